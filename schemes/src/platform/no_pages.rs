//! Memory from the global allocator, which never goes back while it is in use: for other kernels,
//! and for checkers that have to see each allocation.

use std::alloc::{self, Layout};
use std::ptr::NonNull;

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

/// # Safety
///
/// None here: the signature is that of the real function.
pub unsafe fn discard(_start: NonNull<u8>, _layout: Layout) -> bool {
    false
}
