//! Memory that can go back to the kernel while it stays mapped.
//!
//! It is mapped here, because the global allocator may hand out part of a huge page or of a file.
//! `madvise` would fail on that, or discard more than it was asked to.

use std::alloc::{self, Layout};
use std::ptr::{self, NonNull};

/// The size of an ordinary page.
pub fn size() -> usize {
    // SAFETY: the call takes no pointer.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// Zeroed memory for `layout`, which is whole pages.
pub fn map(layout: Layout) -> NonNull<u8> {
    let (access, kind) =
        (libc::PROT_READ | libc::PROT_WRITE, libc::MAP_PRIVATE | libc::MAP_ANONYMOUS);
    // SAFETY: a new anonymous mapping overlaps nothing.
    let start = unsafe { libc::mmap(ptr::null_mut(), layout.size(), access, kind, -1, 0) };
    let mapped = NonNull::new(start.cast()).filter(|_| start != libc::MAP_FAILED);
    mapped.unwrap_or_else(|| alloc::handle_alloc_error(layout))
}

/// # Safety
///
/// It came from `map` with `layout`, and is not used again.
pub unsafe fn unmap(start: NonNull<u8>, layout: Layout) {
    // SAFETY: the mapping is the caller's.
    unsafe { libc::munmap(start.as_ptr().cast(), layout.size()) };
}

/// Lets the kernel take the pages, which then read as zeros. It refuses locked ones.
///
/// # Safety
///
/// They came from `map` with `layout`, and their contents are of no use.
pub unsafe fn discard(start: NonNull<u8>, layout: Layout) -> bool {
    // SAFETY: the mapping is the caller's, and ends at a page's end.
    unsafe { libc::madvise(start.as_ptr().cast(), layout.size(), libc::MADV_DONTNEED) == 0 }
}
