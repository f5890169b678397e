//! A set's shard heads: links that stay in place while any thread may be using the set.
//!
//! A shard is a range of orders, and its head is known by the lowest, its *position*. At level `n`
//! there are `2^n` shards, whose positions use only the top `n` bits. Going up a level adds zeroed
//! heads, each halfway between two older ones. No head ever moves.
//!
//! Most sets are small, so each part is allocated only when it is needed:
//!
//! | Heads | Are in |
//! | --- | --- |
//! | The first | [`RawHeads`] itself, if a link is one word |
//! | Those of the first four levels | A directory |
//! | Those of each further level | A segment, which the directory leads to |

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr::{self, NonNull};
use std::sync::atomic::AtomicPtr;

use eraset_schemes::primitive::AtomicU64;
use eraset_schemes::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release};
use eraset_schemes::{Link, Ptr, prefetch};

use super::END;

/// The last level whose heads are in the directory.
pub const BASE_LEVEL: u32 = 4;
const MAX_LEVEL: u32 = 32;
const PAGE: usize = 4096;

/// Segment `n` has the `2^n` heads that level `n + 1` adds.
type Segments = [AtomicPtr<u8>; MAX_LEVEL as usize];

/// The first `2^BASE_LEVEL` heads follow it, in the same allocation.
#[repr(C)]
struct Directory {
    level: AtomicU64,
    segments: AtomicPtr<Segments>,
    link: Layout,
}

/// Heads whose type of link has been forgotten, so that their keeper need not know the scheme.
pub struct RawHeads {
    first: AtomicU64,
    directory: AtomicPtr<Directory>,
}

/// Heads that hold links of type `L`.
#[repr(transparent)]
pub struct Heads<L>(RawHeads, PhantomData<L>);

impl RawHeads {
    /// # Safety
    ///
    /// They were made as a `Heads<L>`.
    #[inline]
    pub(super) unsafe fn typed<L>(&self) -> &Heads<L> {
        // SAFETY: `Heads` is transparent.
        unsafe { &*ptr::from_ref(self).cast() }
    }

    #[inline]
    fn directory(&self) -> Option<&Directory> {
        // SAFETY: once it is there, it stays until `self` is dropped.
        unsafe { self.directory.load(Acquire).as_ref() }
    }

    fn segments(&self) -> Option<&Segments> {
        // SAFETY: once they are there, they stay until `self` is dropped.
        unsafe { self.directory()?.segments.load(Acquire).as_ref() }
    }

    #[inline]
    pub fn level(&self) -> u32 {
        self.directory().map_or(0, |directory| directory.level.load(Acquire) as u32)
    }

    #[inline]
    pub fn shards(&self) -> u64 {
        1 << self.level()
    }

    /// What they have allocated.
    pub fn bytes(&self) -> usize {
        let Some(directory) = self.directory() else { return 0 };
        let in_segments = self.segments().map_or(0, |segments| {
            let present = segments.iter().enumerate().filter(|(_, it)| !it.load(Acquire).is_null());
            present.fold(size_of::<Segments>(), |sum, (n, _)| sum + (directory.link.size() << n))
        });
        directory_layout(directory.link).0.size() + in_segments
    }

    /// Frees the heads that level `index + 1` adds, and returns their bytes.
    ///
    /// # Safety
    ///
    /// The level is at most `index`, nothing leads to them, and no other thread is using the set.
    pub(super) unsafe fn free_segment(&self, index: u32) -> usize {
        let (Some(directory), Some(segments)) = (self.directory(), self.segments()) else {
            return 0;
        };
        let segment = segments[index as usize].swap(ptr::null_mut(), AcqRel);
        if segment.is_null() {
            return 0;
        }
        let layout = segment_layout(directory.link, index);
        // SAFETY: `grow` allocated it with this layout.
        unsafe { alloc::dealloc(segment, layout) };
        layout.size()
    }
}

impl Drop for RawHeads {
    fn drop(&mut self) {
        let Some(directory) = self.directory() else { return };
        let (segments, layout) =
            (directory.segments.load(Acquire), directory_layout(directory.link));
        // SAFETY: nobody is left to use them, and `grow` allocated them with these layouts.
        unsafe {
            if !segments.is_null() {
                (BASE_LEVEL..MAX_LEVEL).for_each(|index| _ = self.free_segment(index));
                alloc::dealloc(segments.cast(), Layout::new::<Segments>());
            }
            alloc::dealloc(self.directory.get_mut().cast(), layout.0);
        }
    }
}

impl<L: Link> Heads<L> {
    const FIRST_IS_INLINE: bool = size_of::<L>() <= 8 && align_of::<L>() <= 8;

    pub fn new() -> Self {
        let raw = RawHeads { first: AtomicU64::new(0), directory: AtomicPtr::default() };
        let heads = Self(raw, PhantomData);
        if !Self::FIRST_IS_INLINE {
            heads.make_directory();
        }
        heads.shard(0).link.set(Ptr::NULL, END);
        heads
    }

    pub(super) fn into_raw(self) -> RawHeads {
        self.0
    }

    pub fn raw(&self) -> &RawHeads {
        &self.0
    }

    fn make_directory(&self) -> usize {
        let link = Layout::new::<L>();
        // SAFETY: the layout starts with a directory, whose other fields may be zero.
        unsafe {
            install(&self.0.directory, directory_layout(link).0, |new| {
                (&raw mut (*new.as_ptr()).link).write(link);
            })
        }
    }

    /// Doubles the shards until there are at least `wanted`, and returns the bytes that it added.
    pub fn grow(&self, wanted: u64) -> usize {
        let mut added = if wanted > 1 { self.make_directory() } else { 0 };
        let Some(directory) = self.0.directory() else { return added };
        loop {
            let level = directory.level.load(Acquire);
            if 1 << level >= wanted || level == u64::from(MAX_LEVEL) {
                return added;
            }
            if level >= u64::from(BASE_LEVEL) {
                // SAFETY: zeros are null pointers and null links.
                unsafe {
                    added += install(&directory.segments, Layout::new::<Segments>(), drop);
                    let segment = &(*directory.segments.load(Acquire))[level as usize];
                    added += install(segment, segment_layout(directory.link, level as u32), drop);
                }
            }
            let _ = directory.level.compare_exchange(level, level + 1, AcqRel, Relaxed);
        }
    }

    /// Has searches start from the heads of `level`. Those of the level above stay linked in.
    pub(super) fn lower_to(&self, level: u32) {
        if let Some(directory) = self.0.directory().filter(|_| level < self.0.level()) {
            directory.level.store(level.into(), Release);
        }
    }

    /// The shard that `order` falls in now.
    #[inline]
    pub(super) fn shard(&self, order: u64) -> Head<'_, L> {
        // SAFETY: the position is of the present level.
        unsafe { self.at(order & !(u64::MAX >> self.0.level())) }
    }

    /// The shard that follows that of `order`.
    pub(super) fn shard_after(&self, order: u64) -> Option<Head<'_, L>> {
        Some(self.shard((order | u64::MAX >> self.0.level()).checked_add(1)?))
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
        let directory = self.0.directory.load(Acquire);
        // SAFETY: what a level needs is in place before that level is, and stays while it is used.
        let link = unsafe {
            if position << BASE_LEVEL != 0 {
                let zeros = position.trailing_zeros();
                let segments = &*(*directory).segments.load(Acquire);
                let segment = segments.get_unchecked(63 - zeros as usize).load(Acquire);
                &*segment.cast::<L>().add((position >> zeros >> 1) as usize)
            } else if Self::FIRST_IS_INLINE && position == 0 {
                &*ptr::from_ref(&self.0.first).cast::<L>()
            } else {
                let base = directory.byte_add(directory_layout(Layout::new::<L>()).1).cast::<L>();
                &*base.add((position >> (64 - BASE_LEVEL)) as usize)
            }
        };
        Head { position, link }
    }

    /// Starts fetching the head that a search for `order` begins at.
    #[inline]
    pub(super) fn prefetch_head(&self, order: u64) {
        prefetch(self.shard(order).link);
    }

    /// Starts fetching the node after that head.
    #[inline]
    pub(super) fn prefetch_node(&self, order: u64) {
        let head = self.shard(order);
        match head.link.raw() {
            first if first == Ptr::NULL => prefetch(self.parent(head).link),
            first => {
                prefetch(first.node().map_or(ptr::from_ref(self).cast(), |node| node.as_ptr()))
            }
        }
    }
}

/// Puts zeroed memory in `place` unless it has some, and returns the bytes that this call added.
///
/// # Safety
///
/// `layout` is not empty, and after `prepare` the memory is what readers of `place` expect.
unsafe fn install<T>(
    place: &AtomicPtr<T>,
    layout: Layout,
    prepare: impl FnOnce(NonNull<T>),
) -> usize {
    if !place.load(Acquire).is_null() {
        return 0;
    }
    // SAFETY: the layout is not empty, the writes are inside it, and a loser was never shared.
    unsafe {
        let new = NonNull::new(alloc::alloc_zeroed(layout))
            .unwrap_or_else(|| alloc::handle_alloc_error(layout));
        // Whoever grows pays for the page faults, not the first search of each page.
        (0..layout.size()).step_by(PAGE).for_each(|at| new.add(at).write_volatile(0));
        prepare(new.cast());
        if place.compare_exchange(ptr::null_mut(), new.cast().as_ptr(), AcqRel, Acquire).is_ok() {
            return layout.size();
        }
        alloc::dealloc(new.as_ptr(), layout);
    }
    0
}

/// Also gives the offset of its heads.
#[inline]
fn directory_layout(link: Layout) -> (Layout, usize) {
    Layout::new::<Directory>().extend(segment_layout(link, BASE_LEVEL)).expect("it is small")
}

#[inline]
fn segment_layout(link: Layout, index: u32) -> Layout {
    Layout::from_size_align(link.size() << index, link.align())
        .expect("a segment is smaller than the address space")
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
