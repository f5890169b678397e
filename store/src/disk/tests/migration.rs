//! From formats 1 and 2 to format 3, and between a lone server and a cluster.

use std::fs;
use std::path::Path;

use super::*;
use crate::Fault;

fn fixture(name: &str, seed: u64) -> Simulated {
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/durability").join(name);
    let volume = Simulated::new(seed);
    for file in fs::read_dir(fixture).unwrap().map(Result::unwrap) {
        volume.put(file.file_name().to_str().unwrap(), fs::read(file.path()).unwrap());
    }
    volume
}

fn format_1(seed: u64) -> Simulated {
    fixture("format-1-tree", seed)
}

fn expected() -> Contents {
    let found = found_on(&format_1(0));
    assert_eq!(found[&("s".into(), "valued".into())], (Some("héllo".into()), false));
    assert_eq!(found[&("s".into(), "timed".into())], (Some("long".into()), true));
    assert_eq!(found.len(), 5);
    found
}

/// Either version can start on it, or else only the new one.
fn assert_whole(volume: &Simulated, expected: &Contents) {
    let (files, old) = (volume.files(), format_1(0).files());
    let is_switched = files["FORMAT"] == b"eraset data format 3\n";
    assert!(is_switched || old.iter().all(|(name, bytes)| files.get(name) == Some(bytes)));
    assert_eq!(found_on(volume), *expected);
    assert!(!volume.files().contains_key("data.redb"));
}

#[test]
fn a_migration_survives_a_crash_or_a_failure_at_any_step() {
    let expected = expected();
    for seed in seeds(12) {
        let volume = format_1(seed);
        volume.fail_one_step_in(if seed < 4 { 0 } else { 10 });
        let work = || eventually("it succeeds", || Running::try_start(&volume, LAZY).is_ok());
        let crashes =
            volume.crash_at_every_step(|| (), work, |it, ()| assert_whole(&it, &expected));
        assert!(crashes > 15, "{crashes}");
    }
}

#[test]
fn format_2_is_switched_before_a_record_is_written_and_survives_a_crash_at_any_step() {
    let expected = found_on(&fixture("format-2", 0));
    assert!(expected.len() >= 5);
    for seed in seeds(12) {
        let volume = fixture("format-2", seed);
        let old = volume.files();
        volume.fail_one_step_in(if seed < 4 { 0 } else { 10 });
        let work = || {
            eventually("it succeeds", || {
                Running::try_start(&volume, LAZY).is_ok_and(|running| {
                    running.add("new", "member", "").is_ok() && running.sync().is_ok()
                })
            })
        };
        let check = |crashed: Simulated, ()| {
            let files = crashed.files();
            let is_switched = files["FORMAT"] == b"eraset data format 3\n";
            let mut kept = files.iter().filter(|(name, _)| !name.ends_with(".draft"));
            assert!(is_switched || kept.all(|(name, bytes)| old.get(name) == Some(bytes)));
            let mut found = found_on(&crashed);
            found.remove(&("new".into(), "member".into()));
            assert_eq!(found, expected);
        };
        assert!(volume.crash_at_every_step(|| (), work, check) > 8);
        assert_eq!(volume.files()["FORMAT"], b"eraset data format 3\n");
    }
}

#[test]
fn without_room_a_migration_changes_nothing() {
    let volume = format_1(0);
    let before = volume.files();
    volume.set_capacity(volume.used() + 20_000);
    let message = Running::try_start(&volume, LAZY).err().unwrap().to_string();
    assert!(message.contains("of free space"), "{message}");
    assert!(volume.files() == before);
}

#[test]
fn a_cluster_inherits_either_format_and_hands_it_back_in_one_step() {
    let (expected, migrated) = (expected(), format_1(1));
    found_on(&migrated);
    for volume in [format_1(0), migrated] {
        let (store, directory) = (in_memory(), volume.directory(Role::Cluster).unwrap());
        store.stream().follow(SyncError::new(Fault::NoLeader, "following"));
        assert!(directory.inherit(&store.stream()).unwrap());
        directory.claim().unwrap();
        let work = || directory.release(&store.stream()).unwrap();
        let mut is_lone = false;
        let check = |crashed: Simulated, ()| {
            is_lone = crashed.directory(Role::Lone).is_ok();
            assert!(!is_lone || found_on(&crashed) == expected);
        };
        volume.crash_at_every_step(|| (), work, check);
        assert!(is_lone);
    }
}

#[test]
fn an_empty_directory_has_nothing_to_inherit() {
    let volume = Simulated::new(0);
    found_on(&volume);
    let stream = in_memory().stream();
    stream.follow(SyncError::new(Fault::NoLeader, "following"));
    assert!(!volume.directory(Role::Cluster).unwrap().inherit(&stream).unwrap());
}
