//! The meaning of the operations, where it takes a stepped clock, a race or statistics to show.

mod transactions;

use std::collections::{BTreeSet, HashMap};
use std::thread;

use super::*;
use crate::engine::Thread;
use crate::structure::{Content, Step};
use crate::testing::{Rig, name, seconds, wait_until};
use crate::{Config, IfPresent, Store};

fn put(value: &[u8]) -> Write<'_> {
    Write::put(Some(value), Expiry::Never)
}

#[test]
fn a_write_acts_only_on_its_condition() {
    let mut rig = Rig::new();
    let mut keys = rig.keys();
    let mut write = |write: Write| {
        let outcome = keys.write(b"s", b"m", write.fetching()).unwrap();
        let before = outcome.before.map(|held| (held.value.unwrap(), held.ttl.is_some()));
        (outcome.applied, before)
    };
    let was = |value: &[u8], expires| Some((value.to_vec(), expires));
    assert_eq!(write(put(b"a").when(Condition::Present)), (false, None));
    assert_eq!(write(put(b"a").when(Condition::Value(b""))), (false, None));
    assert_eq!(write(Write::renew(seconds(9))), (false, None));
    assert_eq!(write(put(b"a").when(Condition::Absent)), (true, None));
    assert_eq!(write(put(b"b").when(Condition::Absent)), (false, was(b"a", false)));
    assert_eq!(write(Write::ensure(seconds(9))), (true, was(b"a", false)));
    assert_eq!(write(Write::put(Some(b"b"), Expiry::Keep)), (true, was(b"a", true)));
    assert_eq!(write(Write::remove().when(Condition::Value(b"a"))), (false, was(b"b", true)));
    assert_eq!(write(Write::renew(Expiry::Never)), (true, was(b"b", true)));
    assert_eq!(write(Write::renew(Expiry::At(1))), (true, was(b"b", false)));
    assert_eq!(write(Write::remove()), (false, None));
}

#[test]
fn a_full_store_refuses_adds_but_renews_a_lease() {
    let config = Config { max_memory: Some(64 << 10), ..Config::default() };
    let mut session = Store::open(config).unwrap().session();
    let mut keys = session.keys();
    let refusal = (0..).find_map(|n| keys.write(b"s", &name(n), put(b"v")).err());
    assert!(matches!(refusal, Some(Error::Refused(WriteError::Memory { .. }))));
    assert!(keys.write(b"s", b"0", Write::renew(seconds(9))).unwrap().applied);
}

#[test]
fn a_set_whose_members_have_all_expired_does_not_exist() {
    // Whether or not the set knows that its last deadline has passed.
    for (members, had_a_permanent_one) in [(3, false), (3, true), (3000, false), (3000, true)] {
        let mut rig = Rig::new();
        rig.fill("s", 0..u32::from(had_a_permanent_one), Expiry::Never);
        rig.fill("s", 0..members, seconds(10));
        rig.engine.clock.step(12_000);
        let mut keys = rig.keys();
        assert_eq!((keys.kind(b"s"), keys.scan_keys(0, 10).1), (None, vec![]));
        assert!(matches!(keys.rename_set(b"s", b"t"), Err(Error::NoSuchKey)));
        assert!(!keys.drop_set(b"s").unwrap());
    }
}

#[test]
fn a_page_does_not_walk_all_that_has_expired() {
    let mut rig = Rig::new();
    rig.fill("s", 0..10_000, seconds(10));
    rig.fill("s", 0..1, Expiry::Never);
    rig.engine.clock.step(12_000);
    let (mut cursor, mut found, mut left) = (None, Vec::new(), 10_000);
    loop {
        let page = rig.keys().page(b"s", cursor.as_ref(), 100, 1 << 20).unwrap();
        found.extend(page.entries.into_iter().map(|found| found.member));
        assert!(std::mem::replace(&mut left, rig.holdings().0) - left <= 1000);
        let Some(next) = page.next else { break };
        cursor = Some(next);
    }
    assert_eq!(found, [b"0"]);
}

#[test]
fn a_sets_own_deadline_goes_with_its_last_member() {
    let mut rig = Rig::new();
    rig.fill("s", 0..1, Expiry::Never);
    assert!(rig.keys().expire(b"s", seconds(10), ExpireIf::default()).unwrap());
    rig.remove("s", 0..1);
    rig.fill("s", 0..1, Expiry::Never);
    assert_eq!(rig.keys().deadline(b"s"), Some(None));
}

#[test]
fn a_set_is_not_made_under_a_string_that_is_being_written() {
    let rig = Rig::new();
    let mut writer = Thread::new(&rig.engine);
    let mut writer = writer.worker();
    let (guard, name) = (writer.enter(), writer.name(0, b"k"));
    // This write has found no set of its name, and has yet to put its string.
    let announced = writer.locker.share(name.id()).unwrap();
    thread::scope(|scope| {
        let engine = rig.engine.clone();
        let adder = scope.spawn(move || Rig::on(&engine).keys().write(b"k", b"m", put(b"v")));
        wait_until(|| rig.engine.locks.is_locked(name.id()));
        let strings = &writer.keyspace(&guard, 0).strings;
        writer.write(strings, name.key, None, |_, _| Step::Put(Content::default()));
        drop(announced);
        assert!(matches!(adder.join().unwrap(), Err(Error::WrongType)));
    });
}

#[test]
fn a_union_merges_sets_that_overlap_and_leaves_out_what_has_expired() {
    let mut rig = Rig::new();
    rig.fill("evens", (0..3000).step_by(2), Expiry::Never);
    rig.fill("thirds", (0..3000).step_by(3), Expiry::Never);
    rig.fill("gone", 0..3000, seconds(1));
    rig.fill("gone", 5000..5001, Expiry::Never);
    rig.engine.clock.step(2000);
    let union = rig
        .keys()
        .combine(Algebra::Union, &["gone", "evens", "thirds", "evens", "none"], None)
        .unwrap();
    let expected = (0..3000).filter(|n| n % 2 == 0 || n % 3 == 0).chain([5000]);
    assert_eq!((union.len(), BTreeSet::from_iter(union)), (2001, expected.map(name).collect()));
}

#[test]
fn a_transaction_is_never_seen_half_done_and_increments_are_never_lost() {
    let store = Store::open(Config::default()).unwrap();
    let count = |keys: &mut Keys, name: &[u8]| keys.increment(name, 0).unwrap();
    thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                let mut session = store.session();
                for _ in 0..500 {
                    session.keys().increment(b"alone", 1).unwrap();
                    session.transaction(|keys| {
                        keys.increment(b"first", 1).unwrap();
                        thread::yield_now();
                        keys.increment(b"second", 1).unwrap();
                    });
                    let first = count(&mut session.keys(), b"first");
                    assert!(count(&mut session.keys(), b"second") >= first);
                }
            });
        }
    });
    assert_eq!(count(&mut store.session().keys(), b"alone"), 1500);
}

#[test]
fn random_members_are_fair() {
    const EACH: usize = 200;
    for members in [10, 300] {
        let mut rig = Rig::new();
        rig.fill("s", 0..members, Expiry::Never);
        let mut counts = HashMap::<_, f64>::new();
        fastrand::seed(1);
        for _ in 0..members as usize * EACH {
            let picked = rig.keys().random_members(b"s", 1, true).unwrap().remove(0);
            *counts.entry(picked).or_default() += 1.0;
        }
        // Chi-squared, which is about the number of members. Favouring gaps would give 200 times that.
        let spread: f64 = counts.values().map(|n| (n - EACH as f64).powi(2) / EACH as f64).sum();
        assert!(
            counts.len() == members as usize && spread < f64::from(60 + 2 * members),
            "{spread}"
        );

        let mut popped = rig.keys().pop(b"s", 3).unwrap();
        popped.extend(rig.keys().pop(b"s", usize::MAX).unwrap());
        assert_eq!(popped.len(), members as usize);
        assert_eq!(BTreeSet::from_iter(popped), (0..members).map(name).collect());
    }
}

#[test]
fn scans_return_what_stays_while_all_else_comes_and_goes() {
    let mut rig = Rig::new();
    rig.fill("stays", 0..500, Expiry::Never);
    for n in 0..250 {
        rig.fill(&n.to_string(), 0..1, Expiry::Never);
        rig.keys().write_string(&name(250 + n), put(b"v")).unwrap();
    }
    type Scan = fn(&mut Keys, u64) -> (u64, Vec<Vec<u8>>);
    let members: Scan = |keys, cursor| keys.scan_members(b"stays", cursor, 30).unwrap();
    let keys: Scan = |keys, cursor| {
        let (next, found) = keys.scan_keys(cursor, 30);
        (next, found.into_iter().map(|(name, _)| name).collect())
    };
    for scan in [members, keys] {
        let (mut cursor, mut seen) = (0, Vec::new());
        for step in 0.. {
            let found;
            (cursor, found) = scan(&mut rig.keys(), cursor);
            seen.extend(found);
            assert!(cursor < 1 << 53);
            if cursor == 0 {
                break;
            }
            if step % 4 == 0 {
                rig.fill("stays", 1000..6000, Expiry::Never);
                (1000..2000).for_each(|n| rig.fill(&n.to_string(), 0..1, Expiry::Never));
            } else if step % 4 == 1 {
                rig.remove("stays", 1000..6000);
                (1000..2000).for_each(|n| assert!(rig.keys().delete(&name(n)).unwrap()));
                rig.maintenance.settle();
            }
        }
        assert!((0..500).all(|n| seen.iter().filter(|it| **it == name(n)).count() == 1));
    }
}

#[test]
fn copies_and_moves_keep_values_and_deadlines_and_algebra_drops_them() {
    let mut rig = Rig::new();
    rig.fill("a", 0..4, seconds(100));
    rig.fill("b", 2..6, Expiry::Never);
    let mut keys = rig.keys();
    keys.write(b"a", b"0", Write::put(Some(b"v"), Expiry::Keep)).unwrap();
    keys.expire(b"a", seconds(50), ExpireIf::default()).unwrap();
    let held = |keys: &mut Keys, set: &[u8]| {
        keys.get(set, b"0").unwrap().map(|held| (held.value, held.deadline))
    };
    let original = held(&mut keys, b"a");

    assert!(keys.copy(b"a", b"c", IfPresent::Keep).unwrap());
    assert_eq!(keys.deadline(b"c"), keys.deadline(b"a"));
    assert!(keys.move_member(b"c", b"d", b"0").unwrap());
    assert_eq!((held(&mut keys, b"c"), held(&mut keys, b"d")), (None, original));

    let sizes = [Algebra::Union, Algebra::Intersection, Algebra::Difference]
        .map(|algebra| keys.combine_into(b"e", algebra, &[b"a", b"b"]).unwrap());
    assert_eq!((sizes, held(&mut keys, b"e")), ([6, 2, 2], Some((None, None))));
    assert_eq!(keys.combine_into(b"a", Algebra::Intersection, &[b"a", b"z"]).unwrap(), 0);
    assert_eq!(keys.kind(b"a"), None);
}
