//! The server's floor and its extremes, on loopback: `cargo bench --bench http -- [TABLE]...`.
//! The everyday comparisons with Valkey 9 are in `shapes`.

mod idle;
#[path = "../support/mod.rs"]
mod support;

use std::thread;
use std::time::{Duration, Instant};

use eraset_bench::Table;
use serde_json::Value;
use support::{
    Load, OPTIONS, Protocol, Requests, Server, compare, eraset, member, print_tables, tabulate,
};

/// For the tables that move ten million members.
const LONG_ROUNDS: usize = 2;
const BATCH: usize = 100;
const MEBIBYTE: f64 = (1 << 20) as f64;

fn main() {
    idle::serve_if_asked();
    print_tables(&[("floor", floor), ("growth", growth), ("release", release)]);
}

/// Every other one of this many members is present.
fn keys() -> u64 {
    OPTIONS.scaled(2_000_000)
}

fn filled(server: Server) -> Server {
    let mut requests = Requests::default();
    requests.batches(server.protocol, "add", "s", (0..keys()).step_by(2), BATCH);
    Load::new(&server, &requests).connections(4).once();
    server
}

/// Single lookups beside a route that does nothing, and from eraset's own load generator.
fn floor() -> Table {
    let (ours, idle, duration) =
        (filled(Server::eraset(&[])), idle::start(), OPTIONS.seconds_or(1.0));
    let (mut requests, mut rng) = (Requests::default(), fastrand::Rng::with_seed(1));
    for _ in 0..keys() / 2 {
        requests.lookup(Protocol::Http, "s", &member(rng.u64(..keys())));
    }
    let rate = |server: &Server| {
        [Load::new(server, &requests).connections(64).lasting(duration).per_second() / 1e3]
    };
    let by_eraset_load = || {
        let mut load = eraset();
        load.args([
            "load",
            "--json",
            "--set=s",
            "--no-prefill",
            "--mix=1:0:0",
            "--url",
            &ours.url(),
        ]);
        load.args([format!("--keys={}", keys()), format!("--duration={}ms", duration.as_millis())]);
        let output = load.output().unwrap();
        assert!(output.status.success(), "{output:?}");
        let report: Value = serde_json::from_slice(&output.stdout).unwrap();
        [report["ops_per_second"].as_f64().unwrap() / 1e3]
    };
    compare(
        "Thousand requests/s",
        5,
        &[
            ("eraset", &|| rate(&ours)),
            ("axum, doing nothing", &|| rate(&idle)),
            ("eraset, by `eraset load`", &by_eraset_load),
        ],
    )
}

/// Grows one set to ten million members, and drops it. Valkey is asked to free it in the background.
fn growth() -> Table {
    let count = OPTIONS.scaled(10_000_000);
    let measure = |server: Server| {
        let (mut requests, before) = (Requests::default(), server.process.resident_bytes());
        requests.batches(server.protocol, "add", "s", 0..count, BATCH);
        let slowest = Load::new(&server, &requests).connections(4).once().wait_ms(1.0);
        // Either may still be moving its table.
        thread::sleep(Duration::from_secs(3));
        let each = (server.process.resident_bytes() - before) / count as f64;

        let mut drop = Requests::default();
        match server.protocol {
            Protocol::Http => drop.http("DELETE", "/v1/sets/s", ""),
            Protocol::Redis => drop.redis(&["UNLINK", "s"]),
        };
        [each, slowest, Load::new(&server, &drop).once().wait_ms(1.0)]
    };
    tabulate(
        ["Resident bytes a member", "Slowest add on the way, ms", "Dropping the set, ms"],
        LONG_ROUNDS,
        &[
            ("eraset", &|| measure(Server::eraset(&[]))),
            ("Valkey 9", &|| measure(Server::valkey(&[]))),
        ],
    )
}

/// Adds and removes this many members that the filled set does not have.
fn churn(members: u64) -> Requests {
    let (mut requests, run) = (Requests::default(), OPTIONS.scaled(10_000).max(10 * BATCH as u64));
    for first in (keys()..keys() + members).step_by(run as usize) {
        for verb in ["add", "remove"] {
            requests.batches(Protocol::Http, verb, "s", first..first + run, BATCH);
        }
    }
    requests
}

/// Pins ten million nodes behind a stall, and releases it while the same churn goes on.
fn release() -> Table {
    let pinned_nodes = OPTIONS.scaled(10_000_000);
    // Now and then a remove overtakes its add, and retires nothing.
    let (during, after) = (churn(pinned_nodes + pinned_nodes / 50), churn(pinned_nodes / 3));
    let measure = |scheme| {
        let server = filled(Server::eraset(&["--faults", "--scheme", scheme]));
        let resident = || server.process.resident_bytes() / MEBIBYTE;
        let before = resident();
        server.connect().http("POST", "/v1/faults/stalls", r#"{"set":"s","duration":"10m"}"#);
        Load::new(&server, &during).connections(4).once();
        assert!(server.connect().metric("eraset_retired_nodes") >= pinned_nodes as f64);

        let (pinned, began) = (resident(), Instant::now());
        server.connect().http("DELETE", "/v1/faults/stalls", "");
        let releasing = began.elapsed().as_secs_f64() * 1e3;
        let slowest = Load::new(&server, &after).connections(4).once().wait_ms(1.0).max(releasing);
        thread::sleep(Duration::from_secs(5));
        [slowest, before, pinned, resident()]
    };
    tabulate(
        ["Slowest request, ms", "Resident MiB before", "While pinned", "5 s after"],
        LONG_ROUNDS,
        &[("ebr", &|| measure("ebr")), ("hyaline", &|| measure("hyaline"))],
    )
}
