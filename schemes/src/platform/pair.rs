//! Two words that can be compared and swapped as one.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Release};

use crate::Unavailable;

/// Each word can be read alone, at the price of a plain load.
#[derive(Default)]
#[repr(C, align(16))]
pub struct AtomicPair(AtomicU64, AtomicU64);

impl AtomicPair {
    /// Whether this processor can swap the pair.
    pub fn available() -> Result<(), Unavailable> {
        #[cfg(target_arch = "x86_64")]
        if std::arch::is_x86_feature_detected!("cmpxchg16b") {
            return Ok(());
        }
        Err(Unavailable("the 16-byte compare-and-swap of x86-64"))
    }

    /// Loads the first word.
    #[inline]
    pub fn first(&self) -> u64 {
        self.0.load(Acquire)
    }

    /// Loads the second word.
    #[inline]
    pub fn second(&self) -> u64 {
        self.1.load(Acquire)
    }

    /// Stores the first word alone.
    #[inline]
    pub fn set_first(&self, first: u64) {
        self.0.store(first, Release);
    }

    /// Two stores. The second word goes first, so the new first word is never seen beside the old
    /// second one.
    #[inline]
    pub fn set(&self, (first, second): (u64, u64)) {
        self.1.store(second, Release);
        self.0.store(first, Release);
    }

    /// A full barrier. On failure, returns both words as they were at one instant.
    #[inline]
    #[cfg(target_arch = "x86_64")]
    pub fn compare_exchange(&self, old: (u64, u64), new: (u64, u64)) -> Result<(), (u64, u64)> {
        let mut seen = old;
        // SAFETY: the pair is aligned, and `available` has found the instruction. It wants the new
        // low word in rbx, which the compiler reserves, so that is swapped in and out; the other
        // operands have fixed registers so that none of them can land in rbx.
        unsafe {
            std::arch::asm!(
                "xchg rsi, rbx",
                "lock cmpxchg16b [rdi]",
                "mov rbx, rsi",
                in("rdi") self,
                inout("rsi") new.0 => _,
                in("rcx") new.1,
                inout("rax") seen.0,
                inout("rdx") seen.1,
                options(nostack),
            );
        }
        if seen == old { Ok(()) } else { Err(seen) }
    }

    /// Never called.
    #[cfg(not(target_arch = "x86_64"))]
    pub fn compare_exchange(&self, _: (u64, u64), _: (u64, u64)) -> Result<(), (u64, u64)> {
        unreachable!("`available` refuses this platform")
    }
}
