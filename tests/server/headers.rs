//! Headers that change what a request means, and what RFC 9110 and 9112 ask of a server.

use std::io::Write;

use serde_json::json;
use tempfile::NamedTempFile;

use crate::support::Server;
use crate::wire::Wire;

const A: &str = "/v1/sets/s/members/a";

#[test]
fn a_header_that_no_route_honours_stops_every_write() {
    let server = Server::start(&[]);
    server.put(A, "kept");
    let writes = [
        ("PUT", A, ""),
        ("DELETE", A, ""),
        ("DELETE", "/v1/sets/s", ""),
        ("POST", "/v1/sets/s/remove", r#"{"members":["a"]}"#),
    ];
    let date = "Sun, 06 Nov 1994 08:49:37 GMT";
    for (method, path, body) in writes {
        for header in [
            ("If-Match", r#""no""#),
            ("If-None-Match", r#""no""#),
            ("If-Unmodified-Since", date),
            ("If-Modified-Since", date),
            ("Range", "bytes=0-1"),
            ("Content-Range", "bytes 0-1/4"),
            ("X-HTTP-Method-Override", "GET"),
        ] {
            let reply = server.try_send(method, path, &[header], body.as_bytes()).unwrap();
            reply.is_error(400, "bad_request", &[]);
            assert!(reply.text.to_lowercase().contains(&header.0.to_lowercase()), "{}", reply.text);
        }
    }
    server.send_with("DELETE", "/v1/sets/s", &[("If-Match", "*")]).is_error(
        400,
        "bad_request",
        &[],
    );
    server.send("DELETE", A, "other").is_error(400, "bad_request", &["body"]);
    server.send_with("DELETE", A, &[("Expect", "nothing")]).is_error(
        417,
        "expectation_failed",
        &[],
    );

    let as_a_cache =
        [("If-None-Match", r#""old""#), ("If-Modified-Since", date), ("Range", "bytes=0-1")];
    server.send_with("GET", A, &as_a_cache).is(200, json!({"present": true, "value": "kept"}));
}

#[test]
fn a_transfer_coding_is_not_stored_as_the_value() {
    let server = Server::start(&[]);
    let head = format!("PUT {A} HTTP/1.1\r\nhost: localhost\r\ntransfer-encoding: gzip, chunked");
    let reply = Wire::open(&server, &format!("{head}\r\n\r\n1\r\nx\r\n0\r\n\r\n")).reply();
    reply.is_error(501, "unsupported_encoding", &["chunked"]);
}

#[test]
fn there_must_be_one_valid_host_and_every_reply_has_a_date() {
    let server = Server::start(&[]);
    for (head, status) in [
        ("GET /healthz HTTP/1.1", 400),
        ("GET /healthz HTTP/1.0", 200),
        ("GET /healthz HTTP/1.1\r\nhost: localhost\r\nhost: localhost", 400),
        ("GET /healthz HTTP/1.1\r\nhost: local host", 400),
        ("GET /healthz HTTP/1.1\r\nhost: me@localhost", 400),
        ("GET /healthz HTTP/1.1\r\nhost: localhost:http", 400),
        ("GET /healthz HTTP/1.1\r\nhost: [::1]:80", 200),
        ("GET http://other.example/healthz HTTP/1.1\r\nhost: localhost", 403),
        ("GET http://localhost/healthz HTTP/1.1\r\nhost: other.example", 200),
        ("hello there", 400),
    ] {
        let reply = Wire::open(&server, &format!("{head}\r\n\r\n")).reply();
        assert_eq!(reply.status, status, "{head}");
        assert!(reply.headers["date"].to_str().unwrap().ends_with(" GMT"), "{head}");
    }
}

#[test]
fn probes_answer_as_load_balancers_ask() {
    let server = Server::start(&[]);
    for target in [
        "OPTIONS /healthz",
        "OPTIONS /readyz",
        "OPTIONS *",
        "OPTIONS /",
        "GET /healthz?t=1",
        "HEAD /readyz?t=1",
    ] {
        let mut wire = Wire::open(&server, &format!("{target} HTTP/1.0\r\n\r\n"));
        assert_eq!(wire.head().0, 200, "{target}");
    }
}

#[test]
fn replies_announce_the_idle_timeout() {
    let server = Server::start(&["--request-timeout", "45900ms"]);
    assert_eq!(server.get(A).headers["keep-alive"], "timeout=45");
}

#[test]
fn an_empty_body_gets_the_continue_that_it_expects() {
    let server = Server::start(&[]);
    let request = format!(
        "PUT {A} HTTP/1.1\r\nhost: localhost\r\nexpect: 100-Continue\r\ncontent-length: 0\r\n\r\n"
    );
    let mut wire = Wire::open(&server, &request);
    assert_eq!([wire.reply().status, wire.reply().status], [100, 201]);
    wire.send(&request);
    assert_eq!([wire.reply().status, wire.reply().status], [100, 200]);
}

#[test]
fn a_refusal_comes_in_place_of_continue_except_to_java() {
    let server = Server::start(&[]);
    let head = |agent| {
        let expecting = "host: localhost\r\nexpect: 100-continue\r\ncontent-length: 1";
        format!("PUT {A}?ttl=3 HTTP/1.1\r\n{expecting}\r\nuser-agent: {agent}\r\n\r\n")
    };
    assert_eq!(Wire::open(&server, &head("curl/8.5.0")).reply().status, 400);

    let mut java = Wire::open(&server, &head("Java-http-client/17.0.15"));
    assert_eq!(java.reply().status, 100);
    java.send("x");
    java.reply().is_error(400, "bad_request", &["ttl"]);
}

#[test]
fn an_invited_origin_may_ask_first_and_still_needs_the_token() {
    let mut token = NamedTempFile::new().unwrap();
    writeln!(token, "open-sesame").unwrap();
    let server = Server::start(&[
        "--allow-origin",
        "https://app.example:443/",
        "--token-file",
        token.path().to_str().unwrap(),
    ]);
    let (invited, other) = (("Origin", "https://app.example"), ("Origin", "http://app.example"));
    let (asking, bearer) =
        (("Access-Control-Request-Method", "PUT"), ("Authorization", "Bearer open-sesame"));

    for (method, headers, status) in [
        ("OPTIONS", [invited, asking], 204),
        ("PUT", [invited, asking], 401),
        ("PUT", [invited, bearer], 201),
    ] {
        let reply = server.send_with(method, A, &headers);
        assert_eq!(reply.status, status);
        assert_eq!(reply.headers["access-control-allow-origin"], invited.1);
        assert_eq!(reply.headers["vary"], "Origin");
    }
    for (method, headers) in [("OPTIONS", [other, asking]), ("PUT", [other, bearer])] {
        let reply = server.send_with(method, A, &headers);
        reply.is_error(403, "forbidden_origin", &["--allow-origin"]);
        assert!(!reply.headers.contains_key("access-control-allow-origin"));
    }
}
