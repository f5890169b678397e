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
