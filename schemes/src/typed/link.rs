//! Loading and changing links. This is where the theorem shows in the types.

use std::marker::PhantomData;

use super::node::Node;
use super::{Address, Easy, Guard, Owned, Shared};
use crate::{Edge, Link as _, Ptr, WidelyApplicable};

/// The place of a [`Link`] that belongs to the domain, and so is always reachable.
pub enum Root {}

/// The place of a [`Link`] in a node, which is protected for `'n` but may have been unlinked.
pub struct InNode<'n>(PhantomData<&'n ()>);

/// An atomic pointer to a node, with two tag bits. `Place` is [`Root`] or [`InNode`].
///
/// Every change is a compare-and-swap, which compares the tags too. It panics if the node that it
/// would store comes from another guard.
pub struct Link<'g, T, S: Easy, const LINKS: usize, Place> {
    guard: &'g Guard<'g, T, S, LINKS>,
    edge: Edge<S>,
    place: PhantomData<Place>,
}

impl<'g, T, S: Easy, const LINKS: usize> Link<'g, T, S, LINKS, Root> {
    /// Loads the root, and protects its target.
    #[inline(always)]
    #[track_caller]
    pub fn load(self) -> Shared<'g, T, S, LINKS> {
        // SAFETY: a root's target is reachable, and every scheme protects such a node.
        unsafe { self.guard.load(self.edge) }
    }
}

impl<'g, T, S: Easy, const LINKS: usize> Link<'g, T, S, LINKS, InNode<'_>> {
    /// Loads the link and protects its target, even if its own node has been unlinked. No robust
    /// scheme that is easy can do that.
    #[inline(always)]
    #[track_caller]
    pub fn follow(self) -> Shared<'g, T, S, LINKS>
    where
        S: WidelyApplicable,
    {
        // SAFETY: a widely applicable scheme protects whatever a protected node leads to.
        unsafe { self.guard.load(self.edge) }
    }

    /// Loads the link and protects its target, under any scheme. Returns `None` unless `root` still
    /// points at the link's own node, with whatever tags.
    #[inline(always)]
    #[track_caller]
    pub fn follow_under(self, root: Link<T, S, LINKS, Root>) -> Option<Shared<'g, T, S, LINKS>> {
        // SAFETY: the target is let out only if its owner was reachable afterwards, and so all
        // along. The owner is protected, so no other node of any domain can have its address.
        let target = unsafe { self.follow_unchecked() };
        (root.peek().0.bits() == self.edge.owner().bits()).then_some(target)
    }

    /// Loads the link and protects its target, for a structure that has its own way to tell that
    /// the link's node is still reachable, as Michael's list has in its tags.
    ///
    /// # Safety
    ///
    /// Unless the link's node was still reachable from a root when the link was read, the
    /// result's [`value`](Shared::value) and [`link`](Shared::link)s are not used. Under a widely
    /// applicable scheme that does not matter.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn follow_unchecked(self) -> Shared<'g, T, S, LINKS> {
        // SAFETY: the target of a reachable node is reachable, and every scheme protects it.
        unsafe { self.guard.load(self.edge) }
    }
}

impl<'g, T, S: Easy, const LINKS: usize, Place> Link<'g, T, S, LINKS, Place> {
    /// # Safety
    ///
    /// `edge` is a link of the guard's domain, in `Place`, and lives as long as `Place` says.
    #[inline(always)]
    pub(super) unsafe fn new(guard: &'g Guard<'g, T, S, LINKS>, edge: Edge<S>) -> Self {
        Self { guard, edge, place: PhantomData }
    }

    /// What the link holds now, without protecting it.
    #[inline(always)]
    pub fn peek(self) -> Address {
        Address(self.edge.link().raw())
    }

    /// If the link holds `next`, puts `node` in between, with its link number `via` leading on to
    /// `next`. The tags go with `next`, so this link is left with none. Otherwise gives `node`
    /// back, with its link `via` null.
    ///
    /// A node that is inserted behind an unlinked one is never dropped. A structure that might do
    /// so [tags](Self::tag) a node's links before it unlinks the node.
    ///
    /// # Panics
    ///
    /// If `node` has no such link, or a node is attached to it.
    #[inline(always)]
    #[track_caller]
    pub fn insert<'n>(
        self,
        next: &Shared<T, S, LINKS>,
        node: Owned<'n, T, S, LINKS>,
        via: usize,
    ) -> Result<(), Owned<'n, T, S, LINKS>> {
        self.guard.assert_same(next.guard);
        let onward = node.edge(via);
        let cas = |new| {
            onward.set(next.ptr);
            let won = self.edge.cas(next.ptr, new);
            if !won {
                // By the next try, `next` may have been retired.
                onward.set(Ptr::NULL);
            }
            won
        };
        // SAFETY: the link is the guard's, and the change leaves `next` as reachable as it was.
        unsafe { node.publish(self.guard, cas) }
    }

    /// As [`insert`](Self::insert), and returns the node that it has linked in, protected.
    #[inline(always)]
    #[track_caller]
    pub fn insert_and_hold<'n>(
        self,
        next: &Shared<T, S, LINKS>,
        node: Owned<'n, T, S, LINKS>,
        via: usize,
    ) -> Result<Shared<'n, T, S, LINKS>, Owned<'n, T, S, LINKS>> {
        // SAFETY: it is let out only once the node is published.
        let held = unsafe { node.protect(via) };
        self.insert(next, node, via).map(|()| held)
    }

    /// If the link holds `current`, gives it the two low bits of `tags`.
    #[inline(always)]
    #[must_use]
    #[track_caller]
    pub fn tag(self, current: &Shared<T, S, LINKS>, tags: u8) -> bool {
        self.guard.assert_same(current.guard);
        self.edge.cas(current.ptr, current.ptr.with_tags(tags.into()))
    }

    /// If the link holds `old`, changes it to `new`, and retires `old` unless that is null.
    ///
    /// # Safety
    ///
    /// If the change is made, `new` is null or was reachable from a root just before it, and `old`
    /// was reachable just before it and is not after.
    #[inline(always)]
    #[must_use]
    #[track_caller]
    pub unsafe fn unlink(self, old: &Shared<T, S, LINKS>, new: &Shared<T, S, LINKS>) -> bool {
        // SAFETY: the contract is the same.
        unsafe { self.redirect(old, new, &[old.address()]) }
    }

    /// If the link holds `old`, changes it to `new`, and retires the `detached` nodes. A node that
    /// the change cuts off and that is not among them is never dropped.
    ///
    /// # Safety
    ///
    /// If the change is made, `new` is null or was reachable from a root just before it. Each
    /// detached node is named once, was reachable in this domain just before, and is not after.
    #[inline(always)]
    #[must_use]
    #[track_caller]
    pub unsafe fn redirect(
        self,
        old: &Shared<T, S, LINKS>,
        new: &Shared<T, S, LINKS>,
        detached: &[Address],
    ) -> bool {
        self.guard.assert_same(new.guard);
        // SAFETY: the contract is the same.
        unsafe { self.swap(old.ptr, new.ptr, detached) }
    }

    /// As [`redirect`](Self::redirect), to a new node, which it gives back on failure.
    ///
    /// # Safety
    ///
    /// If the change is made, each detached node is named once, was reachable in this domain just
    /// before it, and is not after.
    #[inline(always)]
    #[track_caller]
    pub unsafe fn replace<'n>(
        self,
        old: &Shared<T, S, LINKS>,
        new: Owned<'n, T, S, LINKS>,
        detached: &[Address],
    ) -> Result<(), Owned<'n, T, S, LINKS>> {
        // SAFETY: the contract is the same, and the link is the guard's.
        unsafe { new.publish(self.guard, |new| self.swap(old.ptr, new, detached)) }
    }

    /// # Safety
    ///
    /// As for [`redirect`](Self::redirect).
    #[inline(always)]
    unsafe fn swap(self, old: Ptr, new: Ptr, detached: &[Address]) -> bool {
        let blocks = detached.iter().filter_map(|node| node.0.block(Node::<T, S, LINKS>::SHAPE));
        // SAFETY: only the change that cuts a node off retires it, and nothing links it in again.
        unsafe { self.guard.raw(|raw| raw.unlink(self.edge, old, new, blocks)) }
    }
}

impl<T, S: Easy, const LINKS: usize, Place> Clone for Link<'_, T, S, LINKS, Place> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T, S: Easy, const LINKS: usize, Place> Copy for Link<'_, T, S, LINKS, Place> {}
