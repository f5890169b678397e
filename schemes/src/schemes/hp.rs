//! Hazard pointers (Michael, 2002 and 2004).
//!
//! A thread publishes each node's address before it uses the node, and then checks that the link
//! still leads there. A scan frees every retired node that nobody has published. The check proves
//! nothing if the link's owner is itself unlinked, so the scheme is not widely applicable.

use std::convert::Infallible;

use crate::parts::{Hazards, Thread};
use crate::{Edge, Narrow, PlainLink, Ptr, Robustness, Scheme, Slot};

/// Hazard pointers: easy and robust, but not widely applicable.
#[derive(Default)]
pub struct Hp;

// SAFETY: a node that was reachable after it was published is unlinked after that, so the scan
// that follows the unlink sees it.
unsafe impl Scheme for Hp {
    const NAME: &'static str = "hp";
    const TITLE: &'static str = "Hazard pointers";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled thread pins only the few nodes that it has published.";

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = Hazards;
    type Local = ();

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        // Pairs with the heavy fence in `reclaim`.
        Ok(thread.announcement().protect(slot, edge.link(), || thread.fences.light()))
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().clear();
    }

    fn reclaim(thread: &mut Thread<Self>) {
        thread.fences.heavy();
        let pins = Hazards::snapshot(thread.announcements());
        // SAFETY: a thread that published too late for the snapshot sees the unlink, and lets go.
        unsafe { thread.limbo.scan(&pins, Hazards::span) };
    }
}
