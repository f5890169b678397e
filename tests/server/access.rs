//! The token, and the checks that keep web pages out.

use std::io::{Read, Write};
use std::process::Stdio;

use rustix::process::Signal;
use serde_json::json;
use tempfile::NamedTempFile;

use crate::support::{Server, eraset};

const ALICE: &str = "/v1/sets/s/members/alice";

#[test]
fn the_token_guards_all_but_health_and_the_page_and_is_never_logged() {
    let mut file = NamedTempFile::new().unwrap();
    writeln!(file, "open-sesame").unwrap();
    let mut command = eraset();
    command.args(["serve", "--listen", "127.0.0.1:0", "--faults", "--log-level", "debug"]);
    let mut server =
        Server::spawn(command.arg("--token-file").arg(file.path()).stderr(Stdio::piped()));

    for path in [ALICE, "/v1/status", "/v1/faults/stalls", "/metrics", "/openapi.json", "/other"] {
        let reply = server.get(path);
        reply.is_error(401, "unauthorized", &["Bearer"]);
        assert_eq!(reply.headers["www-authenticate"], "Bearer");
    }
    let put = |credentials| server.send_with("PUT", ALICE, &[("Authorization", credentials)]);
    for wrong in ["Bearer open", "Bearer open-sesame!", "Bearer", "Basic open-sesame"] {
        put(wrong).is_error(401, "unauthorized", &[]);
    }
    put("Bearer open-sesame").is(201, json!({"added": true}));
    put("bearer open-sesame").is(200, json!({"added": false}));

    assert_eq!(server.get("/healthz").status, 200);
    for asset in eraset_dashboards::PAGE {
        let reply = server.get(asset.path);
        assert!(reply.status == 200 && reply.text == asset.body, "{}", asset.path);
        assert_eq!(reply.headers["content-type"], asset.content_type);
        let policy = eraset_dashboards::CONTENT_SECURITY_POLICY;
        assert_eq!(reply.headers["content-security-policy"], policy);
    }

    server.process.stop(Signal::TERM);
    let mut log = String::new();
    server.process.0.stderr.take().unwrap().read_to_string(&mut log).unwrap();
    assert!(
        log.contains("status=401") && !log.contains("sesame") && !log.contains("alice"),
        "{log}"
    );
}

#[test]
fn a_page_on_another_origin_can_neither_write_nor_read() {
    let server = Server::start(&[]);
    for origin in ["https://other.example", "null", "http://127.0.0.1:1", "http://127.0.0.1"] {
        let reply = server.send_with("PUT", ALICE, &[("Origin", origin)]);
        reply.is_error(403, "forbidden_origin", &["Origin"]);
    }
    let load_as = |kind| {
        let headers = [("Sec-Fetch-Site", "cross-site"), ("Sec-Fetch-Dest", kind)];
        server.send_with("GET", "/v1/sets/s", &headers)
    };
    load_as("script").is_error(403, "forbidden_origin", &[]);
    assert_eq!(load_as("document").status, 200);
    assert_eq!(server.send_with("PUT", ALICE, &[("Origin", &server.url)]).status, 201);
}

#[test]
fn on_loopback_the_host_must_be_a_loopback_name() {
    let server = Server::start(&[]);
    let get = |host| server.send_with("GET", "/v1/sets", &[("Host", host)]);
    for host in ["localhost", "LOCALHOST:1", "app.localhost", "127.0.0.2:80", "[::1]", "[::1]:9"] {
        assert_eq!(get(host).status, 200, "{host}");
    }
    for host in ["other.example:7878", "localhost.example", "127.0.0.1.example", "notlocalhost"] {
        get(host).is_error(403, "forbidden_host", &["--allow-host"]);
    }
}

#[test]
fn an_allowed_host_may_stand_in_front() {
    let server = Server::start(&["--allow-host", "a.example,b.example:8443"]);
    let status = |headers: &[_]| server.send_with("GET", "/v1/sets", headers).status;
    assert_eq!(status(&[("Host", "A.example:444"), ("Origin", "https://a.example:444")]), 200);
    // A proxy that puts its own Host on the request.
    assert_eq!(status(&[("Origin", "https://a.example")]), 200);
    assert_eq!(status(&[("Origin", "https://b.example:8443")]), 200);
    assert_eq!(status(&[("Origin", "https://b.example")]), 403);
    assert_eq!(status(&[("Host", "c.example")]), 403);
}
