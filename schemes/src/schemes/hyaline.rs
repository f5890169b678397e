//! Hyaline-1 (Nikolaev and Ravindran, 2021).
//!
//! A full batch of retired nodes is pushed onto the list of every thread that is in an operation,
//! and counts them. Each thread lets go of its list when its operation ends, and the last to let go
//! of a batch frees it. There is no scan. A stalled thread never lets go, and holds every batch.

use std::convert::Infallible;

use crate::parts::Thread;
use crate::parts::batches::{Head, hand_out};
use crate::{PlainLink, Robustness, Scheme, Wide};

/// Hyaline-1: easy and widely applicable, but not robust.
#[derive(Default)]
pub struct Hyaline;

// SAFETY: a batch outlives every operation that was under way when it was retired.
unsafe impl Scheme for Hyaline {
    const NAME: &'static str = "hyaline";
    const TITLE: &'static str = "Hyaline-1";
    const ROBUSTNESS: Robustness = Robustness::NotRobust;
    const BOUND: &'static str = "A stalled thread holds a reference to every later batch.";

    type Restart = Infallible;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Head;
    type Local = ();

    #[inline]
    fn enter(thread: &mut Thread<Self>) {
        thread.announcement().enter();
        // Pairs with the heavy fence in `reclaim`.
        thread.fences.light();
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().leave().release(&mut thread.limbo);
    }

    fn reclaim(thread: &mut Thread<Self>) {
        thread.fences.heavy();
        for nodes in thread.limbo.take_waiting() {
            let heads: Vec<_> = thread.announcements().collect();
            // SAFETY: a thread that entered too late to be seen active sees the unlinks.
            unsafe {
                if let Some(unheld) = hand_out(nodes, &heads) {
                    thread.limbo.make_ready(unheld);
                }
            }
        }
    }
}
