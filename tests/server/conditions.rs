//! Conditional writes, and changes of expiry: what locks and idempotency keys are made of.

use std::thread;

use serde_json::json;

use crate::support::Server;

const JOB: &str = "/v1/sets/locks/members/job";
const IF_ABSENT: (&str, &str) = ("If-None-Match", "*");
const IF_PRESENT: (&str, &str) = ("If-Match", "*");

fn hours_left(server: &Server) -> Option<u64> {
    server.get(JOB).json()["ttl_ms"].as_u64().map(|left| left.div_ceil(3_600_000))
}

#[test]
fn only_the_holder_of_a_lock_renews_or_releases_it() {
    let server = Server::start(&[]);
    let take = |owner: &str| {
        server.try_send("PUT", &format!("{JOB}?ttl=1h"), &[IF_ABSENT], owner.as_bytes()).unwrap()
    };
    take("a b&é").is(201, json!({"added": true}));
    let loser = take("other");
    assert_eq!((loser.status, &loser.json()["value"]), (412, &json!("a b&é")));
    assert!(loser.json()["ttl_ms"].as_u64().unwrap() <= 3_600_000);

    for (method, query) in [("PATCH", "ttl=5h&"), ("PUT", ""), ("DELETE", "")] {
        let refusal = server.send(method, &format!("{JOB}?{query}if_value=a"), "");
        let body = refusal.json();
        assert_eq!(
            (refusal.status, &body["present"], &body["value"]),
            (412, &json!(true), &json!("a b&é"))
        );
    }
    assert_eq!(hours_left(&server), Some(1));

    let as_holder = format!("{JOB}?if_value=a+b%26%C3%A9");
    server.send("PATCH", &format!("{as_holder}&ttl=2h"), "").is(200, json!({"present": true}));
    assert_eq!(hours_left(&server), Some(2));
    server.delete(&as_holder).is(200, json!({"removed": true}));
    server.delete(&as_holder).is(412, json!({"removed": false, "present": false}));
}

#[test]
fn value_and_expiry_can_change_apart() {
    let server = Server::start(&[]);
    let patch = |ttl| server.send("PATCH", &format!("{JOB}?ttl={ttl}"), "");
    patch("1h").is(404, json!({"present": false}));
    assert_eq!(server.put(&format!("{JOB}?ttl=keep"), "pending").status, 201);
    assert_eq!(hours_left(&server), None);

    assert_eq!(patch("10799.8730001449585s").status, 200);
    assert_eq!(server.get(JOB).json()["value"], "pending");
    assert_eq!(server.put(&format!("{JOB}?ttl=keep&if_value=pending"), "done").status, 200);
    assert_eq!(hours_left(&server), Some(3));
    assert_eq!(patch("none").status, 200);
    server.get(JOB).is(200, json!({"present": true, "value": "done"}));
}

#[test]
fn if_match_needs_a_present_member() {
    let server = Server::start(&[]);
    let statuses = || {
        ["PUT", "PATCH", "DELETE"].map(|method| {
            let query = if method == "PATCH" { "?ttl=1h" } else { "" };
            server.send_with(method, &format!("{JOB}{query}"), &[IF_PRESENT]).status
        })
    };
    assert_eq!(statuses(), [412; 3]);
    assert_eq!(server.put(JOB, "").status, 201);
    assert_eq!(statuses(), [200; 3]);
    assert_eq!(server.size("locks"), 0);
}

#[test]
fn a_request_that_contradicts_itself_changes_nothing() {
    let server = Server::start(&[]);
    server.put(JOB, "\u{fffd}");
    let refused = |method, query: &str, headers: &[_], word| {
        server.send_with(method, &format!("{JOB}{query}"), headers).is_error(
            400,
            "bad_request",
            &[word],
        );
    };
    refused("PUT", "", &[IF_ABSENT, IF_PRESENT], "If-None-Match");
    refused("PUT", "?if_value=a", &[IF_ABSENT], "if_value");
    refused("DELETE", "", &[IF_ABSENT], "If-None-Match");
    refused("DELETE", "?if_value=%FF", &[], "UTF-8");
    refused("DELETE", "?if_value=a&if_value=b", &[], "if_value");
    refused("DELETE", "?ttl=1s", &[], "ttl");
    refused("PATCH", "", &[], "ttl");
    server.send("PATCH", &format!("{JOB}?ttl=1h"), "value").is_error(400, "bad_request", &["body"]);
    let wide = ("Content-Type", "text/plain; charset=UTF-16LE");
    server.try_send("PUT", JOB, &[wide], b"a\0").unwrap().is_error(
        415,
        "unsupported_encoding",
        &["UTF-8"],
    );
    server.get(JOB).is(200, json!({"present": true, "value": "\u{fffd}"}));
}

#[test]
fn racing_compare_and_set_loses_no_update() {
    let server = Server::start(&["--workers", "4"]);
    server.put(JOB, "0");
    let count_to_50 = || {
        let (mut seen, mut won) = (0, 0);
        while won < 50 {
            let reply = server.put(&format!("{JOB}?if_value={seen}"), &(seen + 1).to_string());
            match reply.json()["value"].as_str() {
                Some(actual) => seen = actual.parse().unwrap(),
                None => (seen, won) = (seen + 1, won + 1),
            }
        }
    };
    thread::scope(|scope| drop([(); 4].map(|()| scope.spawn(count_to_50))));
    assert_eq!(server.get(JOB).json()["value"], "200");
}
