//! What is undone, who waits for whom, and what a watch reports.

use std::sync::mpsc;
use std::thread;

use fastrand::Rng;

use super::put;
use crate::keyspace::{
    Algebra, Attempt, Error, ExpireIf, Expiry, Intent, Keys, Result, Watch, Write,
};
use crate::stream::Stream;
use crate::testing::{Rig, meddle, name, seconds};
use crate::{Config, IfPresent, Store, WriteError};

/// More steps than brief work has.
const LONG: usize = 1 << 20;

#[test]
fn a_transaction_that_fails_leaves_everything_as_it_was() {
    for seed in 0..40 {
        let (mut rig, mut rng) = (Rig::new(), Rng::with_seed(seed));
        let stream = Stream::new(rig.engine.clone());
        for _ in 0..20 {
            (0..30).for_each(|_| meddle(&mut rig.keys(), &mut rng));
            let before = (stream.digest(), rig.keys().censuses());
            let outcome = rig.keys().atomically([], Intent::Write, |keys| {
                let mut rng = rng.clone();
                (0..30).for_each(|_| meddle(keys, &mut rng));
                Err::<(), _>(Error::Overflow)
            });
            assert!(matches!(outcome, Err(Error::Overflow)));
            assert_eq!((stream.digest(), rig.keys().censuses()), before, "seed {seed}");
            rng.u64(..);
        }
        rig.keys().clear_all().unwrap();
        rig.maintenance.settle();
        assert_eq!(rig.holdings().0, 0);
    }
}

#[test]
fn an_inner_transaction_that_fails_undoes_only_itself() {
    let mut rig = Rig::new();
    let outcome = rig.keys().atomically([], Intent::Write, |keys| {
        keys.increment(b"n", 1)?;
        let inner = keys.atomically([], Intent::Write, |keys| {
            keys.increment(b"n", 10)?;
            keys.increment(b"n", i64::MAX)
        });
        assert!(matches!(inner, Err(Error::Overflow)));
        keys.increment(b"n", 100)
    });
    assert_eq!(outcome.unwrap(), 101);
}

#[test]
fn a_panic_undoes_a_transaction_and_frees_its_keys() {
    let store = Store::open(Config::default()).unwrap();
    for steps in [0, LONG] {
        let other = store.clone();
        let panicker = thread::spawn(move || {
            other.session().keys().atomically([], Intent::Write, |keys| -> Result<()> {
                keys.spend(steps).and(keys.increment(b"n", 1))?;
                panic!("on purpose")
            })
        });
        assert!(panicker.join().is_err());
        assert_eq!(store.session().keys().increment(b"n", 0).unwrap(), 0);
    }
}

/// Runs `beside` while long work has the key `held`, and has counted in it if it may write.
fn beside_long_work(store: &Store, intent: Intent, beside: impl FnOnce()) {
    let ((has_begun, began), (may_end, ends)) = (mpsc::channel(), mpsc::channel::<()>());
    thread::scope(|scope| {
        scope.spawn(move || {
            let work = |keys: &mut Keys| {
                keys.spend(LONG)?;
                if intent == Intent::Write {
                    keys.increment(b"held", 1)?;
                }
                has_begun.send(()).unwrap();
                Ok::<_, Error>(ends.recv().unwrap_err())
            };
            store.session().keys().atomically([(0, &b"held"[..])], intent, work).unwrap();
        });
        began.recv().unwrap();
        beside();
        drop(may_end);
    });
}

#[test]
fn long_work_holds_its_own_keys_and_none_that_shares_their_stripe() {
    let store = Store::open(Config::default()).unwrap();
    let (mut session, mut attempt) = (store.session(), Attempt::default());
    beside_long_work(&store, Intent::Write, || {
        // Among this many, about ten share each stripe.
        for other in (0..40_000).map(name) {
            assert!(
                session.attempt(&mut attempt, |keys| keys.append(&other, b"x").unwrap()).is_some()
            );
        }
        assert!(session.attempt(&mut attempt, |keys| keys.string(b"held")).is_none());
        assert!(!attempt.is_ready() && !attempt.is_long());
    });
    assert!(attempt.is_ready());
    let held = session.attempt(&mut attempt, |keys| keys.string(b"held")).unwrap();
    assert_eq!(held.unwrap().unwrap().value.unwrap(), b"1");
}

#[test]
fn readers_pass_a_long_read_and_writers_wait() {
    let store = Store::open(Config::default()).unwrap();
    beside_long_work(&store, Intent::Read, || {
        let mut session = store.session();
        let mut passes =
            |work: fn(&mut Keys) -> bool| session.attempt(&mut Attempt::default(), work).is_some();
        assert!(
            passes(|keys| keys.contains(b"held", b"m").is_ok())
                && passes(|keys| keys.size(b"held").is_ok())
        );
        assert!(!passes(|keys| keys.delete(b"held").is_ok()));
    });
}

#[test]
fn waiters_go_in_turn_and_others_pass_a_flush_that_waits() {
    let store = Store::open(Config::default()).unwrap();
    let mut session = store.session();
    let [mut first, mut long, mut flush] = [(); 3].map(|()| Attempt::default());
    let count = |keys: &mut Keys| keys.increment(b"held", 1).ok();
    let count_slowly = |keys: &mut Keys| keys.spend(LONG).and(keys.append(b"held", b"0")).ok();
    beside_long_work(&store, Intent::Write, || {
        assert_eq!(session.attempt(&mut first, count), None);
        assert!(
            (0..2).all(|_| session.attempt(&mut long, count_slowly).is_none()) && long.is_long()
        );
        assert!(session.attempt(&mut flush, |keys| keys.clear()).is_none());
        assert_eq!(session.keys().increment(b"other", 1).unwrap(), 1);
    });
    assert_eq!([&first, &long, &flush].map(Attempt::is_ready), [true, false, false]);
    assert_eq!(session.attempt(&mut first, count), Some(Some(2)));
    assert_eq!([&long, &flush].map(Attempt::is_ready), [true, false]);
    assert_eq!(session.attempt(&mut long, count_slowly), Some(Some(2)));
    session.attempt(&mut flush, |keys| keys.clear()).unwrap().unwrap();
    assert_eq!(session.keys().censuses(), []);
}

#[test]
fn a_result_is_priced_before_any_of_it_is_made() {
    let store = Store::open(Config { max_memory: Some(1 << 20), ..Config::default() }).unwrap();
    let mut session = store.session();
    let mut keys = session.keys();
    (0..15_000).for_each(|n| drop(keys.write(b"large", &name(n), put(b"value")).unwrap()));
    let allocations = store.stats().allocations;
    let refusals = [
        keys.copy(b"large", b"copy", IfPresent::Keep).err(),
        keys.combine_into(b"copy", Algebra::Union, &[b"large"; 2000]).err(),
    ];
    assert!(
        refusals.iter().all(|it| matches!(it, Some(Error::Refused(WriteError::Memory { .. }))))
    );
    assert_eq!(store.stats().allocations, allocations);
}

#[test]
fn a_transaction_cannot_pile_up_copies_in_its_undo_log() {
    let store = Store::open(Config { max_memory: Some(4 << 20), ..Config::default() }).unwrap();
    let mut session = store.session();
    session.keys().write_string(b"a", put(&[7; 1 << 20])).unwrap();
    let outcome = session.keys().atomically([], Intent::Write, |keys| {
        let mut names = [(b"a", b"b"), (b"b", b"a")].into_iter().cycle().take(100);
        names.try_for_each(|(from, to)| keys.rename(from, to, IfPresent::Keep).map(drop))
    });
    assert!(matches!(outcome, Err(Error::Refused(WriteError::Memory { .. }))));
    assert_eq!(session.keys().string_length(b"a").unwrap(), 1 << 20);
}

#[test]
fn a_scan_does_not_wait_for_a_ticket_whose_work_has_not_begun() {
    let store = Store::open(Config::default()).unwrap();
    let (mut session, mut flush) = (store.session(), Attempt::default());
    beside_long_work(&store, Intent::Write, || {
        assert!(session.attempt(&mut flush, |keys| keys.clear()).is_none())
    });
    assert!(flush.is_ready());
    assert_ne!(store.stream().digest(), 0);
}

#[test]
fn a_walk_of_few_but_large_members_is_long() {
    let store = Store::open(Config::default()).unwrap();
    let (mut session, mut attempt) = (store.session(), Attempt::default());
    (0..8).for_each(|n| drop(session.keys().write(b"s", &vec![n; 1 << 20], put(b"")).unwrap()));
    let difference =
        session.attempt(&mut attempt, |keys| keys.combine(Algebra::Difference, &["s", "s"], None));
    assert!(difference.is_none() && attempt.is_long());
}

#[test]
fn a_watch_reports_a_change_to_its_key_and_nothing_else() {
    type Change = fn(&mut Keys) -> Result<bool>;
    let changes: [(bool, Change); 14] = [
        (true, |keys| keys.write(b"set", b"new", put(b"")).map(|_| true)),
        (true, |keys| keys.increment(b"string", 0).map(|_| true)),
        (true, |keys| keys.append(b"absent", b"").map(|_| true)),
        (true, |keys| keys.expire(b"set", seconds(100), ExpireIf::default())),
        (true, |keys| keys.rename(b"set", b"other", IfPresent::Replace)),
        (true, |keys| keys.copy(b"other", b"absent", IfPresent::Keep)),
        (true, |keys| keys.move_key(b"string", 1)),
        (true, |keys| keys.clear().map(|()| true)),
        (true, |keys| keys.swap_databases(0, 1).map(|()| true)),
        (false, |keys| keys.write(b"set", b"absent", Write::remove()).map(|_| true)),
        (false, |keys| keys.copy(b"set", b"copy", IfPresent::Keep)),
        (false, |keys| {
            keys.select(1).and(keys.append(b"string", b"x")).and(keys.clear()).map(|()| true)
        }),
        (false, |keys| {
            (0..20_000).try_for_each(|n| keys.increment(&name(n), 1).map(drop)).map(|()| true)
        }),
        (false, |keys| {
            let undone = keys.atomically([], Intent::Write, |keys| {
                keys.delete(b"set").and(Err::<(), _>(Error::Overflow))
            });
            Ok(undone.is_err())
        }),
    ];
    for (number, (is_reported, change)) in changes.into_iter().enumerate() {
        let (mut rig, mut watch) = (Rig::new(), Watch::default());
        ["set", "other", "absent"].into_iter().for_each(|set| rig.fill(set, 0..2, Expiry::Never));
        rig.remove("absent", 0..2);
        rig.keys().increment(b"string", 1).unwrap();
        ["set", "string", "absent"]
            .into_iter()
            .for_each(|it| rig.keys().watch(&mut watch, it.as_bytes()).unwrap());
        assert!(change(&mut rig.keys()).unwrap());
        rig.maintenance.settle();
        assert_eq!(rig.keys().is_unchanged(&watch).unwrap(), !is_reported, "change {number}");
        drop(watch);
        assert!(!rig.engine.watches.are_any());
    }
}

#[test]
fn a_watched_key_that_expires_has_changed_unless_it_had_expired_already() {
    for (before, after) in [(0, 2000), (2000, 0)] {
        let (mut rig, mut watch) = (Rig::new(), Watch::default());
        rig.keys().write_string(b"k", Write::put(Some(b"v"), seconds(1))).unwrap();
        rig.engine.clock.step(before);
        rig.keys().watch(&mut watch, b"k").unwrap();
        rig.engine.clock.step(after);
        assert_eq!(rig.keys().is_unchanged(&watch).unwrap(), after == 0);
    }
}

#[test]
fn what_expires_in_a_key_that_is_in_use_goes_once_it_is_free() {
    let (mut rig, mut other) = (Rig::new(), None);
    rig.fill("members", 0..100, seconds(1));
    rig.fill("whole", 0..3, Expiry::Never);
    rig.keys().expire(b"whole", seconds(1), ExpireIf::default()).unwrap();
    let other = other.insert(Rig::on(&rig.engine));
    let held = [(0, &b"members"[..]), (0, b"whole")];
    let outcome = other.keys().atomically(held, Intent::Write, |keys| {
        keys.spend(LONG)?;
        rig.engine.clock.step(3000);
        rig.maintenance.settle();
        Ok::<_, Error>(rig.holdings().0)
    });
    assert_eq!(outcome.unwrap(), 103);
    rig.engine.clock.step(3000);
    rig.maintenance.settle();
    assert_eq!(rig.holdings(), (0, 0));
}
