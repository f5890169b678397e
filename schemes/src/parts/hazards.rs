//! Slots in which a thread publishes the addresses that it is using.

use super::{Pins, Span};
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{Acquire, Release};
use crate::{Block, Ptr, Reservation, Slot};

/// One thread's hazard pointers.
///
/// Every store is `Release`, since it also withdraws the slot's last node: the thread's reads of
/// that node must come before the free that follows the `Acquire` in [`snapshot`](Self::snapshot).
#[derive(Default)]
pub struct Hazards([AtomicU64; Slot::COUNT]);

impl Hazards {
    /// Publishes `node`. The caller fences.
    #[inline]
    pub fn publish(&self, slot: Slot, node: Ptr) {
        self.0[slot.index()].store(node.bits(), Release);
    }

    /// Publishes the nodes that a read phase has returned.
    #[inline]
    pub fn reserve(&self, found: &impl Reservation) {
        for (slot, node) in self.0.iter().zip(found.nodes()) {
            slot.store(node.bits(), Release);
        }
    }

    /// Withdraws everything.
    #[inline]
    pub fn clear(&self) {
        self.0.iter().for_each(|slot| slot.store(0, Release));
    }

    /// The addresses that `threads` have published.
    pub fn snapshot<'a>(threads: impl Iterator<Item = &'a Self>) -> Pins {
        let addresses = threads.flat_map(|hazards| &hazards.0).map(|slot| slot.load(Acquire));
        addresses.filter(|&address| address != 0).map(Span::point).collect()
    }

    /// The span to compare with a [`snapshot`](Self::snapshot).
    #[inline]
    pub fn span(node: Block) -> Span {
        Span::point(node.address())
    }
}
