//! The count in a node's header, the links that keep it, and the list of nodes that have none.
//!
//! A node counts one for each link to it, and one more until it is retired. Whoever takes the count
//! to zero lists the node, for any thread's next scan. Leaving it with the thread that retired it
//! would not do: two threads that take turns at a queue would each wait for the other at every node.

use std::ptr::{self, NonNull};

use crate::memory::header;
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::{Block, Link, PlainLink, Ptr, Shape};

pub const HEADER: usize = 3;

const STATE: usize = 0;
const SHAPE: usize = 1;
/// The list that the node will join, and while it is in that, the next node.
const LIST: usize = 2;

// The state: a count, a flag, and a version that rises with each increment.
const COUNT: u64 = LISTED - 1;
/// It is in the list, or with a scan that has taken it from there.
const LISTED: u64 = 1 << 32;
const VERSION: u64 = LISTED << 1;

/// Counts a reference to `target`, if that is a node.
///
/// # Safety
///
/// The node is not reclaimed during the call.
#[inline]
pub unsafe fn acquire(target: Ptr) {
    if let Some(node) = target.node() {
        // SAFETY: the contract is the same.
        unsafe { header(node, STATE) }.fetch_add(VERSION + 1, AcqRel);
    }
}

/// Gives up a reference to `target`, if that is a node.
///
/// # Safety
///
/// The reference has been counted.
#[inline]
pub unsafe fn release(target: Ptr) {
    // SAFETY: the reference keeps the node until it is given up, and then the flag does. A node
    // that is not in its list points at it, and the domain keeps the list.
    unsafe {
        if let Some(candidate) = decrement(target) {
            let list = header(candidate.node.node, LIST).load(Relaxed) as usize;
            (*ptr::with_exposed_provenance::<Unreferenced>(list)).put_back(candidate);
        }
    }
}

/// Returns the node if that was its last reference, and it is now this thread's to list.
///
/// # Safety
///
/// As for [`release`].
#[inline]
unsafe fn decrement(target: Ptr) -> Option<Candidate> {
    let node = target.node()?;
    // SAFETY: the reference keeps the node until the CAS, which flags it in the same step.
    unsafe {
        let state = header(node, STATE);
        let mut seen = state.load(Relaxed);
        loop {
            let new = (seen - 1) | if seen & COUNT == 1 { LISTED } else { 0 };
            match state.compare_exchange(seen, new, AcqRel, Relaxed) {
                Ok(_) => return ((seen ^ new) & LISTED != 0).then(|| Candidate::new(node, new)),
                Err(changed) => seen = changed,
            }
        }
    }
}

/// A flagged node that this thread holds, and its state when it had no reference.
pub struct Candidate {
    pub node: Block,
    state: u64,
}

impl Candidate {
    /// # Safety
    ///
    /// `node` is flagged, and is this thread's.
    unsafe fn new(node: NonNull<u8>, state: u64) -> Self {
        // SAFETY: only the holder of a flagged node can free it.
        let shape = unsafe { header(node, SHAPE) }.load(Relaxed);
        let shape = Shape { size: shape as u32, links: (shape >> 32) as u8 };
        Self { node: Block { node, shape }, state }
    }

    fn header(&self, index: usize) -> &AtomicU64 {
        // SAFETY: only the holder of a flagged node can free it.
        unsafe { self.node.header(index) }
    }

    /// Whether it has had no reference since it became a candidate, even for a moment.
    pub fn is_untouched(&self) -> bool {
        self.header(STATE).load(Acquire) == self.state
    }

    /// Releases its links, adds the nodes that lose their last one to `candidates`, and returns it.
    ///
    /// # Safety
    ///
    /// No thread can reach it any more.
    pub unsafe fn dismantle(self, candidates: &mut Vec<Self>) -> Block {
        // SAFETY: the links are inside the node, and each has counted its target.
        candidates
            .extend(links(self.node).filter_map(|link| unsafe { decrement(link.as_ref().raw()) }));
        self.node
    }
}

fn links(node: Block) -> impl Iterator<Item = NonNull<CountedLink>> {
    // SAFETY: a node's links follow its first word.
    (0..node.shape.links).map(move |index| unsafe { node.node.add(8).cast().add(index.into()) })
}

/// The retired nodes whose count has reached zero: a stack that is only ever taken whole.
#[derive(Default)]
pub struct Unreferenced(AtomicU64);

impl Unreferenced {
    fn address(&self) -> u64 {
        ptr::from_ref(self).expose_provenance() as u64
    }

    /// Gives a node its first count, and null links, so that setting one releases nothing.
    ///
    /// # Safety
    ///
    /// `node` has just been allocated, with this module's header, in the domain that keeps `self`.
    #[inline]
    pub unsafe fn adopt(&self, node: Block) {
        let shape = u64::from(node.shape.links) << 32 | u64::from(node.shape.size);
        // SAFETY: the node is local.
        unsafe {
            node.header(STATE).store(1, Relaxed);
            node.header(SHAPE).store(shape, Relaxed);
            node.header(LIST).store(self.address(), Relaxed);
            links(node).for_each(|link| link.write(CountedLink::default()));
        }
    }

    pub fn put_back(&self, candidate: Candidate) {
        let mut first = self.0.load(Relaxed);
        loop {
            candidate.header(LIST).store(first, Relaxed);
            match self.0.compare_exchange(first, candidate.node.address(), Release, Relaxed) {
                Ok(_) => return,
                Err(changed) => first = changed,
            }
        }
    }

    /// Empties the list. A node that has a reference again is left for its next release to list.
    pub fn take(&self) -> Vec<Candidate> {
        let (mut next, mut candidates) = (self.0.swap(0, Acquire), Vec::new());
        while let Some(node) = Ptr::from_word(next).node() {
            // SAFETY: the node is this thread's for as long as it is flagged.
            unsafe {
                next = header(node, LIST).swap(self.address(), Relaxed);
                let state = header(node, STATE);
                let mut seen = state.load(Acquire);
                while seen & COUNT != 0
                    && let Err(changed) =
                        state.compare_exchange(seen, seen & !LISTED, AcqRel, Acquire)
                {
                    seen = changed;
                }
                candidates.extend((seen & COUNT == 0).then(|| Candidate::new(node, seen)));
            }
        }
        candidates
    }
}

/// A link that counts in its target's header.
#[derive(Default)]
#[repr(transparent)]
pub struct CountedLink(PlainLink);

impl Link for CountedLink {
    #[inline]
    fn raw(&self) -> Ptr {
        self.0.raw()
    }

    #[inline]
    fn set(&self, owner: Ptr, target: Ptr) {
        let old = self.raw();
        // SAFETY: `Domain::new` demands that a stored node is held. The link has counted the old one.
        unsafe {
            acquire(target);
            self.0.set(owner, target);
            release(old);
        }
    }

    #[inline]
    fn cas(&self, owner: Ptr, old: Ptr, new: Ptr) -> bool {
        if old.node() == new.node() {
            return self.0.cas(owner, old, new);
        }
        // SAFETY: `Domain::new` demands that a stored node is held. Either way one count is left over.
        unsafe {
            acquire(new);
            let won = self.0.cas(owner, old, new);
            release(if won { old } else { new });
            won
        }
    }
}
