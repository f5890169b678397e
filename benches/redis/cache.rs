//! A cache at its cap, beside Valkey's `allkeys-lru`. Their keys differ in size, so Valkey's cap is
//! set to hold as many keys as eraset's does.

use std::time::Instant;

use fastrand::Rng;

use crate::support::Target::{self, AtLeast};
use crate::support::{Load, OPTIONS, Report, Requests, Server, member};

const CAP: &str = "--max-memory=16MiB";
const VALUE_BYTES: usize = 100;

/// The client reads ten times as many keys as fit, by Zipf's law, and writes those that it misses.
/// Valkey's clock for LRU ticks once a second, so each half of a round lasts for several.
pub fn hits(report: &mut Report) {
    let held = capacity();
    let mut total = 0.0;
    let shares = Vec::from_iter((1..=10 * held).map(|rank| {
        total += (rank as f64).powf(-0.99);
        total
    }));
    let run = |server: Server| {
        let (mut connection, mut rng) = (server.connect(), Rng::with_seed(1));
        let [_warming, rate] = [(); 2].map(|()| {
            let (began, mut reads, mut misses) = (Instant::now(), 0, 0);
            while began.elapsed() < OPTIONS.seconds_or(10.0) {
                let points = [(); 16].map(|()| rng.f64() * total);
                let keys = points.map(|at| member(shares.partition_point(|&it| it < at) as u64));
                let mut words = Vec::from_iter(keys.iter().map(String::as_str));
                words.insert(0, "MGET");
                let reply = connection.command(&words);
                let lengths = reply.lines().filter(|line| line.starts_with('$'));
                for (key, _) in keys.iter().zip(lengths).filter(|&(_, length)| length == "$-1") {
                    assert_eq!(connection.command(&["SET", key, &value()]), "+OK\r\n");
                    misses += 1;
                }
                reads += keys.len();
            }
            100.0 - 100.0 * f64::from(misses) / reads as f64
        });
        [rate, size(&server) as f64]
    };
    let rows = [("Hits in 100 skewed reads", AtLeast(1.0)), ("Keys held", Target::None)];
    report.measure(rows, 3, || run(eraset()), || run(valkey(held)));
}

/// Every key is new, so each write evicts one.
pub fn writes(report: &mut Report) {
    let held = capacity();
    let [warming, measured] =
        [0..3 * held, 3 * held..3 * held + OPTIONS.scaled(1_500_000)].map(sets);
    let run = |server: Server| {
        Load::new(&server, &warming).connections(50).depth(16).once();
        let before = server.process.resident_bytes();
        let timing = Load::new(&server, &measured).connections(50).depth(16).once();
        [timing.per_second() / 1e3, server.process.resident_bytes() / before]
    };
    let rows = [
        ("SET at the cap: thousand commands/s", AtLeast(1.0)),
        ("Resident memory after them ÷ before", Target::Within(1.1)),
    ];
    report.measure(rows, 5, || run(eraset()), || run(valkey(held)));
}

fn eraset() -> Server {
    Server::eraset_redis(&[CAP, "--evict=all"])
}

/// How many keys eraset holds at the cap.
fn capacity() -> u64 {
    let server = eraset();
    Load::new(&server, &sets(0..300_000)).depth(64).once();
    size(&server)
}

fn valkey(keys: u64) -> Server {
    let server = Server::valkey(&["--maxmemory-policy", "allkeys-lru"]);
    Load::new(&server, &sets(0..keys)).depth(64).once();
    let mut connection = server.connect();
    let info = connection.command(&["INFO", "memory"]);
    let used = info.lines().find_map(|line| line.strip_prefix("used_memory:")).unwrap();
    for command in [&["FLUSHALL", "SYNC"][..], &["CONFIG", "SET", "maxmemory", used]] {
        assert_eq!(connection.command(command), "+OK\r\n");
    }
    server
}

fn size(server: &Server) -> u64 {
    server.connect().command(&["DBSIZE"])[1..].trim().parse().unwrap()
}

fn sets(numbers: std::ops::Range<u64>) -> Requests {
    let (mut requests, value) = (Requests::default(), value());
    numbers.for_each(|number| _ = requests.redis(&["SET", &member(number), &value]));
    requests
}

fn value() -> String {
    "v".repeat(VALUE_BYTES)
}
