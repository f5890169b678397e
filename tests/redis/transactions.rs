//! Nobody sees half of a transaction, and nobody's stall holds one up.

use std::thread;

use serde_json::json;

use crate::resp::Reply;
use crate::{connect, numbered, start};

#[test]
fn transactions_are_isolated_and_pass_a_stalled_thread() {
    const ROUNDS: i64 = 300;
    let (server, mut redis) = start(&["--faults", "--scheme=ebr"]);
    redis.script("SADD here token => :1\n MSET credit 0 debit 0 => +OK");
    let stall = server.post("/v1/faults/stalls", &json!({"set": "here", "duration": "10m"}));
    assert!(stall.status < 300, "{}", stall.text);

    thread::scope(|scope| {
        for (from, to) in [("here", "there"), ("there", "here")] {
            let mut writer = connect(&server);
            scope.spawn(move || {
                for _ in 0..ROUNDS {
                    writer.write(format!(
                        "MULTI\nSADD scratch x\nINCR credit\nDECR debit\nSREM scratch x\nEXEC\n\
                         SMOVE {from} {to} token\n"
                    ));
                    (0..7).for_each(|_| drop(writer.read()));
                }
            });
        }
        for _ in 0..ROUNDS {
            redis.write("SISMEMBER scratch x\nMULTI\nMGET credit debit\nSUNION here there\nEXEC\n");
            let [scratch, .., seen] = [(); 5].map(|()| redis.read());
            let [counters, tokens] = [0, 1].map(|reply| Reply::texts(&seen.items()[reply]));
            assert_eq!(scratch.integer(), 0);
            assert_eq!(counters.iter().map(|n| n.parse::<i64>().unwrap()).sum::<i64>(), 0);
            assert_eq!(tokens, ["token"]);
        }
    });
    redis.script(&format!("GET credit => ${}", 2 * ROUNDS));
    assert_eq!(server.metric("eraset_stalled_threads"), 1.0);
}

#[test]
fn the_clock_stands_still_inside_a_transaction() {
    let (_server, mut redis) = start(&[]);
    redis.write(format!("MULTI\nSET k v PX 1\n{}GET k\nEXEC\n", "INCR busy\n".repeat(20_000)));
    let replies = (0..20_004).map(|_| redis.read()).last().unwrap();
    assert_eq!(replies.items().last().unwrap().to_string(), "$v");
}

#[test]
fn a_transaction_at_the_memory_cap_runs_whole_or_not_at_all() {
    const KEYS: usize = 300;
    for form in ["SADD KEY a", "SET KEY v EX 1000", "SADDEX KEY 1000 a b", "MSET KEY v KEY. v"] {
        let (_server, mut redis) = start(&["--max-memory=1MiB"]);
        let refusal = (0..1_000).find_map(|round| {
            let commands =
                (0..KEYS).map(|key| form.replace("KEY", &format!("{round}-{key}")) + "\n");
            redis.write(format!("MULTI\n{}EXEC\n", String::from_iter(commands)));
            match (0..KEYS + 2).map(|_| redis.read()).last().unwrap() {
                Reply::List(_, replies) => {
                    let error = replies.iter().find(|reply| matches!(reply, Reply::Line('-', _)));
                    assert_eq!(error, None, "{form}");
                    None
                }
                refusal => Some((round, refusal.to_string())),
            }
        });
        let (round, refusal) = refusal.expect("the cap is reached");
        assert!(round > 5 && refusal.contains("because of: OOM"), "{form}, {round}: {refusal}");
        redis.script(&format!("KEYS {round}-* => *[]"));
    }
}

#[test]
fn appends_that_do_not_all_fit_are_all_refused() {
    let (server, mut redis) = start(&["--max-memory=4MiB"]);
    // Each fills its node, so one more byte needs a new one.
    let value = "v".repeat((256 << 10) - 40);
    (0..8).for_each(|key| redis.script(&format!("SET {key} {value} => +OK")));
    let room = (4 << 20) - server.metric("eraset_active_bytes") as usize;
    redis.script(&format!("SET filler {} => +OK\n MULTI => +OK", "v".repeat(room * 7 / 10)));
    (0..8).for_each(|key| redis.script(&format!("APPEND {key} {} => +QUEUED", "+".repeat(32))));
    redis.script("EXEC => -EXECABORT Transaction discarded because of: OOM...");
    (0..8).for_each(|key| assert!(redis.run(&format!("GET {key}")).text() == value));
}

#[test]
fn a_transaction_that_is_refused_leaves_its_connection_as_it_was() {
    let (_server, mut redis) = start(&["--max-memory=1MiB"]);
    redis.script(&format!(
        "SET k zero => +OK
         MULTI => +OK
         FLUSHALL => +QUEUED
         SELECT 1 => +QUEUED
         SET k {} => +QUEUED
         EXEC => -EXECABORT Transaction discarded because of: OOM...
         GET k => $zero",
        "v".repeat(1 << 20)
    ));
}

#[test]
fn only_a_write_to_a_watched_key_aborts_a_transaction() {
    let (server, mut redis) = start(&[]);
    let (mut other, count) = (connect(&server), "MULTI => +OK\n INCR n => +QUEUED\n EXEC =>");
    redis.script("WATCH n => +OK");
    other.script(&format!(
        "MSET {} => +OK\n SELECT 1 => +OK\n SET n 5 => +OK",
        numbered("k", 0..40_000)
    ));
    redis.script(&format!("{count} *[:1]\n WATCH n => +OK"));
    other.script("SELECT 0 => +OK\n INCR n => :2");
    redis.script(&format!("{count} nil\n {count} *[:3]\n WATCH n => +OK\n INCR n => :4"));
    redis.script(&format!("UNWATCH => +OK\n {count} *[:5]"));
}

#[test]
fn optimistic_increments_are_never_lost() {
    let (server, mut redis) = start(&[]);
    redis.script("SET n 0 => +OK");
    thread::scope(|scope| {
        for mut client in [(); 4].map(|()| connect(&server)) {
            let mut try_once = move || {
                client.script("WATCH n => +OK");
                let next = client.run("GET n").text().parse::<u32>().unwrap() + 1;
                client.script(&format!("MULTI => +OK\n SET n {next} => +QUEUED"));
                client.run("EXEC").to_string() != "nil"
            };
            scope.spawn(move || (0..200).for_each(|_| while !try_once() {}));
        }
    });
    redis.script("GET n => $800");
}
