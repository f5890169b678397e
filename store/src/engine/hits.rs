//! How many reads have found their key. Each thread counts its own, without a locked instruction.

use std::mem;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use crossbeam_utils::CachePadded;

use super::{Name, Worker};

/// Misses, and then hits.
type Counts = Arc<CachePadded<[AtomicU64; 2]>>;

/// Every thread's counts. Those that a thread has left pass to the next.
#[derive(Default)]
pub(crate) struct Hits(Mutex<Vec<Counts>>);

/// One thread's.
pub(super) struct HitCounter {
    counts: Counts,
    /// Those of a transaction, which may yet be run again.
    pending: [u64; 2],
}

impl Hits {
    pub(super) fn counter(&self) -> HitCounter {
        let mut all = self.0.lock().unwrap();
        let left = all.iter_mut().position(|counts| Arc::get_mut(counts).is_some());
        let index = left.unwrap_or_else(|| {
            all.push(Counts::default());
            all.len() - 1
        });
        HitCounter { counts: all[index].clone(), pending: [0; 2] }
    }

    /// Misses, and then hits.
    pub fn sum(&self) -> [u64; 2] {
        let all = self.0.lock().unwrap();
        [0, 1].map(|kind| all.iter().map(|counts| counts[kind].load(Relaxed)).sum())
    }
}

impl Worker<'_> {
    /// Takes note of some reads of a key, for the counts and for eviction.
    #[inline]
    pub fn record_reads(&mut self, name: Name, is_hit: bool, reads: usize) {
        if self.is_in_transaction() {
            self.local.hits.pending[usize::from(is_hit)] += reads as u64;
        } else {
            self.local.hits.add(usize::from(is_hit), reads as u64);
        }
        if is_hit {
            self.record_use(name, false);
        }
    }

    /// Counts the reads of a transaction that is ending, unless it is to be run again.
    #[inline]
    pub fn settle_reads(&mut self) {
        let pending = mem::take(&mut self.local.hits.pending);
        if pending != [0; 2] && !self.local.attempt.is_blocked {
            (0..2).for_each(|kind| self.local.hits.add(kind, pending[kind]));
        }
    }
}

impl HitCounter {
    #[inline]
    fn add(&self, kind: usize, reads: u64) {
        self.counts[kind].store(self.counts[kind].load(Relaxed) + reads, Relaxed);
    }
}
