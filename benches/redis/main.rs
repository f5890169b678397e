//! The Redis protocol beside Valkey 9. Both servers keep their defaults. The first three rows run
//! `redis-benchmark`.

mod cache;
mod pipeline;
mod shapes;
#[path = "../support/mod.rs"]
mod support;
mod types;

use std::process::Command;

use support::Target::{self, AtLeast};
use support::{Load, OPTIONS, Protocol, Report, Requests, Server, member, run_rows};

const ROUNDS: usize = 5;
const DEPTH: u64 = 32;
/// `redis-benchmark` puts 12 digits in the place of the marker, so this is any [`member`].
const RANDOM: &str = "key-__rand_int__";

fn main() {
    run_rows(
        "eraset",
        "Valkey 9",
        &[
            ("lookups", lookups),
            ("writes", writes),
            ("memory", memory),
            ("get", shapes::get),
            ("set", shapes::set),
            ("sismember", shapes::sismember),
            ("sadd", shapes::sadd),
            ("durable-set", shapes::durable_set),
            ("multi-incr", shapes::multi_incr),
            ("multi-sadd", shapes::multi_sadd),
            ("mset", shapes::mset),
            ("smove", shapes::smove),
            ("sadd-srem", shapes::sadd_srem),
            ("smembers", shapes::smembers),
            ("append", shapes::append),
            ("append-long", shapes::append_long),
            ("unlock", shapes::unlock),
            ("limiter", shapes::limiter),
            ("cache-hits", cache::hits),
            ("cache-writes", cache::writes),
            ("hset", types::hset),
            ("hget", types::hget),
            ("hgetall", types::hgetall),
            ("zadd", types::zadd),
            ("zrange", types::zrange),
            ("lpush-rpop", types::lpush_rpop),
            ("xadd", types::xadd),
            ("queue", types::queue),
            ("leaderboard", types::leaderboard),
            ("small-keys", types::memory_of_small),
            ("large-keys", types::memory_of_large),
        ],
    );
}

fn eraset() -> Server {
    Server::eraset_redis(&[])
}

fn valkey() -> Server {
    Server::valkey(&[])
}

/// Half of the lookups hit, in a set of a million.
fn lookups(report: &mut Report) {
    let size = OPTIONS.scaled(1_000_000);
    let mut fill = Requests::default();
    fill.batches(Protocol::Redis, "add", "seen", (0..size).map(|number| 2 * number), 1_000);
    let [ours, theirs] = [eraset(), valkey()];
    for server in [&ours, &theirs] {
        Load::new(server, &fill).once();
    }

    let run = |server, depth, count| {
        benchmark(server, depth, OPTIONS.scaled(count), 2 * size, &["SISMEMBER", "seen", RANDOM])
    };
    let single = |server| [run(server, 1, 250_000)[0]];
    let rows = [("SISMEMBER a second, one at a time", AtLeast(0.95))];
    report.measure(rows, ROUNDS, || single(&ours), || single(&theirs));

    let rows = [
        ("SISMEMBER a second, 32 deep", AtLeast(0.95)),
        ("The same, a second of server CPU", AtLeast(2.0)),
    ];
    let pipelined = |server| run(server, DEPTH, 4_000_000);
    report.measure(rows, ROUNDS, || pipelined(&ours), || pipelined(&theirs));
}

/// Nearly every key is new.
fn writes(report: &mut Report) {
    let run = |server: Server| {
        let command = ["SET", RANDOM, "value-01", "NX", "EX", "3600"];
        benchmark(&server, DEPTH, OPTIONS.scaled(2_000_000), 1_000_000_000, &command)
    };
    let rows = [
        ("SET NX EX a second, 32 deep", AtLeast(0.95)),
        ("The same, a second of server CPU", Target::None),
    ];
    report.measure(rows, ROUNDS, || run(eraset()), || run(valkey()));
}

/// Resident memory, for keys of 16 bytes with values of 8.
fn memory(report: &mut Report) {
    let (count, mut fill) = (OPTIONS.scaled(1_000_000), Requests::default());
    for number in 0..count {
        fill.redis(&["SET", &member(number), "value-01", "EX", "3600"]);
    }
    types::memory(report, ("Bytes for a string key with expiry", 1.0), &fill, count);
}

/// Commands a second, and a second of the server's CPU, over 50 connections.
fn benchmark(server: &Server, depth: u64, count: u64, keys: u64, command: &[&str]) -> [f64; 2] {
    let mut client = Command::new("redis-benchmark");
    for (flag, value) in [("-p", server.port.into()), ("-P", depth), ("-n", count), ("-r", keys)] {
        client.args([flag, &value.to_string()]);
    }
    let before = server.process.cpu_seconds();
    let output = client.arg("--csv").args(command).output().expect("redis-benchmark is installed");
    let seconds = server.process.cpu_seconds() - before;

    let table = String::from_utf8_lossy(&output.stdout);
    let rate = table.lines().nth(1).and_then(|row| row.split('"').nth(3)?.parse().ok());
    let rate = rate.filter(|_| output.status.success());
    [rate.unwrap_or_else(|| panic!("{client:?}: {output:?}")), count as f64 / seconds]
}
