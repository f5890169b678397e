//! Reference counting (Valois, 1995), in the form of Gidenstam, Papatriantafilou, Sundell and Tsigas
//! (2009): a node counts the links that lead to it, and hazard pointers cover threads' references.
//!
//! A CAS counts its new target first, and afterwards releases whichever target has lost. A retired
//! node is freed once no link and no hazard pointer leads to it, which releases its own links in
//! turn. A removed node's frozen link still counts, so walking marked chains is safe. For the same
//! reason one stalled reader can pin a chain of removed nodes that never ends.

mod count;

use std::cell::{Cell, RefCell};
use std::convert::Infallible;

use count::{CountedLink, Unreferenced};

use crate::parts::{Hazards, Thread};
use crate::primitive::Ordering::SeqCst;
use crate::primitive::fence;
use crate::{Block, Edge, Ptr, Reservation, Robustness, Scheme, Slot, Wide};

/// One scan frees at most this many nodes, or a few batches: more than a flush takes away, so that
/// the flush knows that there may be more.
const SCAN_SLICE: usize = 8192;

/// Reference counting: easy and widely applicable, but not robust.
#[derive(Default)]
pub struct Rc {
    unreferenced: Unreferenced,
}

#[derive(Default)]
pub struct Announcement {
    loaded: Hazards,
    /// Its first slot holds the latest target to be peeked.
    peeked: Hazards,
}

/// What has been peeked since the read phase began. It may be stored, and then its count is written.
#[derive(Default)]
pub struct Peeked {
    latest: Cell<Option<Ptr>>,
    /// Each is counted, as if by a link.
    earlier: RefCell<Vec<Ptr>>,
}

// SAFETY: the owner of a link in use is protected, so the link counts its target until the hazard
// pointer has been published and checked. A scan frees only what has neither a count nor a hazard.
unsafe impl Scheme for Rc {
    const NAME: &'static str = "rc";
    const TITLE: &'static str = "Reference counting";
    const ROBUSTNESS: Robustness = Robustness::NotRobust;
    const BOUND: &'static str = "A stalled thread pins every removed node that its own nodes lead to, at worst without end.";
    const HEADER: usize = count::HEADER;
    const TRACES: bool = true;

    type Restart = Infallible;
    type Applicability = Wide;
    type Link = CountedLink;
    type Announcement = Announcement;
    type Local = Peeked;

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().loaded.clear();
        forget_peeked(thread);
    }

    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Infallible> + Copy,
    ) -> Result<Option<R>, Infallible> {
        forget_peeked(thread);
        phase(thread)
    }

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        // Pairs with the fence in `reclaim`, which runs too often to be a heavy one.
        Ok(thread.announcement().loaded.protect(slot, edge.link(), || fence(SeqCst)))
    }

    fn peek(thread: &Thread<Self>, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        if let Some(latest) = thread.local.latest.take() {
            // SAFETY: it is still in its slot.
            unsafe { count::acquire(latest) };
            thread.local.earlier.borrow_mut().push(latest);
        }
        // Pairs with the fence in `reclaim`.
        let target =
            thread.announcement().peeked.protect(Slot::FIRST, edge.link(), || fence(SeqCst));
        thread.local.latest.set(Some(target));
        Ok(target)
    }

    #[inline]
    fn born(thread: &mut Thread<Self>, node: Block) -> u64 {
        // SAFETY: the node is new, with this scheme's header.
        unsafe { thread.scheme().unreferenced.adopt(node) };
        0
    }

    #[inline]
    fn retiring(_thread: &Thread<Self>, node: Block) {
        // SAFETY: this is the count that the node was born with.
        unsafe { count::release(Ptr::to(node.node, 0)) };
    }

    /// Each turn of the loop frees one node of every chain, since a reader may be moving along it.
    fn reclaim(thread: &mut Thread<Self>) {
        let unreferenced = &thread.scheme().unreferenced;
        let (mut free, mut pinned) = (Vec::new(), Vec::new());
        let mut candidates = unreferenced.take();
        let slice = SCAN_SLICE.max(thread.limbo.batch().saturating_mul(4));
        while !candidates.is_empty() {
            fence(SeqCst);
            let threads = thread.announcements();
            let pins = Hazards::snapshot(threads.flat_map(|other| [&other.loaded, &other.peeked]));
            for candidate in std::mem::take(&mut candidates) {
                // A thread may have turned its hazard pointer into a count behind the snapshot.
                if free.len() < slice
                    && pins.meeting(Hazards::span(candidate.node)).is_none()
                    && candidate.is_untouched()
                {
                    // SAFETY: no link has led to it since before the snapshot, which has no hazard.
                    free.push(unsafe { candidate.dismantle(&mut candidates) });
                } else {
                    pinned.push(candidate);
                }
            }
        }
        pinned.into_iter().for_each(|candidate| unreferenced.put_back(candidate));
        // SAFETY: they are retired, and this thread alone has found them unreachable.
        unsafe { thread.limbo.make_ready(free) };
    }

    fn idle(thread: &mut Thread<Self>) {
        Self::reclaim(thread);
    }

    unsafe fn leftovers<'a>(&self, _: impl Iterator<Item = &'a Announcement>) -> Vec<Block> {
        let (mut candidates, mut nodes) = (self.unreferenced.take(), Vec::new());
        while let Some(candidate) = candidates.pop() {
            // SAFETY: no link leads to it, and no thread is left.
            nodes.push(unsafe { candidate.dismantle(&mut candidates) });
        }
        nodes
    }
}

#[inline]
fn forget_peeked(thread: &mut Thread<Rc>) {
    if thread.local.latest.take().is_some() {
        thread.announcement().peeked.publish(Slot::FIRST, Ptr::NULL);
        // SAFETY: `peek` has counted each of them.
        thread.local.earlier.get_mut().drain(..).for_each(|node| unsafe { count::release(node) });
    }
}
