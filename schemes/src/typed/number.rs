//! How a thread finds its seat: by a small number of its own, or by having just been there.

use std::cell::Cell;
use std::collections::BTreeSet;
use std::num::NonZeroU32;
use std::ptr::NonNull;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

/// The highest number so far, and those that are free again.
static NUMBERS: Mutex<(u32, BTreeSet<NonZeroU32>)> = Mutex::new((0, BTreeSet::new()));

const NOWHERE: (u64, NonNull<()>) = (0, NonNull::dangling());

thread_local! {
    static LEASE: Lease = Lease::new();
    /// The last domain that this thread used under its lease, and its seat there.
    static LAST: Cell<(u64, NonNull<()>)> = const { Cell::new(NOWHERE) };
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
        LAST.set(NOWHERE);
        NUMBERS.lock().unwrap().1.insert(self.0);
    }
}

/// Names one domain, and unlike its address never another.
pub(super) struct DomainId(u64);

impl DomainId {
    pub fn new() -> Self {
        static NEXT: AtomicU64 = AtomicU64::new(NOWHERE.0 + 1);
        Self(NEXT.fetch_add(1, Relaxed))
    }

    /// What [`with_seat`](Self::with_seat) last found, if that was here and still is this thread's.
    #[inline]
    pub fn last_seat(&self) -> Option<NonNull<()>> {
        let (domain, seat) = LAST.get();
        (domain == self.0).then_some(seat)
    }

    /// Finds a seat by a number that no other thread has until `work` returns.
    pub fn with_seat<'a, T: 'a, R>(
        &self,
        find: impl FnOnce(NonZeroU32) -> &'a T,
        work: impl FnOnce(&'a T) -> R,
    ) -> R {
        let Ok(number) = LEASE.try_with(|lease| lease.0) else {
            // The thread is exiting, and this is the destructor of another of its variables.
            let lease = Lease::new();
            return work(find(lease.0));
        };
        let seat = find(number);
        LAST.set((self.0, NonNull::from(seat).cast()));
        work(seat)
    }
}
