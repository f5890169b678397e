//! Size limits, and the memory cap.

use serde_json::json;

use crate::support::{Server, eventually};
use crate::wire::Wire;

const MIB: usize = 1 << 20;

#[test]
fn names_and_values_past_their_limits_are_refused() {
    let server = Server::start(&[]);
    let text = |length| "x".repeat(length);
    let put = |set: &str, member: &str, value: &str| {
        server.put(&format!("/v1/sets/{set}/members/{member}"), value)
    };
    put(&text(513), "a", "").is_error(414, "uri_too_long", &["set name", "512"]);
    put("s", &text(16_385), "").is_error(414, "uri_too_long", &["member", "16384"]);
    put("s", "a", &text(MIB + 1)).is_error(413, "too_large", &["value", "1048576"]);
    let add = |member| server.post("/v1/sets/s/add", &json!({"members": ["a", member]}));
    add(json!(text(16_385))).is_error(413, "too_large", &["members[1]", "16384"]);
    add(json!({"member": "b", "value": text(MIB + 1)})).is_error(413, "too_large", &["value"]);
    assert_eq!(server.size("s"), 0);

    assert_eq!(put(&text(512), &text(16_384), &text(MIB)).status, 201);
    assert_eq!(add(json!({"member": text(16_384), "value": text(MIB)})).status, 200);
}

#[test]
fn a_duration_at_the_edge_of_64_bits_is_refused() {
    let server = Server::start(&[]);
    for ttl in ["18446744073709551615s1000ms", "584542046090y19767615s1000ms", "101y"] {
        let reply = server.put(&format!("/v1/sets/s/members/m?ttl={ttl}"), "");
        reply.is_error(400, "bad_request", &["ttl", "100 years"]);
    }
}

#[test]
fn a_page_holds_1_to_10000() {
    let server = Server::start(&[]);
    for url in ["/v1/sets", "/v1/sets/s/members"] {
        assert_eq!(server.get(&format!("{url}?limit=10000")).status, 200);
        for limit in ["0", "10001", "-1", "many"] {
            server.get(&format!("{url}?limit={limit}")).is_error(400, "bad_request", &["limit"]);
        }
    }
}

#[test]
fn a_batch_holds_at_most_100000_members() {
    let server = Server::start(&[]);
    server.batch("add", 0..100_001).is_error(413, "too_large", &["members", "100000"]);
    assert_eq!(server.size("s"), 0);
    server.batch("add", 99_999..100_000);
    let results = Vec::from_iter((0..100_000).map(|member| member == 99_999));
    server.batch("contains", 0..100_000).is(200, json!({"results": results}));
}

#[test]
fn a_hopeless_body_is_refused_before_it_has_all_been_sent() {
    let server = Server::start(&[]);
    let refusal = |length, start: String| {
        let start = format!("{{\"members\":[{start}");
        Wire::begin(&server, "POST /v1/sets/s/add", length, &start).reply()
    };
    refusal(32 * MIB + 1, String::new()).is_error(413, "too_large", &["33554432"]);
    refusal(32 * MIB, "[".repeat(100_000)).is_error(400, "bad_request", &["nested"]);
    refusal(32 * MIB, "1,".repeat(100_000)).is_error(413, "too_large", &["100000"]);
    refusal(32 * MIB, "\"".to_owned() + &"x".repeat(6 * MIB + 1)).is_error(413, "too_large", &[]);

    let head = "PUT /v1/sets/s/members/a HTTP/1.1\r\nhost: localhost\r\ntransfer-encoding: chunked\r\n\r\n";
    let endless = format!("{head}ffffff\r\n{}", "x".repeat(MIB + 1));
    Wire::open(&server, &endless).reply().is_error(413, "too_large", &["value"]);
}

#[test]
fn a_head_that_cannot_be_parsed_gets_the_error_shape() {
    let server = Server::start(&[]);
    let refusal = |head: &str| Wire::open(&server, head).reply();
    refusal("hello there\r\n\r\n").is_error(400, "bad_request", &[]);
    for length in [70_000, 300_000] {
        let head = format!("GET /{} HTTP/1.1\r\nhost: localhost\r\n\r\n", "x".repeat(length));
        refusal(&head).is_error(414, "uri_too_long", &["65534"]);
    }
    let head = format!("GET / HTTP/1.1\r\nhost: localhost\r\nx: {}\r\n\r\n", "x".repeat(300_000));
    refusal(&head).is_error(431, "head_too_large", &["131072"]);

    let mut pipelined =
        Wire::open(&server, "GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\nhello there\r\n\r\n");
    assert_eq!(pipelined.reply().status, 200);
    pipelined.reply().is_error(400, "bad_request", &[]);
}

#[test]
fn ebr_under_a_stall_meets_the_memory_cap_and_resumes_by_itself() {
    let server = Server::start(&["--scheme", "ebr", "--max-memory", "4MiB", "--faults"]);
    let big = "x".repeat(64 << 10);
    let replace = || server.put("/v1/sets/s/members/big", &big);
    server.batch("add", 0..10);
    server.post("/v1/faults/stalls", &json!({"set": "s", "duration": "1h"}));

    let refusal = (0..100).map(|_| replace()).find(|reply| reply.status >= 300);
    refusal.expect("the cap is reached").is_error(507, "memory_full", &[]);
    assert!(server.metric("eraset_retired_bytes") > (3 * MIB) as f64);
    server.batch("add", 10..20_000).is_error(507, "memory_full", &[]);
    assert_eq!(server.size("s"), 11);
    assert_eq!(server.get("/v1/sets/s/members/big").status, 200);
    server.batch("remove", 0..1).is(200, json!({"results": [true]}));

    server.delete("/v1/faults/stalls");
    eventually("writes resume", || replace().status == 200);
}
