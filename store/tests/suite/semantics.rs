//! What one thread sees.

use std::collections::BTreeMap;
use std::time::Duration;

use eraset_store::{Entry, IfPresent, Item, Session, Shards, Store, WriteError};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::{Pair, allocator, effort, fill, flush_until, seed};

const HOUR: Duration = Duration::from_secs(3600);

#[derive(Clone, Debug)]
enum Step {
    Add(Vec<String>, Option<String>, bool, IfPresent),
    Remove(Vec<String>),
    Find(Vec<String>),
    Scan(usize),
    Drop,
    Flush,
}

/// A member's value, and whether it expires.
type Model = BTreeMap<String, (Option<String>, bool)>;

fn steps() -> impl Strategy<Value = Vec<(&'static str, Step)>> {
    // Lengths on both sides of a word, and of the longest that needs no word of lengths.
    let lengths = prop::sample::select(vec![1, 7, 8, 9, 16, 255, 256]);
    let text = (lengths, prop::sample::select(vec!["\0", "a", "b", "c", "d", "é"]))
        .prop_map(|(length, last)| "a".repeat(length - 1) + last);
    let members = prop_oneof![
        prop::collection::vec(text.clone(), 1),
        prop::collection::vec(text.clone(), 0..40)
    ];
    let value = prop::option::of(prop_oneof![text, Just(String::new())]);
    let if_present = prop::sample::select(vec![IfPresent::Keep, IfPresent::Replace]);
    let step = prop_oneof![
        6 => (members.clone(), value, any::<bool>(), if_present).prop_map(|(m, v, t, p)| Step::Add(m, v, t, p)),
        4 => members.clone().prop_map(Step::Remove),
        4 => members.prop_map(Step::Find),
        2 => (1..20usize).prop_map(Step::Scan),
        1 => Just(Step::Drop),
        1 => Just(Step::Flush),
    ];
    prop::collection::vec((prop::sample::select(vec!["a", "b"]), step), 0..40)
}

fn modelled(entry: Entry) -> (String, (Option<String>, bool)) {
    assert!(entry.ttl.is_none_or(|ttl| ttl <= HOUR));
    (entry.member, (entry.value, entry.ttl.is_some()))
}

fn apply(store: &Store, session: &mut Session, set: &str, model: &mut Model, step: &Step) {
    let (mut results, mut expected) = (Vec::new(), Vec::new());
    match step {
        Step::Add(members, value, expires, if_present) => {
            let ttl = expires.then_some(HOUR);
            let items: Vec<_> = members
                .iter()
                .map(|member| Item { member, value: value.as_deref(), ttl })
                .collect();
            match items[..] {
                [item] => results.push(session.add(set, item, *if_present).unwrap()),
                _ => session.add_batch(
                    &store.admit(set, &items).unwrap(),
                    set,
                    &items,
                    *if_present,
                    &mut results,
                ),
            }
            for member in members {
                expected.push(!model.contains_key(member));
                if !model.contains_key(member) || *if_present == IfPresent::Replace {
                    model.insert(member.clone(), (value.clone(), *expires));
                }
            }
        }
        Step::Remove(members) => {
            match &members.iter().map(String::as_str).collect::<Vec<_>>()[..] {
                [member] => results.push(session.remove(set, member)),
                members => session.remove_batch(set, members, &mut results),
            }
            expected.extend(members.iter().map(|member| model.remove(member).is_some()));
        }
        Step::Find(members) => {
            session.contains_batch(
                set,
                &members.iter().map(String::as_str).collect::<Vec<_>>(),
                &mut results,
            );
            for member in members {
                expected.push(session.contains(set, member));
                assert_eq!(expected.last(), Some(&model.contains_key(member)));
                assert_eq!(
                    session.get(set, member).map(|entry| modelled(entry).1).as_ref(),
                    model.get(member)
                );
            }
        }
        Step::Scan(limit) => {
            let mut scanned: Vec<_> =
                scan(session, set, *limit, || ()).into_iter().map(modelled).collect();
            scanned.sort();
            assert_eq!(scanned, Vec::from_iter(model.clone()));
        }
        Step::Drop => assert_eq!(store.drop_set(set), !std::mem::take(model).is_empty()),
        Step::Flush => _ = session.flush(),
    }
    assert_eq!(results, expected);
    assert_eq!(store.size(set), model.len() as u64);
}

/// Scans a whole set, calling `between` after each page.
pub fn scan(
    session: &mut Session,
    set: &str,
    limit: usize,
    mut between: impl FnMut(),
) -> Vec<Entry> {
    let (mut entries, mut cursor) = (Vec::new(), None);
    loop {
        let page = session.scan(set, cursor.as_ref(), limit).unwrap();
        assert!(page.entries.len() <= limit && (page.next.is_none() || !page.entries.is_empty()));
        entries.extend(page.entries);
        let Some(next) = page.next else { return entries };
        cursor = Some(next.to_string().parse().unwrap());
        between();
    }
}

pub fn agrees_with_a_btree(pair: &Pair) {
    let config = Config {
        cases: effort(12) as u32,
        rng_seed: RngSeed::Fixed(seed()),
        failure_persistence: None,
        ..Config::default()
    };
    let shards = prop::sample::select(vec![Shards::Auto, Shards::Fixed(1), Shards::Fixed(5)]);
    let outcome = TestRunner::new(config).run(&(shards, steps()), |(shards, steps)| {
        let store = pair.open_with(|config| config.shards = shards);
        let (mut session, mut sets) = (store.session(), BTreeMap::<_, Model>::new());
        for (set, step) in &steps {
            apply(&store, &mut session, set, sets.entry(*set).or_default(), step);
        }
        sets.retain(|_, model| !model.is_empty());
        let listed: Vec<_> =
            sets.iter().map(|(name, model)| (name.to_string(), model.len() as u64)).collect();
        assert_eq!(store.sets(None, 10), listed);
        Ok(())
    });
    outcome.unwrap();
}

pub fn expired_members_are_absent_and_then_swept(pair: &Pair) {
    let store = pair.open();
    let mut session = store.session();
    let mut add = |member: &str, ttl, if_present| {
        session.add("s", Item { member, value: Some("v"), ttl }, if_present).unwrap()
    };
    let gone = Some(Duration::ZERO);
    for member in ["contains", "get", "remove", "add", "untouched", "renewed"] {
        assert!(add(member, gone, IfPresent::Keep));
    }
    (0..100).for_each(|n| {
        _ = add(&n.to_string(), Some(Duration::from_millis(n % 10)), IfPresent::Keep)
    });
    assert!(add("add", None, IfPresent::Keep));
    assert!(add("renewed", Some(HOUR), IfPresent::Replace));
    assert!(!session.contains("s", "contains"));
    assert_eq!(session.get("s", "get"), None);
    assert!(!session.remove("s", "remove"));
    assert!(scan(&mut session, "s", 7, || ()).iter().all(|entry| entry.member != "untouched"));

    flush_until(&mut session, "the expired members are swept", || {
        store.size("s") == 2 && store.stats().active_nodes == 2 * pair.nodes_per_member()
    });
    assert!(session.contains("s", "add") && session.contains("s", "renewed"));
}

pub fn renewals_leave_no_timers_behind(pair: &Pair) {
    let store = pair.open();
    let mut session = store.session();
    for _ in 0..500 {
        session
            .add("s", Item { member: "m", value: None, ttl: Some(HOUR) }, IfPresent::Replace)
            .unwrap();
    }
    assert!(session.remove("s", "m"));
    flush_until(&mut session, "timers and set are gone", || store.index_bytes() == 0);
}

pub fn writes_stop_at_the_memory_cap_and_resume(pair: &Pair) {
    const CAP: u64 = 1 << 20;
    let store = pair.open_with(|config| config.max_memory = Some(CAP));
    let mut session = store.session();
    // The second size must get the memory that the first has left in pools.
    for value in ["v".repeat(1000), "w".repeat(3000)] {
        let add = |session: &mut Session, n: u64| {
            let item = Item { member: &n.to_string(), value: Some(&value), ttl: None };
            session.add("s", item, IfPresent::Keep)
        };
        let (count, error) = (0..).find_map(|n| Some((n, add(&mut session, n).err()?))).unwrap();
        assert!(matches!(error, WriteError::Memory { .. }), "{error}");
        assert!((CAP / 2..CAP).contains(&(count * value.len() as u64)), "{count} members fitted");
        assert!(!session.contains("s", &count.to_string()));

        // Every other member leaves holes in a pool, but no empty slab.
        (0..count).step_by(2).for_each(|n| assert!(session.remove("s", &n.to_string())));
        flush_until(&mut session, "garbage is freed", || store.stats().retired_nodes == 0);
        session.flush();
        assert!(add(&mut store.session(), count).unwrap());
        assert!(store.drop_set("s"));
        flush_until(&mut session, "all memory is back", || {
            let stats = store.stats();
            stats.active_bytes + stats.retired_bytes + stats.pooled_bytes == 0
        });
    }
}

pub fn a_missing_set_costs_nothing_and_a_tiny_one_little(pair: &Pair) {
    const SETS: usize = 2000;
    let store = pair.open();
    let mut session = store.session();
    let calls = allocator::calls();
    assert!(!session.contains("missing", "m") && !session.remove("missing", "m"));
    assert_eq!((session.get("missing", "m"), store.size("missing")), (None, 0));
    assert_eq!(allocator::calls(), calls);

    let before = allocator::live_bytes();
    (0..SETS).for_each(|n| fill(&mut session, &format!("user-{n}"), 0..3));
    let each = (allocator::live_bytes() - before) / SETS;
    assert!(each < 1024, "a set of three takes {each} bytes");
}
