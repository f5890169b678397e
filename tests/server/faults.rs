//! Stalls and the churn.

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Server, eventually};

const STALLS: &str = "/v1/faults/stalls";
const CHURN: &str = "/v1/faults/churn";

#[test]
fn fault_routes_are_forbidden_without_the_flag() {
    let server = Server::start(&[]);
    for path in [STALLS, CHURN] {
        for method in ["GET", "POST", "DELETE"] {
            server.send(method, path, "").is_error(403, "faults_disabled", &["--faults"]);
        }
    }
    server.delete(&format!("{STALLS}/1")).is_error(403, "faults_disabled", &[]);
}

#[test]
fn stalls_are_listed_and_released_one_by_one_or_all() {
    let server = Server::start(&["--faults"]);
    let ids =
        ["a", "b", "c"].map(|set| server.post(STALLS, &json!({"set": set})).json()["id"].take());
    assert_eq!(server.metric("eraset_stalled_threads"), 3.0);

    let second = format!("{STALLS}/{}", ids[1]);
    server.delete(&second).is(200, json!({"released": 1}));
    server.delete(&second).is_error(404, "not_found", &["id"]);
    let stalls = server.get(STALLS).json()["stalls"].take();
    assert_eq!([&stalls[0]["id"], &stalls[1]["id"]], [&ids[0], &ids[2]]);
    assert_eq!(stalls[1]["set"], "c");
    assert!((1..=60_000).contains(&stalls[1]["remaining_ms"].as_u64().unwrap()));

    server.delete(STALLS).is(200, json!({"released": 2}));
    assert_eq!(server.get("/v1/status").json()["stalled_threads"], 0);
}

#[test]
fn stalls_are_capped_in_number_and_length() {
    let server = Server::start(&["--faults"]);
    let stall = |duration| server.post(STALLS, &json!({"set": "s", "duration": duration}));
    stall("61m").is_error(400, "bad_request", &["duration", "1h"]);
    assert_eq!(stall("50ms").status, 201);
    eventually("it ends by itself", || server.get(STALLS).json() == json!({"stalls": []}));

    for _ in 0..32 {
        assert_eq!(stall("1h").status, 201);
    }
    stall("1h").is_error(429, "too_many_stalls", &["32"]);
}

#[test]
fn a_stall_pins_garbage_that_drains_unprompted_after_its_release() {
    let server = Server::start(&["--scheme", "ebr", "--faults"]);
    server.batch("add", 0..5_000);
    server.post(STALLS, &json!({"set": "s", "duration": "1h"}));
    server.batch("remove", 0..5_000);
    assert_eq!(server.get("/v1/status").json()["nodes"], json!({"active": 0, "retired": 5_000}));

    server.delete(STALLS);
    eventually("nothing is retired", || server.metric("eraset_retired_nodes") == 0.0);
    assert!(server.metric("eraset_retired_nodes_peak") >= 5_000.0);
}

#[test]
fn a_churn_replaces_members_until_stopped_and_leaves_no_set() {
    let server = Server::start(&["--faults"]);
    let started = server.post(CHURN, &json!({"set": "c", "keys": 300}));
    let plan =
        json!({"running": true, "set": "c", "keys": 300, "rate": 20_000, "remaining_ms": 600_000});
    started.is(201, plan);
    assert!(server.size("c") >= 300);
    assert_eq!(server.get(CHURN).json()["set"], "c");
    server.send("POST", CHURN, "").is_error(409, "conflict", &["running"]);

    let removed = r#"eraset_operations_total{op="remove",result="true"}"#;
    eventually("the set has turned over", || server.metric(removed) > 1_000.0);
    server.delete(CHURN).is(200, json!({"running": false}));
    server.get("/v1/sets").is(200, json!({"sets": [], "next": null}));
}

#[test]
fn a_churn_ends_by_itself() {
    let server = Server::start(&["--faults"]);
    assert_eq!(server.post(CHURN, &json!({"keys": 10, "duration": "50ms"})).status, 201);
    eventually("it ends", || server.get(CHURN).json() == json!({"running": false}));
    assert_eq!(server.size("eraset-churn"), 0);
}

#[test]
fn a_churn_that_cannot_start_changes_nothing() {
    let server = Server::start(&["--faults", "--max-memory", "1MiB"]);
    server.batch("add", 0..3);
    server.post(CHURN, &json!({"set": "s"})).is_error(409, "conflict", &["has members"]);
    server.post(CHURN, &json!({"rate": 0})).is_error(400, "bad_request", &["rate"]);
    server.post(CHURN, &json!({"keys": 1_000_000})).is_error(507, "memory_full", &[]);
    server.get(CHURN).is(200, json!({"running": false}));
    server.get("/v1/sets").is(200, json!({"sets": [{"name": "s", "size": 3}], "next": null}));
}

#[test]
fn a_churn_takes_over_the_set_that_a_killed_one_left_unless_it_has_other_members() {
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--faults", "--data-dir", folder.path().to_str().unwrap()];
    let (plan, mine) = (json!({"keys": 1_000}), "/v1/sets/eraset-churn/members/churn-7");
    let mut server = Server::start(&flags);
    assert_eq!(server.post(CHURN, &plan).status, 201);
    server.put(mine, "");
    server.process.stop(Signal::KILL);

    let server = Server::start(&flags);
    server.post(CHURN, &plan).is_error(409, "conflict", &["has members"]);
    server.delete(mine).is(200, json!({"removed": true}));
    assert!(server.size("eraset-churn") >= 1_000);
    assert_eq!(server.post(CHURN, &plan).status, 201);
}

#[test]
fn shutdown_leaves_no_churn_in_the_data_directory() {
    let folder = tempfile::tempdir().unwrap();
    let flags = ["--faults", "--data-dir", folder.path().to_str().unwrap()];
    let mut server = Server::start(&flags);
    server.batch("add", 0..3);
    assert_eq!(server.post(CHURN, &json!({"keys": 51_000})).status, 201);
    assert!(server.process.stop(Signal::TERM).success());

    let sets = json!({"sets": [{"name": "s", "size": 3}], "next": null});
    Server::start(&flags).get("/v1/sets").is(200, sets);
}
