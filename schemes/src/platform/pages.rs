//! Giving memory back to the kernel while it stays mapped.

use std::ptr::NonNull;

pub const PAGE: usize = 4096;

/// Lets the kernel take these pages. Later reads find either zeros or the old contents.
///
/// # Safety
///
/// The caller owns the range, and has no use for its contents.
#[cfg_attr(not(target_os = "linux"), expect(unused_variables))]
pub unsafe fn discard_pages(start: NonNull<u8>, size: usize) {
    #[cfg(target_os = "linux")]
    // SAFETY: the range is the caller's. Larger pages would be rounded past its end, so they stay.
    unsafe {
        if !crate::primitive::MODELLED && libc::sysconf(libc::_SC_PAGESIZE) == PAGE as libc::c_long
        {
            libc::madvise(start.as_ptr().cast(), size, libc::MADV_DONTNEED);
        }
    }
}
