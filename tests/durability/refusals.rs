//! Directories that a server must not start on, and what can be saved from them.

use std::fs;
use std::os::unix::fs::symlink;

use rustix::process::Signal;
use serde_json::json;
use tempfile::tempdir;

use crate::support::eraset;
use crate::{assert_refused, assert_refused_untouched, copy_of, files, fill, flip, sets, start};

#[test]
fn a_second_server_is_refused() {
    let directory = tempdir().unwrap();
    let first = start(directory.path());
    first.put("/v1/sets/s/members/a", "");
    assert_refused_untouched(directory.path(), "another eraset");
    assert_eq!(first.put("/v1/sets/s/members/b", "").status, 201);
}

#[test]
fn a_newer_format_is_refused() {
    let directory = tempdir().unwrap();
    drop(start(directory.path()));
    fs::write(directory.path().join("FORMAT"), "eraset data format 4\n").unwrap();
    assert_refused_untouched(directory.path(), "format 4");
}

#[test]
fn a_directory_of_other_files_is_refused() {
    for name in ["notes.txt", "data.redb", "checkpoint"] {
        let directory = tempdir().unwrap();
        fs::write(directory.path().join(name), "mine").unwrap();
        assert_refused_untouched(directory.path(), "not empty");
    }
}

#[test]
fn a_directory_whose_creation_was_cut_short_is_created_again() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("FORMAT.new"), "eras").unwrap();
    fs::write(directory.path().join("data.redb"), "half a header").unwrap();
    assert_eq!(start(directory.path()).put("/v1/sets/s/members/a", "").status, 201);
}

#[test]
fn missing_parents_are_made_and_a_bad_path_is_explained() {
    let parent = tempdir().unwrap();
    let path = |name: &str| parent.path().join(name);
    assert_eq!(start(&path("a/b/c")).put("/v1/sets/s/members/a", "").status, 201);

    symlink(path("unmounted"), path("link")).unwrap();
    let dangling =
        format!("symbolic link to {}, which does not exist", path("unmounted").display());
    for name in ["link", "link/", "link/data"] {
        assert_refused(&path(name), &dangling);
    }
    fs::write(path("file"), "").unwrap();
    for name in ["file", "file/data"] {
        assert_refused(&path(name), "file is not a directory");
    }
}

#[test]
fn a_damaged_store_is_refused_and_what_precedes_the_damage_can_be_saved() {
    for signal in [Signal::TERM, Signal::KILL] {
        let directory = tempdir().unwrap();
        let mut server = start(directory.path());
        server.put("/v1/sets/s/members/a", "written first");
        fill(&server, "s", 0..500, 100, None);
        server.put("/v1/sets/s/members/b", "written last");
        server.process.stop(signal);

        // After a kill, damage to the last write looks like a write that never finished.
        for (text, kept) in [("written first", json!(null)), ("written last", json!(501))] {
            let (damaged, saved) = (copy_of(directory.path()), tempdir().unwrap());
            flip(damaged.path(), text);
            let place = "log-0000000001 has no sound record at offset";
            assert_refused_untouched(damaged.path(), place);

            let before = files(damaged.path());
            let mut salvage = eraset();
            salvage.arg("salvage").arg(damaged.path()).arg("--into").arg(saved.path());
            let output = salvage.output().unwrap();
            assert!(output.status.success() && files(damaged.path()) == before);
            assert!(String::from_utf8_lossy(&output.stdout).contains(place));
            assert_eq!(sets(&start(saved.path()))[0]["size"], kept);
            assert_eq!(salvage.output().unwrap().status.code(), Some(1), "it overwrote data");
        }
        for name in ["checkpoint", "log-0000000001"] {
            let damaged = copy_of(directory.path());
            let path = damaged.path().join(name);
            let sound = fs::read(&path).unwrap();
            for length in [60, 0] {
                fs::write(&path, &sound[..length]).unwrap();
                assert_refused_untouched(damaged.path(), name);
            }
            fs::remove_file(path).unwrap();
            assert_refused_untouched(damaged.path(), "missing");
        }
        assert_eq!(sets(&start(directory.path())), json!([{"name": "s", "size": 502}]));
    }
}
