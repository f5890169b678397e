//! Common mistakes get a message that says what to do.

use std::io::Write;

use crate::connections::logging_server;
use crate::support::Server;
use crate::wire::Wire;

#[test]
fn a_malformed_body_is_told_the_likely_cause() {
    let server = Server::start(&[]);
    for (body, advice) in [
        (r#"["a","b"]"#, r#"{"members":[...]}"#),
        ("{members:[a,b]}", "shell"),
        ("'{members:[a,b]}'", "shell"),
        ("{'members': ['a']}", "double quotes"),
        ("@members.json", "-d @FILE"),
        ("members=a&members=b", "form"),
        ("", "empty"),
        (r#"{"members":["a"],"ttl":30}"#, r#""30s""#),
        (r#"{"members":[{"member":"a","ttl":"60"}]}"#, "60s"),
    ] {
        server.send("POST", "/v1/sets/s/add", body).is_error(400, "bad_request", &[advice]);
    }
    server.put("/v1/sets/s/members/a?ttl=3600", "").is_error(
        400,
        "bad_request",
        &["unit", "3600s"],
    );
}

#[test]
fn tls_on_the_plain_port_is_named_in_the_reply_and_the_log() {
    let (server, mut await_log) = logging_server(&[]);
    let mut wire = Wire::open(&server, "");
    wire.stream().write_all(&[0x16, 0x03, 0x01, 0x02, 0x00, 0x01, 0x00, 0x01, 0xfc]).unwrap();
    wire.reply().is_error(400, "bad_request", &["TLS", "http://"]);
    await_log("https://");
}

#[test]
fn errors_are_counted_by_cause() {
    let server = Server::start(&[]);
    server.get("/v1/sets/s/members/absent");
    server.get("/v1/sets?limit=0");
    Wire::open(&server, "hello there\r\n\r\n").reply();
    let count = |code| server.metric(&format!(r#"eraset_errors_total{{code="{code}"}}"#));
    assert_eq!(["bad_request", "not_found", "memory_full"].map(count), [2.0, 0.0, 0.0]);
}
