//! The real atomics.

pub use std::sync::Mutex;
pub use std::sync::atomic::{AtomicPtr, AtomicU64, fence};

pub use crate::platform::AtomicPair;
