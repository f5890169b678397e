//! A count that threads change without fighting over one cache line.

use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_utils::CachePadded;

pub(super) const STRIPES: usize = 8;

#[derive(Default)]
pub(super) struct Stripes([CachePadded<AtomicI64>; STRIPES]);

impl Stripes {
    /// Returns what the stripe of that thread held before.
    #[inline]
    pub fn add(&self, thread: usize, change: i64) -> i64 {
        self.0[thread % STRIPES].fetch_add(change, Relaxed)
    }

    pub fn sum(&self) -> i64 {
        self.0.iter().map(|stripe| stripe.load(Relaxed)).sum()
    }

    /// Returns the sum, and leaves zero.
    pub fn take(&self) -> i64 {
        self.0.iter().map(|stripe| stripe.swap(0, Relaxed)).sum()
    }
}
