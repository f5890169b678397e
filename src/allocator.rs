//! The memory allocator.

#![expect(unsafe_code, reason = "the mimalloc crate does not wrap mi_collect")]

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

// SAFETY: this is the signature in mimalloc.h, and any thread may call it at any time.
unsafe extern "C" {
    safe fn mi_collect(force: bool);
}

/// Takes back what other threads have freed of this thread's memory, and returns to the system
/// what has been free for a second. mimalloc does both by itself only as a thread allocates.
pub fn trim() {
    mi_collect(false);
}
