//! Slots in which a thread publishes the addresses that it is using.

use super::{Pins, Span};
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{Acquire, Release};
use crate::{Block, Link, Ptr, Reservation, Slot};

/// In a slot, it pins every node. No address has its low bits.
const EVERYTHING: u64 = u64::MAX;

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

    /// Loads `link`, and publishes its target at a moment when the link still leads there.
    #[inline]
    pub(crate) fn protect(&self, slot: Slot, link: &impl Link, fence: impl Fn()) -> Ptr {
        let mut target = link.raw();
        loop {
            self.publish(slot, target);
            fence();
            let again = link.raw();
            if again == target {
                return target;
            }
            target = again;
        }
    }

    /// The address in slot number `index`, or zero.
    pub(crate) fn get(&self, index: usize) -> u64 {
        self.0[index].load(Acquire)
    }

    /// Publishes the nodes that a read phase has returned. If they do not fit, it pins every node.
    #[inline]
    pub fn reserve(&self, found: &impl Reservation) {
        let mut nodes = found.nodes().into_iter();
        for (slot, node) in self.0.iter().zip(&mut nodes) {
            slot.store(node.bits(), Release);
        }
        if nodes.any(|extra| extra.node().is_some()) {
            self.0[0].store(EVERYTHING, Release);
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
        let span = |at| if at == EVERYTHING { Span { from: 0, to: at } } else { Span::point(at) };
        addresses.filter(|&address| address != 0).map(span).collect()
    }

    /// The span to compare with a [`snapshot`](Self::snapshot).
    #[inline]
    pub fn span(node: Block) -> Span {
        Span::point(node.address())
    }
}
