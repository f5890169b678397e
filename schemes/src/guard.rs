//! What a structure sees of a scheme.

use crate::parts::Thread;
use crate::{Block, Edge, Ptr, Scheme, Shape};

/// One of the places in which a thread holds a node during a read phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Slot(u32);

impl Slot {
    /// How many slots a thread has. Under loom, each unused one would multiply the executions.
    pub const COUNT: usize = if cfg!(loom) { 2 } else { 6 };
    /// The slot to start with.
    pub const FIRST: Self = Self(0);

    /// A slot that is none of `taken`. Passing roles from slot to slot, instead of copying nodes
    /// between slots, means that a concurrent scan cannot miss a node in transit.
    #[inline]
    pub fn besides<const N: usize>(taken: [Self; N]) -> Self {
        const { assert!(N < Self::COUNT) };
        Self(taken.iter().fold(0u32, |mask, slot| mask | 1 << slot.0).trailing_ones())
    }

    /// The first slot whose bit is not in `taken`, if there is one.
    #[cfg(not(any(loom, shuttle)))]
    #[inline]
    pub(crate) fn outside(taken: u32) -> Option<Self> {
        Some(Self(taken.trailing_ones())).filter(|slot| (slot.0 as usize) < Self::COUNT)
    }

    /// A number below [`COUNT`](Self::COUNT).
    #[inline]
    pub fn index(self) -> usize {
        // SAFETY: `besides` skips fewer than `COUNT` slots. Saying so removes bounds checks.
        unsafe { std::hint::assert_unchecked((self.0 as usize) < Self::COUNT) };
        self.0 as usize
    }
}

/// The result of a read phase.
pub trait Reservation: Copy {
    /// The nodes that the write phase will touch, or expect in a CAS.
    ///
    /// Each must still be in the slot that it was loaded into, so a structure that is to run under
    /// every scheme has at most [`Slot::COUNT`]. A scheme whose loads ignore their slot keeps any
    /// number safe, but may free nothing during a write phase that has more.
    fn nodes(&self) -> impl IntoIterator<Item = Ptr>;
}

impl Reservation for Ptr {
    fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
        [*self]
    }
}

/// A thread's registration with a [`Domain`](crate::Domain). Dropping it leaves its garbage to the others.
pub struct Handle<S: Scheme>(pub(crate) Thread<S>);

impl<S: Scheme> Handle<S> {
    /// Begins an operation, or a short run of them.
    #[inline]
    pub fn enter(&mut self) -> Guard<'_, S> {
        S::enter(&mut self.0);
        Guard(&mut self.0)
    }

    /// Does a bounded slice of reclamation, however little garbage there is. Returns true if
    /// another call would have more to do right now.
    pub fn flush(&mut self) -> bool {
        self.0.flush()
    }

    /// A running count that rises each time one of this thread's operations is sent back.
    pub fn restarts(&self) -> u64 {
        self.0.counters().restarts.get()
    }
}

/// An operation under way. Dropping it withdraws all protection.
pub struct Guard<'a, S: Scheme>(pub(crate) &'a mut Thread<S>);

impl<S: Scheme> Guard<'_, S> {
    /// Runs `phase` until it returns `Some`, and begins the write phase on the nodes that it
    /// reserves. Every earlier node loses its protection. Each further try counts as a restart.
    ///
    /// # Safety
    ///
    /// `phase` starts from a root, and may be abandoned at any instruction: it does not allocate,
    /// lock, panic, write shared data or own anything with a destructor. Its result keeps the rule
    /// of [`Reservation::nodes`].
    #[inline]
    pub unsafe fn read<R: Reservation>(
        &mut self,
        phase: impl Fn(Reader<S>) -> Result<Option<R>, S::Restart>,
    ) -> R {
        loop {
            if let Ok(Some(found)) = S::read(self.0, |thread| phase(Reader(thread))) {
                return found;
            }
            self.restart();
        }
    }

    /// Beginning afresh keeps a thread that retries from pinning ever more.
    #[cold]
    fn restart(&mut self) {
        self.0.counters().restarts.add(1);
        S::leave(self.0);
        S::enter(self.0);
    }

    #[inline]
    fn counted<T>(&self, result: Result<T, S::Restart>) -> Option<T> {
        result.inspect_err(|_| self.0.counters().restarts.add(1)).ok()
    }

    /// Whether what has been read from reserved nodes can be trusted. If not, read again.
    #[inline]
    #[must_use]
    pub fn validate(&self) -> bool {
        self.counted(S::validate(self.0)).is_some()
    }

    /// Loads a link of a reserved node without protecting its target. On `None`, read again.
    #[inline]
    pub fn peek(&self, edge: Edge<S>) -> Option<Ptr> {
        self.counted(S::peek(self.0, edge))
    }

    /// Allocates an uninitialised node, aligned to 8 bytes and local to this thread. Write to it
    /// with atomic stores only: under a pooled scheme, a stale reader may be looking.
    #[inline]
    pub fn allocate(&mut self, shape: Shape) -> Ptr {
        let block = self.0.allocate(shape);
        Ptr::to(block.node, S::born(self.0, block))
    }

    /// Reports that a CAS has linked in `node`. That does not protect it.
    ///
    /// # Safety
    ///
    /// This thread allocated `node`, and reports it once.
    #[inline]
    pub unsafe fn published(&mut self, node: Ptr) {
        // SAFETY: the node came from this domain.
        unsafe { S::published(self.0, node) }
    }

    /// Gives up a node that was never linked in.
    ///
    /// # Safety
    ///
    /// This thread allocated `node`, no other has seen it, and it is not used again.
    pub unsafe fn discard(&mut self, node: Block) {
        // SAFETY: a node that nobody can reach is as good as one that was linked and unlinked.
        unsafe {
            S::published(self.0, Ptr::to(node.node, 0));
            S::retiring(self.0, node);
            self.0.retire(node);
        }
    }

    /// Changes `edge` from `old` to `new`, and on success retires `detached`. On false, read again.
    ///
    /// # Safety
    ///
    /// If the CAS succeeds, `detached` yields exactly the nodes that it makes unreachable, whose
    /// links are frozen. The scheme may run it before or after the CAS. Each step may read the
    /// node that it yields, if that is reserved or an earlier step found it, and no other.
    #[inline]
    pub unsafe fn unlink(
        &mut self,
        edge: Edge<S>,
        old: Ptr,
        new: Ptr,
        detached: impl IntoIterator<Item = Block>,
    ) -> bool {
        // SAFETY: the contract is the same.
        let won = unsafe { S::unlink(self.0, || edge.cas(old, new), detached.into_iter()) };
        self.counted(won) == Some(true)
    }
}

impl<S: Scheme> Drop for Guard<'_, S> {
    #[inline]
    fn drop(&mut self) {
        S::leave(self.0);
        self.0.between_operations();
    }
}

/// A read phase under way.
pub struct Reader<'a, S: Scheme>(&'a Thread<S>);

impl<S: Scheme> Reader<'_, S> {
    /// Loads a link and protects its target in `slot`, in place of that slot's last node.
    ///
    /// Under a [`Narrow`](crate::Narrow) scheme the protection counts only once the structure has
    /// shown that the link's owner was still reachable.
    #[inline]
    pub fn load(&self, slot: Slot, edge: Edge<S>) -> Result<Ptr, S::Restart> {
        S::load(self.0, slot, edge)
    }

    /// Loads a link without protecting its target.
    #[inline]
    pub fn peek(&self, edge: Edge<S>) -> Result<Ptr, S::Restart> {
        S::peek(self.0, edge)
    }

    /// Must pass between reading a node's fields and acting on them.
    #[inline]
    pub fn validate(&self) -> Result<(), S::Restart> {
        S::validate(self.0)
    }
}
