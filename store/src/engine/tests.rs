//! Races with the janitor, which these tests run flat out instead of on its tick.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use eraset_schemes::schemes::Hp;

use super::worker::Thread;
use super::{Core, Engine, build};
use crate::structure::Probe;
use crate::{Config, IfPresent, ScotList};

/// Runs `work` on three threads beside a busy janitor, and checks that nothing is left afterwards.
fn beside_a_busy_janitor(work: impl Fn(&Arc<dyn Engine>, usize) + Sync) {
    let engine = build::<ScotList<Hp>>(&Config::default()).unwrap();
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            let mut chores = engine.clone().chores();
            while !done.load(Relaxed) {
                chores();
            }
            engine.catalog().drop_set("s");
            while chores() | chores() {}
        });
        let (work, engine) = (&work, &engine);
        let outcomes = [0, 1, 2].map(|n| scope.spawn(move || work(engine, n))).map(|t| t.join());
        done.store(true, Relaxed);
        outcomes.into_iter().for_each(Result::unwrap);
    });
    assert_eq!((engine.stats().active_nodes, engine.catalog().index_bytes()), (0, 0));
}

#[test]
fn forgetting_an_empty_set_never_swallows_an_add() {
    beside_a_busy_janitor(|engine, number| {
        let member = number.to_string();
        for _ in 0..10_000 {
            assert!(engine.clone().worker().add("s", &member.as_str().into(), IfPresent::Keep));
            assert!(engine.clone().worker().remove("s", &member));
        }
    });
}

#[test]
fn an_insert_that_races_with_a_drop_is_not_leaked() {
    beside_a_busy_janitor(|engine, number| {
        let mut worker = engine.clone().worker();
        for round in 0..20_000 {
            let member = format!("{number}-{round}");
            assert!(worker.add("s", &member.as_str().into(), IfPresent::Keep));
            if round % 7 == 0 {
                engine.catalog().drop_set("s");
                assert!(!worker.contains("s", &member));
            }
        }
    });
}

#[test]
fn emptying_a_dropped_set_does_not_let_a_second_add_win() {
    struct BeforeTheCas<F>(F);

    impl<F: Fn()> Probe for BeforeTheCas<F> {
        fn decided(&self) {
            self.0();
        }
    }

    let core = Arc::new(Core::<ScotList<Hp>>::new(&Config::default()).unwrap());
    let (set, item) = (core.sets.get_or_create("s"), "m".into());
    let overtake = BeforeTheCas(|| {
        assert!(core.clone().worker().add("s", &item, IfPresent::Keep));
        core.catalog().drop_set("s");
        core.clone().chores()();
    });
    let outcome = Thread::new(core.clone())
        .enter(&set, &overtake, |members| members.add(core.key("m"), &item, IfPresent::Keep));
    assert!(outcome.is_err(), "it must start again under the name");
}

#[test]
fn the_janitor_splits_a_large_set_and_loses_no_member() {
    let core = Arc::new(Core::<ScotList<Hp>>::new(&Config::default()).unwrap());
    let (mut worker, mut chores) = (core.clone().worker(), core.clone().chores());
    let mut members = (0..530_000).map(|number| number.to_string());
    assert!(members.clone().all(|it| worker.add("s", &it.as_str().into(), IfPresent::Keep)));
    let shards = || core.sets.get("s").unwrap().heads.shards();
    assert_eq!(shards(), 1 << 19);
    while chores() {}
    assert_eq!(shards(), 1 << 20);
    assert!(members.all(|member| worker.contains("s", &member)));
}
