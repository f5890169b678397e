//! An operation under way on a typed domain.

use std::cell::Cell;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ptr::{self, NonNull};

use super::seat::Seat;
use super::{Domain, Easy, Link, Owned, Root, Shared};
use crate::{Edge, Ptr, Slot};

/// An operation under way. Everything that is loaded or allocated in it borrows it.
///
/// Keep it short. A thread reclaims only when a guard ends, and to the scheme a guard that is
/// kept, or forgotten, is a stalled thread.
pub struct Guard<'d, T, S: Easy, const LINKS: usize = 1> {
    domain: &'d Domain<T, S, LINKS>,
    seat: &'d Seat<S>,
    /// A bit for each slot that holds a node.
    slots: Cell<u32>,
    /// Whether it may have retired a node. Where it plainly has not, the check for it compiles away.
    changed: Cell<bool>,
    not_send: PhantomData<*const ()>,
}

impl<'d, T, S: Easy, const LINKS: usize> Guard<'d, T, S, LINKS> {
    /// # Safety
    ///
    /// This thread has taken `seat`, which is one of `domain`'s, and hands it over.
    #[inline]
    pub(super) unsafe fn enter(domain: &'d Domain<T, S, LINKS>, seat: &'d Seat<S>) -> Self {
        // SAFETY: the seat is taken.
        S::enter(unsafe { &mut *seat.thread() });
        Self { domain, seat, slots: Cell::new(0), changed: Cell::new(false), not_send: PhantomData }
    }

    /// Root number `index`.
    ///
    /// # Panics
    ///
    /// If the domain has no such root.
    #[inline]
    #[track_caller]
    pub fn root(&self, index: usize) -> Link<'_, T, S, LINKS, Root> {
        // SAFETY: a root lives as long as its domain, and holds only that domain's nodes.
        unsafe { Link::new(self, Edge::root(self.domain.roots.get(index))) }
    }

    /// A new node, with null links.
    #[inline]
    pub fn allocate(&self, value: T) -> Owned<'_, T, S, LINKS> {
        Owned::new(self, value)
    }

    /// The pointer to no node.
    #[inline]
    pub fn null(&self) -> Shared<'_, T, S, LINKS> {
        // SAFETY: there is nothing to protect.
        unsafe { Shared::new(self, Ptr::NULL, 0) }
    }

    /// # Safety
    ///
    /// `edge` is a link of this domain, and its target is used only if the scheme protects it.
    #[inline]
    #[track_caller]
    pub(super) unsafe fn load(&self, edge: Edge<S>) -> Shared<'_, T, S, LINKS> {
        // SAFETY: the contract is the same.
        unsafe { self.load_after(edge, || ()) }
    }

    /// Calls `prepare` between taking a slot, which may panic, and loading.
    ///
    /// # Safety
    ///
    /// As for [`load`](Self::load).
    #[inline]
    #[track_caller]
    pub(super) unsafe fn load_after(
        &self,
        edge: Edge<S>,
        prepare: impl FnOnce(),
    ) -> Shared<'_, T, S, LINKS> {
        let (mut slot, mut bit) = (Slot::FIRST, 0);
        if S::SLOTTED {
            let Some(free) = Slot::outside(self.slots.get()) else { out_of_slots(S::NAME) };
            (slot, bit) = (free, 1 << free.index());
            self.slots.set(self.slots.get() | bit);
        }
        prepare();
        // SAFETY: the seat is taken, and the slot stays the pointer's own until it is dropped.
        unsafe {
            let Ok(ptr) = S::load(&*self.seat.thread(), slot, edge);
            Shared::new(self, ptr, bit)
        }
    }

    /// An uninitialised node.
    #[inline(always)]
    pub(super) fn allocate_node(&self) -> NonNull<u8> {
        // SAFETY: the seat is taken, and is this domain's.
        unsafe { (*self.seat.spares()).allocate::<T, S, LINKS>(&mut *self.seat.thread()) }
    }

    #[inline]
    pub(super) fn free_slot(&self, bit: u32) {
        if S::SLOTTED {
            self.slots.set(self.slots.get() & !bit);
        }
    }

    /// Lends out the same operation as the raw layer sees it.
    ///
    /// # Safety
    ///
    /// `work` does not use this guard, and runs none of the user's code, which might.
    #[inline]
    pub(super) unsafe fn raw<R>(&self, work: impl FnOnce(&mut crate::Guard<S>) -> R) -> R {
        self.changed.set(true);
        // SAFETY: the seat is taken, and nothing else borrows its thread meanwhile.
        work(&mut ManuallyDrop::new(crate::Guard(unsafe { &mut *self.seat.thread() })))
    }

    /// Keeps a node from being stored in a domain that does not own it.
    #[inline]
    #[track_caller]
    pub(super) fn assert_same(&self, other: &Guard<T, S, LINKS>) {
        assert!(ptr::addr_eq(self, other), "the node and the link come from different guards");
    }
}

#[cold]
#[track_caller]
fn out_of_slots(scheme: &str) -> ! {
    panic!("under {scheme}, a guard protects at most {} nodes at once", Slot::COUNT)
}

impl<T, S: Easy, const LINKS: usize> Drop for Guard<'_, T, S, LINKS> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: the seat is still taken, so a destructor that pins the domain gets another.
        unsafe {
            let thread = &mut *self.seat.thread();
            S::leave(thread);
            if self.changed.get() && thread.limbo.is_due() || thread.limbo.has_ready() {
                (*self.seat.spares()).restock::<T, S, LINKS>(thread);
            }
        }
        self.seat.release();
    }
}
