//! The schemes that typed nodes can live under.

use std::convert::Infallible;

use crate::Scheme;
use crate::schemes::{Ebr, He, Hp, Hyaline, HyalineS, Ibr, Leak, Ptb, Qsense, Rc, Wfe};

/// A scheme that never rolls an operation back, so that a reference to a value can be trusted.
///
/// # Safety
///
/// Its [`load`](Scheme::load) protects without a call of [`read`](Scheme::read), until the slot is
/// reused or the operation ends, and it protects a local node as it does a reachable one. It frees
/// nodes only between operations, is not [`POOLED`](Scheme::POOLED), and gives pointers no
/// [birth](Scheme::born). Between operations, a thread's state may pass to another thread.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not an easy scheme",
    note = "it rolls operations back, which a reference to a value would not survive"
)]
pub unsafe trait Easy: Scheme<Restart = Infallible> {
    /// Whether each protected node takes one of a guard's [`Slot::COUNT`](crate::Slot::COUNT)
    /// slots. If not, `load` ignores its slot.
    const SLOTTED: bool;
}

macro_rules! easy {
    (slotted: $slotted:literal, $($scheme:ty),*) => {$(
        // SAFETY: it leaves `read` alone, frees only through its limbo, and keeps nothing that is
        // tied to a thread of the system.
        unsafe impl Easy for $scheme {
            const SLOTTED: bool = $slotted;
        }
    )*};
}

easy!(slotted: false, Ebr, Hyaline, HyalineS, Ibr, Leak);
easy!(slotted: true, He, Hp, Ptb, Qsense, Rc);

// SAFETY: as for the others. The roots that a helper may read live as long as the domain.
unsafe impl<const ROUNDS: usize> Easy for Wfe<ROUNDS> {
    const SLOTTED: bool = true;
}
