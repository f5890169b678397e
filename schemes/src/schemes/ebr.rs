//! Epoch-based reclamation (Fraser, 2004).
//!
//! A thread announces the global epoch for the length of each operation, and needs nothing more to
//! read. The epoch advances once every active thread has announced it, and a node is safe two
//! epochs after it was retired. One thread that stays active stops the epoch, and all freeing.

use std::convert::Infallible;

use crate::parts::Thread;
use crate::parts::epochs::{Epoch, Pin};
use crate::{PlainLink, Robustness, Scheme, Wide};

/// Epoch-based reclamation: easy and widely applicable, but not robust.
#[derive(Default)]
pub struct Ebr {
    epoch: Epoch,
}

// SAFETY: no node that was reachable after a thread entered is freed before it leaves.
unsafe impl Scheme for Ebr {
    const NAME: &'static str = "ebr";
    const TITLE: &'static str = "Epoch-based reclamation";
    const ROBUSTNESS: Robustness = Robustness::NotRobust;
    const BOUND: &'static str = "A stalled thread stops the epoch, so nothing is freed any more.";

    type Restart = Infallible;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Pin;
    type Local = ();

    #[inline]
    fn enter(thread: &mut Thread<Self>) {
        thread.announcement().enter(&thread.scheme().epoch);
        // Pairs with the heavy fence in `Epoch::seal`.
        thread.fences.light();
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().leave();
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let now = Epoch::seal(thread, |ebr| &ebr.epoch);
        let epoch = &thread.scheme().epoch;
        if !thread.announcements().any(|pin| pin.lags(now)) {
            epoch.advance(now);
        }
        let safe_before = Epoch::safe_before(epoch.now());
        // SAFETY: the epoch has advanced twice since those nodes were sealed.
        unsafe { thread.limbo.release_all(safe_before) };
    }
}
