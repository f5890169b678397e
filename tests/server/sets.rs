//! Scanning, listing and dropping sets.

use serde_json::{Value, json};

use crate::support::{Client, Server};

/// Follows `next` to the end, calling `between` after each page.
fn pages(server: &Client, url: &str, field: &str, mut between: impl FnMut()) -> Vec<Vec<Value>> {
    let mut pages = Vec::new();
    let mut page = server.get(url).json();
    loop {
        pages.push(page[field].as_array().unwrap().clone());
        between();
        let Some(cursor) = page["next"].as_str() else { return pages };
        page = server.get(&format!("{url}&cursor={cursor}")).json();
    }
}

#[test]
fn a_scan_sees_each_lasting_member_once_while_the_set_grows() {
    let server = Server::start(&[]);
    server.batch("add", 0..500);
    let mut growth = (1..=10).map(|step| step * 500..(step + 1) * 500);
    let pages = pages(&server, "/v1/sets/s/members?limit=100", "members", || {
        growth.next().map(|members| server.batch("add", members));
    });

    assert!(pages.iter().all(|page| page.len() <= 100));
    let numbers = pages.iter().flatten().map(|it| it["member"].as_str().unwrap().parse().unwrap());
    let mut lasting: Vec<u64> = numbers.filter(|&number| number < 500).collect();
    lasting.sort_unstable();
    assert_eq!(lasting, Vec::from_iter(0..500));
    assert_eq!(server.get("/v1/sets/s/members").json()["members"].as_array().unwrap().len(), 1000);
}

#[test]
fn sets_with_members_are_listed_by_name() {
    let server = Server::start(&[]);
    for set in ["d", "b%20%26%2F", "emptied", "a", "%C3%A9"] {
        server.put(&format!("/v1/sets/{set}/members/x"), "");
    }
    server.delete("/v1/sets/emptied/members/x");
    let set = |name| json!({"name": name, "size": 1});
    let expected = [[set("a"), set("b &/")], [set("d"), set("é")]];
    assert_eq!(pages(&server, "/v1/sets?limit=2", "sets", || ()), expected);
}

#[test]
fn a_cursor_from_another_run_is_refused() {
    let servers = [Server::start(&[]), Server::start(&[])];
    for server in &servers {
        server.batch("add", 0..3);
        server.put("/v1/sets/t/members/x", "");
    }
    for url in ["/v1/sets/s/members", "/v1/sets"] {
        let page = servers[0].get(&format!("{url}?limit=1")).json();
        for cursor in [page["next"].as_str().unwrap(), "nonsense"] {
            servers[1].get(&format!("{url}?cursor={cursor}")).is_error(400, "bad_cursor", &[]);
        }
    }
}

#[test]
fn a_dropped_sets_name_is_free_at_once() {
    let server = Server::start(&[]);
    server.batch("add", 0..1_000);
    server.delete("/v1/sets/s").is(200, json!({"removed": true}));
    server.delete("/v1/sets/s").is(200, json!({"removed": false}));
    server.get("/v1/sets/s").is(200, json!({"name": "s", "size": 0}));
    server.batch("add", 0..1).is(200, json!({"results": [true]}));
}

#[test]
fn a_delete_that_names_members_does_not_drop_the_set() {
    let server = Server::start(&[]);
    server.batch("add", 0..2);
    server.send("DELETE", "/v1/sets/s", r#"{"members":[0]}"#).is_error(
        400,
        "bad_request",
        &["body"],
    );
    server.delete("/v1/sets/s?member=0").is_error(400, "bad_request", &["member"]);
    assert_eq!(server.size("s"), 2);
}

#[test]
fn a_drop_can_be_made_to_repeat_the_name() {
    for (flags, unconfirmed) in [(&["--confirm-drops"][..], 400), (&[], 200)] {
        let server = Server::start(flags);
        server.put("/v1/sets/a%2Fb/members/m", "");
        server.delete("/v1/sets/a%2Fb?confirm=a").is_error(400, "bad_request", &["confirm"]);
        server.delete("/v1/sets/a%2Fb?confirm=a%2Fb").is(200, json!({"removed": true}));
        assert_eq!(server.delete("/v1/sets/a%2Fb").status, unconfirmed);
    }
}

#[test]
fn a_rename_replaces_the_set_that_had_the_name() {
    let server = Server::start(&[]);
    server.batch("add", 0..3);
    server.put("/v1/sets/t/members/old", "");
    let rename = |to| server.post("/v1/sets/s/rename", &json!({"to": to}));
    rename("").is_error(400, "bad_request", &["to"]);
    rename("s").is(200, json!({"name": "s", "size": 3}));
    rename("t").is(200, json!({"name": "t", "size": 3}));
    rename("t").is_error(404, "not_found", &[]);
    server.get("/v1/sets").is(200, json!({"sets": [{"name": "t", "size": 3}], "next": null}));
    assert_eq!(server.get("/v1/sets/t/members/old").status, 404);
}

#[test]
fn a_set_becomes_the_combination_of_others_without_values_or_expiry() {
    let server = Server::start(&[]);
    server
        .post("/v1/sets/a/add", &json!({"members": [1, {"member": 2, "value": "x"}], "ttl": "1h"}));
    server.post("/v1/sets/b/add", &json!({"members": [2, 3]}));
    let combine = |op, sets| server.post("/v1/sets/s/combine", &json!({"op": op, "sets": sets}));
    for (op, size, results) in [
        ("union", 3, [true; 3]),
        ("difference", 1, [true, false, false]),
        ("intersection", 1, [false, true, false]),
    ] {
        combine(op, json!(["a", "b"])).is(200, json!({"name": "s", "size": size}));
        server.batch("contains", 1..4).is(200, json!({"results": results}));
    }
    combine("xor", json!(["a"])).is_error(400, "bad_request", &["union"]);
    combine("union", json!([])).is_error(400, "bad_request", &["sets"]);
    server.get("/v1/sets/s/members/2").is(200, json!({"present": true}));
}

#[test]
fn the_largest_sets_can_be_listed_first() {
    let server = Server::start(&[]);
    for (set, size) in [("a", 2), ("b", 1), ("c", 3)] {
        server.post(&format!("/v1/sets/{set}/add"), &json!({"members": Vec::from_iter(0..size)}));
    }
    let sets = json!([{"name": "c", "size": 3}, {"name": "a", "size": 2}]);
    server.get("/v1/sets?order=size&limit=2").is(200, json!({"sets": sets, "next": null}));
    server.get("/v1/sets?order=size&cursor=a").is_error(400, "bad_request", &["cursor"]);
}

#[test]
fn a_set_tells_its_own_expiry_and_not_its_members() {
    let server = Server::start(&[]);
    server.put("/v1/sets/s/members/m?ttl=1h", "");
    server.get("/v1/sets/s").is(200, json!({"name": "s", "size": 1}));
    let set =
        json!({"name": "s", "type": "set", "members": [{"member": "m"}], "ttl_ms": 7_200_000});
    server.post("/v1/keys/put", &json!({"keys": [set]}));
    let left = server.get("/v1/sets/s").json()["ttl_ms"].as_u64().unwrap();
    assert!((3_600_001..=7_200_000).contains(&left), "{left}");
}
