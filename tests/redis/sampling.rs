//! Random members are fair, and scans miss nothing.

use std::collections::{HashMap, HashSet};

use crate::resp::{Connection, Reply};
use crate::{numbered, start};

/// Fails if `picks` are uneven over `members`. Fair picks fail less than once in a billion runs.
#[track_caller]
fn assert_fair(what: &str, members: usize, picks: Vec<String>) {
    let expected = picks.len() as f64 / members as f64;
    let mut counts = HashMap::<_, f64>::new();
    picks.into_iter().for_each(|pick| *counts.entry(pick).or_default() += 1.0);
    let unseen = (members - counts.len()) as f64 * expected;
    let chi_square =
        unseen + counts.values().map(|n| (n - expected).powi(2) / expected).sum::<f64>();
    // Laurent and Massart's bound, for a probability of e^-21.
    let freedom = (members - 1) as f64;
    let bound = freedom + 2.0 * (21.0 * freedom).sqrt() + 42.0;
    assert!(chi_square < bound, "{what} of {members}: chi-square is {chi_square}, over {bound}");
}

fn repeat(redis: &mut Connection, commands: &str, times: usize) -> Vec<Reply> {
    redis.write(commands.repeat(times));
    (0..times * commands.lines().count()).map(|_| redis.read()).collect()
}

#[test]
fn random_members_are_fair() {
    for flags in [&[][..], &["--structure=bst"], &["--shards=4"]] {
        let (_server, mut redis) = start(flags);
        for size in if flags.is_empty() { &[5, 40, 600][..] } else { &[40] } {
            redis.run("DEL s");
            redis.run(&format!("SADD s {}", numbered("m", 0..*size)));
            let picks = 2_000 + 20 * size;

            let repeats = redis.run(&format!("SRANDMEMBER s -{picks}"));
            assert_fair("repeats", *size, repeats.texts());
            let pairs = repeat(&mut redis, "SRANDMEMBER s 2\n", picks / 2);
            assert!(pairs.iter().all(|pair| pair.items()[0] != pair.items()[1]));
            assert_fair("pairs", *size, pairs.iter().flat_map(Reply::texts).collect());

            let pop = |_| {
                let member = redis.run("SPOP s").text();
                assert_eq!(redis.call(&["SADD", "s", &member]).integer(), 1);
                member
            };
            assert_fair("pops", *size, (0..picks / 4).map(pop).collect());
        }
    }
}

#[test]
fn scans_return_all_that_stays_while_the_rest_comes_and_goes() {
    let (_server, mut redis) = start(&[]);
    for (scan, add, remove) in [("SSCAN s", "SADD s", "SREM s"), ("SCAN", "MSET", "DEL")] {
        let mut missing = HashSet::<_>::from_iter((0..300).map(|number| format!("stays{number}")));
        for (number, name) in missing.iter().enumerate() {
            // Every other key is a set.
            let add = if number % 2 == 0 {
                add
            } else {
                add.strip_prefix("MSET").map_or(add, |_| "SADD")
            };
            redis.run(&format!("{add} {name} {name}"));
        }
        let mut cursor = "0".to_owned();
        for page in 0.. {
            let reply = redis.run(&format!("{scan} {cursor} COUNT 20"));
            reply.items()[1].texts().iter().for_each(|name| _ = missing.remove(name));
            cursor = reply.items()[0].text();
            if cursor.parse::<u64>().unwrap() == 0 {
                assert!(page > 4, "{scan} ended before the changes");
                break;
            }
            let change = if page % 4 < 2 { add } else { remove };
            redis.run(&format!(
                "{change} {}",
                numbered("passes", page % 2 * 500..page % 2 * 500 + 500)
            ));
        }
        assert_eq!(missing, HashSet::new(), "{scan}");
    }
}
