//! The pieces that schemes are built from.

pub(crate) mod batches;
pub(crate) mod epochs;
pub(crate) mod eras;
mod hazards;
mod limbo;
pub(crate) mod neutralise;
mod pins;
pub(crate) mod rooster;
pub(crate) mod warnings;

pub use hazards::Hazards;
pub use limbo::Limbo;
pub use pins::{Pins, Span};

pub use crate::platform::Fences;
pub use crate::thread::Thread;
