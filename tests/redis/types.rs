//! Hashes, sorted sets, lists and streams have all that a key has, whether packed or large.

use rustix::process::Signal;

use crate::durability::dump;
use crate::resp::Connection;
use crate::support::eventually;
use crate::{numbered, start};

const TYPES: [&str; 4] = ["hash", "zset", "list", "stream"];

/// Adds the elements with these numbers to a key of this type.
fn fill(redis: &mut Connection, kind: &str, key: &str, numbers: std::ops::Range<usize>) {
    for n in numbers.clone() {
        redis.write(match kind {
            "hash" => format!("HSET {key} f{n} v{n}\r\n"),
            "zset" => format!("ZADD {key} {} m{n}\r\n", n * 7 % 13),
            "list" => format!("RPUSH {key} e{n}\r\n"),
            _ => format!("XADD {key} {}-0 f v{n}\r\n", n + 1),
        });
    }
    numbers.for_each(|_| assert!(!redis.read().to_string().starts_with('-')));
}

/// Makes a packed and a large key of each type, and changes each in every way that is logged.
fn populate(redis: &mut Connection) {
    for size in [5, 300] {
        TYPES.iter().for_each(|kind| fill(redis, kind, &format!("{kind}{size}"), 0..size));
        redis.script(&format!(
            "HDEL hash{size} f1 => :1
             HINCRBY hash{size} n 4 => :4
             ZINCRBY zset{size} 0.5 m2 => $1.5
             ZPOPMIN zset{size} => *[$m0 $0]
             LPOP list{size} => $e0
             LINSERT list{size} BEFORE e3 x => :{size}
             XDEL stream{size} 2-0 {size}-0 => :2"
        ));
        for key in TYPES.map(|kind| format!("{kind}{size}")) {
            redis.script(&format!(
                "EXPIRE {key} 9000 => :1
                 COPY {key} copy => :1
                 RENAME copy {key}-renamed => +OK"
            ));
        }
    }
}

#[test]
fn every_scheme_holds_the_same_keys_and_frees_them() {
    let mut dumps = Vec::new();
    for scheme in eraset_store::schemes().iter().map(|it| it.name) {
        let (server, mut redis) = start(&["--scheme", scheme]);
        let nodes = || server.metric("eraset_active_nodes");
        populate(&mut redis);
        redis.run("KEYS *").texts().iter().for_each(|key| _ = redis.call(&["PERSIST", key]));
        dumps.push(dump(&mut redis));
        assert!(nodes() > 2000.0, "{scheme}");
        let keys = redis.run("KEYS *").texts();
        assert_eq!(redis.run(&format!("DEL {}", keys.join(" "))).integer(), 16);
        eventually("the nodes are retired", || nodes() < 100.0);
    }
    assert!(dumps.iter().all(|dump| *dump == dumps[0]));
}

#[test]
fn they_survive_a_kill_and_a_shutdown() {
    let directory = tempfile::tempdir().unwrap();
    let flags = ["--data-dir", directory.path().to_str().unwrap()];
    let (mut server, mut redis) = start(&flags);
    populate(&mut redis);
    redis.script("HEXPIREAT hash5 5000000000 FIELDS 1 f2 => *[:1]");
    let before = dump(&mut redis);
    for signal in [Signal::KILL, Signal::TERM] {
        server.process.stop(signal);
        (server, redis) = start(&flags);
        assert_eq!(dump(&mut redis), before);
        redis.script(
            "HEXPIRETIME hash5 FIELDS 2 f2 f3 => *[:5000000000 :-1]
             XADD stream300 300-0 f v => -ERR The ID specified in XADD is equal or smaller...
             ZRANK zset300 m2 => :45",
        );
    }
}

#[test]
fn a_push_to_a_long_list_logs_about_one_element() {
    let directory = tempfile::tempdir().unwrap();
    let (server, mut redis) = start(&["--data-dir", directory.path().to_str().unwrap()]);
    redis.run(&format!("RPUSH long {}", numbered("element", 0..20_000)));
    let before = server.metric("eraset_disk_log_bytes");
    (0..50).for_each(|_| redis.script("LPUSH long new => :20001\n RPOP long => $element..."));
    assert!(server.metric("eraset_disk_log_bytes") - before < 100.0 * 300.0);
}

#[test]
fn a_hash_goes_with_its_last_field() {
    let (_server, mut redis) = start(&[]);
    redis.script("HSET h a 1 b 2 => :2\n HPEXPIRE h 20 FIELDS 1 a => *[:1]");
    eventually("the field expires", || redis.run("HGETALL h").to_string() == "*[$b $2]");
    redis.script("HLEN h => :1\n HPEXPIRE h 20 FIELDS 1 b => *[:1]");
    eventually("the key goes", || redis.run("EXISTS h").integer() == 0);
    redis.script("RPUSH h a => :1");
}

#[test]
fn the_cap_refuses_growth_and_lets_keys_shrink() {
    for kind in TYPES {
        let (_server, mut redis) = start(&["--max-memory=2MiB"]);
        let value = "v".repeat(2000);
        let refused = (1..2000).find(|n| {
            let command = match kind {
                "hash" => format!("HSET k {n} {value}"),
                "zset" => format!("ZADD k 1 {n}{value}"),
                "list" => format!("RPUSH k {value}"),
                _ => format!("XADD k {n}-0 f {value}"),
            };
            redis.run(&command).to_string().starts_with("-OOM")
        });
        assert!(refused.is_some_and(|count| count > 300), "{kind}: {refused:?}");
        redis.script(match kind {
            "hash" => "HDEL k 1 => :1",
            "zset" => "ZREMRANGEBYRANK k 0 0 => :1",
            "list" => "LPOP k => $v...",
            _ => "XDEL k 1-0 => :1",
        });
    }
}

#[test]
fn a_script_that_is_stopped_leaves_them_as_they_were() {
    let (_server, mut redis) = start(&["--script-timeout=1s"]);
    populate(&mut redis);
    let before = dump(&mut redis);
    let script = "for _, size in ipairs({5, 300}) do for n = 1, 100 do
            redis.call('HSET', 'hash' .. size, 'f' .. n, 'new')
            redis.call('ZADD', 'zset' .. size, -n, 'm' .. n)
            redis.call('LPUSH', 'list' .. size, n)
            redis.call('XADD', 'stream' .. size, 'MAXLEN', 2, '*', 'f', n)
        end end while true do end";
    assert!(redis.call(&["EVAL", script, "0"]).to_string().starts_with("-ERR"));
    assert_eq!(dump(&mut redis), before);
}
