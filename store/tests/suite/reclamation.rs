//! What each scheme frees, and when.

use std::thread;

use eraset_schemes::Slot;
use eraset_store::{IfPresent, Item, Robustness};

use crate::{BATCH, Pair, allocator, fill, flush_until};

pub fn a_stall_pins_what_the_class_allows(pair: &Pair) {
    const SIZE: u64 = 1000;
    const REPLACED: u64 = 5 * SIZE;
    let store = pair.open();
    let mut session = store.session();
    fill(&mut session, "s", 0..SIZE);
    fill(&mut session, "stalled", 0..20);
    let stall = store.stall("stalled").unwrap();
    for oldest in 0..REPLACED {
        fill(&mut session, "s", [oldest + SIZE]);
        assert!(session.remove("s", &oldest.to_string()));
    }

    let (stats, nodes) = (store.stats(), SIZE * pair.nodes_per_member());
    let (now, peak) = (stats.retired_nodes, stats.retired_nodes_peak);
    match pair.profile.robustness {
        // Its worst case takes a chain of removed nodes, which the theorem and the queue build.
        Robustness::NotRobust if pair.name == "rc" => {
            flush_until(&mut session, "little is pinned", || {
                store.stats().retired_nodes < nodes / 2
            });
        }
        Robustness::NotRobust => assert_eq!(now, REPLACED * pair.nodes_per_member()),
        Robustness::WeaklyRobust => {
            // A few of a tree's first branches outlive every leaf that they began with.
            assert!((nodes * 3 / 4..nodes + 8 * BATCH as u64).contains(&now), "{now} retired");
        }
        Robustness::Robust => {
            assert!(peak < nodes / 2, "{peak} retired at the peak");
            flush_until(&mut session, "the stall pins nothing", || {
                store.stats().retired_nodes == 0
            });
        }
    }
    assert!(stall.release(), "the stalled lookup finds its member");
    flush_until(&mut session, "garbage is freed", || store.stats().retired_nodes == 0);
    assert!(store.stats().retired_nodes_peak >= now);
}

pub fn a_stall_does_not_pin_a_dropped_set(pair: &Pair) {
    let store = pair.open();
    let mut session = store.session();
    fill(&mut session, "s", 0..3000);
    let stall = store.stall("s").unwrap();
    assert!(store.drop_set("s"));
    assert_eq!(store.stats().active_nodes_peak, 3000 * pair.nodes_per_member());
    // If the lookup had to link its shard's head in first, that walk's nodes are still in its slots.
    let is_robust = pair.profile.robustness == Robustness::Robust;
    let may_pin = if is_robust { Slot::COUNT as u64 } else { u64::MAX };
    flush_until(&mut session, "the members are retired", || {
        let stats = store.stats();
        stats.active_nodes == 0 && stats.retired_nodes <= may_pin
    });
    assert!(!stall.release(), "the stalled lookup finds its member gone");
    flush_until(&mut session, "nothing is left", || {
        store.stats().retired_nodes + store.index_bytes() == 0
    });
}

pub fn a_leavers_garbage_is_adopted(pair: &Pair) {
    let store = pair.open_with(|config| config.tuning.batch = 1000);
    let leave = || {
        let mut session = store.session();
        fill(&mut session, "s", 0..50);
        (0..50).for_each(|n| assert!(session.remove("s", &n.to_string())));
    };
    thread::scope(|scope| scope.spawn(leave).join().unwrap());
    let all = 50 * pair.nodes_per_member();
    flush_until(&mut store.session(), "it is freed", || store.stats().reclamations == all);
}

/// No batch ever fills, and no two flushes find the store unchanged.
pub fn a_trickle_between_flushes_is_reclaimed(pair: &Pair) {
    let store = pair.open();
    let mut session = store.session();
    for number in 0..1000 {
        fill(&mut session, "s", [number]);
        assert!(session.remove("s", &number.to_string()));
        session.flush();
    }
    assert!(store.stats().retired_nodes_peak < 100, "{:?}", store.stats());
}

pub fn large_nodes_trigger_a_scan_by_their_bytes(pair: &Pair) {
    let store = pair.open_with(|config| config.tuning.batch = 1000);
    let (mut session, value) = (store.session(), "v".repeat(200 << 10));
    for _ in 0..60 {
        session
            .add("s", Item { member: "m", value: Some(&value), ttl: None }, IfPresent::Replace)
            .unwrap();
    }
    assert!(store.stats().retired_nodes_peak < 40, "{:?}", store.stats());
}

pub fn the_allocator_gets_everything_back(pair: &Pair) {
    let lifetime = || {
        let store = pair.open();
        let (mut session, value) = (store.session(), "v".repeat(1000));
        let mut churn = |rounds: u64| {
            for n in 0..rounds {
                let item = Item { member: &(n % 100).to_string(), value: Some(&value), ttl: None };
                session.add("s", item, IfPresent::Replace).unwrap();
            }
        };
        // Pools do not go through the allocator.
        let held = || allocator::live_bytes() + store.held_bytes() as usize;
        churn(1000);
        let warm = held();
        churn(3000);
        assert!(held() < warm + (500 << 10), "churn is not reclaimed as it goes");

        // It ends with nodes in every state: pinned, waiting, linked in, and in a dropped set.
        let _stall = store.stall("s").unwrap();
        churn(300);
        fill(&mut session, "dropped", 0..100);
        store.drop_set("dropped");
    };
    // The first run leaves behind whatever the standard library sets up once.
    lifetime();
    let before = allocator::live_bytes();
    lifetime();
    assert_eq!(allocator::live_bytes(), before);
}
