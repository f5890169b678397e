//! Hazard eras (Ramalhete and Correia, 2017).
//!
//! Hazard pointers, with the time in place of the address. A thread publishes the era in which it
//! read each link, and so fences only when the clock has moved. A scan frees every node that was
//! alive in no published era. A stalled thread pins all that were alive in its own.

use std::convert::Infallible;

use crate::parts::eras::{self, Clock, NO_ERA, Pace};
use crate::parts::{Pins, Span, Thread};
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{Acquire, Release};
use crate::{Block, Edge, Narrow, PlainLink, Ptr, Robustness, Scheme, Slot};

/// Hazard eras: easy and weakly robust, but not widely applicable.
#[derive(Default)]
pub struct He {
    clock: Clock,
}

// SAFETY: a slot's era lies within the lifetime of a node that was reachable when it was loaded.
unsafe impl Scheme for He {
    const NAME: &'static str = "he";
    const TITLE: &'static str = "Hazard eras";
    const ROBUSTNESS: Robustness = Robustness::WeaklyRobust;
    const BOUND: &'static str = "A stalled thread pins the nodes that were alive in its eras.";
    const HEADER: usize = eras::LIFETIME_HEADER;

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = [AtomicU64; Slot::COUNT];
    type Local = Pace;

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        let slot = &thread.announcement()[slot.index()];
        Ok(thread.scheme().clock.protect(slot, edge.link(), thread.fences))
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().iter().for_each(|slot| slot.store(NO_ERA, Release));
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
        let published = thread.announcements().flatten().map(|slot| slot.load(Acquire));
        let pins: Pins = published.filter(|&era| era != NO_ERA).map(Span::point).collect();
        // SAFETY: a thread that published too late for the snapshot sees the unlink.
        unsafe { thread.limbo.scan(&pins, |node| eras::lifetime(node)) };
    }
}
