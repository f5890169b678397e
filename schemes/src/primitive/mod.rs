//! The atomics that schemes and structures are built on. `--cfg loom` and `--cfg shuttle` swap in
//! a model checker's, so that it runs the shipped code. This module is no part of the public API.

#![allow(missing_docs)]

#[cfg_attr(loom, path = "loom.rs")]
#[cfg_attr(shuttle, path = "shuttle.rs")]
#[cfg_attr(not(any(loom, shuttle)), path = "native.rs")]
mod chosen;

pub use std::sync::atomic::Ordering;

pub use chosen::*;

/// Whether a model checker runs this code, on threads that the kernel knows nothing of.
pub const MODELLED: bool = cfg!(any(loom, shuttle));

#[cfg(not(loom))]
pub use unchecked::*;

/// What only loom has a use for.
#[cfg(not(loom))]
mod unchecked {
    /// Stands for a node's contents, to check that reading them happens before freeing them.
    #[derive(Default)]
    pub struct RaceDetector(());

    impl RaceDetector {
        pub fn read(&self) {}
        pub fn write(&self) {}
    }

    /// Makes zeroed memory into atomic words, which it already is.
    ///
    /// # Safety
    ///
    /// The range is aligned, zeroed and not yet shared.
    pub unsafe fn zeroed_words(_start: std::ptr::NonNull<u8>, _bytes: usize) {}
}
