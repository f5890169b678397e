//! What a command may take for its work and its reply, and what a connection keeps.

use crate::support::Server;
use crate::{connect, numbered, start};

/// A figure of the server's from `/proc`, in MiB.
fn mebibytes(server: &Server, field: &str) -> usize {
    let status =
        std::fs::read_to_string(format!("/proc/{}/status", server.process.0.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix(field)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap() >> 10
}

#[test]
fn a_short_command_cannot_ask_for_gigabytes() {
    let (server, mut redis) = start(&["--max-memory=64MiB", "--max-reply-memory=1MiB"]);
    redis.run(&format!("SADD s {}", numbered("member-", 0..30_000)));
    assert_eq!(redis.run(&format!("SUNION{}", " s".repeat(2000))).items().len(), 30_000);
    redis
        .script(&format!("COMMAND INFO{} => -ERR the reply exceeds...", " client".repeat(200_000)));
    assert!(mebibytes(&server, "VmHWM") < 400);
}

#[test]
fn a_pop_whose_reply_is_too_long_removes_nothing() {
    let (_server, mut redis) = start(&["--max-reply-memory=1MiB"]);
    (0..70).for_each(|n| redis.script(&format!("SADD s {n}{} => :1", "x".repeat(1 << 20))));
    redis.script("SPOP s 70 => -ERR the reply exceeds...\n SCARD s => :70");
    assert_eq!(redis.run("SPOP s 10").items().len(), 10);
}

#[test]
fn an_idle_connection_keeps_no_large_buffer() {
    const CONNECTIONS: usize = 600;
    let (server, _redis) = start(&[]);
    let open = |count| {
        Vec::from_iter((0..count).map(|_| connect(&server)).map(|mut idle| {
            assert_eq!(idle.call(&["ECHO", &"x".repeat(60_000)]).text().len(), 60_000);
            idle
        }))
    };
    // The allocator takes about 20 MiB of pages for the first, however many follow.
    let _first = open(300);
    let before = mebibytes(&server, "VmRSS");
    let _idle = open(CONNECTIONS);
    let each = (mebibytes(&server, "VmRSS").saturating_sub(before) << 10) / CONNECTIONS;
    assert!(each < 25, "each keeps {each} KiB");
}
