//! The release binary beside Redis, webdis and a bare axum route, all on loopback:
//! `cargo bench --bench http [TABLE]`. It needs `redis-server`, `redis-benchmark`, `webdis` and `wrk`.

mod clients;
#[path = "../../tests/support/mod.rs"]
mod harness;
mod servers;
#[path = "../support/mod.rs"]
mod support;
mod writer;

use std::thread;
use std::time::{Duration, Instant};

use clients::{KEYS, eraset_load, redis_benchmark, wrk};
use eraset_bench::Table;
use serde_json::json;
use servers::Server;
use support::{compare, print_tables, tabulate};
use writer::{BATCH, Script, Write};

const ROUNDS: usize = 5;
/// For the tables that move ten million members.
const LONG_ROUNDS: usize = 3;
const MILLION: u64 = 1_000_000;
const MEBIBYTE: f64 = (1 << 20) as f64;
const MEMBERS: &str = "/v1/sets/s/members/";

fn main() {
    servers::serve_if_idle();
    print_tables(&[
        ("single", single),
        ("batched", batched),
        ("adds", adds),
        ("memory", memory),
        ("release", release),
        ("sets", sets),
        ("disk", disk),
    ]);
}

fn milliseconds(duration: Duration) -> f64 {
    duration.as_secs_f64() * 1e3
}

/// With a million members: every other key.
fn filled(server: Server) -> Server {
    Script::new(&server).push(Write::Add, "s", (0..KEYS).step_by(2)).send(4);
    server
}

fn single() -> Table {
    let (ours, redis) = (filled(Server::eraset(&[])), filled(Server::redis()));
    let (idle, webdis) = (Server::idle(), Server::webdis(&redis));
    compare(
        "Thousand requests/s",
        ROUNDS,
        &[
            ("eraset", &|| [wrk(&ours, MEMBERS, 1) / 1e3]),
            ("axum, doing nothing", &|| [wrk(&idle, MEMBERS, 1) / 1e3]),
            ("Redis SISMEMBER", &|| [redis_benchmark(&redis, "SISMEMBER", 1, 200_000) / 1e3]),
            ("webdis", &|| [wrk(&webdis, "/SISMEMBER/s/", 1) / 1e3]),
            ("eraset, by `eraset load`", &|| [eraset_load(&ours, &["--mix=1:0:0"]) / 1e3]),
        ],
    )
}

fn batched() -> Table {
    let (ours, redis) = (filled(Server::eraset(&[])), filled(Server::redis()));
    let members = |requests: f64| [requests * BATCH as f64 / 1e6];
    compare(
        "Million lookups/s",
        ROUNDS,
        &[
            ("eraset", &|| members(wrk(&ours, "/v1/sets/s/contains", BATCH))),
            ("Redis SMISMEMBER", &|| members(redis_benchmark(&redis, "SMISMEMBER", BATCH, 40_000))),
        ],
    )
}

/// Each round adds a million new members to a set that has a million.
fn adds() -> Table {
    let add = |server| {
        let server = filled(server);
        let timing = Script::new(&server).push(Write::Add, "s", (1..KEYS).step_by(2)).send(64);
        [1.0 / timing.elapsed.as_secs_f64()]
    };
    compare(
        "Million adds/s",
        ROUNDS,
        &[("eraset", &|| add(Server::eraset(&[]))), ("Redis SADD", &|| add(Server::redis()))],
    )
}

/// What a process grows by for each of `count` things that `write` stores.
fn bytes_each(server: &Server, count: u64, write: impl FnOnce()) -> f64 {
    let before = server.resident_bytes();
    write();
    // Redis finishes its rehashing in the background.
    thread::sleep(Duration::from_secs(3));
    (server.resident_bytes() - before) / count as f64
}

fn memory() -> Table {
    let measure = |start: fn() -> Server| {
        let mut slowest = Duration::ZERO;
        let [small, large] = [MILLION, 10 * MILLION].map(|size| {
            let server = start();
            bytes_each(&server, size, || {
                slowest = Script::new(&server).push(Write::Add, "s", 0..size).send(4).slowest;
            })
        });
        [small, large, milliseconds(slowest)]
    };
    tabulate(
        ["Resident bytes a member at 1M", "At 10M", "Slowest add on the way, ms"],
        LONG_ROUNDS,
        &[("eraset", &|| measure(|| Server::eraset(&[]))), ("Redis", &|| measure(Server::redis))],
    )
}

/// Pins ten million nodes behind a stall, and releases it while the same churn goes on.
fn release() -> Table {
    let measure = |scheme| {
        let server = filled(Server::eraset(&["--faults", "--scheme", scheme]));
        let churn = |members: u64| {
            let mut script = Script::new(&server);
            for first in (KEYS..KEYS + members).step_by(10_000) {
                script.push(Write::Add, "s", first..first + 10_000);
                script.push(Write::Remove, "s", first..first + 10_000);
            }
            script
        };
        let (client, before) = (server.client(), server.resident_bytes());
        client.post("/v1/faults/stalls", &json!({"set": "s", "duration": "10m"}));
        // Now and then a remove overtakes its add, and retires nothing.
        churn(10 * MILLION + 100_000).send(4);
        assert!(client.metric("eraset_retired_nodes") >= (10 * MILLION) as f64);
        let (mut script, pinned) = (churn(3 * MILLION), server.resident_bytes());

        let began = Instant::now();
        client.delete("/v1/faults/stalls");
        let slowest = began.elapsed().max(script.send(4).slowest);
        thread::sleep(Duration::from_secs(5));
        let [before, pinned, after] =
            [before, pinned, server.resident_bytes()].map(|b| b / MEBIBYTE);
        [milliseconds(slowest), before, pinned, after]
    };
    tabulate(
        ["Slowest request, ms", "Resident MiB before", "While pinned", "5 s after"],
        LONG_ROUNDS,
        &[("ebr", &|| measure("ebr")), ("hyaline", &|| measure("hyaline"))],
    )
}

fn sets() -> Table {
    const SETS: u64 = 100_000;
    let measure = || {
        let server = Server::eraset(&[]);
        let mut script = Script::new(&server);
        (0..SETS).for_each(|user| _ = script.push(Write::Add, &format!("user-{user}"), 0..3));
        let each = bytes_each(&server, SETS, || _ = script.send(4));

        let server = filled(server);
        let (client, began) = (server.client(), Instant::now());
        assert_eq!(client.delete("/v1/sets/s").json()["removed"], true);
        [each, milliseconds(began.elapsed())]
    };
    tabulate(
        ["Resident bytes a set of three", "Dropping a million members, ms"],
        LONG_ROUNDS,
        &[("eraset", &measure)],
    )
}

fn disk() -> Table {
    let measure = || {
        let folder = tempfile::tempdir().unwrap();
        let start = || Server::eraset(&["--data-dir", folder.path().to_str().unwrap()]);
        drop(filled(start()));
        let began = Instant::now();
        let server = start();
        assert_eq!(server.client().get("/v1/sets/s").json()["size"], MILLION);
        let writes = |connections| eraset_load(&server, &["--mix=0:1:1", connections]);
        [began.elapsed().as_secs_f64(), writes("--connections=1"), writes("--connections=64")]
    };
    tabulate(
        ["Start with a million members, s", "Synced writes/s, 1 writer", "64 writers"],
        LONG_ROUNDS,
        &[("eraset", &measure)],
    )
}
