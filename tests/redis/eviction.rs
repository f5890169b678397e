//! Databases that are caches make room, and the others keep their keys.

use std::ops::Range;

use rustix::process::Signal;
use serde_json::json;

use crate::resp::Connection;
use crate::support::eventually;
use crate::{connect, numbered, start};

const CAP: &str = "--max-memory=4MiB";

/// About 3,500 of these fit.
fn put(prefix: &str, number: usize) -> String {
    format!("SET {prefix}{number} {number:01000}")
}

/// Pipelines commands, and counts those that are refused for want of memory.
fn refusals(
    redis: &mut Connection,
    numbers: Range<usize>,
    command: impl Fn(usize) -> String,
) -> usize {
    let mut refused = 0;
    for chunk in Vec::from_iter(numbers).chunks(50) {
        redis.write(String::from_iter(chunk.iter().map(|&number| command(number) + "\n")));
        for reply in chunk.iter().map(|_| redis.read().to_string()) {
            assert!(!reply.starts_with('-') || reply.starts_with("-OOM"), "{reply}");
            refused += usize::from(reply.starts_with("-OOM"));
        }
    }
    refused
}

fn size(redis: &mut Connection) -> i64 {
    redis.run("DBSIZE").integer()
}

fn info(redis: &mut Connection, field: &str) -> String {
    let info = redis.run("INFO").text();
    info.lines().find_map(|line| line.strip_prefix(field)?.strip_prefix(':')).unwrap().to_owned()
}

#[test]
fn a_cache_makes_room_for_every_database_until_it_is_empty() {
    for scheme in ["--scheme=hp", "--scheme=ebr"] {
        let (server, mut locks) = start(&[CAP, "--evict=1,2", scheme]);
        let mut cache = connect(&server);
        cache.script("SELECT 1 => +OK");
        assert_eq!(refusals(&mut locks, 0..500, |n| put("lock", n)), 0);
        assert_eq!(refusals(&mut cache, 0..12_000, |n| put("page", n)), 0);
        let held = size(&mut cache);
        assert!((2_400..3_600).contains(&held), "{held}");
        assert_eq!(info(&mut cache, "evicted_keys"), (12_000 - held).to_string());
        assert_eq!(server.metric("eraset_evicted_keys_total"), (12_000 - held) as f64);

        let refused = refusals(&mut locks, 500..5_000, |n| put("lock", n)) as i64;
        assert!((900..1_500).contains(&refused), "{refused}");
        assert_eq!([size(&mut locks), size(&mut cache)], [5_000 - refused, 0]);
    }
}

#[test]
fn each_database_has_its_own_policy() {
    for (flags, policy) in [(&[][..], "allkeys-lru"), (&["--evict-only-expiring"], "volatile-lru")]
    {
        let (_server, mut redis) = start(&[&[CAP, "--evict=1"], flags].concat());
        for (database, policy) in ["noeviction", policy].iter().enumerate() {
            redis.script(&format!(
                "SELECT {database} => +OK
                 CONFIG GET maxmemory-policy => *[$maxmemory-policy ${policy}]"
            ));
            assert_eq!(info(&mut redis, "maxmemory_policy"), *policy);
        }
    }
}

#[test]
fn keys_that_are_read_outlast_a_flood_of_others() {
    let (_server, mut redis) = start(&[CAP, "--evict=all"]);
    assert_eq!(refusals(&mut redis, 0..100, |n| put("hot", n)), 0);
    redis.script("SADD set a => :1");
    for round in 0..60 {
        let hot = redis.run(&format!("MGET {}", numbered("hot", 0..100)));
        assert_eq!(hot.texts().len(), 100);
        redis.script("SISMEMBER set a => :1");
        assert_eq!(refusals(&mut redis, 0..200, |n| put("cold", 200 * round + n)), 0);
    }
}

#[test]
fn sets_are_evicted_whole_and_no_more_of_them_than_need_be() {
    let (_server, mut redis) = start(&[CAP, "--evict=all"]);
    let members = Vec::from_iter((0..50).map(|n| format!("{n:0200}"))).join(" ");
    assert_eq!(refusals(&mut redis, 0..2_000, |n| format!("SADD set{n} {members}")), 0);
    let names = redis.run("KEYS *").texts();
    assert!((240..400).contains(&names.len()), "{}", names.len());
    names.iter().for_each(|name| redis.script(&format!("SCARD {name} => :50")));
}

#[test]
fn keys_without_an_expiry_can_be_spared() {
    let (_server, mut redis) = start(&[CAP, "--evict=all", "--evict-only-expiring"]);
    assert_eq!(refusals(&mut redis, 0..2_000, |n| put("kept", n)), 0);
    redis.script("SADD kept a => :1\n SADD brief a => :1\n EXPIRE brief 9000 => :1");
    assert_eq!(refusals(&mut redis, 0..9_000, |n| put("brief", n) + " EX 9000"), 0);
    assert!(refusals(&mut redis, 0..3_000, |n| put("more", n)) > 0);
    redis.script(&format!(
        "EXISTS kept {} => :2001\n KEYS brief* => *[]",
        numbered("kept", 0..2_000)
    ));
}

#[test]
fn large_writes_evict_what_they_need_and_hopeless_ones_nothing() {
    let (server, mut redis) = start(&[CAP, "--evict=all"]);
    assert_eq!(refusals(&mut redis, 0..5_000, |n| put("page", n)), 0);
    let full = size(&mut redis);
    assert!(redis.call(&["SET", "huge", &"x".repeat(5 << 20)]).to_string().starts_with("-OOM"));
    assert!(size(&mut redis) > full * 9 / 10);

    let script =
        "for i = 1, 10 do redis.call('SET', i, ('x'):rep(1e5)) end return redis.call('STRLEN', 1)";
    assert_eq!(redis.call(&["EVAL", script, "0"]).integer(), 100_000);
    assert_eq!(redis.call(&["SET", "large", &"x".repeat(900_000)]).to_string(), "+OK");
    assert_eq!(server.put("/v1/sets/s/members/m", &"x".repeat(900_000)).status, 201);
    assert!(size(&mut redis) > full / 10);
}

#[test]
fn a_stalled_thread_does_not_empty_the_cache() {
    let (server, mut redis) = start(&[CAP, "--evict=1", "--scheme=ebr", "--faults"]);
    redis.script("SADD root a => :1\n SELECT 1 => +OK");
    assert_eq!(refusals(&mut redis, 0..5_000, |n| put("page", n)), 0);
    let full = size(&mut redis);

    let stall = server.post("/v1/faults/stalls", &json!({"set": "root", "duration": "10m"}));
    assert!(stall.status < 300, "{}", stall.text);
    assert!(refusals(&mut redis, 5_000..15_000, |n| put("page", n)) > 9_000);
    assert!(size(&mut redis) > full * 9 / 10);

    server.delete("/v1/faults/stalls");
    eventually("writes resume", || refusals(&mut redis, 0..2_000, |n| put("later", n)) == 0);
}

#[test]
fn evicted_keys_stay_gone_after_a_crash() {
    let directory = tempfile::tempdir().unwrap();
    let data = ["--data-dir", directory.path().to_str().unwrap()];
    let (mut server, mut redis) = start(&[&data[..], &[CAP, "--evict=all"]].concat());
    let string_or_set =
        |n| if n % 2 == 0 { put("page", n) } else { format!("SADD s{n} {n:01000}") };
    assert_eq!(refusals(&mut redis, 0..8_000, string_or_set), 0);
    let keys =
        |redis: &mut Connection| std::collections::BTreeSet::from_iter(redis.run("KEYS *").texts());
    let before = keys(&mut redis);
    server.process.stop(Signal::KILL);
    assert!(before.len() < 4_000 && keys(&mut start(&data).1) == before);
}

#[test]
fn hits_and_misses_are_counted_for_each_key_that_is_read() {
    let (server, mut redis) = start(&[]);
    redis.script(
        "SET a 1 => +OK
         SADD s m => :1
         INCR n => :1
         GET a => $1
         MGET a b c => *[$1 nil nil]
         SISMEMBER s other => :0
         SCARD none => :0",
    );
    let slow = "local a = redis.call('GET', 'a') for i = 1, 1e6 do end return a";
    assert_eq!(redis.call(&["EVAL", slow, "0"]).text(), "1");
    assert_eq!(
        ["keyspace_hits", "keyspace_misses"].map(|field| info(&mut redis, field)),
        ["4", "3"]
    );
    let series = ["eraset_keyspace_hits_total", "eraset_keyspace_misses_total"];
    assert_eq!(series.map(|series| server.metric(series)), [4.0, 3.0]);
}
