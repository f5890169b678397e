//! What applications pipeline: short runs of commands on random keys. `redis-benchmark` cannot send
//! these, as it repeats one command.

use fastrand::Rng;

use crate::pipeline::{COMMANDS, Pipeline};
use crate::support::Target::{self, AtLeast};
use crate::support::{Report, Requests, Server, member};

const KEYS: u64 = 100_000;
const SETS: u64 = 10_000;
const SET_SIZE: u64 = 20;
const VALUE: &str = "value-0123456789";

pub fn get(report: &mut Report) {
    Pipeline::new("GET", AtLeast(1.2)).after(strings).measure(report, |requests, rng| {
        requests.redis(&["GET", &any_key(rng)]);
    });
}

pub fn set(report: &mut Report) {
    Pipeline::new("SET", AtLeast(1.05)).after(strings).measure(report, |requests, rng| {
        requests.redis(&["SET", &any_key(rng), VALUE]);
    });
}

/// Half of the lookups hit.
pub fn sismember(report: &mut Report) {
    Pipeline::new("SISMEMBER", AtLeast(1.0)).after(sets).measure(report, |requests, rng| {
        let set = rng.u64(..SETS);
        let sought = set * SET_SIZE + rng.u64(..2 * SET_SIZE);
        requests.redis(&["SISMEMBER", &member(set), &member(sought)]);
    });
}

pub fn sadd(report: &mut Report) {
    Pipeline::new("SADD", Target::None).measure(report, |requests, rng| {
        requests.redis(&["SADD", &member(rng.u64(..SETS)), &any_key(rng)]);
    });
}

pub fn durable_set(report: &mut Report) {
    let pipeline = Pipeline::new("SET, synced before its reply", Target::None).durable();
    pipeline.commands(COMMANDS / 4).measure(report, |requests, rng| {
        requests.redis(&["SET", &any_key(rng), VALUE]);
    });
}

pub fn multi_incr(report: &mut Report) {
    Pipeline::new("MULTI, INCR, EXPIRE, EXEC", AtLeast(1.0)).measure(report, |requests, rng| {
        let key = any_key(rng);
        requests.redis(&["MULTI"]).redis(&["INCR", &key]);
        requests.redis(&["EXPIRE", &key, "3600"]).redis(&["EXEC"]);
    });
}

pub fn multi_sadd(report: &mut Report) {
    Pipeline::new("MULTI, SADD, EXPIRE, EXEC", AtLeast(1.0)).measure(report, |requests, rng| {
        let key = any_key(rng);
        requests.redis(&["MULTI"]).redis(&["SADD", &key, &any_key(rng)]);
        requests.redis(&["EXPIRE", &key, "3600"]).redis(&["EXEC"]);
    });
}

pub fn mset(report: &mut Report) {
    let pipeline = Pipeline::new("MSET of 3", AtLeast(1.0)).after(strings);
    pipeline.commands(COMMANDS / 2).measure(report, |requests, rng| {
        let [a, b, c] = [(); 3].map(|()| any_key(rng));
        requests.redis(&["MSET", &a, VALUE, &b, VALUE, &c, VALUE]);
    });
}

/// Each member goes to another set and back, so that it is there to be moved.
pub fn smove(report: &mut Report) {
    Pipeline::new("SMOVE", AtLeast(0.8)).after(sets).measure(report, |requests, rng| {
        let number = rng.u64(..SETS * SET_SIZE);
        let [home, away, moved] = [number / SET_SIZE, rng.u64(..SETS), number].map(member);
        requests.redis(&["SMOVE", &home, &away, &moved]).redis(&["SMOVE", &away, &home, &moved]);
    });
}

pub fn sadd_srem(report: &mut Report) {
    let pipeline = Pipeline::new("SADD, then an SREM that empties the set", AtLeast(1.0));
    pipeline.measure(report, |requests, rng| {
        let key = any_key(rng);
        requests.redis(&["SADD", &key, VALUE]).redis(&["SREM", &key, VALUE]);
    });
}

pub fn smembers(report: &mut Report) {
    let pipeline = Pipeline::new("SMEMBERS of 20", AtLeast(1.0)).after(sets);
    pipeline.commands(COMMANDS / 4).measure(report, |requests, rng| {
        requests.redis(&["SMEMBERS", &member(rng.u64(..SETS))]);
    });
}

pub fn append(report: &mut Report) {
    Pipeline::new("APPEND", AtLeast(0.9)).measure(report, |requests, rng| {
        requests.redis(&["APPEND", &any_key(rng), VALUE]);
    });
}

/// A server that copies the string each time falls far behind here.
pub fn append_long(report: &mut Report) {
    let pipeline = Pipeline::new("APPEND, until strings have 125 KB", AtLeast(0.9));
    pipeline.commands(COMMANDS / 4).measure(report, |requests, rng| {
        requests.redis(&["APPEND", &member(rng.u64(..64)), VALUE]);
    });
}

/// Each lock is taken first, so that the script has something to delete.
pub fn unlock(report: &mut Report) {
    const SCRIPT: &str = "if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end \
                          return redis.call('DEL', KEYS[1])";
    scripted(
        report,
        "SET NX PX, then a script that releases the lock",
        SCRIPT,
        |requests, sha, key| {
            requests.redis(&["SET", key, VALUE, "NX", "PX", "30000"]);
            requests.redis(&["EVALSHA", sha, "1", key, VALUE]);
        },
    );
}

pub fn limiter(report: &mut Report) {
    const SCRIPT: &str = "local count = redis.call('INCR', KEYS[1]) \
                          if count == 1 then redis.call('EXPIRE', KEYS[1], ARGV[1]) end \
                          return count";
    scripted(report, "A limiter's script", SCRIPT, |requests, sha, key| {
        requests.redis(&["EVALSHA", sha, "1", key, "3600"]);
    });
}

/// `run` is given the script's SHA-1 and a random key.
fn scripted(
    report: &mut Report,
    label: &'static str,
    script: &str,
    run: fn(&mut Requests, &str, &str),
) {
    let load = ["SCRIPT", "LOAD", script];
    let reply = Server::eraset_redis(&[]).connect().command(&load);
    let Some(sha) = reply.strip_prefix("$40\r\n").map(str::trim_end) else {
        return eprintln!("{label}: skipped, as this eraset has no scripts: {}", reply.trim_end());
    };
    let pipeline = Pipeline::new(label, AtLeast(1.0)).after(|setup| _ = setup.redis(&load));
    pipeline
        .commands(COMMANDS / 2)
        .measure(report, |requests, rng| run(requests, sha, &any_key(rng)));
}

fn any_key(rng: &mut Rng) -> String {
    member(rng.u64(..KEYS))
}

fn strings(requests: &mut Requests) {
    for number in 0..KEYS {
        requests.redis(&["SET", &member(number), VALUE]);
    }
}

fn sets(requests: &mut Requests) {
    for number in 0..SETS * SET_SIZE {
        requests.redis(&["SADD", &member(number / SET_SIZE), &member(number)]);
    }
}
