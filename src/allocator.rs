//! The memory allocator.

#![expect(unsafe_code, reason = "the mimalloc crate wraps too little of mimalloc")]

use std::alloc::{GlobalAlloc, Layout};

use mimalloc::MiMalloc;

#[global_allocator]
static ALLOCATOR: Unpadded = Unpadded;

// SAFETY: these are the signatures in mimalloc.h, and any thread may call them at any time.
unsafe extern "C" {
    safe fn mi_malloc(size: usize) -> *mut u8;
    safe fn mi_zalloc(size: usize) -> *mut u8;
    safe fn mi_collect(force: bool);
}

/// [`MiMalloc`] asks for every block with an alignment. mimalloc then pads each size that is not a
/// power of two, so that a node of 48 bytes takes 64. This asks for one only where it must.
struct Unpadded;

/// Whether any block of this size has this alignment, as C requires of `malloc`.
#[inline]
fn comes_aligned(layout: Layout) -> bool {
    layout.align() <= layout.size().min(2 * size_of::<usize>())
}

// SAFETY: each block has the size and the alignment that were asked for, or is null. mimalloc frees
// and resizes a block in the same way whichever call made it.
unsafe impl GlobalAlloc for Unpadded {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if comes_aligned(layout) {
            return mi_malloc(layout.size());
        }
        // SAFETY: the contract is the same.
        unsafe { MiMalloc.alloc(layout) }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        if comes_aligned(layout) {
            return mi_zalloc(layout.size());
        }
        // SAFETY: the contract is the same.
        unsafe { MiMalloc.alloc_zeroed(layout) }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the contract is the same.
        unsafe { MiMalloc.realloc(block, layout, size) }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { MiMalloc.dealloc(block, layout) }
    }
}

/// Takes back what other threads have freed of this thread's memory, and returns to the system
/// what has been free for a second. mimalloc does both by itself only as a thread allocates.
pub fn trim() {
    mi_collect(false);
}

#[cfg(test)]
mod tests {
    #[test]
    fn blocks_are_aligned_and_nodes_are_not_padded() {
        use super::*;

        unsafe extern "C" {
            fn mi_usable_size(block: *mut u8) -> usize;
        }

        for (size, shift) in (1..=130).flat_map(|size| (0..8).map(move |shift| (size, shift))) {
            let layout = Layout::from_size_align(size, 1 << shift).unwrap();
            // SAFETY: the layout is not empty, and each block is freed once, after its last use.
            unsafe {
                for block in [Unpadded.alloc(layout), Unpadded.alloc_zeroed(layout)] {
                    assert_eq!(block.addr() % layout.align(), 0, "{layout:?}");
                    if size % 16 == 0 && layout.align() <= 16 {
                        assert_eq!(mi_usable_size(block), size, "{layout:?}");
                    }
                    Unpadded.dealloc(block, layout);
                }
            }
        }
    }
}
