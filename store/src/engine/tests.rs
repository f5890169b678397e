//! That memory follows the live data, and races with a janitor that runs flat out.

use std::thread;

use super::Thread;
use crate::Stall;
use crate::keyspace::{Condition, ExpireIf, Expiry, Kind, Write};
use crate::structure::Content;
use crate::testing::{Rig, name, seconds, wait_until};

fn add(rig: &mut Rig, member: &[u8]) -> bool {
    let write = Write::put(None, Expiry::Never).when(Condition::Absent);
    rig.keys().write(b"s", member, write).unwrap().applied
}

/// Runs `work` on three threads beside a busy janitor, and checks that nothing is left afterwards.
fn beside_a_busy_janitor(work: impl Fn(&mut Rig, u32) + Sync) {
    let mut rig = Rig::new();
    let (engine, work) = (&rig.engine.clone(), &work);
    thread::scope(|scope| {
        let threads = [0, 1, 2].map(|n| scope.spawn(move || work(&mut Rig::on(engine), n)));
        while !threads.iter().all(|thread| thread.is_finished()) {
            rig.maintenance.run();
        }
    });
    rig.keys().drop_set(b"s").unwrap();
    rig.maintenance.settle();
    assert_eq!(rig.holdings(), (0, 0));
}

#[test]
fn forgetting_an_empty_set_never_swallows_an_add() {
    beside_a_busy_janitor(|rig, number| {
        for _ in 0..10_000 {
            assert!(add(rig, &name(number)));
            assert!(rig.keys().write(b"s", &name(number), Write::remove()).unwrap().applied);
        }
    });
}

#[test]
fn an_insert_that_races_with_a_drop_is_not_leaked() {
    beside_a_busy_janitor(|rig, number| {
        for round in 0..10_000 {
            let member = name(3 * round + number);
            assert!(add(rig, &member));
            if round % 7 == 0 {
                rig.keys().drop_set(b"s").unwrap();
                assert!(!rig.keys().contains(b"s", &member).unwrap());
            }
        }
    });
}

#[test]
fn a_set_exists_though_a_remove_is_counted_before_its_add() {
    let mut rig = Rig::new();
    assert!(add(&mut rig, b"steady"));
    let mut adder = Thread::new(&rig.engine);
    let mut adder = adder.worker();
    let (guard, key, name) = (adder.enter(), rig.engine.key(b"passing"), adder.name(0, b"s"));
    let announced = adder.locker.share(name.id()).unwrap();
    let set = adder.find(&guard, name).unwrap().unwrap();
    let change = adder.overwrite(&set, key, Some(Content::default()));

    assert!(rig.keys().write(b"s", b"passing", Write::remove()).unwrap().applied);
    assert_eq!(set.size(), 0);
    thread::scope(|scope| {
        let engine = rig.engine.clone();
        let asker = scope.spawn(move || Rig::on(&engine).keys().kind(b"s"));
        wait_until(|| rig.engine.locks.is_locked(name.id()));
        adder.count(&set, change.growth);
        drop(announced);
        assert_eq!(asker.join().unwrap(), Some(Kind::Set));
    });
    assert_eq!(rig.keys().size(b"s").unwrap(), 1);
}

#[test]
fn no_member_is_lost_while_a_set_swells_and_shrinks() {
    beside_a_busy_janitor(|rig, number| {
        assert!(add(rig, &name(number)));
        for _ in 0..6 {
            let many = || (0..3000).map(|n| 3 * (n + 1) + number);
            rig.fill("s", many(), Expiry::Never);
            assert!(many().all(|n| rig.keys().contains(b"s", &name(n)).unwrap()));
            rig.remove("s", many());
            assert!((0..20_000).all(|_| rig.keys().contains(b"s", &name(number)).unwrap()));
        }
    });
}

#[test]
fn the_janitor_splits_a_large_set_and_shrinks_it_again() {
    let mut rig = Rig::new();
    let heads = |rig: &Rig| rig.set("s").map(|set| set.heads.shards());
    rig.fill("s", 0..700_000, Expiry::Never);
    assert_eq!(heads(&rig), Some(1 << 19));
    rig.maintenance.settle();
    assert_eq!(heads(&rig), Some(1 << 20));
    assert!((0..700_000).step_by(7).all(|n| rig.keys().contains(b"s", &name(n)).unwrap()));

    rig.remove("s", 10..700_000);
    rig.maintenance.settle();
    let (nodes, index) = rig.holdings();
    assert!(nodes == 10 && index < 2000, "{nodes} nodes, and an index of {index} bytes");
    assert!((0..10).all(|n| rig.keys().contains(b"s", &name(n)).unwrap()));
}

#[test]
fn a_stalled_thread_keeps_its_heads_but_not_the_gate() {
    let mut rig = Rig::new();
    rig.fill("s", 0..10_000, Expiry::Never);
    let stall = Stall::start(&rig.engine, "s").unwrap();
    rig.remove("s", 10..10_000);
    assert_eq!(rig.keys().rename_set(b"s", b"t").unwrap(), 10);
    rig.maintenance.settle();
    assert!(rig.engine.index_bytes() > 50_000);
    stall.release();
    rig.maintenance.settle();
    assert!(rig.engine.index_bytes() < 2000);
}

#[test]
fn timers_stay_in_proportion_to_members_however_they_are_renewed() {
    const MEMBERS: u32 = 2000;
    let mut rig = Rig::new();
    rig.fill("s", 0..MEMBERS, seconds(1000));
    rig.maintenance.settle();
    let (_, at_first) = rig.holdings();
    for round in 0..60 {
        match round % 3 {
            0 => rig.fill("s", 0..MEMBERS, seconds(2000 + round)),
            1 => rig.fill("s", 0..MEMBERS, seconds(900 - round)),
            _ => {
                rig.remove("s", 1..MEMBERS);
                rig.fill("s", 0..MEMBERS, seconds(1000));
            }
        }
        rig.maintenance.settle();
        assert!(rig.holdings().1 < 2 * at_first, "{:?} after {round} rounds", rig.holdings());
    }
    rig.engine.clock.step(1_002_000);
    rig.maintenance.settle();
    assert_eq!(rig.holdings(), (0, 0));
}

#[test]
fn everything_that_expires_goes_unasked_and_no_sooner() {
    let mut rig = Rig::new();
    for (set, members) in [("small", 5), ("large", 5000)] {
        rig.fill(set, 0..members, seconds(100));
        rig.fill(set, 0..2, seconds(200));
    }
    rig.fill("whole", 0..3, Expiry::Never);
    assert!(rig.keys().expire(b"whole", seconds(100), ExpireIf::default()).unwrap());
    rig.keys().write_string(b"string", Write::put(Some(b"v"), seconds(200))).unwrap();

    for (step, nodes) in [(50_000, 5009), (52_000, 5), (100_000, 0)] {
        rig.engine.clock.step(step);
        rig.maintenance.settle();
        assert_eq!(rig.holdings().0, nodes);
    }
    assert_eq!((rig.holdings().1, rig.keys().census().expiring), (0, 0));
}

#[test]
fn what_was_seen_to_expire_stays_gone_when_the_clock_is_set_back() {
    let mut rig = Rig::new();
    rig.fill("s", 0..2, seconds(100));
    rig.engine.clock.step(101_000);
    assert!(!rig.keys().contains(b"s", b"0").unwrap());
    rig.engine.clock.step(-101_000);
    assert!(!rig.keys().contains(b"s", b"0").unwrap());
    assert!(rig.keys().contains(b"s", b"1").unwrap());
}

#[test]
fn many_sets_come_and_go_and_leave_nothing() {
    let mut rig = Rig::new();
    (0..5000).for_each(|n| rig.fill(&n.to_string(), 0..2, Expiry::Never));
    assert_eq!(rig.keys().census().sets, 5000);
    (0..2500).for_each(|n| rig.remove(&n.to_string(), 0..2));
    assert_eq!(rig.keys().census().sets, 2500);
    assert!((0..5000).all(|n| rig.keys().contains(&name(n), b"1").unwrap() == (n >= 2500)));
    rig.keys().clear().unwrap();
    rig.maintenance.settle();
    assert_eq!(rig.holdings(), (0, 0));
}

#[test]
fn misses_earn_a_large_set_a_filter_that_goes_when_the_set_shrinks() {
    let mut rig = Rig::new();
    let is_ruled_out = |rig: &Rig, number| {
        let order = rig.engine.key(&name(number)).order();
        rig.set("s").unwrap().filter().unwrap().rules_out(order)
    };
    rig.fill("s", 0..10_000, Expiry::Never);
    rig.maintenance.settle();
    assert!(!(10_000..20_000).any(|n| is_ruled_out(&rig, n)));
    assert!(!(10_000..40_000).any(|n| rig.keys().contains(b"s", &name(n)).unwrap()));
    rig.maintenance.settle();
    assert!((10_000..20_000).filter(|&n| is_ruled_out(&rig, n)).count() > 9000);
    rig.remove("s", 10..10_000);
    rig.maintenance.settle();
    assert!(rig.holdings().1 < 2000);
}

#[test]
fn a_filter_that_is_being_rebuilt_hides_no_member() {
    beside_a_busy_janitor(|rig, number| {
        for round in 0..20 {
            let upto = |round: u32| (0..1000 * round).map(|n| 3 * n + number);
            upto(round + 1).skip(1000 * round as usize).for_each(|n| assert!(add(rig, &name(n))));
            assert!(upto(round + 1).all(|n| rig.keys().contains(b"s", &name(n)).unwrap()));
            assert!(!upto(round + 1).any(|n| rig.keys().contains(b"s", &name(!n)).unwrap()));
        }
    });
}
