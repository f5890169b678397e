//! Many more threads than cores on a few members, with nodes being freed all the while.

use std::collections::BTreeSet;
use std::sync::Barrier;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::thread;
use std::time::Duration;

use eraset_store::{IfPresent, Item, Shards, Store, Structure};
use fastrand::Rng;

use crate::history::{Call, Event, History, is_linearizable};
use crate::semantics::scan;
use crate::{Pair, effort, fill, flush_until, seed};

const THREADS: u64 = 6;

fn on_threads(work: impl Fn(u64, Rng) + Sync) {
    let (work, start) = (&work, &Barrier::new(THREADS as usize));
    thread::scope(|scope| {
        for number in 0..THREADS {
            scope.spawn(move || {
                start.wait();
                work(number, Rng::with_seed(seed() * THREADS + number));
            });
        }
    });
}

/// One contended list with ordinary fences, and splitting ones with `membarrier`.
fn both_ways(pair: &Pair) -> impl Iterator<Item = Store> {
    [(Shards::Fixed(1), false), (Shards::Auto, true)].into_iter().map(|(shards, membarrier)| {
        pair.open_with(|config| (config.shards, config.tuning.membarrier) = (shards, membarrier))
    })
}

pub fn contended_writers_lose_nothing(pair: &Pair) {
    let members: Vec<_> = (0..24).map(|n| format!("member-{n}")).collect();
    for store in both_ways(pair) {
        let balances: Vec<_> = members.iter().map(|_| AtomicI64::new(0)).collect();
        on_threads(|_, mut rng| {
            let mut session = store.session();
            for _ in 0..effort(4000) {
                let index = rng.usize(..members.len());
                let member = members[index].as_str();
                let change = match rng.u8(..4) {
                    0 => -i64::from(session.remove("s", member)),
                    1 => {
                        // A value says whose it is, so a torn or misplaced one shows.
                        let value = session.get("s", member).and_then(|entry| entry.value);
                        assert_eq!(value.unwrap_or_default().replace(member, ""), "");
                        0
                    }
                    kind => {
                        let item =
                            Item { member, value: Some(&member.repeat(rng.usize(..4))), ttl: None };
                        let if_present =
                            if kind == 2 { IfPresent::Keep } else { IfPresent::Replace };
                        session.add("s", item, if_present).unwrap().into()
                    }
                };
                balances[index].fetch_add(change, Relaxed);
            }
        });

        let mut session = store.session();
        for (member, balance) in members.iter().zip(&balances) {
            assert_eq!(balance.load(Relaxed), i64::from(session.contains("s", member)), "{member}");
        }
        let size: u64 = balances.iter().map(|balance| balance.load(Relaxed) as u64).sum();
        assert_eq!(store.size("s"), size);
        flush_until(&mut session, "garbage is freed", || store.stats().retired_nodes == 0);
        let stats = store.stats();
        assert_eq!(stats.active_nodes, size * pair.nodes_per_member());
        assert_eq!(stats.allocations, stats.active_nodes + stats.reclamations);
    }
}

/// Threads come and go, and stalls begin and end, all the while.
pub fn histories_are_linearizable(pair: &Pair) {
    for store in (0..effort(1)).flat_map(|_| both_ways(pair)) {
        let history = History::default();
        on_threads(|number, mut rng| {
            let (mut session, mut stall) = (store.session(), None);
            for turn in 0..600 {
                match rng.u8(..100) {
                    0 => stall = stall.is_none().then(|| store.stall("s").unwrap()),
                    1 | 2 => session = store.session(),
                    3 => _ = session.flush(),
                    4..10 => thread::yield_now(),
                    _ => {}
                }
                let (index, kind, value) = (rng.usize(..12), rng.u8(..4), turn * THREADS + number);
                let (member, text) = (&index.to_string(), value.to_string());
                history.record(index, || match kind {
                    0 => Event::Get(
                        session.get("s", member).map(|e| e.value.unwrap().parse().unwrap()),
                    ),
                    1 => Event::Remove { was_present: session.remove("s", member) },
                    _ => {
                        let if_present =
                            if kind == 2 { IfPresent::Keep } else { IfPresent::Replace };
                        let item = Item { member, value: Some(&text), ttl: None };
                        let was_absent = session.add("s", item, if_present).unwrap();
                        Event::Add { value, replace: kind != 2, was_absent }
                    }
                });
            }
        });
        history.assert_linearizable();
    }
}

/// The checker that the case above relies on, against a trial of every order.
pub fn the_checker_agrees_with_brute_force() {
    fn fits(calls: &[Call], held: Option<u64>) -> bool {
        let may_lead = |call: &Call| calls.iter().all(|other| call.began < other.ended);
        calls.is_empty()
            || (0..calls.len()).filter(|&first| may_lead(&calls[first])).any(|first| {
                let mut rest = calls.to_vec();
                rest.remove(first).event.apply(held).is_some_and(|held| fits(&rest, held))
            })
    }

    let (mut rng, mut verdicts) = (Rng::with_seed(seed()), [0; 2]);
    for _ in 0..5000 {
        let calls = [0, 2, 4, 6, 8].map(|began| {
            let (value, flag) = (rng.u64(..2), rng.bool());
            let event = match rng.u8(..3) {
                0 => Event::Get(flag.then_some(value)),
                1 => Event::Remove { was_present: flag },
                _ => Event::Add { value, replace: rng.bool(), was_absent: flag },
            };
            Call { began, ended: began + 1 + 2 * rng.u64(..4), event }
        });
        assert_eq!(is_linearizable(&calls), fits(&calls, None), "{calls:?}");
        verdicts[usize::from(is_linearizable(&calls))] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 100), "{verdicts:?}");
}

pub fn a_replaced_member_is_never_absent(pair: &Pair) {
    let store = pair.open();
    fill(&mut store.session(), "s", 0..3);
    on_threads(|number, mut rng| {
        let mut session = store.session();
        for _ in 0..effort(3000) {
            let member = ["0", "1", "2"][rng.usize(..3)];
            if number % 2 == 0 {
                let item = Item { member, value: Some("v"), ttl: None };
                assert!(!session.add("s", item, IfPresent::Replace).unwrap());
            } else {
                assert!(session.contains("s", member));
            }
        }
    });
}

pub fn a_scan_sees_steady_members_once(pair: &Pair) {
    const STEADY: u64 = 200;
    let store = pair.open();
    fill(&mut store.session(), "s", 0..STEADY);
    let scanning = AtomicBool::new(true);
    let entries = thread::scope(|scope| {
        scope.spawn(|| {
            let mut session = store.session();
            for n in (0..effort(100_000) as u64).take_while(|_| scanning.load(Relaxed)) {
                let item = Item { member: &(n % STEADY).to_string(), value: Some("v"), ttl: None };
                session.add("s", item, IfPresent::Replace).unwrap();
                session.add("s", format!("passing-{n}").as_str(), IfPresent::Keep).unwrap();
                session.remove("s", &format!("passing-{}", n.wrapping_sub(20)));
            }
        });
        // The set also grows tenfold between the first pages.
        let (mut grower, mut newcomers) = (store.session(), STEADY..10 * STEADY);
        let grow = || fill(&mut grower, "s", newcomers.by_ref().take(200));
        let entries = scan(&mut store.session(), "s", 10, grow);
        scanning.store(false, Relaxed);
        entries
    });
    let distinct: BTreeSet<_> = entries.iter().map(|entry| entry.member.clone()).collect();
    assert_eq!(distinct.len(), entries.len());
    assert!((0..STEADY).all(|n| distinct.contains(&n.to_string())));
}

/// Each new value is made from a copy of the old, which a pooled scheme may be reusing meanwhile.
pub fn increments_are_never_lost(pair: &Pair) {
    let (store, each) = (pair.open(), effort(300) as i64);
    on_threads(|_, _| {
        let mut session = store.session();
        (0..each).for_each(|_| _ = session.keys().increment(b"count", 1).unwrap());
    });
    assert_eq!(store.session().keys().increment(b"count", 0).unwrap(), each * THREADS as i64);
}

/// A merge changes links that no remove does, so it must leave every node counted and reachable.
pub fn shards_merge_and_split_again_around_steady_members(pair: &Pair) {
    const STEADY: u64 = 10;
    let store = pair.open();
    let mut session = store.session();
    fill(&mut session, "s", 0..STEADY);
    let swell_and_shrink = || {
        let mut session = store.session();
        for _ in 0..effort(2) {
            fill(&mut session, "s", STEADY..600);
            let swollen = store.index_bytes();
            (STEADY..600).for_each(|n| assert!(session.remove("s", &n.to_string())));
            flush_until(&mut session, "the heads are given back", || {
                pair.structure == Structure::Bst || store.index_bytes() < swollen / 3
            });
        }
    };
    thread::scope(|scope| {
        let changer = scope.spawn(swell_and_shrink);
        while !changer.is_finished() {
            for n in 0..STEADY {
                let item = Item { member: &n.to_string(), value: Some("v"), ttl: None };
                assert!(!session.add("s", item, IfPresent::Replace).unwrap(), "{n} was lost");
            }
            thread::sleep(Duration::from_micros(200));
        }
    });
    assert_eq!(scan(&mut session, "s", 100, || ()).len() as u64, STEADY);
    assert!(store.drop_set("s"));
    flush_until(&mut session, "nothing is left", || {
        let stats = store.stats();
        stats.active_nodes + stats.retired_nodes + store.index_bytes() == 0
    });
}
