//! A global epoch that advances once every active thread has seen it.
//!
//! A node sealed in epoch `e` was unlinked before the epoch left `e`. A thread that can still reach
//! it is active in `e` or earlier, and holds the epoch at `e + 1`. So it is safe from `e + 2`.

use super::Thread;
use crate::Scheme;
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::primitive::{AtomicU64, fence};

const ACTIVE: u64 = 0b01;
const EJECTED: u64 = 0b10;
const EPOCH_SHIFT: u32 = 2;

#[derive(Default)]
pub struct Epoch(AtomicU64);

impl Epoch {
    #[inline]
    pub fn now(&self) -> u64 {
        self.0.load(Acquire)
    }

    /// Seals the thread's newly retired nodes, and returns the epoch that they are stamped with.
    /// Announcements read afterwards are recent enough to advance from it.
    pub fn seal<S: Scheme>(thread: &mut Thread<S>, epoch: fn(&S) -> &Self) -> u64 {
        // The stamp must not be older than the unlinks.
        fence(SeqCst);
        let now = epoch(thread.scheme()).now();
        thread.limbo.seal(now);
        // Pairs with the light fence after `Pin::enter`.
        thread.fences.heavy();
        now
    }

    pub fn advance(&self, from: u64) {
        let _ = self.0.compare_exchange(from, from + 1, AcqRel, Relaxed);
    }

    /// The stamps that are safe in epoch `now` are those below this.
    pub fn safe_before(now: u64) -> u64 {
        now.saturating_sub(1)
    }
}

/// The epoch in which a thread is active, if it is.
#[derive(Default)]
pub struct Pin(AtomicU64);

impl Pin {
    /// The caller fences.
    #[inline]
    pub fn enter(&self, epoch: &Epoch) {
        self.0.store(epoch.now() << EPOCH_SHIFT | ACTIVE, Release);
    }

    #[inline]
    pub fn leave(&self) {
        self.0.store(0, Release);
    }

    /// Whether this thread keeps the epoch from leaving `now`.
    pub fn lags(&self, now: u64) -> bool {
        lags(self.0.load(Acquire), now)
    }

    /// Makes sure that this thread does not lag. It finds out through `is_ejected`.
    pub fn eject(&self, now: u64) {
        let mut word = self.0.load(Acquire);
        while lags(word, now)
            && let Err(changed) = self.0.compare_exchange(word, word | EJECTED, AcqRel, Acquire)
        {
            word = changed;
        }
    }

    #[inline]
    pub fn is_ejected(&self) -> bool {
        self.0.load(Relaxed) & EJECTED != 0
    }
}

fn lags(word: u64, now: u64) -> bool {
    word & (ACTIVE | EJECTED) == ACTIVE && word >> EPOCH_SHIFT < now
}
