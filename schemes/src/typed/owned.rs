//! Nodes that no other thread has seen.

use std::mem::{self, ManuallyDrop};
use std::ops::{Deref, DerefMut};
use std::ptr::NonNull;
use std::{fmt, iter};

use super::node::{Node, State};
use super::{Easy, Guard, Shared};
use crate::{Block, Edge, Link, Ptr};

/// A node that is not linked in yet. It dereferences to its value, and drops it as a `Box` would.
pub struct Owned<'g, T, S: Easy, const LINKS: usize = 1> {
    pub(super) guard: &'g Guard<'g, T, S, LINKS>,
    pub(super) ptr: Ptr,
    /// The other new nodes that it leads to.
    attached: Vec<Ptr>,
}

impl<'g, T, S: Easy, const LINKS: usize> Owned<'g, T, S, LINKS> {
    #[inline]
    pub(super) fn new(guard: &'g Guard<'g, T, S, LINKS>, value: T) -> Self {
        // SAFETY: the node is new, and all of it is written before anything reads it.
        unsafe {
            let ptr = guard.raw(|raw| raw.allocate(Node::<T, S, LINKS>::SHAPE));
            let state = Self::block(ptr).node.cast::<State>();
            state.write(State::Full);
            (0..LINKS)
                .for_each(|i| state.add(1).cast::<S::Link>().add(i).write(S::Link::default()));
            Self::value(ptr).write(value);
            Self { guard, ptr, attached: Vec::new() }
        }
    }

    /// Takes the value back. Attached nodes are dropped.
    pub fn into_inner(self) -> T {
        let mut this = ManuallyDrop::new(self);
        // SAFETY: `this` is not dropped, so each node is given up once.
        unsafe {
            let value = this.give_up(this.ptr);
            this.drop_attached();
            value
        }
    }

    /// Points link `index` at another new node, so that both are linked in at once.
    ///
    /// # Panics
    ///
    /// If there is no such link, a node is attached to it, or `child` is another guard's.
    #[track_caller]
    pub fn attach(&mut self, index: usize, child: Self) {
        self.guard.assert_same(child.guard);
        self.edge(index).set(child.ptr);
        let mut child = ManuallyDrop::new(child);
        self.attached.extend(iter::once(child.ptr).chain(mem::take(&mut child.attached)));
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
        assert!(index < LINKS, "a node has no link {index}");
        // SAFETY: the node is local, and has that link.
        let edge = unsafe { Edge::<S>::of(self.ptr, index) };
        let taken = !self.attached.is_empty() && self.attached.contains(&edge.link().raw());
        assert!(!taken, "a node is attached to link {index}");
        edge
    }

    /// Passes the nodes to the domain.
    ///
    /// # Safety
    ///
    /// A CAS has linked this node in.
    #[inline]
    pub(super) unsafe fn published(self) {
        let mut this = ManuallyDrop::new(self);
        let attached = mem::take(&mut this.attached);
        // SAFETY: this guard allocated the nodes, and `this` is not used again.
        unsafe {
            this.guard.raw(|raw| {
                raw.published(this.ptr);
                attached.into_iter().for_each(|node| raw.published(node));
            });
        }
    }

    /// # Safety
    ///
    /// `node` is this one or was attached to it, and is not used again.
    unsafe fn give_up(&self, node: Ptr) -> T {
        // SAFETY: no other thread has seen the node. Its state keeps the value from a second drop.
        unsafe {
            let value = Self::value(node).read();
            Self::block(node).node.cast().write(State::Empty);
            self.guard.raw(|raw| raw.discard(Self::block(node)));
            value
        }
    }

    fn drop_attached(&mut self) {
        let attached = mem::take(&mut self.attached).into_iter();
        // SAFETY: the nodes have left the list. A `Vec` drops all its values, even if one panics.
        drop(Vec::from_iter(attached.map(|node| unsafe { self.give_up(node) })));
    }

    #[inline]
    fn block(node: Ptr) -> Block {
        node.block(Node::<T, S, LINKS>::SHAPE).expect("a new node is not null")
    }

    /// # Safety
    ///
    /// `node` is allocated.
    #[inline]
    unsafe fn value(node: Ptr) -> NonNull<T> {
        // SAFETY: every node of the domain has this layout.
        unsafe { Node::<T, S, LINKS>::value(Self::block(node).node) }
    }
}

impl<T, S: Easy, const LINKS: usize> Deref for Owned<'_, T, S, LINKS> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: the node is full, and this is its only owner.
        unsafe { Self::value(self.ptr).as_ref() }
    }
}

impl<T, S: Easy, const LINKS: usize> DerefMut for Owned<'_, T, S, LINKS> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: the node is full, and this is its only owner.
        unsafe { Self::value(self.ptr).as_mut() }
    }
}

impl<T, S: Easy, const LINKS: usize> Drop for Owned<'_, T, S, LINKS> {
    fn drop(&mut self) {
        // SAFETY: this is the last use of the node.
        let _value = unsafe { self.give_up(self.ptr) };
        self.drop_attached();
    }
}

impl<T: fmt::Debug, S: Easy, const LINKS: usize> fmt::Debug for Owned<'_, T, S, LINKS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Owned").field(&**self).finish()
    }
}
