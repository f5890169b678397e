//! Clients that read slowly, or not at all.

use std::io::Read;
use std::thread;
use std::time::Duration;

use serde_json::json;

use crate::support::{Server, eventually};
use crate::wire::Wire;

const MIB: usize = 1 << 20;
const PAGE: &str = "GET /v1/sets/s/members HTTP/1.1\r\nhost: localhost\r\n\r\n";

/// Fills the set `s` with `count` values of the largest size.
fn fill(server: &Server, count: usize) {
    let value = "x".repeat(MIB);
    (0..count).for_each(|member| drop(server.put(&format!("/v1/sets/s/members/{member}"), &value)));
}

#[test]
fn clients_that_do_not_read_hold_only_the_budget_and_are_crowded_out() {
    let server = Server::start(&[
        "--max-reply-memory",
        "16MiB",
        "--request-timeout",
        "1h",
        "--workers",
        "2",
    ]);
    fill(&server, 8);
    server.put("/v1/sets/small/members/a", "");
    let held = || server.metric("eraset_reply_bytes") as usize;

    let crowd = [(); 20].map(|()| Wire::open(&server, PAGE));
    eventually("the budget is spent", || held() >= 16 * MIB);
    // Each worker may have let in one page too many: 4 MiB, in a buffer of twice that.
    assert!(held() <= (16 + 2 * 9) * MIB, "{}", held());
    server
        .get("/v1/sets/small/members")
        .is(200, json!({"members": [{"member": "a"}], "next": null}));
    assert_eq!(server.get("/v1/sets/s/members/0").json()["value"].as_str().unwrap().len(), MIB);

    drop(crowd);
    eventually("the budget is free", || held() == 0);
}

#[test]
fn a_scan_under_a_small_budget_misses_nothing() {
    let server = Server::start(&["--max-reply-memory", "1KiB"]);
    fill(&server, 3);
    server.batch("add", 3..5_000);
    let (mut members, mut query) = (Vec::new(), String::new());
    loop {
        let page = server.get(&format!("/v1/sets/s/members?limit=10000{query}")).json();
        let entries = page["members"].as_array().unwrap().iter();
        members
            .extend(entries.map(|entry| entry["member"].as_str().unwrap().parse::<u64>().unwrap()));
        let Some(next) = page["next"].as_str() else { break };
        query = format!("&cursor={next}");
    }
    members.sort();
    assert_eq!(members, Vec::from_iter(0..5_000));
}

#[test]
fn a_batch_get_has_a_longest_reply() {
    let server = Server::start(&[]);
    fill(&server, 1);
    let get = |copies| server.post("/v1/sets/s/get", &json!({"members": vec![0; copies]}));
    assert_eq!(get(2).json()["results"][1]["value"].as_str().unwrap().len(), MIB);
    get(100_000).is_error(413, "too_large", &["fewer"]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_slow_but_steady_reader_gets_its_whole_reply() {
    let server = Server::start(&["--request-timeout", "3s"]);
    fill(&server, 8);
    let wire = Wire::open(&server, &PAGE.repeat(2));
    // In the timeout this takes under a megabyte, which frees too little of a full socket buffer
    // for the kernel to ask for more.
    for _ in 0..100 {
        wire.stream().read_exact(&mut [0; 12 << 10]).unwrap();
        thread::sleep(Duration::from_millis(50));
    }
    wire.stream().read_exact(&mut vec![0; 6 * MIB]).unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn an_idle_server_gives_the_memory_of_a_dropped_set_back() {
    let server = Server::start(&[]);
    let resident = || server.metric("process_resident_memory_bytes") as usize;
    let before = resident();
    fill(&server, 200);
    assert!(resident() > before + 150 * MIB);
    server.delete("/v1/sets/s");
    eventually("the memory is returned", || resident() < before + 50 * MIB);
}
