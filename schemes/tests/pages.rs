//! Pools under a global allocator whose pages are not ordinary ones.

#![cfg(all(target_os = "linux", not(any(asan, miri))))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use eraset_schemes::schemes::Aoa;
use eraset_schemes::{Block, Domain, Roots, Shape, Tuning};

/// Counts the requests for whole pages. An allocator may cut those from a huge page, which
/// `madvise` refuses to split, or on some kernels discards whole, with the neighbours' data.
struct Watching;

#[global_allocator]
static ALLOCATOR: Watching = Watching;

static PAGE_REQUESTS: AtomicUsize = AtomicUsize::new(0);

// SAFETY: every call goes to `System` as it is.
unsafe impl GlobalAlloc for Watching {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PAGE_REQUESTS.fetch_add((layout.align() >= 4096).into(), Relaxed);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, start: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(start, layout) }
    }
}

struct Nothing;

// SAFETY: no node is ever shared.
unsafe impl Roots for Nothing {
    unsafe fn trace(&self, _: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

#[test]
fn a_pool_maps_its_own_pages_and_unmaps_them_with_its_domain() {
    // SAFETY: the roots lead nowhere.
    let domain = unsafe { Domain::<Aoa>::new(Tuning::default(), Arc::new(Nothing)) }.unwrap();
    let node = domain.register().enter().allocate(Shape { size: 8, links: 0 });
    assert_eq!(PAGE_REQUESTS.load(Relaxed), 0);

    // SAFETY: neither call touches the page, and `msync` only fails if it is not mapped.
    let is_mapped = || unsafe {
        let page = node.bits() & !(libc::sysconf(libc::_SC_PAGESIZE) as u64 - 1);
        libc::msync(page as *mut _, 1, libc::MS_ASYNC) == 0
    };
    assert!(is_mapped());
    drop(domain);
    assert!(!is_mapped());
}
