//! Read phases that protect nothing but heed a warning flag, followed by write phases that reserve
//! their nodes. Nodes are pooled, so that a reader that has not yet seen its flag does no harm.

use super::{Hazards, Pins, Thread};
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::primitive::{AtomicU64, fence};
use crate::{Edge, Link, Ptr, Reservation, Rollback, Scheme};

#[derive(Default)]
pub struct Warnable {
    warned: AtomicU64,
    pub reserved: Hazards,
}

impl Warnable {
    /// For a thread that has just registered.
    pub fn join() {
        // Pairs with the first fence in `warn_all`: a thread that it misses sees the unlinks.
        fence(SeqCst);
    }

    /// For a thread that is about to write to a node which it has allocated.
    #[inline]
    pub fn reuse() {
        // Pairs with the fence in `validate`: to have read a reused node is to see the warning.
        fence(Release);
    }

    /// Runs `phase` and reserves what it finds, unless a warning comes first.
    #[inline]
    pub fn read<S: Scheme<Announcement = Self>, R: Reservation>(
        thread: &Thread<S>,
        phase: impl FnOnce(&Thread<S>) -> Result<Option<R>, Rollback>,
    ) -> Result<Option<R>, Rollback> {
        let own = thread.announcement();
        if own.warned.load(Relaxed) != 0 {
            own.warned.swap(0, SeqCst);
        }
        let found = phase(thread)?.inspect(|found| own.reserved.reserve(found));
        // Pairs with the heavy fence in `warn_all`.
        thread.fences.light();
        own.validate().map(|()| found)
    }

    #[inline]
    pub fn peek<S: Scheme>(&self, edge: Edge<S>) -> Result<Ptr, Rollback> {
        let target = edge.link().raw();
        self.validate().map(|()| target)
    }

    #[inline]
    pub fn validate(&self) -> Result<(), Rollback> {
        fence(Acquire);
        if self.warned.load(Relaxed) == 0 { Ok(()) } else { Err(Rollback) }
    }

    /// Raises every flag. From then on, a node that was unreachable before can be acted on only if
    /// it meets one of the pins returned.
    pub fn warn_all<S: Scheme<Announcement = Self>>(thread: &Thread<S>) -> Pins {
        fence(SeqCst);
        for other in thread.announcements() {
            other.warned.swap(1, AcqRel);
        }
        thread.fences.heavy();
        Hazards::snapshot(thread.announcements().map(|other| &other.reserved))
    }
}
