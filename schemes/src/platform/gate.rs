//! A place to park a thread in the middle of a read phase.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Release};

/// Holds threads until it is opened, once. Waiting takes no lock and owns nothing, so a signal may
/// carry a waiter off at any point.
#[derive(Debug, Default)]
pub struct Gate(AtomicU32);

impl Gate {
    /// Lets every present and future waiter through.
    pub fn open(&self) {
        self.0.store(1, Release);
        #[cfg(target_os = "linux")]
        self.futex(libc::FUTEX_WAKE, i32::MAX);
    }

    /// Whether it has been opened.
    pub fn is_open(&self) -> bool {
        self.0.load(Acquire) != 0
    }

    /// Sleeps until it is opened.
    pub fn wait(&self) {
        while !self.is_open() {
            #[cfg(target_os = "linux")]
            self.futex(libc::FUTEX_WAIT, 0);
            #[cfg(not(target_os = "linux"))]
            std::thread::sleep(std::time::Duration::from_millis(1));
        }
    }

    #[cfg(target_os = "linux")]
    fn futex(&self, operation: i32, value: i32) {
        let operation = operation | libc::FUTEX_PRIVATE_FLAG;
        let no_timeout = std::ptr::null::<libc::timespec>();
        // SAFETY: the word outlives the call, which only reads it.
        unsafe { libc::syscall(libc::SYS_futex, self.0.as_ptr(), operation, value, no_timeout) };
    }
}
