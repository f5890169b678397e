//! A registered thread: the path of a node from allocation to reclamation.

use std::mem;
use std::ptr::NonNull;
use std::sync::Arc;

use crate::counters::Counters;
use crate::memory::{Cache, Life};
use crate::parts::Limbo;
use crate::platform::Fences;
use crate::records::Record;
use crate::{Block, Domain, Scheme, Shape};

/// How many nodes one flush frees: well under a millisecond of work.
const FLUSH_SLICE: usize = 4096;

/// How many nodes an operation frees for each bag that is ready, so that a backlog cannot grow.
const FREED_PER_BAG: usize = 8;

/// How many allocations may pass between two looks at the peaks.
const PEAK_INTERVAL: u64 = 256;

/// A registered thread, as a [`Scheme`]'s hooks see it.
pub struct Thread<S: Scheme> {
    /// The scheme's private state for this thread.
    pub local: S::Local,
    /// The nodes that this thread has retired.
    pub limbo: Limbo,
    /// The pair of fences that order readers against reclaimers.
    pub fences: Fences,
    domain: Arc<Domain<S>>,
    record: NonNull<Record<S>>,
    cache: Cache,
    /// How many nodes to free after this operation, for those that it has retired.
    owed: usize,
    /// Allocations less retirements since the last flush, and the most that this has been.
    balance: i64,
    highest_balance: i64,
    sample_peaks: bool,
}

impl<S: Scheme> Thread<S> {
    pub(crate) fn join(domain: Arc<Domain<S>>) -> Self {
        let mut thread = Self {
            local: S::Local::default(),
            limbo: Limbo::new(domain.tuning.batch.min(S::MAX_BATCH), domain.tuning.batch_bytes),
            fences: domain.fences,
            record: domain.records.claim().into(),
            domain,
            cache: Cache::default(),
            owed: 0,
            balance: 0,
            highest_balance: 0,
            sample_peaks: false,
        };
        S::join(&mut thread);
        thread
    }

    /// The scheme's global state.
    #[inline]
    pub fn scheme(&self) -> &S {
        &self.domain.scheme
    }

    /// What this thread shows to the others.
    #[inline]
    pub fn announcement(&self) -> &S::Announcement {
        &self.record().announcement
    }

    /// Every thread's announcement, this one's included. Newcomers appear at the end.
    pub fn announcements(&self) -> impl Iterator<Item = &S::Announcement> {
        self.domain.records.iter().map(|record| &record.announcement)
    }

    #[inline]
    pub(crate) fn domain(&self) -> &Arc<Domain<S>> {
        &self.domain
    }

    #[inline]
    pub(crate) fn counters(&self) -> &Counters {
        &self.record().counters
    }

    #[inline]
    fn record(&self) -> &Record<S> {
        // SAFETY: records live as long as their domain, which `self` keeps alive.
        unsafe { self.record.as_ref() }
    }

    #[inline]
    pub(crate) fn allocate(&mut self, shape: Shape) -> Block {
        let block = self.domain.memory.allocate(&mut self.cache, shape);
        let allocated = &self.counters().allocated;
        allocated.add(1, shape.footprint::<S>());
        self.sample_peaks |= allocated.nodes.get().is_multiple_of(PEAK_INTERVAL);
        self.balance += 1;
        if self.balance > self.highest_balance {
            self.highest_balance = self.balance;
            self.sample_peaks = true;
        }
        block
    }

    /// # Safety
    ///
    /// `node` is unreachable from the roots, and is retired once.
    #[inline]
    pub(crate) unsafe fn retire(&mut self, node: Block) {
        let bytes = node.shape.footprint::<S>();
        self.counters().retired.add(1, bytes);
        self.domain.memory.note(node, Life::Retired);
        self.balance -= 1;
        self.owed += 2;
        self.limbo.count(bytes);
        if !S::TRACES {
            self.limbo.push(node);
        }
    }

    /// # Safety
    ///
    /// `node` is retired, is freed once, and the scheme has found it safe.
    #[inline]
    pub(crate) unsafe fn free(&mut self, node: Block) {
        self.counters().reclaimed.add(1, node.shape.footprint::<S>());
        // SAFETY: the contract is the same.
        unsafe { self.domain.memory.free(&mut self.cache, node) }
    }

    #[inline]
    pub(crate) fn between_operations(&mut self) {
        if self.limbo.is_due() || self.limbo.has_ready() || self.sample_peaks {
            self.tidy();
        }
    }

    /// Frees faster than this thread retires, but never much at once: bulk frees would overflow
    /// the allocator's thread cache and stall the request behind them.
    #[inline(never)]
    fn tidy(&mut self) {
        if !self.reclaim_if_due() && mem::take(&mut self.sample_peaks) {
            self.domain.stats();
        }
        // Under reference counting, a thread that retires nothing inherits whole bags.
        let owed = mem::take(&mut self.owed) + FREED_PER_BAG * self.limbo.ready_bags();
        self.free_ready(owed.min(FLUSH_SLICE));
    }

    #[inline]
    pub(crate) fn reclaim_if_due(&mut self) -> bool {
        let due = self.limbo.is_due();
        if due {
            self.gather();
            S::reclaim(self);
        }
        due
    }

    pub(crate) fn flush(&mut self) -> bool {
        self.gather();
        let put_off = self.limbo.has_ready();
        if !put_off {
            S::idle(self);
        }
        self.free_ready(FLUSH_SLICE);
        (self.balance, self.highest_balance) = (0, 0);
        let untrimmed = self.domain.memory.trim(&mut self.cache);
        put_off || untrimmed || self.limbo.has_ready() || self.limbo.has_unscanned()
    }

    /// Puts this thread's garbage and any leaver's before the scheme. Garbage is at its highest
    /// now, so this is also when the peaks are taken.
    fn gather(&mut self) {
        self.domain.stats();
        self.limbo.close_bag();
        if let Ok(mut orphans) = self.domain.orphans.try_lock() {
            orphans.drain(..).for_each(|orphan| self.limbo.adopt(orphan));
        }
    }

    fn free_ready(&mut self, most: usize) {
        for _ in 0..most {
            let Some(node) = self.limbo.pop_ready() else { break };
            // SAFETY: a node becomes ready only on the scheme's word, and is popped once.
            unsafe { self.free(node) };
        }
    }
}

impl<S: Scheme> Drop for Thread<S> {
    fn drop(&mut self) {
        self.domain.stats();
        self.domain.memory.give_back(&mut self.cache);
        self.limbo.close_bag();
        if self.limbo.holds_any() || self.limbo.has_ready() {
            let orphan = mem::replace(&mut self.limbo, Limbo::new(0, 0));
            self.domain.orphans.lock().unwrap().push(orphan);
        }
        self.record().release();
    }
}
