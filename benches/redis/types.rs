//! Hashes, sorted sets, lists and streams: many small keys, one large key, and their memory.

use std::thread;

use fastrand::Rng;

use crate::pipeline::{COMMANDS, Pipeline};
use crate::support::Target::{AtLeast, AtMost};
use crate::support::{Load, OPTIONS, Report, Requests, Server, member};

const KEYS: u64 = 100_000;
/// The elements in a small key, and in a large one.
const SMALL: u64 = 5;
const LARGE: u64 = 1_000_000;
const VALUE: &str = "value-0123456789";

/// Adds the element with this number to a key.
type Add = fn(&mut Requests, &str, u64);

const HSET: Add =
    |requests, key, number| _ = requests.redis(&["HSET", key, &member(number), VALUE]);
const ZADD: Add = |requests, key, number| {
    _ = requests.redis(&["ZADD", key, &number.to_string(), &member(number)])
};
const RPUSH: Add = |requests, key, number| _ = requests.redis(&["RPUSH", key, &member(number)]);
const SADD: Add = |requests, key, number| _ = requests.redis(&["SADD", key, &member(number)]);

pub fn hset(report: &mut Report) {
    over_small_keys("HSET", HSET).measure(report, |requests, rng| {
        let value = member(rng.u64(..KEYS));
        requests.redis(&["HSET", &any_key(rng), &member(rng.u64(..SMALL)), &value]);
    });
}

pub fn hget(report: &mut Report) {
    over_small_keys("HGET", HSET).measure(report, |requests, rng| {
        requests.redis(&["HGET", &any_key(rng), &member(rng.u64(..SMALL))]);
    });
}

pub fn hgetall(report: &mut Report) {
    over_small_keys("HGETALL of 5", HSET).commands(COMMANDS / 2).measure(
        report,
        |requests, rng| {
            requests.redis(&["HGETALL", &any_key(rng)]);
        },
    );
}

pub fn zadd(report: &mut Report) {
    over_small_keys("ZADD", ZADD).measure(report, |requests, rng| {
        let score = rng.u32(..).to_string();
        requests.redis(&["ZADD", &any_key(rng), &score, &member(rng.u64(..SMALL))]);
    });
}

pub fn zrange(report: &mut Report) {
    over_small_keys("ZRANGE of 5", ZADD).commands(COMMANDS / 2).measure(report, |requests, rng| {
        requests.redis(&["ZRANGE", &any_key(rng), "0", "-1"]);
    });
}

pub fn lpush_rpop(report: &mut Report) {
    over_small_keys("LPUSH, then RPOP", RPUSH).measure(report, |requests, rng| {
        let key = any_key(rng);
        requests.redis(&["LPUSH", &key, VALUE]).redis(&["RPOP", &key]);
    });
}

pub fn xadd(report: &mut Report) {
    Pipeline::new("XADD", AtLeast(1.0)).commands(COMMANDS / 2).measure(report, |requests, rng| {
        requests.redis(&["XADD", &any_key(rng), "*", "event", VALUE]);
    });
}

/// Every connection pushes and pops, behind a backlog.
pub fn queue(report: &mut Report) {
    let pipeline = Pipeline::new("A queue in one list", AtLeast(0.8));
    pipeline.after(|setup| fill(setup, RPUSH, 1, 10_000)).measure(report, |requests, _| {
        requests.redis(&["LPUSH", &member(0), VALUE]).redis(&["RPOP", &member(0)]);
    });
}

/// Two scores change for each look at a rank and at the top ten.
pub fn leaderboard(report: &mut Report) {
    let (board, size) = (member(0), OPTIONS.scaled(LARGE));
    let pipeline = Pipeline::new("A leaderboard of a million", AtLeast(0.8));
    let pipeline = pipeline.after(|setup| fill(setup, ZADD, 1, size)).commands(COMMANDS / 2);
    pipeline.measure(report, |requests, rng| {
        let [first, second, third] = [(); 3].map(|()| member(rng.u64(..size)));
        requests.redis(&["ZINCRBY", &board, &rng.u64(1..1_000).to_string(), &first]);
        requests.redis(&["ZADD", &board, &rng.u64(..size).to_string(), &second]);
        requests.redis(&["ZREVRANK", &board, &third]);
        requests.redis(&["ZREVRANGE", &board, "0", "9", "WITHSCORES"]);
    });
}

pub fn memory_of_small(report: &mut Report) {
    for (label, add, target) in [
        ("Bytes for a hash of five", HSET, 1.0),
        ("Bytes for a sorted set of five", ZADD, 1.0),
        ("Bytes for a list of five", RPUSH, 1.0),
        ("Bytes for a set of five", SADD, 1.1),
    ] {
        let (keys, mut requests) = (OPTIONS.scaled(200_000), Requests::default());
        fill(&mut requests, add, keys, SMALL);
        memory(report, (label, target), &requests, keys);
    }
}

pub fn memory_of_large(report: &mut Report) {
    for (label, add) in [
        ("Bytes for a field, in a hash of a million", HSET),
        ("Bytes for a member, in a sorted set of a million", ZADD),
        ("Bytes for an element, in a list of a million", RPUSH),
    ] {
        let (size, mut requests) = (OPTIONS.scaled(LARGE), Requests::default());
        fill(&mut requests, add, 1, size);
        memory(report, (label, 1.0), &requests, size);
    }
}

/// The resident memory that `requests` add, for each of `count` things.
pub fn memory(report: &mut Report, (label, most): (&str, f64), requests: &Requests, count: u64) {
    let run = |server: Server| {
        let empty = server.process.resident_bytes();
        Load::new(&server, requests).depth(32).once();
        // Both finish growing their tables in the background.
        thread::sleep(OPTIONS.seconds_or(3.0));
        [(server.process.resident_bytes() - empty) / count as f64]
    };
    report.measure([(label, AtMost(most))], 3, || run(crate::eraset()), || run(crate::valkey()));
}

fn over_small_keys(label: &'static str, add: Add) -> Pipeline {
    Pipeline::new(label, AtLeast(1.0)).after(|setup| fill(setup, add, KEYS, SMALL))
}

fn fill(requests: &mut Requests, add: Add, keys: u64, size: u64) {
    for key in (0..keys).map(member) {
        (0..size).for_each(|number| add(requests, &key, number));
    }
}

fn any_key(rng: &mut Rng) -> String {
    member(rng.u64(..KEYS))
}
