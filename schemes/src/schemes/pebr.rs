//! Pointer- and epoch-based reclamation (Kang and Jung, 2020).
//!
//! Epochs, with hazard pointers to fall back on. A thread publishes each node that it loads, and
//! then checks that it has not been ejected. A thread that finds the epoch held back ejects the
//! laggard and advances without it; freeing skips what the laggard has published. The laggard finds
//! out at its next load, and starts again. No link is checked twice, so marked chains are safe.

use crate::parts::epochs::{Epoch, Pin};
use crate::parts::{Hazards, Thread};
use crate::{Edge, Link, PlainLink, Ptr, Robustness, Rollback, Scheme, Slot, Wide};

/// Pointer- and epoch-based reclamation: robust and widely applicable, but not easy.
#[derive(Default)]
pub struct Pebr {
    epoch: Epoch,
}

#[derive(Default)]
pub struct Announcement {
    pin: Pin,
    hazards: Hazards,
}

// SAFETY: a load returns only if the epoch still protected its target once that was published.
unsafe impl Scheme for Pebr {
    const NAME: &'static str = "pebr";
    const TITLE: &'static str = "Pointer- and epoch-based reclamation";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled thread is ejected from the epoch, and pins only the nodes that it has published.";

    type Restart = Rollback;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Announcement;
    type Local = ();

    #[inline]
    fn enter(thread: &mut Thread<Self>) {
        thread.announcement().pin.enter(&thread.scheme().epoch);
        // Pairs with the heavy fence in `Epoch::seal`.
        thread.fences.light();
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().hazards.clear();
        thread.announcement().pin.leave();
    }

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Rollback> {
        let own = thread.announcement();
        let target = edge.link().raw();
        own.hazards.publish(slot, target);
        // Pairs with the heavy fence in `Epoch::seal`: either this thread sees its ejection, or
        // whoever frees on the strength of that ejection sees the hazard.
        thread.fences.light();
        if own.pin.is_ejected() { Err(Rollback) } else { Ok(target) }
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let now = Epoch::seal(thread, |pebr| &pebr.epoch);
        let pins = Hazards::snapshot(thread.announcements().map(|other| &other.hazards));
        thread.announcements().for_each(|other| other.pin.eject(now));
        thread.scheme().epoch.advance(now);
        // SAFETY: the ejections that let the epoch reach `now` came before the heavy fence, and the
        // snapshot after it. Those just made count only from the next fence on.
        unsafe { thread.limbo.release(Epoch::safe_before(now), &pins, Hazards::span) };
    }
}
