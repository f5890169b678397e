//! Pointers to nodes that other threads can see.

use std::fmt;

use super::node::Node;
use super::{Easy, Guard, InNode, Link};
use crate::{Edge, Ptr};

/// What a link held, to compare or to retire. It protects nothing, and leads nowhere.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(pub(super) Ptr);

impl Address {
    /// Whether there is no node, whatever the tags.
    #[inline]
    pub fn is_null(self) -> bool {
        self.0.node().is_none()
    }

    /// The two tag bits, whose meaning is the structure's.
    #[inline]
    pub fn tags(self) -> u8 {
        self.0.tags() as u8
    }
}

/// What a link held: null or a node, and two tag bits. The node is protected until this is dropped.
///
/// Under a [slotted](Easy::SLOTTED) scheme a guard has six at most, and one more load panics.
pub struct Shared<'g, T, S: Easy, const LINKS: usize = 1> {
    pub(super) guard: &'g Guard<'g, T, S, LINKS>,
    pub(super) ptr: Ptr,
    /// The bit of its slot, if it has one.
    slot: u32,
}

impl<'g, T, S: Easy, const LINKS: usize> Shared<'g, T, S, LINKS> {
    /// # Safety
    ///
    /// `ptr` is null, or a node of the guard's domain that `slot` protects.
    #[inline]
    pub(super) unsafe fn new(guard: &'g Guard<'g, T, S, LINKS>, ptr: Ptr, slot: u32) -> Self {
        Self { guard, ptr, slot }
    }

    /// The node's value, unless this is null.
    #[inline]
    pub fn value(&self) -> Option<&T> {
        // SAFETY: the node is protected while `self` is borrowed, and nobody changes a shared value.
        self.ptr.node().map(|node| unsafe { Node::<T, S, LINKS>::value(node).as_ref() })
    }

    /// The node's link number `index`.
    ///
    /// # Panics
    ///
    /// If this is null, or `index` is not below `LINKS`.
    #[inline]
    #[track_caller]
    pub fn link(&self, index: usize) -> Link<'g, T, S, LINKS, InNode<'_>> {
        assert!(!self.is_null(), "null has no links");
        assert!(index < LINKS, "a node has no such link");
        // SAFETY: the node has that link, and is protected while `self` is borrowed.
        unsafe { Link::new(self.guard, Edge::of(self.ptr, index)) }
    }

    /// The address and the tags.
    #[inline]
    pub fn address(&self) -> Address {
        Address(self.ptr)
    }

    /// Whether there is no node, whatever the tags.
    #[inline]
    pub fn is_null(&self) -> bool {
        self.address().is_null()
    }

    /// The two tag bits that the link had.
    #[inline]
    pub fn tags(&self) -> u8 {
        self.address().tags()
    }

    /// The same node, with the two low bits of `tags`.
    #[inline]
    #[must_use]
    pub fn with_tags(mut self, tags: u8) -> Self {
        self.ptr = self.ptr.with_tags(tags.into());
        self
    }
}

impl<T, S: Easy, const LINKS: usize> Drop for Shared<'_, T, S, LINKS> {
    #[inline]
    fn drop(&mut self) {
        self.guard.free_slot(self.slot);
    }
}

impl<T: fmt::Debug, S: Easy, const LINKS: usize> fmt::Debug for Shared<'_, T, S, LINKS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shared").field("value", &self.value()).field("tags", &self.tags()).finish()
    }
}
