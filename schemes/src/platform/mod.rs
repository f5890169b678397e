//! Everything that depends on the processor or the kernel.

mod fences;
mod gate;
#[cfg_attr(any(not(target_os = "linux"), loom, shuttle, asan, miri), path = "no_pages.rs")]
pub(crate) mod pages;
#[cfg(not(loom))]
mod pair;
#[cfg_attr(
    not(all(target_os = "linux", target_arch = "x86_64", not(any(loom, shuttle)))),
    path = "no_signal.rs"
)]
pub(crate) mod signal;

use std::fmt;

pub use fences::Fences;
pub use gate::Gate;
#[cfg(not(loom))]
pub use pair::AtomicPair;

/// This platform lacks something that a scheme needs, which the text names.
#[derive(Clone, Copy, Debug)]
pub struct Unavailable(pub &'static str);

impl fmt::Display for Unavailable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "it needs {}", self.0)
    }
}

impl std::error::Error for Unavailable {}

/// Hints that the memory at `address` will be read soon. Any address will do, even a freed one.
#[inline]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and has no visible effect.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}
