//! The routes for one member.

use eraset_store::Structure;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::json;

use crate::support::{Server, eventually};

const ALICE: &str = "/v1/sets/s/members/alice";

#[test]
fn every_safe_pair_of_scheme_and_structure_serves_the_api() {
    for profile in eraset_store::schemes() {
        for structure in Structure::ALL.into_iter().filter(|it| it.is_safe_under(&profile)) {
            let (scheme, structure) = (profile.name, structure.name());
            println!("{scheme} on {structure}");
            let server = Server::start(&["--scheme", scheme, "--structure", structure, "--faults"]);
            let status = server.get("/v1/status").json();
            assert_eq!([&status["scheme"], &status["structure"]], [scheme, structure]);
            assert_eq!(status["robustness"], profile.robustness.name());

            server.batch("add", 0..200).is(200, json!({"results": vec![true; 200]}));
            assert_eq!(server.post("/v1/faults/stalls", &json!({"set": "s"})).status, 201);
            server.put(ALICE, "1").is(201, json!({"added": true}));
            server.put(ALICE, "2").is(200, json!({"added": false}));
            server.batch("remove", 0..200).is(200, json!({"results": vec![true; 200]}));
            server.batch("contains", 0..2).is(200, json!({"results": [false, false]}));
            server.delete("/v1/faults/stalls").is(200, json!({"released": 1}));

            server.get(ALICE).is(200, json!({"present": true, "value": "2"}));
            let page = json!({"members": [{"member": "alice", "value": "2"}], "next": null});
            server.get("/v1/sets/s/members").is(200, page);
            server.delete("/v1/sets/s").is(200, json!({"removed": true}));
            server.get(ALICE).is(404, json!({"present": false}));
        }
    }
}

#[test]
fn a_member_is_added_found_and_removed() {
    let server = Server::start(&[]);
    assert_eq!(server.send("HEAD", ALICE, "").status, 404);
    server.put(ALICE, "").is(201, json!({"added": true}));
    server.get(ALICE).is(200, json!({"present": true}));
    assert_eq!(server.send("HEAD", ALICE, "").status, 200);
    server.get("/v1/sets/other/members/alice").is(404, json!({"present": false}));
    server.delete(ALICE).is(200, json!({"removed": true}));
    server.delete(ALICE).is(200, json!({"removed": false}));
}

#[test]
fn a_put_sets_value_and_expiry_to_exactly_what_it_says() {
    let server = Server::start(&[]);
    let value = "\"quoted\"\n\0<b>é</b>";
    server.put(&format!("{ALICE}?ttl=2h"), value).is(201, json!({"added": true}));
    let found = server.get(ALICE).json();
    assert_eq!(found["value"], value);
    assert!((3_600_000..=7_200_000).contains(&found["ttl_ms"].as_u64().unwrap()));

    server.put(ALICE, "").is(200, json!({"added": false}));
    server.get(ALICE).is(200, json!({"present": true}));
}

#[test]
fn if_none_match_adds_only_an_absent_member() {
    let server = Server::start(&[]);
    let put = |header, value: &str| server.try_send("PUT", ALICE, &[header], value.as_bytes());
    put(("If-None-Match", "*"), "first").unwrap().is(201, json!({"added": true}));
    put(("If-None-Match", "*"), "second")
        .unwrap()
        .is(412, json!({"added": false, "value": "first"}));
    for other in [("If-None-Match", "\"tag\""), ("If-Match", "\"tag\"")] {
        put(other, "third").unwrap().is_error(400, "bad_request", &["If-None-Match: *"]);
    }
    server.get(ALICE).is(200, json!({"present": true, "value": "first"}));
}

#[test]
fn an_expired_member_leaves_unprompted() {
    let server = Server::start(&[]);
    server.put(&format!("{ALICE}?ttl=50ms"), "").is(201, json!({"added": true}));
    eventually("the set is empty", || server.size("s") == 0);
    server.get(ALICE).is(404, json!({"present": false}));
}

#[test]
fn a_path_segment_is_decoded_once_and_never_tidied() {
    let server = Server::start(&[]);
    let (longest_set, longest_member) = ("é".repeat(256), "é".repeat(8 << 10));
    let encode = |name| utf8_percent_encode(name, NON_ALPHANUMERIC).to_string();
    let awkward = [
        (".", "."),
        ("..", ".."),
        ("%2E%2e", ".."),
        ("a%2Fb", "a/b"),
        ("a+b", "a+b"),
        ("%25", "%"),
        ("%252F", "%2F"),
        ("%00%0A%20", "\0\n "),
        ("members", "members"),
        ("%7Bset%7D", "{set}"),
    ];
    let longest = [
        (encode(&longest_set), longest_set.clone()),
        (encode(&longest_member), longest_member.clone()),
    ];
    let cases = awkward.map(|(path, name)| [(); 2].map(|()| (path.to_owned(), name.to_owned())));

    for [(set_path, set), (member_path, member)] in cases.into_iter().chain([longest]) {
        let url = format!("/v1/sets/{set_path}");
        server.put(&format!("{url}/members/{member_path}"), "").is(201, json!({"added": true}));
        server.get(&url).is(200, json!({"name": set, "size": 1}));
        let removed = server.post(&format!("{url}/remove"), &json!({"members": [member]}));
        removed.is(200, json!({"results": [true]}));
    }
}

#[test]
fn bad_input_is_named_and_stores_nothing() {
    let server = Server::start(&[]);
    for (path, field) in [
        ("/v1/sets/s/members/a?tll=1s", "tll"),
        ("/v1/sets/s/members/a?ttl=30", "ttl"),
        ("/v1/sets/s/members/a?ttl=", "ttl"),
        ("/v1/sets/s/members/a?ttl=0s", "1ms"),
        ("/v1/sets/s/members/a?ttl=101years", "100 years"),
        ("/v1/sets/s/members/a?ttl=1s&ttl=2s", "ttl"),
        ("/v1/sets/s/members/%FF", "UTF-8"),
        ("/v1/sets/s/members/100%", "%25"),
        ("/v1/sets/s/members/", "member"),
        ("/v1/sets//members/a", "set name"),
    ] {
        server.put(path, "").is_error(400, "bad_request", &[field]);
    }
    let binary = server.try_send("PUT", ALICE, &[], b"\xff").unwrap();
    binary.is_error(400, "bad_request", &["value", "utf-8"]);
    server.get(&format!("{ALICE}?ttl=1s")).is_error(400, "bad_request", &["ttl"]);
    server.get("/v1/sets").is(200, json!({"sets": [], "next": null}));
}

#[test]
fn unknown_routes_and_methods_get_the_error_shape() {
    let server = Server::start(&[]);
    server.get("/v1/sets/s/members/a/b").is_error(404, "not_found", &["%2F"]);
    let reply = server.send("POST", ALICE, "");
    reply.is_error(405, "method_not_allowed", &["POST"]);
    assert_eq!(reply.headers["allow"], "GET,HEAD,PUT,PATCH,DELETE");
    server.send("POST", "/", "").is_error(405, "method_not_allowed", &[]);
}
