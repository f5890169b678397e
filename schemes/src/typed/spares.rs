//! Reclaimed nodes that a thread keeps for its next allocations. A domain's nodes all have one
//! shape, so a thread that both adds and removes hardly calls the allocator.

use std::ptr::NonNull;

use super::Easy;
use super::node::Node;
use crate::memory::Cache;
use crate::parts::Thread;
use crate::primitive::Ordering::Relaxed;
use crate::{Block, Shape, Tuning};

/// Each has had its value dropped, and counts as reclaimed.
pub(super) struct Spares {
    nodes: Vec<NonNull<u8>>,
    limit: usize,
    shape: Shape,
}

impl Spares {
    pub fn new(tuning: &Tuning, shape: Shape) -> Self {
        let batch = tuning.batch.min(tuning.batch_bytes / shape.size as usize);
        // A quarantine is there to see every node go.
        let limit = if tuning.quarantine.is_some() { 0 } else { batch.saturating_mul(2) };
        Self { nodes: Vec::new(), limit, shape }
    }

    /// An uninitialised node.
    ///
    /// # Safety
    ///
    /// Here and below, `thread` is of the domain that the spares came from, whose nodes are these.
    #[inline(always)]
    pub unsafe fn allocate<T, S: Easy, const LINKS: usize>(
        &mut self,
        thread: &mut Thread<S>,
    ) -> NonNull<u8> {
        let shape = Node::<T, S, LINKS>::SHAPE;
        thread.counters().allocated.add(1, shape.footprint::<S>());
        let block = match self.nodes.pop() {
            Some(node) => Block { node, shape },
            None => thread.domain().memory.allocate(&mut Cache::default(), shape),
        };
        // SAFETY: the node is this thread's, and has the scheme's header.
        (0..S::HEADER).for_each(|word| unsafe { block.header(word) }.store(0, Relaxed));
        S::born(thread, block);
        block.node
    }

    /// Lets the scheme reclaim if it is time, and drops the values of one batch that is ready.
    ///
    /// # Safety
    ///
    /// As above, and the thread is between operations.
    #[inline(never)]
    pub unsafe fn restock<T, S: Easy, const LINKS: usize>(&mut self, thread: &mut Thread<S>) {
        thread.reclaim_if_due();
        let Some(mut bag) = thread.limbo.pop_ready_bag() else { return };
        let kept = bag.len().min(self.limit - self.nodes.len());
        thread.counters().reclaimed.add(kept as u64, kept * self.shape.footprint::<S>());
        // SAFETY: the scheme has found the nodes safe, and each leaves the bag once.
        unsafe {
            bag.drain(kept..).for_each(|block| thread.free(block));
            bag.iter().for_each(|block| Node::<T, S, LINKS>::finalise(block.node));
        }
        self.nodes.extend(bag.iter().map(|block| block.node));
    }

    /// Gives them all back to the allocator.
    ///
    /// # Safety
    ///
    /// As above.
    pub unsafe fn release<S: Easy>(&mut self, thread: &Thread<S>) {
        for node in self.nodes.drain(..) {
            let block = Block { node, shape: self.shape };
            // SAFETY: the node is reclaimed, and its label says that its value is gone.
            unsafe { thread.domain().memory.free(&mut Cache::default(), block) };
        }
    }
}
