//! A light and a heavy fence that together act as two `SeqCst` fences.
//!
//! A reader announces, fences lightly, and reads links. A reclaimer unlinks, fences heavily, and
//! reads announcements. Then either the reader sees the unlink, or the reclaimer the announcement.
//!
//! With `membarrier`, the light fence only restrains the compiler, and the heavy one has the kernel
//! run a barrier on every running thread of the process. Without, both are ordinary fences.

use std::sync::atomic::compiler_fence;

use crate::primitive::Ordering::SeqCst;
use crate::primitive::{MODELLED, fence};

/// The pair of fences that order readers against reclaimers.
#[derive(Clone, Copy, Debug)]
pub struct Fences {
    asymmetric: bool,
}

impl Fences {
    pub(crate) fn new(membarrier: bool) -> Self {
        Self { asymmetric: membarrier && !MODELLED && !cfg!(miri) && membarrier::register() }
    }

    pub(crate) fn is_asymmetric(self) -> bool {
        self.asymmetric
    }

    /// The reader's side. It orders nothing against another light fence.
    #[inline]
    pub fn light(self) {
        if self.asymmetric { compiler_fence(SeqCst) } else { fence(SeqCst) }
    }

    /// The reclaimer's side.
    pub fn heavy(self) {
        fence(SeqCst);
        if self.asymmetric {
            // Readers have skipped their fences on the strength of this call.
            assert!(membarrier::run(), "membarrier failed after it had been registered");
        }
    }
}

#[cfg(target_os = "linux")]
mod membarrier {
    const PRIVATE_EXPEDITED: i32 = 1 << 3;
    const REGISTER_PRIVATE_EXPEDITED: i32 = 1 << 4;

    fn call(command: i32) -> bool {
        // SAFETY: the call takes no pointer.
        unsafe { libc::syscall(libc::SYS_membarrier, command, 0, 0) == 0 }
    }

    /// A sandbox may allow one command and refuse the other, so both are tried.
    pub fn register() -> bool {
        call(REGISTER_PRIVATE_EXPEDITED) && run()
    }

    pub fn run() -> bool {
        call(PRIVATE_EXPEDITED)
    }
}

#[cfg(not(target_os = "linux"))]
mod membarrier {
    pub use run as register;

    pub fn run() -> bool {
        false
    }
}
