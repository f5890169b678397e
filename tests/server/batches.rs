//! The batch routes.

use serde_json::json;

use crate::support::{Server, eventually};
use crate::wire::Wire;

const ADD: &str = "/v1/sets/s/add";

#[test]
fn results_come_in_the_order_of_the_members() {
    let server = Server::start(&[]);
    let run =
        |route, members| server.post(&format!("/v1/sets/s/{route}"), &json!({"members": members}));
    run("add", json!(["a", "b", "a"])).is(200, json!({"results": [true, true, false]}));
    run("contains", json!(["c", "b"])).is(200, json!({"results": [false, true]}));
    run("remove", json!(["a", "c", "a"])).is(200, json!({"results": [true, false, false]}));
    run("add", json!([])).is(200, json!({"results": []}));
}

#[test]
fn members_are_taken_as_written() {
    let server = Server::start(&[]);
    let huge = "9".repeat(400);
    let members = format!(r#"9007199254740993, -5, {huge}, "007", "\u0061\/\ud83d\ude00""#);
    let body = format!("\u{feff} {{\"members\": [{members}]}}\r\n");
    server.send("POST", ADD, &body).is(200, json!({"results": vec![true; 5]}));
    for member in ["9007199254740993", "-5", &huge, "007", "a%2F%F0%9F%98%80"] {
        assert_eq!(server.get(&format!("/v1/sets/s/members/{member}")).status, 200, "{member}");
    }
}

#[test]
fn add_leaves_a_present_member_unless_told_to_replace() {
    let server = Server::start(&[]);
    let get = |member| server.get(&format!("/v1/sets/s/members/{member}")).json();
    let members = json!(["a", {"member": 7, "value": "old", "ttl": "1h"}]);
    server.post(ADD, &json!({"members": members, "ttl": "3h"}));
    assert!(get("a")["ttl_ms"].as_u64().unwrap() > 7_200_000);
    assert!(get("7")["ttl_ms"].as_u64().unwrap() <= 3_600_000);

    let members = json!([{"member": "7", "value": "new"}]);
    server.post(ADD, &json!({"members": members})).is(200, json!({"results": [false]}));
    assert_eq!(get("7")["value"], "old");
    let replaced = server.post(ADD, &json!({"members": members, "replace": true}));
    replaced.is(200, json!({"results": [false]}));
    assert_eq!(get("7"), json!({"present": true, "value": "new"}));
}

#[test]
fn one_mistake_anywhere_applies_nothing() {
    let server = Server::start(&[]);
    for (body, words) in [
        (r#"{"members":["a",1.5]}"#, &["members[1]", "integer"][..]),
        (r#"{"members":["a",1e3]}"#, &["members[1]"]),
        (r#"{"members":["a",null]}"#, &["members[1]"]),
        (r#"{"members":["a",["b"]]}"#, &["members[1]"]),
        (r#"{"members":["a",""]}"#, &["members[1]", "1 to 16384"]),
        (r#"{"members":["a","\ud83d"]}"#, &["members[1]", "surrogate"]),
        (r#"{"members":["a",{"member":"b","tll":"1s"}]}"#, &["members[1]", "tll"]),
        (r#"{"members":["a",{"member":"b","value":1}]}"#, &["members[1]", "value"]),
        (r#"{"members":["a",{"member":"b","ttl":"soon"}]}"#, &["members[1]", "ttl"]),
        (r#"{"members":["a"],"tll":"1s"}"#, &["tll"]),
        (r#"{"members":["a"],"ttl":30}"#, &["ttl"]),
        (r#"{"members":["a"],"replace":"yes"}"#, &["replace"]),
        (r#"{"members":["a"]} {}"#, &["trailing"]),
        (r#"{"members":["a""#, &["body"]),
        (r#"{"members":"a"}"#, &["members"]),
        (r#"[["a"]]"#, &["object"]),
        ("{}", &["members"]),
        ("", &["object"]),
    ] {
        server.send("POST", ADD, body).is_error(400, "bad_request", words);
    }
    let remove = server.post("/v1/sets/s/remove", &json!({"members": [{"member": "a"}]}));
    remove.is_error(400, "bad_request", &["members[0]"]);
    assert_eq!(server.size("s"), 0);
}

#[test]
fn a_client_that_hangs_up_still_has_its_whole_batch_applied() {
    let server = Server::start(&[]);
    let body = json!({"members": (0..20_000).collect::<Vec<_>>()}).to_string();
    drop(Wire::begin(&server, "POST /v1/sets/s/add", body.len(), &body));
    eventually("the batch is applied", || server.size("s") == 20_000);
}

#[test]
fn a_small_request_is_served_in_the_middle_of_a_large_batch() {
    // On a single list, this batch takes far longer than the test.
    let server = Server::start(&["--workers", "1", "--shards", "1"]);
    let body = json!({"members": (0..100_000).collect::<Vec<_>>()}).to_string();
    let _adding = Wire::begin(&server, "POST /v1/sets/s/add", body.len(), &body);
    eventually("the batch has begun", || server.size("s") > 0);
    assert!(server.size("s") < 100_000);
}
