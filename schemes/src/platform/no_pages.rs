//! Memory from the global allocator, which never goes back while it is in use: for other kernels,
//! and for checkers that have to see each allocation.

use std::alloc::{self, Layout};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Release;

pub fn size() -> usize {
    4096
}

pub fn map(layout: Layout) -> NonNull<u8> {
    assert_ne!(layout.size(), 0);
    // SAFETY: the layout is not empty.
    let start = unsafe { alloc::alloc_zeroed(layout) };
    NonNull::new(start).unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

/// # Safety
///
/// It came from `map` with `layout`, and is not used again.
pub unsafe fn unmap(start: NonNull<u8>, layout: Layout) {
    // SAFETY: the contract is the same.
    unsafe { alloc::dealloc(start.as_ptr(), layout) }
}

/// Under the sanitizer it stands in for the kernel, so that empty slabs take their usual course.
///
/// # Safety
///
/// It came from `map` with `layout`, and its contents are of no use.
pub unsafe fn discard(start: NonNull<u8>, layout: Layout) -> bool {
    if cfg!(asan) {
        // Backwards, so that a link never shows a null beside its old version.
        for word in (0..layout.size() / 8).rev() {
            // SAFETY: the word is inside the slab, and is only ever accessed atomically.
            unsafe { start.cast::<AtomicU64>().add(word).as_ref() }.store(0, Release);
        }
    }
    cfg!(asan)
}
