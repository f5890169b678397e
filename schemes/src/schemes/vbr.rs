//! Version-based reclamation (Sheffi, Herlihy and Petrank, 2021).
//!
//! Nothing is protected, and nodes are reused at once, after one step of a global epoch. A reader
//! checks after each read that the epoch is still the one it began in, and rolls back if not. A
//! link holds a version beside its pointer: the later of its owner's and its target's birth epochs.
//! Reuse raises a birth, so a stale wide CAS fails. A stalled thread pins nothing.
//!
//! Until it is reused, a retired node keeps its versions. So its links must be frozen by then: no CAS
//! of the structure's may expect what they hold.

use crate::memory::header;
use crate::parts::Thread;
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::primitive::{AtomicPair, AtomicU64, fence};
use crate::{Block, Edge, Link, Ptr, Reservation, Robustness, Rollback, Scheme, Unavailable, Wide};

const BIRTH: usize = 0;

/// Version-based reclamation: robust and widely applicable, but not easy.
pub struct Vbr {
    epoch: AtomicU64,
}

/// Above zero, so that no node's null link looks like the zeros of a discarded slab.
const FIRST_EPOCH: u64 = 1;

impl Default for Vbr {
    fn default() -> Self {
        Self { epoch: AtomicU64::new(FIRST_EPOCH) }
    }
}

#[derive(Default)]
#[repr(transparent)]
pub struct VersionedLink(AtomicPair);

#[inline]
fn versioned(owner: Ptr, target: Ptr) -> (u64, u64) {
    (target.word, owner.birth.max(target.birth))
}

impl Link for VersionedLink {
    #[inline]
    fn raw(&self) -> Ptr {
        Ptr::from_word(self.0.first())
    }

    #[inline]
    fn set(&self, owner: Ptr, target: Ptr) {
        self.0.set(versioned(owner, target));
    }

    #[inline]
    fn cas(&self, owner: Ptr, old: Ptr, new: Ptr) -> bool {
        self.0.compare_exchange(versioned(owner, old), versioned(owner, new)).is_ok()
    }
}

// SAFETY: a node that a phase reached is retired in its epoch or later, and reborn in a later one
// still. So its reuse fails the phase's validation, and outranks every version that the phase knows.
unsafe impl Scheme for Vbr {
    const NAME: &'static str = "vbr";
    const TITLE: &'static str = "Version-based reclamation";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled thread pins nothing: it rolls back when it wakes.";
    const HEADER: usize = 1;
    const POOLED: bool = true;
    // Each step of the epoch rolls back every read phase under way, so not every node takes one.
    const MAX_BATCH: usize = 256;

    type Restart = Rollback;
    type Applicability = Wide;
    type Link = VersionedLink;
    type Announcement = ();
    /// The epoch in which the read phase began.
    type Local = u64;

    fn prepare() -> Result<(), Unavailable> {
        AtomicPair::available()
    }

    fn join(thread: &mut Thread<Self>) {
        thread.local = FIRST_EPOCH;
    }

    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Rollback> + Copy,
    ) -> Result<Option<R>, Rollback> {
        thread.local = thread.scheme().epoch.load(Acquire);
        phase(thread)
    }

    #[inline]
    fn peek(thread: &Thread<Self>, edge: Edge<Self>) -> Result<Ptr, Rollback> {
        let mut target = edge.link().raw();
        if let Some(node) = target.node() {
            // SAFETY: even a reused link leads into the pool, which stays mapped.
            target.birth = unsafe { header(node, BIRTH) }.load(Relaxed);
        }
        Self::validate(thread).map(|()| target)
    }

    #[inline]
    fn validate(thread: &Thread<Self>) -> Result<(), Rollback> {
        // Pairs with the fence in `born`: to have read a reborn node is to see its epoch.
        fence(Acquire);
        if thread.scheme().epoch.load(Relaxed) == thread.local { Ok(()) } else { Err(Rollback) }
    }

    #[inline]
    fn born(thread: &mut Thread<Self>, node: Block) -> u64 {
        let birth = thread.scheme().epoch.load(Acquire);
        fence(Release);
        // SAFETY: the node is pooled, with this scheme's header.
        unsafe { node.header(BIRTH) }.store(birth, Relaxed);
        birth
    }

    fn reclaim(thread: &mut Thread<Self>) {
        thread.limbo.seal(0);
        // A phase that begins in the new epoch sees the unlinks.
        thread.scheme().epoch.fetch_add(1, AcqRel);
        // SAFETY: every phase that began before now fails its validation, and its CASes on these.
        unsafe { thread.limbo.release_all(u64::MAX) };
    }
}
