//! Random scripts get the same replies from eraset as from Redis 7.2.
//!
//! That version is not at hand, and lies between two that are. Redis 7.0 has its error texts, and
//! Valkey 9 its numbers. So a reply must be that of both, or where those two differ, of one.

use eraset_script::Digest;
use fastrand::Rng;

use super::grammar::Grammar;
use crate::differential::start_peer;
use crate::resp::{Connection, Reply};
use crate::start;

/// Set `ERASET_DIFFERENTIAL_SEEDS` for a longer run.
#[test]
#[ignore = "needs redis-server 7 and valkey-server 9"]
fn replies_to_scripts_match_those_of_redis_or_valkey() {
    let seeds = std::env::var("ERASET_DIFFERENTIAL_SEEDS").map_or(40, |n| n.parse().unwrap());
    let (_eraset, eraset) = start(&[]);
    let [(_redis, redis), (_valkey, valkey)] = ["redis-server", "valkey-server"].map(start_peer);
    let (mut servers, grammar) = ([eraset, redis, valkey], Grammar::new());

    let mut unanimous = 0;
    for seed in 0..seeds {
        let rng = &mut Rng::with_seed(seed);
        ask(&mut servers, &["HELLO", ["2", "3"][seed as usize % 2]]);
        for _ in 0..100 {
            let script = grammar.script(rng);
            let command = if rng.u8(..8) == 0 { "EVAL_RO" } else { "EVAL" };
            let mut replies = ask(&mut servers, &[command, &script, "2", "first", "second", "7"]);
            reword(&mut replies[2], &Digest::of(script.as_bytes()));
            let data = ask(&mut servers, &["EVAL", DUMP, "0"]);
            for [ours, redis, valkey] in [&replies, &data] {
                assert!(
                    ours == redis || ours == valkey,
                    "seed {seed}: {command} {script}\neraset: {ours}\nRedis:  {redis}\nValkey: {valkey}"
                );
            }
            unanimous += u64::from(replies[1] == replies[2]);
            if data[1] != data[2] {
                ask(&mut servers, &["FLUSHALL"]);
            }
        }
    }
    assert!(unanimous > 90 * seeds, "the two peers agree on only {unanimous}");
}

const DUMP: &str = "
    local keys = redis.call('KEYS', '*')
    table.sort(keys)
    for i, key in ipairs(keys) do
        keys[i] = {key, redis.call(redis.call('TYPE', key).ok == 'set' and 'SMEMBERS' or 'GET', key)}
    end
    return keys";

/// Puts an error of Valkey's in Redis's words.
fn reword(reply: &mut Reply, script: &Digest) {
    const WORDINGS: [(&str, &str); 5] = [
        ("Unknown command", "Unknown Redis command"),
        ("args calling command", "args calling Redis command"),
        ("This Valkey command", "This Redis command"),
        ("for this call", "for this redis lib call"),
        ("Command arguments", "Lua redis lib command arguments"),
    ];
    if let Reply::Line('-', text) = reply {
        *text = text.replace("script: on", &format!("script: {script}, on"));
        WORDINGS.iter().for_each(|(theirs, ours)| *text = text.replace(theirs, ours));
    }
}

fn ask(servers: &mut [Connection; 3], words: &[&str]) -> [Reply; 3] {
    servers.each_mut().map(|server| server.call(words))
}
