//! The load generators. Each looks up members at random among two million, from one thread over 64
//! connections, and returns its requests a second.

use std::process::Command;

use serde_json::Value;

use crate::harness::eraset;
use crate::servers::Server;

pub const KEYS: u64 = 2_000_000;
const SECONDS: u64 = 3;

fn stdout_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

/// `path` is followed by the member, unless `batch` is above 1.
pub fn wrk(server: &Server, path: &str, batch: u64) -> f64 {
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/http/lookups.lua");
    let report = stdout_of(
        Command::new("wrk")
            .args(["-t1", "-c64", &format!("-d{SECONDS}s"), "-s", script])
            .arg(format!("http://127.0.0.1:{}", server.port))
            .args(["--", path, &KEYS.to_string(), &batch.to_string()]),
    );
    assert!(!report.contains("Socket errors"), "{report}");
    let figure = |label| report.lines().find_map(|line| line.trim().strip_prefix(label));
    // Only a single lookup has a 404 among its answers.
    assert!(batch == 1 || figure("Non-2xx").is_none(), "{report}");
    figure("Requests/sec:").unwrap().trim().parse().unwrap()
}

pub fn redis_benchmark(server: &Server, command: &str, batch: u64, requests: u64) -> f64 {
    let report = stdout_of(
        Command::new("redis-benchmark")
            .args(["--csv", "-h", "127.0.0.1", "-p", &server.port.to_string(), "-c", "64"])
            .args(["-n", &requests.to_string(), "-r", &KEYS.to_string(), command, "s"])
            .args((0..batch).map(|_| "key-__rand_int__")),
    );
    let row = report.lines().last().unwrap();
    row.split(',').nth(1).unwrap().trim_matches('"').parse().unwrap()
}

pub fn eraset_load(server: &Server, flags: &[&str]) -> f64 {
    let report = stdout_of(
        eraset()
            .args(["load", "--json", "--set=s", "--no-prefill", "--url", &server.client().url])
            .args([format!("--keys={KEYS}"), format!("--duration={SECONDS}s")])
            .args(flags),
    );
    serde_json::from_str::<Value>(&report).unwrap()["ops_per_second"].as_f64().unwrap()
}
