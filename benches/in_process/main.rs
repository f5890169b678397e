//! The store beside other concurrent sets, in one process: `cargo bench --bench in_process [TABLE]`.

mod peers;
#[path = "../support/mod.rs"]
mod support;

use std::time::Duration;

use eraset_bench::{SharedSet, Table, Workload};
use eraset_store::{Config, Store, Structure};
use peers::{DashSet, PapayaSet, Peer, SccSet, SkipSet};
use support::{OPTIONS, compare, print_tables, tabulate};

const ROUNDS: usize = 7;
const SPEED: &str = "Million ops/s";

const LOOKUPS: Workload = Workload {
    threads: 2,
    keys: 2_000_000,
    mix: Some([90, 5, 5]),
    duration: Duration::from_millis(500),
};
const WRITES: Workload = Workload { keys: 100_000, mix: Some([50, 25, 25]), ..LOOKUPS };

fn main() {
    print_tables(&[
        ("lookups", || against_hash_sets(LOOKUPS)),
        ("batched", || against_hash_sets(Workload { mix: None, ..LOOKUPS })),
        ("writes", || against_hash_sets(WRITES)),
        ("tree", tree),
        ("large", large),
    ]);
}

fn store(structure: Option<Structure>) -> Store {
    let mut config = Config::default();
    config.structure = structure;
    Store::open(config).unwrap()
}

/// Fills `set`, and returns a round of `workload` on it.
fn contender(workload: Workload, set: impl SharedSet) -> impl Fn() -> [f64; 1] {
    let duration = OPTIONS.seconds_or(workload.duration.as_secs_f64());
    let workload = Workload { keys: OPTIONS.scaled(workload.keys), duration, ..workload };
    workload.fill(&set);
    move || [workload.run(&set) / 1e6]
}

fn against_hash_sets(workload: Workload) -> Table {
    compare(
        SPEED,
        ROUNDS,
        &[
            ("eraset", &contender(workload, store(None))),
            ("dashmap", &contender(workload, Peer::<DashSet>::default())),
            ("scc", &contender(workload, Peer::<SccSet>::default())),
            ("papaya", &contender(workload, Peer::<PapayaSet>::default())),
        ],
    )
}

fn tree() -> Table {
    compare(
        SPEED,
        ROUNDS,
        &[
            ("eraset bst", &contender(WRITES, store(Some(Structure::Bst)))),
            ("crossbeam-skiplist", &contender(WRITES, Peer::<SkipSet>::default())),
        ],
    )
}

/// Single lookups among one million members and among ten million.
fn large() -> Table {
    fn at_both_sizes<S: SharedSet>(new: impl Fn() -> S) -> impl Fn() -> [f64; 3] {
        let sized = |keys| contender(Workload { keys, mix: Some([1, 0, 0]), ..LOOKUPS }, new());
        let sizes = [2_000_000, 20_000_000].map(sized);
        move || {
            let [[small], [large]] = sizes.each_ref().map(|round| round());
            [small, large, small / large]
        }
    }
    tabulate(
        ["Million lookups/s at 1M", "At 10M", "Slowdown"],
        ROUNDS,
        &[
            ("eraset", &at_both_sizes(|| store(None))),
            ("dashmap", &at_both_sizes(Peer::<DashSet>::default)),
            ("scc", &at_both_sizes(Peer::<SccSet>::default)),
            ("papaya", &at_both_sizes(Peer::<PapayaSet>::default)),
        ],
    )
}
