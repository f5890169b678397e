//! The store's own figures.

use eraset_store::Store;
use prometheus::proto::{MetricFamily, MetricType};

use super::family::{family, gauge, one_counter, one_gauge};

fn info(store: &Store) -> MetricFamily {
    let profile = store.profile();
    let labels = [
        ("robustness", profile.robustness.name()),
        ("scheme", profile.name),
        ("structure", store.structure().name()),
        ("version", env!("CARGO_PKG_VERSION")),
    ];
    family("info", "What this server runs.", MetricType::GAUGE, [gauge(&labels, 1)])
}

pub fn families(store: &Store) -> Vec<MetricFamily> {
    let (stats, cache) = (store.stats(), store.cache_stats());
    let cap = store.max_memory().unwrap_or(0);
    let gauges = [
        ("active_nodes", "Nodes allocated and not yet retired.", stats.active_nodes),
        ("retired_nodes", "Nodes retired and not yet reclaimed.", stats.retired_nodes),
        ("active_nodes_peak", "Most active nodes since start.", stats.active_nodes_peak),
        ("retired_nodes_peak", "Most retired nodes since start.", stats.retired_nodes_peak),
        ("active_bytes", "Memory in active nodes.", stats.active_bytes),
        ("retired_bytes", "Memory in retired nodes.", stats.retired_bytes),
        ("pooled_bytes", "Memory that the scheme keeps for reuse.", stats.pooled_bytes),
        ("index_bytes", "Memory in sets, shard heads and timers.", store.index_bytes()),
        ("memory_limit_bytes", "The memory cap, or 0 without one.", cap),
    ];
    let counters = [
        ("node_allocations_total", "Nodes allocated.", stats.allocations),
        ("node_retirements_total", "Nodes retired.", stats.retirements),
        ("node_reclamations_total", "Nodes reclaimed.", stats.reclamations),
        ("restarts_total", "Operations sent back by the scheme or validation.", stats.restarts),
        ("keyspace_hits_total", "Reads of a key that exists.", cache.hits),
        ("keyspace_misses_total", "Reads of a key that does not.", cache.misses),
        ("evicted_keys_total", "Keys evicted to make room.", cache.evictions),
    ];
    let gauges = gauges.map(|(name, help, value)| one_gauge(name, help, value));
    let counters = counters.map(|(name, help, value)| one_counter(name, help, value));
    gauges.into_iter().chain(counters).chain([info(store)]).collect()
}
