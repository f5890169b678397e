//! A set's shard heads: links that stay in place for as long as the set exists.
//!
//! A shard is a range of orders, and its head is known by the lowest, its *position*. At level `n`
//! there are `2^n` shards, whose positions use only the top `n` bits. Going up a level adds one
//! segment of zeroed heads, each halfway between two older ones. No head ever moves.

use std::alloc::{self, Layout};
use std::ptr;
use std::sync::atomic::AtomicPtr;

use eraset_schemes::primitive::AtomicU64;
use eraset_schemes::primitive::Ordering::{AcqRel, Acquire, Relaxed};
use eraset_schemes::{Link, Ptr, prefetch};

use super::END;

const MAX_LEVEL: usize = 32;
const PAGE: usize = 4096;

pub struct Heads<L> {
    level: AtomicU64,
    first: L,
    /// Segment `n` has the `2^n` heads that level `n + 1` adds.
    segments: [AtomicPtr<L>; MAX_LEVEL],
}

impl<L: Link> Heads<L> {
    pub fn new() -> Self {
        let first = L::default();
        first.set(Ptr::NULL, END);
        Self { level: AtomicU64::new(0), first, segments: Default::default() }
    }

    #[inline]
    pub fn shards(&self) -> u64 {
        1 << self.level.load(Acquire)
    }

    /// Doubles the shards until there are at least `wanted`, and returns the bytes that it added.
    pub fn grow(&self, wanted: u64) -> usize {
        let mut added = 0;
        loop {
            let level = self.level.load(Acquire);
            if 1 << level >= wanted || level == MAX_LEVEL as u64 {
                return added;
            }
            let layout = segment_layout::<L>(level as usize);
            // SAFETY: the layout is not empty, zeroed links are null, and a loser was never shared.
            unsafe {
                let new = alloc::alloc_zeroed(layout);
                if new.is_null() {
                    alloc::handle_alloc_error(layout);
                }
                // Whoever grows pays for the page faults, not the first search of each page.
                (0..layout.size()).step_by(PAGE).for_each(|at| new.add(at).write_volatile(0));
                let segment = &self.segments[level as usize];
                match segment.compare_exchange(ptr::null_mut(), new.cast(), AcqRel, Acquire) {
                    Ok(_) => added += layout.size(),
                    Err(_) => alloc::dealloc(new, layout),
                }
            }
            let _ = self.level.compare_exchange(level, level + 1, AcqRel, Relaxed);
        }
    }

    /// The shard that `order` falls in now.
    #[inline]
    pub(super) fn shard(&self, order: u64) -> Head<'_, L> {
        // SAFETY: the position is of the present level.
        unsafe { self.at(order & !(u64::MAX >> self.level.load(Acquire))) }
    }

    /// The shard that follows that of `order`.
    pub(super) fn shard_after(&self, order: u64) -> Option<Head<'_, L>> {
        Some(self.shard((order | u64::MAX >> self.level.load(Acquire)).checked_add(1)?))
    }

    /// The head that `head` was split from. The first is its own parent.
    pub(super) fn parent(&self, head: Head<L>) -> Head<'_, L> {
        // SAFETY: without its lowest bit, a position is one of a lower level.
        unsafe { self.at(head.position & head.position.wrapping_sub(1)) }
    }

    /// # Safety
    ///
    /// `position` is of a level that this thread has seen, itself or through a link.
    #[inline]
    pub(super) unsafe fn at(&self, position: u64) -> Head<'_, L> {
        if position == 0 {
            return Head { position, link: &self.first };
        }
        let zeros = position.trailing_zeros();
        // SAFETY: a segment is in place before its level is, and stays until `self` is dropped.
        let link = unsafe {
            let segment = self.segments.get_unchecked(63 - zeros as usize).load(Acquire);
            &*segment.add((position >> zeros >> 1) as usize)
        };
        Head { position, link }
    }

    /// Starts fetching the head that a search for `order` begins at.
    #[inline]
    pub fn prefetch_head(&self, order: u64) {
        prefetch(self.shard(order).link);
    }

    /// Starts fetching the node after that head.
    #[inline]
    pub fn prefetch_node(&self, order: u64) {
        let head = self.shard(order);
        match head.link.raw() {
            first if first == Ptr::NULL => prefetch(self.parent(head).link),
            first => {
                prefetch(first.node().map_or(ptr::from_ref(self).cast(), |node| node.as_ptr()))
            }
        }
    }
}

fn segment_layout<L>(index: usize) -> Layout {
    Layout::array::<L>(1 << index).expect("a segment is smaller than the address space")
}

impl<L> Drop for Heads<L> {
    fn drop(&mut self) {
        for (index, segment) in self.segments.iter_mut().enumerate() {
            if !segment.get_mut().is_null() {
                // SAFETY: `grow` allocated it with this layout.
                unsafe { alloc::dealloc(segment.get_mut().cast(), segment_layout::<L>(index)) };
            }
        }
    }
}

pub(super) struct Head<'a, L> {
    pub position: u64,
    pub link: &'a L,
}

impl<L> Clone for Head<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L> Copy for Head<'_, L> {}
