//! A disk that fills up, and one that fails.

use super::*;
use crate::Fault;

fn refusal(running: &Running) -> Option<Fault> {
    match running.add("probe", "a", "") {
        Err(WriteError::Disk(error)) => Some(error.fault()),
        added => added.map(|_| None).unwrap(),
    }
}

/// Adds members until one is refused, and tells how many were taken.
fn fill(running: &Running) -> usize {
    let value = "v".repeat(10_000);
    let is_taken = |n: &usize| running.add("s", &n.to_string(), &value).is_ok();
    (0..).take_while(is_taken).map(|_| running.sync().unwrap()).count()
}

fn assert_recovers(running: &Running, volume: &Simulated) {
    eventually("adds resume", || refusal(running).is_none());
    running.sync().unwrap();
    assert_eq!(found_on(&volume.after_crash()), contents(&running.store));
}

#[test]
fn removes_cure_a_disk_that_the_store_has_filled() {
    let volume = Simulated::new(0);
    let running = Running::start(&volume, Policy { waste: 100_000, ..LAZY });
    for _ in 0..3 {
        let taken = fill(&running);
        assert!(taken > 70, "{taken} values of 10 kB on a disk of 2 MiB");
        for n in 0..taken {
            assert!(running.store.session().remove("s", &n.to_string()));
            running.sync().unwrap();
        }
        eventually("the space is back", || volume.used() < 700_000);
        assert_recovers(&running, &volume);
    }
}

#[test]
fn a_drop_cures_a_disk_that_another_program_has_filled() {
    let volume = Simulated::new(0);
    fill(&Running::start(&volume, LAZY));
    volume.set_capacity(volume.used());
    let running = Running::start(&volume, LAZY);
    assert_eq!((refusal(&running), running.status().full), (Some(Fault::Full), true));
    running.store.session().remove("s", "0");
    running.sync().unwrap();
    running.store.drop_set("s");
    running.sync().unwrap();
    assert_recovers(&running, &volume);
    assert!(!running.status().full);
}

#[test]
fn a_batch_that_does_not_fit_gives_way_to_a_checkpoint() {
    for seed in 0..4 {
        let volume = Simulated::new(seed);
        let running = Running::start(&volume, LAZY);
        running.put("kept", "a", "");
        let before = contents(&running.store);
        // It fits in neither the log nor a checkpoint.
        volume.set_capacity(volume.used() + 300_000);
        let _ = running.add("large", "a", &"v".repeat(1 << 20));
        assert_eq!(running.sync().unwrap_err().fault(), Fault::Full);
        assert_eq!(refusal(&running), Some(Fault::Full));

        let work = || {
            running.store.drop_set("large");
            eventually("the drop is kept", || running.sync().is_ok());
        };
        volume.crash_at_every_step(|| (), work, |it, ()| assert_eq!(found_on(&it), before));
        assert_recovers(&running, &volume);
    }
}

#[test]
fn a_failing_disk_acknowledges_nothing_and_then_catches_up() {
    let volume = Simulated::new(0);
    let running = Running::start(&volume, LAZY);
    running.put("s", "before", "");
    volume.break_down(true);
    running.add("s", "during", "").unwrap();
    assert_eq!(running.sync().unwrap_err().fault(), Fault::Failing);
    assert!(running.sync().is_err() && running.store.session().keys().delete(b"s").is_err());
    assert_eq!((refusal(&running), running.status().failing), (Some(Fault::Failing), true));
    assert!(running.store.session().contains("s", "during"));

    volume.break_down(false);
    assert_recovers(&running, &volume);
    assert!(volume.files().keys().all(|name| !name.ends_with(".draft")));
}

#[test]
fn closing_on_a_failing_disk_says_so() {
    let volume = Simulated::new(0);
    let running = Running::start(&volume, LAZY);
    volume.break_down(true);
    running.add("s", "lost", "").unwrap();
    assert_eq!(running.disk.close().unwrap_err().fault(), Fault::Failing);
}
