//! Pipelines, deadlines, budgets and bad input.

use std::io::Write;
use std::net::Shutdown;

use rustix::process::Signal;

use crate::resp::encode;
use crate::support::{eraset, eventually};
use crate::{connect, start};

#[test]
fn a_request_from_a_web_page_runs_nothing() {
    let (server, mut redis) = start(&[]);
    redis.script("SET /k v => +OK");
    for method in ["POST", "GET", "COPY", "DEL"] {
        let mut browser = connect(&server);
        browser.write(format!("{method} /k HTTP/1.1\r\nHost: localhost\r\n\r\nFLUSHALL\r\n"));
        assert_eq!(browser.rest(), "");
    }
    redis.script("KEYS * => *[$/k]");
}

#[test]
fn commands_before_the_end_are_answered_and_those_after_it_are_not_run() {
    let (server, mut redis) = start(&[]);
    for (input, output) in [
        ("PING\r\n*1\r\n:1\r\nSET k v\r\n", "-ERR Protocol error: expected '$', got ':'\r\n"),
        ("PING\r\nQUIT\r\nSET k v\r\n", "+OK\r\n"),
        ("PING\r\n*3\r\n$3\r\nSET\r\n$1\r\nk\r\n$2\r\nv", ""),
        ("PING\r\nMULTI\r\nSET k v\r\n", "+OK\r\n+QUEUED\r\n"),
    ] {
        let mut client = connect(&server);
        client.write(input);
        client.0.get_ref().shutdown(Shutdown::Write).unwrap();
        assert_eq!(client.rest(), format!("+PONG\r\n{output}"));
    }
    redis.script("DBSIZE => :0");
}

#[test]
fn a_half_sent_command_has_a_deadline_and_an_idle_connection_has_none() {
    let (server, mut idle) = start(&["--request-timeout=300ms"]);
    idle.script("MULTI => +OK\n PING => +QUEUED");
    for _ in 0..2 {
        let mut slow = connect(&server);
        slow.write("*2\r\n$4\r\nECHO\r\n$5\r\nhe");
        assert_eq!(slow.rest(), "-ERR the rest did not come within 300ms\r\n");
    }
    idle.script("EXEC => *[+PONG]");
}

#[test]
fn a_client_may_write_a_huge_pipeline_before_it_reads() {
    const COMMANDS: usize = 30_000;
    let (server, mut redis) = start(&[]);
    let word = |number: usize| format!("{number:01000}");
    redis.write(Vec::from_iter((0..COMMANDS).map(|n| encode(&["ECHO", &word(n)]))).concat());
    assert!((0..COMMANDS).all(|number| redis.read().text() == word(number)));
    eventually("the budget is given back", || server.metric("eraset_reply_bytes") == 0.0);
}

#[test]
fn a_client_that_never_reads_holds_little_and_is_cut_off() {
    let (server, mut redis) = start(&["--request-timeout=2s"]);
    redis.call(&["SET", "k", &"v".repeat(1 << 20)]);
    redis.write("GET k\r\n".repeat(1_000));
    eventually("it is cut off", || {
        assert!(server.metric("eraset_reply_bytes") < 8e6);
        server.metric("eraset_redis_connections") == 0.0
    });
    assert_eq!(server.metric("eraset_reply_bytes"), 0.0);
}

#[test]
fn large_commands_and_replies_pass_through_small_budgets() {
    let (server, _) = start(&["--max-body-memory=64KiB", "--max-reply-memory=64KiB"]);
    let value = "v".repeat(1 << 20);
    std::thread::scope(|scope| {
        for key in ["a", "b", "c", "d"] {
            let (mut redis, value) = (connect(&server), &value);
            scope.spawn(move || {
                redis.call(&["SET", key, value]);
                let values = redis.call(&["MGET", key, key, key, key, key, key]).texts();
                assert!(values == [&**value; 6]);
                assert!(redis.call(&["GETDEL", key]).text() == *value);
            });
        }
    });
}

#[test]
fn a_reply_cannot_grow_without_bound() {
    let (_server, mut redis) = start(&["--max-reply-memory=1MiB"]);
    redis.call(&["SET", "k", &"v".repeat(1 << 20)]);
    redis.script(&format!("MGET{} => -ERR the reply exceeds...", " k".repeat(5_000)));
    redis.script("STRLEN k => :1048576");
}

#[test]
fn a_command_that_is_too_long_gets_its_error_while_it_is_still_being_sent() {
    let (_server, mut redis) = start(&[]);
    let _ = redis.0.get_mut().write_all(b"*2\r\n$4\r\nECHO\r\n$40000000\r\nmore of it");
    assert!(redis.rest().contains("a command is at most 32 MiB"));
}

#[test]
fn a_shutdown_closes_idle_connections() {
    let (mut server, mut redis) = start(&[]);
    redis.script("PING => +PONG");
    assert!(server.process.stop(Signal::TERM).success());
    assert_eq!(redis.rest(), "");
}

#[test]
fn a_port_that_others_can_reach_needs_a_token() {
    let flags = ["serve", "--listen=127.0.0.1:0", "--redis-listen=0.0.0.0:0"];
    let output = eraset().args(flags).output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert!(String::from_utf8_lossy(&output.stderr).contains("--token-file"));
}
