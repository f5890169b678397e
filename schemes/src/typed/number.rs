//! A small number for each living thread, by which a domain finds the thread's seat.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::num::NonZeroU32;
use std::sync::Mutex;

/// The highest number so far, and those that are free again.
static NUMBERS: Mutex<(u32, BTreeSet<NonZeroU32>)> = Mutex::new((0, BTreeSet::new()));

thread_local! {
    static LEASE: Lease = Lease::new();
    /// The lease's number. Having no destructor, it is quicker to read.
    static NUMBER: Cell<Option<NonZeroU32>> = const { Cell::new(None) };
}

struct Lease(NonZeroU32);

impl Lease {
    fn new() -> Self {
        let (highest, free) = &mut *NUMBERS.lock().unwrap();
        Self(free.pop_first().unwrap_or_else(|| {
            *highest += 1;
            NonZeroU32::new(*highest).unwrap()
        }))
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        NUMBER.set(None);
        NUMBERS.lock().unwrap().1.insert(self.0);
    }
}

/// Calls `work` with a number that no other thread has meanwhile.
#[inline]
pub(super) fn with_number<R>(work: impl FnOnce(NonZeroU32) -> R) -> R {
    match NUMBER.get() {
        Some(number) => work(number),
        None => with_lease(work),
    }
}

#[cold]
fn with_lease<R>(work: impl FnOnce(NonZeroU32) -> R) -> R {
    match LEASE.try_with(|lease| lease.0) {
        Ok(number) => {
            NUMBER.set(Some(number));
            work(number)
        }
        // The thread is exiting, and this is the destructor of another of its variables.
        Err(_) => {
            let lease = Lease::new();
            work(lease.0)
        }
    }
}
