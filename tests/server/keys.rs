//! Strings, and bytes that are not UTF-8.

use serde_json::{Value, json};

use crate::support::Server;

/// The byte 0xff.
const FF: &str = "/w==";

fn put(server: &Server, keys: Value) -> crate::support::Reply {
    server.post("/v1/keys/put", &json!({"keys": keys}))
}

/// Every entry of a listing, fetched a few at a time and sorted.
fn all(server: &Server, route: &str, field: &str, mut request: Value) -> Vec<Value> {
    let mut entries = Vec::new();
    request["limit"] = json!(3);
    loop {
        let mut page = server.post(&format!("/v1/keys/{route}"), &request).json();
        entries.append(page[field].as_array_mut().unwrap());
        request["cursor"] = page["next"].take();
        if request["cursor"].is_null() {
            entries.sort_by_key(Value::to_string);
            return entries;
        }
    }
}

#[test]
fn any_bytes_come_back_as_they_were_put() {
    let server = Server::start(&[]);
    let members = json!([{"member": ""}, {"member": "a", "value": ""}, {"member_base64": FF, "value_base64": FF}]);
    let mut strings = vec![json!({"name": "", "type": "string", "value": ""})];
    strings.extend(
        (10..40)
            .map(|name| json!({"name": name.to_string(), "type": "string", "value_base64": FF})),
    );
    put(&server, json!(strings)).is(200, json!({"added": 31}));
    put(&server, json!([{"name_base64": FF, "type": "set", "members": members}]))
        .is(200, json!({"added": 3}));

    strings.push(json!({"name_base64": FF, "type": "set", "size": 3}));
    assert_eq!(all(&server, "list", "keys", json!({})), strings);
    assert_eq!(json!(all(&server, "members", "members", json!({"name_base64": FF}))), members);
    server.get("/v1/sets").is(200, json!({"sets": [{"name_base64": FF, "size": 3}], "next": null}));
}

#[test]
fn keys_keep_their_expiry_and_if_absent_keeps_their_values() {
    let server = Server::start(&[]);
    let (hour, aeon) = (3_600_000, 1_u64 << 50);
    let keys = |value| {
        json!([
            {"name": "k", "type": "string", "value": value, "ttl_ms": aeon},
            {"name": "s", "type": "set", "members": [{"member": "a", "value": value}], "ttl_ms": hour},
        ])
    };
    put(&server, keys("old")).is(200, json!({"added": 2}));
    put(&server, keys("new")).is(200, json!({"added": 0}));
    server
        .post("/v1/keys/put", &json!({"keys": keys("late"), "if_absent": true}))
        .is(200, json!({"added": 0}));

    let listed = all(&server, "list", "keys", json!({}));
    for (key, ttl) in listed.iter().zip([aeon, hour]) {
        assert!(key["ttl_ms"].as_u64().unwrap().abs_diff(ttl) < 600_000, "{key}");
    }
    assert_eq!(listed[0]["value"], "new");
    server.get("/v1/sets/s/members/a").is(200, json!({"present": true, "value": "new"}));
}

#[test]
fn a_string_is_no_set_to_any_route() {
    let server = Server::start(&[]);
    let string = |name| json!({"name": name, "type": "string", "value": "v"});
    put(&server, json!([string("k")]));
    server.put("/v1/sets/s/members/a", "");
    let batch = r#"{"members":["a"]}"#;
    for (method, path, body) in [
        ("GET", "k", ""),
        ("DELETE", "k", ""),
        ("GET", "k/members", ""),
        ("GET", "k/members/a", ""),
        ("PUT", "k/members/a", ""),
        ("PATCH", "k/members/a?ttl=1h", ""),
        ("DELETE", "k/members/a", ""),
        ("POST", "k/add", batch),
        ("POST", "k/remove", batch),
        ("POST", "k/contains", batch),
        ("POST", "k/get", batch),
        ("POST", "k/rename", r#"{"to":"t"}"#),
        ("POST", "s/rename", r#"{"to":"k"}"#),
        ("POST", "k/combine", r#"{"op":"union","sets":["s"]}"#),
        ("POST", "s/combine", r#"{"op":"union","sets":["k"]}"#),
    ] {
        server.send(method, &format!("/v1/sets/{path}"), body).is_error(409, "wrong_type", &[]);
    }
    put(&server, json!([string("first"), string("s")])).is_error(409, "wrong_type", &["keys[1]"]);
    let keys = all(&server, "list", "keys", json!({}));
    assert_eq!(keys, [string("k"), json!({"name": "s", "type": "set", "size": 1})]);
}

#[test]
fn a_batch_of_keys_is_refused_whole() {
    let server = Server::start(&["--max-memory", "1MiB"]);
    let string =
        |name: &str, length| json!({"name": name, "type": "string", "value": "x".repeat(length)});
    for (last, status, code) in [
        (string("b", 600_000), 507, "memory_full"),
        (string(&"b".repeat(16_385), 0), 413, "too_large"),
        (json!({"name": "a", "type": "set", "members": []}), 400, "bad_request"),
        (json!({"name": "b", "type": "set", "value": "x"}), 400, "bad_request"),
        (json!({"name_base64": "%", "type": "string", "value": "x"}), 400, "bad_request"),
        (
            json!({"name": "b", "name_base64": FF, "type": "string", "value": "x"}),
            400,
            "bad_request",
        ),
    ] {
        put(&server, json!([string("a", 600_000), last])).is_error(status, code, &["keys[1]"]);
    }
    server.post("/v1/keys/list", &json!({})).is(200, json!({"keys": [], "next": null}));
    server.post("/v1/keys/list", &json!({"cursor": "7"})).is_error(400, "bad_cursor", &[]);
}

#[test]
fn keys_of_either_type_are_removed_unless_one_is_malformed() {
    let server = Server::start(&["--confirm-drops"]);
    let set = json!({"name_base64": FF, "type": "set", "members": [{"member": "a"}]});
    put(&server, json!([set, {"name": "", "type": "string", "value": "v"}]));
    let remove = |keys| server.post("/v1/keys/remove", &json!({"keys": keys}));
    remove(json!([{"name": ""}, {}])).is_error(400, "bad_request", &["keys[1]", "name"]);
    remove(json!([{"name": ""}, {"name_base64": FF}, {"name": "absent"}]))
        .is(200, json!({"removed": 2}));
    server.post("/v1/keys/list", &json!({})).is(200, json!({"keys": [], "next": null}));
}

#[test]
fn batches_take_and_give_base64() {
    let server = Server::start(&[]);
    let members = json!({"members": [{"member_base64": FF}, "a", 7]});
    let additions =
        json!([{"member_base64": FF, "value_base64": FF}, {"member": "a", "ttl_ms": 3_600_000}]);
    server
        .post("/v1/sets/s/add", &json!({"members": additions}))
        .is(200, json!({"results": [true, true]}));

    let results = server.post("/v1/sets/s/get", &members).json()["results"].take();
    assert_eq!(results[0], json!({"present": true, "value_base64": FF}));
    assert!((1..=3_600_000).contains(&results[1]["ttl_ms"].as_u64().unwrap()));
    assert_eq!(results[2], json!({"present": false}));
    server.post("/v1/sets/s/remove", &members).is(200, json!({"results": [true, true, false]}));
}
