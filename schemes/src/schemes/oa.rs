//! Optimistic access (Cohen and Petrank, 2015), in which the structure retires its own nodes.
//!
//! Readers protect nothing: they test their warning flag after each read, and restart if it is up.
//! A write phase publishes its nodes first, and then tests the flag once more. To reclaim, a thread
//! raises every flag, and recycles the retired nodes that nobody has published. It waits for no
//! answer, since a reader that is behind reads only pooled memory, and then throws that away.

use crate::parts::warnings::Warnable;
use crate::parts::{Hazards, Thread};
use crate::{Block, Edge, PlainLink, Ptr, Reservation, Robustness, Rollback, Scheme, Wide};

/// Optimistic access: robust and widely applicable, but not easy.
#[derive(Default)]
pub struct Oa;

// SAFETY: a recycled node was unlinked before the flags went up. A phase that reached it began
// before that, so it fails its validation unless it had published the node already.
unsafe impl Scheme for Oa {
    const NAME: &'static str = "oa";
    const TITLE: &'static str = "Optimistic access";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled thread is warned, and pins only what it has published.";
    const POOLED: bool = true;

    type Restart = Rollback;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Warnable;
    type Local = ();

    fn join(_thread: &mut Thread<Self>) {
        Warnable::join();
    }

    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Rollback> + Copy,
    ) -> Result<Option<R>, Rollback> {
        Warnable::read(thread, phase)
    }

    #[inline]
    fn peek(thread: &Thread<Self>, edge: Edge<Self>) -> Result<Ptr, Rollback> {
        thread.announcement().peek(edge)
    }

    #[inline]
    fn validate(thread: &Thread<Self>) -> Result<(), Rollback> {
        thread.announcement().validate()
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().reserved.clear();
    }

    #[inline]
    fn born(_thread: &mut Thread<Self>, _node: Block) -> u64 {
        Warnable::reuse();
        0
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let pins = Warnable::warn_all(thread);
        // SAFETY: every phase that could reach a retired node has reserved it, or will restart.
        unsafe { thread.limbo.scan(&pins, Hazards::span) };
    }
}
