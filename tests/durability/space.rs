//! The files follow the size of the data.

use std::path::Path;

use serde_json::json;
use tempfile::tempdir;

use crate::support::{Server, eventually};
use crate::{crash_and_restart, fill, sets, start};

/// Without the reserve, which does not change.
fn bytes_in(directory: &Path) -> u64 {
    let entries = directory.read_dir().unwrap().map(Result::unwrap);
    let data = entries.filter(|entry| entry.file_name() != "reserve");
    data.filter_map(|entry| entry.metadata().ok()).map(|file| file.len()).sum()
}

#[test]
fn disk_use_follows_live_data_under_churn() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    // Each way to leave a set takes 10 MB through the store, and 1 MB of it is live at a time.
    for round in 0..10 {
        let numbers = round * 100..(round + 1) * 100;
        fill(&server, "overwritten", 0..100, 10_000, None);
        fill(&server, "removed", numbers.clone(), 10_000, None);
        let members = json!({"members": Vec::from_iter(numbers.clone())});
        server.post("/v1/sets/removed/remove", &members);
        fill(&server, &format!("dropped-{round}"), numbers.clone(), 10_000, None);
        server.delete(&format!("/v1/sets/dropped-{round}"));
        // One member stays, so that the others cannot leave the disk along with their set.
        server.put("/v1/sets/expired/members/stays", "");
        fill(&server, "expired", numbers, 10_000, Some("50ms"));
        eventually("they expire", || server.get("/v1/sets/expired").json()["size"] == 1);
        eventually("the files are small", || bytes_in(directory.path()) < 12 << 20);
    }
    let in_memory = sets(&server);
    let server = crash_and_restart(server, directory.path());
    eventually("the same have expired", || sets(&server) == in_memory);
}

#[test]
fn a_drop_gives_its_space_back_even_after_a_crash() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    fill(&server, "s", 0..500, 10_000, None);
    assert!(server.metric("eraset_disk_written_bytes_total") > 5e6);
    server.delete("/v1/sets/s");
    let server = crash_and_restart(server, directory.path());
    eventually("the space is given back", || bytes_in(directory.path()) < 500_000);
    eventually("the metrics show it", || server.metric("eraset_disk_log_bytes") < 1e3);
    assert!(server.metric("eraset_disk_last_checkpoint_timestamp_seconds") > 1e9);
    assert_eq!(server.metric("eraset_durable"), 1.0);
}

#[test]
fn without_a_directory_its_metrics_are_zero() {
    let server = Server::start(&[]);
    for name in ["durable", "disk_log_bytes", "disk_failing", "disk_sync_seconds_count"] {
        assert_eq!(server.metric(&format!("eraset_{name}")), 0.0);
    }
}
