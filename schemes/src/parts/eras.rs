//! An era clock, and the birth and retire eras that nodes carry in their headers.

use super::{Fences, Span};
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::primitive::{AtomicU64, fence};
use crate::{Block, Link, Ptr};

pub const BIRTH: usize = 0;
const RETIRE: usize = 1;

/// The header of a node with both eras.
pub const LIFETIME_HEADER: usize = 2;

/// No era is zero, so zero is an empty slot.
pub const NO_ERA: u64 = 0;

/// Counts a thread's allocations, to tick the clock several times a batch.
#[derive(Default)]
pub struct Pace(usize);

impl Pace {
    #[inline]
    pub fn is_time(&mut self, batch: usize) -> bool {
        self.0 += 1;
        let due = self.0 >= batch / 8;
        if due {
            self.0 = 0;
        }
        due
    }
}

pub struct Clock(AtomicU64);

impl Default for Clock {
    fn default() -> Self {
        Self(AtomicU64::new(NO_ERA + 1))
    }
}

impl Clock {
    #[inline]
    pub fn now(&self) -> u64 {
        self.0.load(Acquire)
    }

    pub fn tick(&self) {
        self.0.fetch_add(1, AcqRel);
    }

    /// Loads `link` at a moment when the clock showed the era in `slot`. Its target was born no
    /// later, and if it was reachable then, it is retired no earlier.
    #[inline]
    pub fn protect(&self, slot: &AtomicU64, link: &impl Link, fences: Fences) -> Ptr {
        let mut published = slot.load(Relaxed);
        loop {
            let target = link.raw();
            let now = self.now();
            if now == published {
                return target;
            }
            slot.store(now, Release);
            // Pairs with the heavy fence before a scan.
            fences.light();
            published = now;
        }
    }

    /// # Safety
    ///
    /// `node` is local, and has a header.
    #[inline]
    pub unsafe fn stamp_birth(&self, node: Block) {
        // SAFETY: the caller vouches for the header.
        unsafe { node.header(BIRTH) }.store(self.now(), Relaxed);
    }

    /// # Safety
    ///
    /// `node` is not reclaimed, and has a `LIFETIME_HEADER`.
    #[inline]
    pub unsafe fn stamp_retire(&self, node: Block) {
        // The stamp must not be older than the unlink. On x86-64 that CAS was a full barrier.
        if cfg!(any(loom, not(target_arch = "x86_64"))) {
            fence(SeqCst);
        }
        // SAFETY: the caller vouches for the header.
        unsafe { node.header(RETIRE) }.store(self.now(), Relaxed);
    }
}

/// # Safety
///
/// `node` is not reclaimed, and has both stamps.
#[inline]
pub unsafe fn lifetime(node: Block) -> Span {
    // SAFETY: the caller vouches for the header.
    unsafe {
        Span { from: node.header(BIRTH).load(Relaxed), to: node.header(RETIRE).load(Relaxed) }
    }
}
