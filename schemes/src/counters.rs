//! Counts of real allocate, retire and free calls, kept per thread and summed on demand.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// A domain's counts. `allocations = active + retired + reclamations` holds when it is idle.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Nodes that are allocated and not yet retired.
    pub active_nodes: u64,
    /// Nodes that are retired and not yet reclaimed.
    pub retired_nodes: u64,
    /// The most active nodes so far.
    pub active_nodes_peak: u64,
    /// The most retired nodes so far.
    pub retired_nodes_peak: u64,
    /// Memory in active nodes.
    pub active_bytes: u64,
    /// Memory in retired nodes.
    pub retired_bytes: u64,
    /// Memory that type-stable pools hold for later nodes.
    pub pooled_bytes: u64,
    /// Nodes ever allocated.
    pub allocations: u64,
    /// Nodes ever retired.
    pub retirements: u64,
    /// Nodes ever reclaimed.
    pub reclamations: u64,
    /// Operations sent back by the scheme or by a structure's validation.
    pub restarts: u64,
}

/// A count with one writer, so it needs no locked instruction.
#[derive(Default)]
pub(crate) struct Count(AtomicU64);

impl Count {
    #[inline]
    pub fn add(&self, amount: u64) {
        self.0.store(self.get() + amount, Relaxed);
    }

    #[inline]
    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Default)]
pub(crate) struct Tally {
    pub nodes: Count,
    pub bytes: Count,
}

impl Tally {
    #[inline]
    pub fn add(&self, nodes: u64, bytes: usize) {
        self.nodes.add(nodes);
        self.bytes.add(bytes as u64);
    }
}

#[derive(Default)]
pub(crate) struct Counters {
    pub allocated: Tally,
    pub retired: Tally,
    pub reclaimed: Tally,
    pub restarts: Count,
}

#[derive(Default)]
pub(crate) struct Peaks {
    active: AtomicU64,
    retired: AtomicU64,
}

impl Peaks {
    /// Sums the threads' counters, and raises the peaks to what it finds.
    ///
    /// Each difference reads its larger term first, so a sum that is interrupted comes out low and
    /// never sets a peak that did not happen.
    pub fn sum<'a, I: Iterator<Item = &'a Counters>>(&self, threads: impl Fn() -> I) -> Stats {
        let total = |stage: fn(&Counters) -> &Tally| {
            threads().map(stage).fold((0, 0), |(nodes, bytes), tally| {
                (nodes + tally.nodes.get(), bytes + tally.bytes.get())
            })
        };
        let (allocations, allocated_bytes) = total(|counters| &counters.allocated);
        let (retirements, retired_bytes) = total(|counters| &counters.retired);
        let (reclamations, reclaimed_bytes) = total(|counters| &counters.reclaimed);
        let active_nodes = allocations.saturating_sub(retirements);
        let retired_nodes = retirements.saturating_sub(reclamations);
        Stats {
            active_nodes,
            retired_nodes,
            active_nodes_peak: raise(&self.active, active_nodes),
            retired_nodes_peak: raise(&self.retired, retired_nodes),
            active_bytes: allocated_bytes.saturating_sub(retired_bytes),
            retired_bytes: retired_bytes.saturating_sub(reclaimed_bytes),
            pooled_bytes: 0,
            allocations,
            retirements,
            reclamations,
            restarts: threads().map(|counters| counters.restarts.get()).sum(),
        }
    }
}

fn raise(peak: &AtomicU64, now: u64) -> u64 {
    match peak.load(Relaxed) {
        highest if highest >= now => highest,
        _ => peak.fetch_max(now, Relaxed).max(now),
    }
}
