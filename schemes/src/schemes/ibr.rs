//! Interval-based reclamation, the 2GE variant (Wen, Izraelevitz, Cai, Beadle and Scott, 2018).
//!
//! A thread announces one interval of eras: from the start of its operation to its latest read of
//! a link. A scan frees every node whose lifetime meets no interval. A stalled thread's interval
//! stops growing, so it pins the nodes that were alive then, and none born later. For that same
//! reason a frozen link can lead it to a younger node that is already freed.

use std::convert::Infallible;

use crate::parts::eras::{self, Clock, NO_ERA, Pace};
use crate::parts::{Pins, Span, Thread};
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{Acquire, Release};
use crate::{Block, Edge, Narrow, PlainLink, Ptr, Robustness, Scheme, Slot};

/// Interval-based reclamation: easy and weakly robust, but not widely applicable.
#[derive(Default)]
pub struct Ibr {
    clock: Clock,
}

/// It is empty while `lower` is `NO_ERA`.
#[derive(Default)]
pub struct Interval {
    lower: AtomicU64,
    upper: AtomicU64,
}

// SAFETY: a node that was reachable when it was loaded was born no later than `upper`, and is
// retired no earlier than `lower`.
unsafe impl Scheme for Ibr {
    const NAME: &'static str = "ibr";
    const TITLE: &'static str = "Interval-based reclamation";
    const ROBUSTNESS: Robustness = Robustness::WeaklyRobust;
    const BOUND: &'static str = "A stalled thread pins the nodes that were alive when it stalled.";
    const HEADER: usize = eras::LIFETIME_HEADER;

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = Interval;
    type Local = Pace;

    #[inline]
    fn enter(thread: &mut Thread<Self>) {
        let (interval, now) = (thread.announcement(), thread.scheme().clock.now());
        // A scan reads `lower` first, so it never finds `upper` below it.
        interval.upper.store(now, Release);
        interval.lower.store(now, Release);
        // Pairs with the heavy fence in `reclaim`.
        thread.fences.light();
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().lower.store(NO_ERA, Release);
    }

    #[inline]
    fn load(thread: &Thread<Self>, _: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        Ok(thread.scheme().clock.protect(&thread.announcement().upper, edge.link(), thread.fences))
    }

    #[inline]
    fn born(thread: &mut Thread<Self>, node: Block) -> u64 {
        if thread.local.is_time(thread.limbo.batch()) {
            thread.scheme().clock.tick();
        }
        // SAFETY: the node is new, with this scheme's header.
        unsafe { thread.scheme().clock.stamp_birth(node) };
        0
    }

    #[inline]
    fn retiring(thread: &Thread<Self>, node: Block) {
        // SAFETY: the node is not in limbo yet, and has this scheme's header.
        unsafe { thread.scheme().clock.stamp_retire(node) };
    }

    fn reclaim(thread: &mut Thread<Self>) {
        // Without a tick, a load of nothing but removes would keep pinning one era.
        thread.scheme().clock.tick();
        thread.fences.heavy();
        let intervals = thread.announcements().map(|interval| Span {
            from: interval.lower.load(Acquire),
            to: interval.upper.load(Acquire),
        });
        let pins: Pins = intervals.filter(|interval| interval.from != NO_ERA).collect();
        // SAFETY: a thread that announced too late for the snapshot sees the unlink.
        unsafe { thread.limbo.scan(&pins, |node| eras::lifetime(node)) };
    }
}
