//! Deadlines, caps and shutdown.

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpStream};
use std::process::Stdio;
use std::thread;
use std::time::Duration;

use rustix::process::Signal;
use serde_json::json;

use crate::support::{Server, eraset, eventually};
use crate::wire::Wire;

const HEALTH: &str = "GET /healthz HTTP/1.1\r\nhost: localhost\r\n\r\n";
const PUT: &str = "PUT /v1/sets/s/members/a";

fn impatient_server() -> Server {
    Server::start(&["--request-timeout", "1s"])
}

/// A server, and a function that waits until it has logged some words.
pub fn logging_server(flags: &[&str]) -> (Server, impl FnMut(&str) + use<>) {
    let mut command = eraset();
    command.args(["serve", "--listen", "127.0.0.1:0"]).args(flags).stderr(Stdio::piped());
    let mut server = Server::spawn(&mut command);
    let mut log = BufReader::new(server.process.0.stderr.take().unwrap()).lines();
    (server, move |words| assert!(log.any(|line| line.unwrap().contains(words))))
}

#[test]
fn silent_and_idle_connections_are_closed() {
    let server = impatient_server();
    let (mut silent, mut idle) = (Wire::open(&server, ""), Wire::open(&server, HEALTH));
    assert_eq!(idle.reply().status, 200);
    assert_eq!((silent.read_to_close(), idle.read_to_close()), (0, 0));
}

#[test]
fn dripping_a_head_buys_no_time() {
    let server = impatient_server();
    let mut wire = Wire::open(&server, "GET /healthz HTTP/1.1\r\nhost: localhost\r\nx: ");
    let mut stream = wire.stream().try_clone().unwrap();
    thread::spawn(move || {
        while stream.write_all(b"x").is_ok() {
            thread::sleep(Duration::from_millis(50));
        }
    });
    wire.reply().is_error(408, "timeout", &["head", "1s"]);
    assert_eq!(wire.read_to_close(), 0);
}

#[test]
fn half_a_body_stores_nothing() {
    let server = impatient_server();
    let mut cut_short = Wire::begin(&server, PUT, 10, "half");
    cut_short.stream().shutdown(Shutdown::Write).unwrap();
    cut_short.reply().is_error(400, "bad_request", &["value"]);

    let mut paused = Wire::begin(&server, PUT, 10, "half");
    paused.reply().is_error(408, "timeout", &["1s"]);
    assert_eq!(paused.read_to_close(), 0);
    assert_eq!(server.size("s"), 0);
}

#[test]
fn a_body_that_keeps_coming_may_outlast_the_timeout() {
    let server = Server::start(&["--request-timeout", "2s"]);
    let mut wire = Wire::begin(&server, PUT, 60, "");
    for _ in 0..60 {
        thread::sleep(Duration::from_millis(50));
        wire.send("x");
    }
    assert_eq!(wire.reply().status, 201);
}

#[test]
fn a_refusal_announces_a_close_only_if_it_leaves_a_body_unread() {
    let server = Server::start(&[]);
    let read = Wire::begin(&server, "POST /v1/sets/s/add", 2, "{}").reply();
    assert!(read.status == 400 && !read.headers.contains_key("connection"));
    let unread = Wire::begin(&server, "POST /v1/sets/s/add?a=b", 2, "").reply();
    assert!(unread.status == 400 && unread.headers["connection"] == "close");
}

#[test]
fn a_client_that_never_reads_is_closed() {
    let server = impatient_server();
    server.put("/v1/sets/s/members/a", &"x".repeat(1 << 20));
    let wire = Wire::open(
        &server,
        &"GET /v1/sets/s/members/a HTTP/1.1\r\nhost: localhost\r\n\r\n".repeat(200),
    );
    eventually("the server hangs up", || wire.stream().write_all(HEALTH.as_bytes()).is_err());
}

#[test]
fn a_connection_past_the_cap_waits_for_a_place() {
    let (server, mut await_log) = logging_server(&["--max-connections", "1"]);
    let mut first = Wire::open(&server, "");
    await_log("connection cap");
    let mut second = Wire::begin(&server, PUT, 0, "");
    for _ in 0..20 {
        first.send("GET /v1/sets/s HTTP/1.1\r\nhost: localhost\r\n\r\n");
        assert_eq!(first.reply().json()["size"], 0);
    }
    drop(first);
    assert_eq!(second.reply().status, 201);
}

#[cfg(target_os = "linux")]
#[test]
fn the_server_recovers_from_running_out_of_descriptors() {
    use rustix::process::{Pid, Resource, Rlimit, prlimit};

    let (server, mut await_log) = logging_server(&["--workers", "1"]);
    let few = Rlimit { current: Some(40), maximum: Some(40) };
    prlimit(Some(Pid::from_child(&server.process.0)), Resource::Nofile, few).unwrap();
    let crowd = [(); 50].map(|()| Wire::open(&server, ""));
    await_log("cannot accept");
    let mut latecomer = Wire::open(&server, HEALTH);
    drop(crowd);
    assert_eq!(latecomer.reply().status, 200);
}

#[test]
fn large_bodies_wait_for_the_budget_and_small_ones_do_not() {
    let server = Server::start(&["--max-body-memory", "1KiB", "--request-timeout", "2s"]);
    let large = "x".repeat(100_000);
    // Whichever arrives first overdraws the budget, and keeps it by never finishing.
    let wires = [(); 2].map(|()| Wire::begin(&server, PUT, 1 << 20, &large));
    let streams = wires.each_ref().map(|wire| wire.stream().try_clone().unwrap());
    let (replies, first_reply) = std::sync::mpsc::channel();
    for mut wire in wires {
        let replies = replies.clone();
        thread::spawn(move || replies.send(wire.reply()).is_ok());
    }
    eventually("one body gives up", || {
        assert_eq!(server.batch("add", 0..20_000).status, 200);
        streams.iter().for_each(|mut stream| drop(stream.write_all(b"x")));
        let refusal = first_reply.try_recv();
        refusal.map(|reply| reply.is_error(503, "busy", &["--max-body-memory"])).is_ok()
    });

    streams.iter().for_each(|stream| drop(stream.shutdown(Shutdown::Write)));
    assert_eq!(server.put("/v1/sets/s/members/b", &large).status, 201);
}

#[test]
fn shutdown_finishes_requests_and_outlasts_no_connection() {
    let mut server = Server::start(&["--faults", "--request-timeout", "1h"]);
    server.post("/v1/faults/stalls", &json!({"set": "s", "duration": "1h"}));
    server.post("/v1/faults/churn", &json!({"keys": 10, "rate": 10}));
    let _stuck = [Wire::open(&server, ""), Wire::open(&server, "GET /hea")];
    let [mut finishing, _never_finishing] = [(); 2].map(|()| {
        let head =
            "HTTP/1.1\r\nhost: localhost\r\ncontent-length: 1\r\nexpect: 100-continue\r\n\r\n";
        let mut wire = Wire::open(&server, &format!("{PUT} {head}"));
        assert_eq!(wire.reply().status, 100);
        wire
    });

    server.process.signal(Signal::TERM);
    eventually("the port closes", || TcpStream::connect(server.address()).is_err());
    finishing.send("x");
    assert_eq!(finishing.reply().status, 201);
    eventually("the server exits", || server.process.0.try_wait().unwrap().is_some());
    assert!(server.process.0.wait().unwrap().success());
}

#[test]
fn ctrl_c_exits_0() {
    let mut server = Server::start(&[]);
    server.get("/healthz");
    assert!(server.process.stop(Signal::INT).success());
}
