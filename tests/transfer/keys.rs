//! What only the Redis protocol makes: any bytes, string keys, and a set's own expiry.

use super::*;

const RESTORE: [&str; 3] = ["import", "--all", "-"];
const HOUR: u64 = 3_600_000;

fn put(server: &Server, keys: Value) {
    let reply = server.post("/v1/keys/put", &json!({ "keys": keys }));
    assert_eq!(reply.status, 200, "{}", reply.text);
}

pub fn contents(server: &Server) -> Vec<Value> {
    contents_of(server, 0)
}

/// Every key with its members, in a fixed order, and with times to live in whole hours.
pub fn contents_of(server: &Server, database: usize) -> Vec<Value> {
    let tidy = |mut list: Value| {
        let mut entries = std::mem::take(list.as_array_mut().unwrap());
        for ttl in entries.iter_mut().filter_map(|entry| entry.get_mut("ttl_ms")) {
            *ttl = json!(ttl.as_u64().unwrap().div_ceil(HOUR));
        }
        entries.sort_by_cached_key(Value::to_string);
        entries
    };
    let post = |route, body| server.post(&format!("/v1/keys/{route}?db={database}"), &body).json();
    let mut keys = tidy(post("list", json!({"limit": 10_000}))["keys"].take());
    for key in keys.iter_mut().filter(|key| key["type"] == "set") {
        let field = if key.get("name").is_some() { "name" } else { "name_base64" };
        let mut page = post("members", json!({field: key[field], "limit": 10_000}));
        key["members"] = tidy(page["members"].take()).into();
    }
    keys
}

fn odd_keys() -> Value {
    json!([
        {"name": "text", "type": "string", "value": "a\r\nb", "ttl_ms": 3 * HOUR / 2},
        {"name_base64": "/wA=", "type": "string", "value_base64": "gIE="},
        {"name": "blank", "type": "string", "value": ""},
        {"name": "", "type": "set", "members": [{"member": ""}]},
        {"name_base64": "/g==", "type": "set", "members": [{"member": "m"}]},
        {"name": "timed", "type": "set", "ttl_ms": 5 * HOUR / 2, "members": [
            {"member": "lasting"}, {"member": "brief", "ttl_ms": HOUR / 2},
        ]},
        {"name": "bytes", "type": "set", "members": [{"member_base64": "/w==", "value_base64": "/Q=="}]},
    ])
}

#[test]
fn a_backup_restores_any_bytes_string_keys_and_a_sets_expiry() {
    let (old, new) = (Server::start(&[]), Server::start(&[]));
    put(&old, odd_keys());
    let backup = stdout(run(&old, &["export", "--all"], ""));
    let mut lines: Vec<_> = backup.lines().collect();
    lines.reverse();
    let counts = stdout(run(&new, &RESTORE, lines.join("\n")));
    assert_eq!(counts, "8 added, 0 already present, 0 rejected\n");
    assert_eq!((contents(&new).len(), contents(&new)), (7, contents(&old)));

    let one = stdout(run(&old, &["export", "bytes"], ""));
    assert_eq!(one, "{\"member_base64\":\"/w==\",\"value_base64\":\"/Q==\"}\n");
    stdout(run(&new, &["import", "copy", "-"], &one));
    assert_eq!(stdout(run(&new, &["export", "copy"], "")), one);
    assert_fails(&run(&old, &["export", "bytes", "--format", "lines"], ""), 1, r#""\xff""#);

    stdout(run(&new, &[&RESTORE[..], &["--clear-slots", "0-1023", "--allow-empty"]].concat(), ""));
    assert_eq!(contents(&new), [Value::Null; 0]);
}

#[test]
fn an_expiry_beyond_the_calendar_stays_far_away() {
    let (old, new) = (Server::start(&[]), Server::start(&[]));
    put(&old, json!([{"name": "k", "type": "string", "value": "v", "ttl_ms": 1_u64 << 62}]));
    stdout(run(&new, &RESTORE, stdout(run(&old, &["export", "--all"], ""))));
    assert!(contents(&new)[0]["ttl_ms"].as_u64().unwrap() > 7000 * 365 * 24);
}

#[test]
fn a_set_that_expired_in_the_backup_stays_gone() {
    let server = Server::start(&[]);
    let line = r#"{"set":"s","set_expires_at":"2001-01-01T00:00:00Z","member":"m"}"#;
    assert!(stdout(run(&server, &RESTORE, line)).ends_with(", 1 expired\n"));
    assert_eq!(size(&server, "s"), 0);
}

#[test]
fn a_key_of_another_type_is_rejected_by_name_and_the_rest_go_in() {
    let server = Server::start(&[]);
    server.put("/v1/sets/k3/members/m", "");
    let file: String =
        (0..9).map(|n| format!("{{\"string\":\"k{n}\",\"value\":\"v\"}}\n")).collect();
    let output = run(&server, &RESTORE, file);
    assert_fails(&output, 1, "\"k3\"");
    assert_eq!(output.stdout, b"8 added, 0 already present, 1 rejected\n");
    assert_eq!(size(&server, "k3"), 1);
}

#[test]
fn behind_the_proxy_what_it_cannot_route_is_refused() {
    let proxy = Mock::start(|state, request| match request.path.ends_with("/add") {
        true => state.serve(request),
        false => Reply::error(501, "not_one_set"),
    });
    let file = r#"{"set":"a","member":"1"}
        {"string":"k","value":"v"}
        {"set":"b","set_expires_at":"2999-01-01T00:00:00Z","member":"2"}
        {"set_base64":"/w==","member":"3"}
        {"set":"c","member":"4"}"#;
    let output = run_at(&proxy.url, &RESTORE, file);
    assert_fails(&output, 1, "line 2 is rejected: it has a string key, which the proxy");
    assert_eq!(output.stdout, b"2 added, 0 already present, 3 rejected\n");

    assert_fails(&run_at(&proxy.url, &["import", "s", "-", "--swap"], "5"), 1, "proxy");
    assert_eq!(proxy.state().members.len(), 2);
}
