//! The trait that every scheme implements.

use crate::parts::Thread;
use crate::{
    Applicability, Block, Edge, Link, Ptr, Reservation, Restart, Robustness, Slot, Unavailable,
};

/// A reclamation scheme. The value is its global state, one per [`Domain`](crate::Domain).
///
/// A [`Guard`](crate::Guard) calls these hooks; structures never do. Each default is what a scheme
/// with nothing to say at that point would write, so most schemes override three or four.
///
/// # Safety
///
/// Take a node returned by [`load`](Self::load) during a read phase. If the scheme is
/// [`Narrow`](crate::Narrow), assume too that it was reachable at some moment of that call. It must
/// not be reclaimed until its slot is reused or the phase ends. If the phase returns it in its
/// [`Reservation`], it must not be reclaimed until the next phase or [`leave`](Self::leave).
///
/// A [`POOLED`](Self::POOLED) scheme may reclaim it sooner, provided that
/// [`validate`](Self::validate) then fails, and so does every CAS on it or expecting it.
pub unsafe trait Scheme: Default + Send + Sync + 'static {
    /// The name on the command line.
    const NAME: &'static str;
    /// The name in full.
    const TITLE: &'static str;
    /// Its class under a stall.
    const ROBUSTNESS: Robustness;
    /// One sentence on what a stalled thread pins.
    const BOUND: &'static str;

    /// How many words it keeps in front of each node, for [`Block::header`].
    const HEADER: usize = 0;
    /// Whether nodes come from type-stable pools, where they stay readable once reclaimed.
    const POOLED: bool = false;
    /// Whether it finds garbage by itself, so that retired nodes are counted but not kept.
    const TRACES: bool = false;
    /// A cap on [`Tuning::batch`](crate::Tuning::batch), for a scheme whose reclaim is cheap.
    const MAX_BATCH: usize = usize::MAX;

    /// `Infallible` if it never sends an operation back, else [`Rollback`](crate::Rollback).
    type Restart: Restart;
    /// [`Wide`](crate::Wide) or [`Narrow`](crate::Narrow).
    type Applicability: Applicability<Self>;
    /// What a link between nodes is made of.
    type Link: Link;
    /// What each thread shows to the others. It passes to a later thread when its owner leaves.
    type Announcement: Default + Send + Sync;
    /// What each thread keeps to itself.
    type Local: Default;

    /// Prepares the process, or says what the platform lacks.
    fn prepare() -> Result<(), Unavailable> {
        Ok(())
    }

    /// A thread has registered.
    fn join(_thread: &mut Thread<Self>) {}

    /// An operation begins.
    #[inline]
    fn enter(_thread: &mut Thread<Self>) {}

    /// An operation ends.
    #[inline]
    fn leave(_thread: &mut Thread<Self>) {}

    /// Runs a read phase. Being `Copy`, it owns nothing that abandoning it would leak.
    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Self::Restart> + Copy,
    ) -> Result<Option<R>, Self::Restart> {
        phase(thread)
    }

    /// Loads a link and protects its target.
    #[inline]
    fn load(thread: &Thread<Self>, _slot: Slot, edge: Edge<Self>) -> Result<Ptr, Self::Restart> {
        Self::peek(thread, edge)
    }

    /// Loads a link whose value will be compared or stored, but not followed.
    #[inline]
    fn peek(_thread: &Thread<Self>, edge: Edge<Self>) -> Result<Ptr, Self::Restart> {
        Ok(edge.link().raw())
    }

    /// Fails if a node read since the read phase began may have been reclaimed.
    #[inline]
    fn validate(_thread: &Thread<Self>) -> Result<(), Self::Restart> {
        Ok(())
    }

    /// A node has been allocated. Returns the birth that pointers to it carry, if any.
    #[inline]
    fn born(_thread: &mut Thread<Self>, _node: Block) -> u64 {
        0
    }

    /// A node has stopped being local to the thread that allocated it.
    ///
    /// # Safety
    ///
    /// `node` came from this domain. It may have been retired by another thread already.
    #[inline]
    unsafe fn published(_thread: &mut Thread<Self>, _node: Ptr) {}

    /// Runs `cas`, and if that succeeds, retires the nodes that it detached.
    ///
    /// # Safety
    ///
    /// As for [`Guard::unlink`](crate::Guard::unlink).
    #[inline]
    unsafe fn unlink(
        thread: &mut Thread<Self>,
        cas: impl FnOnce() -> bool,
        detached: impl Iterator<Item = Block>,
    ) -> Result<bool, Self::Restart> {
        let won = cas();
        if won {
            for node in detached {
                Self::retiring(thread, node);
                // SAFETY: only the winner of the CAS gets here, so each node is retired once.
                unsafe { thread.retire(node) };
            }
        }
        Ok(won)
    }

    /// An unlinked node is about to join the thread's [`Limbo`](crate::parts::Limbo).
    #[inline]
    fn retiring(_thread: &Thread<Self>, _node: Block) {}

    /// A batch of nodes has been retired: release those that are safe. Runs between operations.
    fn reclaim(thread: &mut Thread<Self>);

    /// The thread has time to spare.
    fn idle(thread: &mut Thread<Self>) {
        if thread.limbo.holds_any() {
            Self::reclaim(thread);
        }
    }

    /// The domain is being dropped. Returns the retired nodes that are in no thread's limbo.
    ///
    /// # Safety
    ///
    /// No thread is left, and it is called once, before any active node is freed.
    unsafe fn leftovers<'a>(
        &self,
        _threads: impl Iterator<Item = &'a Self::Announcement>,
    ) -> Vec<Block> {
        Vec::new()
    }

    /// Whether some thread may be reading a root link on behalf of another.
    fn borrows_roots(&self) -> bool {
        false
    }
}
