//! Nodes that no other thread has seen.

use std::fmt;
use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;

use super::node::{Label, Node, State};
use super::{Easy, Guard, Shared};
use crate::{Block, Edge, Link, Ptr};

/// A node that is not linked in yet. It dereferences to its value, and drops it as a `Box` would.
pub struct Owned<'g, T, S: Easy, const LINKS: usize = 1> {
    // Two words travel in registers. A third made each retry loop stall on copies through the stack.
    guard: &'g Guard<'g, T, S, LINKS>,
    node: NonNull<u8>,
}

impl<'g, T, S: Easy, const LINKS: usize> Owned<'g, T, S, LINKS> {
    #[inline(always)]
    pub(super) fn new(guard: &'g Guard<'g, T, S, LINKS>, value: T) -> Self {
        // SAFETY: the node is new, and all of it is written before anything reads it.
        unsafe {
            let node = guard.allocate_node();
            let label = node.cast::<Label>();
            label.write(Label { state: State::Full, attached: 0 });
            let links = label.add(1).cast::<S::Link>();
            (0..LINKS).for_each(|index| links.add(index).write(S::Link::default()));
            Node::<T, S, LINKS>::value(node).write(value);
            Self { guard, node }
        }
    }

    /// Takes the value back. Attached nodes are dropped.
    pub fn into_inner(self) -> T {
        let this = ManuallyDrop::new(self);
        // SAFETY: `this` is not dropped.
        unsafe { Self::dismantle(this.guard, this.node) }
    }

    /// Points link `index` at another new node, so that both are linked in at once.
    ///
    /// # Panics
    ///
    /// If there is no such link, a node is attached to it, or `child` is another guard's.
    #[track_caller]
    pub fn attach(&mut self, index: usize, child: Self) {
        self.guard.assert_same(child.guard);
        self.edge(index).set(Ptr::to(child.node, 0));
        mem::forget(child);
        // SAFETY: the node is local.
        unsafe { self.node.cast::<Label>().as_mut() }.attached |= 1 << index;
    }

    /// Points link `index` at a node of the structure.
    ///
    /// # Safety
    ///
    /// If this node is linked in while it still points there, `target` is null or was reachable
    /// from a root just before.
    ///
    /// # Panics
    ///
    /// If there is no such link, a node is attached to it, or `target` is another guard's.
    #[inline]
    #[track_caller]
    pub unsafe fn set(&mut self, index: usize, target: &Shared<T, S, LINKS>) {
        self.guard.assert_same(target.guard);
        self.edge(index).set(target.ptr);
    }

    /// A link that may be overwritten.
    #[inline]
    #[track_caller]
    pub(super) fn edge(&self, index: usize) -> Edge<S> {
        assert!(index < LINKS, "a node has no such link");
        // SAFETY: the node is local, and has that link.
        unsafe {
            assert!(attached(self.node) & 1 << index == 0, "a node is attached to that link");
            Edge::of(Ptr::to(self.node, 0), index)
        }
    }

    /// Protects the node ahead of its publication, after which it could be retired at once. A
    /// scheme protects only what it loads, so link `via` leads to the node itself for a moment. It
    /// is left null.
    ///
    /// # Safety
    ///
    /// The result is only dropped, unless the node has been published.
    #[inline(always)]
    #[track_caller]
    pub(super) unsafe fn protect(&self, via: usize) -> Shared<'g, T, S, LINKS> {
        let edge = self.edge(via);
        // SAFETY: the node has not been retired, which is all that a scheme asks of a target.
        let held = unsafe { self.guard.load_after(edge, || edge.set(Ptr::to(self.node, 0))) };
        edge.set(Ptr::NULL);
        held
    }

    /// Passes the node, and those attached to it, to the domain of `guard`, if `cas` succeeds.
    ///
    /// # Safety
    ///
    /// `cas` returns whether it has stored its argument in a link of that domain.
    #[inline(always)]
    #[track_caller]
    pub(super) unsafe fn publish(
        self,
        guard: &Guard<T, S, LINKS>,
        cas: impl FnOnce(Ptr) -> bool,
    ) -> Result<(), Self> {
        guard.assert_same(self.guard);
        let node = self.node;
        // SAFETY: the nodes are local until the CAS. After it they may be freed, and are not read.
        unsafe {
            let others = (attached(node) != 0).then(|| Self::descendants(node));
            if !cas(Ptr::to(node, 0)) {
                return Err(self);
            }
            mem::forget(self);
            let published = |node| guard.raw(|raw| raw.published(Ptr::to(node, 0)));
            published(node);
            others.into_iter().flatten().for_each(published);
        }
        Ok(())
    }

    /// The nodes that are attached to `node`, directly or not.
    ///
    /// # Safety
    ///
    /// `node` is local.
    #[cold]
    unsafe fn descendants(node: NonNull<u8>) -> Vec<NonNull<u8>> {
        let (mut found, mut pending) = (Vec::new(), vec![node]);
        while let Some(parent) = pending.pop() {
            // SAFETY: what is attached to a local node is local too.
            unsafe {
                for index in (0..LINKS).filter(|index| attached(parent) & 1 << index != 0) {
                    let child = Edge::<S>::of(Ptr::to(parent, 0), index).link().raw().node();
                    found.extend(child);
                    pending.extend(child);
                }
            }
        }
        found
    }

    /// Gives up `node` and those attached to it, and returns its own value.
    ///
    /// # Safety
    ///
    /// `node` is local, and is not used again.
    unsafe fn dismantle(guard: &Guard<T, S, LINKS>, node: NonNull<u8>) -> T {
        // SAFETY: no other thread has seen the node. Its state keeps the value from a second drop.
        let give_up = |node: NonNull<u8>| unsafe {
            let value = Node::<T, S, LINKS>::value(node).read();
            node.cast::<Label>().as_mut().state = State::Empty;
            guard.raw(|raw| raw.discard(Block { node, shape: Node::<T, S, LINKS>::SHAPE }));
            value
        };
        // SAFETY: the node is local.
        let others = unsafe { (attached(node) != 0).then(|| Self::descendants(node)) };
        let value = give_up(node);
        // A `Vec` drops all its values, even if one panics.
        drop(Vec::from_iter(others.into_iter().flatten().map(give_up)));
        value
    }
}

/// # Safety
///
/// `node` is local.
#[inline]
unsafe fn attached(node: NonNull<u8>) -> u32 {
    // SAFETY: a node starts with its label.
    unsafe { node.cast::<Label>().as_ref() }.attached
}

impl<T, S: Easy, const LINKS: usize> Deref for Owned<'_, T, S, LINKS> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the node is full, and this is its only owner.
        unsafe { Node::<T, S, LINKS>::value(self.node).as_ref() }
    }
}

impl<T, S: Easy, const LINKS: usize> DerefMut for Owned<'_, T, S, LINKS> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the node is full, and this is its only owner.
        unsafe { Node::<T, S, LINKS>::value(self.node).as_mut() }
    }
}

impl<T, S: Easy, const LINKS: usize> Drop for Owned<'_, T, S, LINKS> {
    #[inline]
    fn drop(&mut self) {
        // SAFETY: this is the last use of the node.
        drop(unsafe { Self::dismantle(self.guard, self.node) });
    }
}

impl<T: fmt::Debug, S: Easy, const LINKS: usize> fmt::Debug for Owned<'_, T, S, LINKS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Owned").field(&**self).finish()
    }
}
