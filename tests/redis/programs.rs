//! Real clients, with their default settings.

use std::io::Write;
use std::process::{Command, Stdio};

use crate::start;
use crate::support::Server;

const CLIENTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/redis/clients");

/// Its output, if it succeeds.
fn run(command: &mut Command, input: &str) -> String {
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    child.stdin.take().unwrap().write_all(input.as_bytes()).unwrap();
    let output = child.wait_with_output().unwrap();
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{command:?}: {text}");
    text
}

fn url(server: &Server) -> String {
    format!("redis://{}", server.redis.as_ref().unwrap())
}

#[test]
#[ignore = "needs redis-cli"]
fn redis_cli() {
    let (server, _) = start(&[]);
    let cli = |words: &[&str], input| {
        run(Command::new("redis-cli").args(["-u", &url(&server)]).args(words), input)
    };

    let lines = String::from_iter((0..3_000).map(|n| format!("SADD big {n}\nSET key:{n} value\n")));
    assert!(cli(&["--pipe"], &lines).contains("errors: 0, replies: 6000"));
    assert_eq!(cli(&["SCARD", "big"], ""), "3000\n");
    assert_eq!(cli(&["-3"], "MULTI\nGET key:1\nEXEC\n"), "OK\nQUEUED\nvalue\n");
    assert_eq!(cli(&["--scan"], "").lines().count(), 3_001);
    assert_eq!(cli(&["--scan", "--pattern", "key:1?"], "").lines().count(), 10);
    let report = cli(&["--bigkeys"], "");
    assert!(report.contains("has 3000 members") && report.contains("3000 strings"), "{report}");
    assert!(cli(&["--memkeys"], "").contains("Sampled 3001 keys"));
}

#[test]
#[ignore = "needs redis-py"]
fn redis_py() {
    let (server, _) = start(&[]);
    run(Command::new("python3").arg(format!("{CLIENTS}/with_python.py")).arg(url(&server)), "");
}

/// Runs a program that has a library do real jobs.
fn run_jobs(interpreter: &str, program: &str) {
    let (server, _) = start(&[]);
    let mut command = Command::new("timeout");
    command.args(["180", interpreter, &format!("{CLIENTS}/{program}")]);
    run(command.env("REDIS_URL", url(&server)), "");
}

#[test]
#[ignore = "needs Celery"]
fn celery() {
    run_jobs("python3", "with_celery.py");
}

#[test]
#[ignore = "needs RQ"]
fn rq() {
    run_jobs("python3", "with_rq.py");
}

#[test]
#[ignore = "needs Dramatiq"]
fn dramatiq() {
    run_jobs("python3", "with_dramatiq.py");
}

#[test]
#[ignore = "needs Django Channels"]
fn django_channels() {
    run_jobs("python3", "with_channels.py");
}

#[test]
#[ignore = "needs BullMQ"]
fn bullmq() {
    run_jobs("node", "with_bullmq.js");
}

#[test]
#[ignore = "needs Socket.IO"]
fn socket_io() {
    run_jobs("node", "with_socket_io.js");
}

#[test]
#[ignore = "needs redis-py, limits and django-redis"]
fn locks_limits_and_djangos_cache() {
    let (server, _) = start(&[]);
    run(Command::new("python3").arg(format!("{CLIENTS}/with_libraries.py")).arg(url(&server)), "");
}

#[test]
#[ignore = "needs rate-limiter-flexible"]
fn rate_limiter_flexible() {
    let (server, _) = start(&[]);
    run(Command::new("node").arg(format!("{CLIENTS}/with_limiter.js")).arg(url(&server)), "");
}

#[test]
#[ignore = "needs ioredis and node-redis"]
fn ioredis_and_node_redis() {
    let (server, _) = start(&[]);
    run(Command::new("node").arg(format!("{CLIENTS}/with_node.js")).arg(url(&server)), "");
}
