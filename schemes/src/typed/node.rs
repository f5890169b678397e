//! Where a typed node keeps its state, its links and its value.

use std::marker::PhantomData;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use crate::{Scheme, Shape};

/// The first word of a node. Only a thread that has the node to itself touches it.
#[repr(C, align(8))]
pub(super) struct Label {
    pub state: State,
    /// While the node is local, a bit for each link that leads to another local node.
    pub attached: u32,
}

#[repr(u32)]
#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    Full,
    /// Its value has been moved out or dropped.
    Empty,
    /// Full, and found by the domain that is being dropped.
    Traced,
}

/// The layout of a node: a [`Label`], `LINKS` links, and a `T` at the next address that suits it.
pub(super) struct Node<T, S, const LINKS: usize>(PhantomData<(T, S)>);

impl<T, S: Scheme, const LINKS: usize> Node<T, S, LINKS> {
    const LINKS_END: usize = size_of::<Label>() + LINKS * size_of::<S::Link>();

    pub const SHAPE: Shape = {
        // Nodes are aligned to one word, so a stricter value needs room to move up.
        let slack = align_of::<T>().saturating_sub(align_of::<Label>());
        let size = Self::LINKS_END + slack + size_of::<T>();
        assert!(LINKS <= u32::BITS as usize, "a node has at most 32 links");
        assert!(size <= u32::MAX as usize, "a node is smaller than 4 GiB");
        Shape { size: size as u32, links: LINKS as u8 }
    };

    /// # Safety
    ///
    /// `node` is allocated, in this layout.
    #[inline]
    pub unsafe fn value(node: NonNull<u8>) -> NonNull<T> {
        let mut offset = Self::LINKS_END;
        if align_of::<T>() > align_of::<Label>() {
            offset += (node.addr().get() + offset).wrapping_neg() % align_of::<T>();
        }
        // SAFETY: the shape has room for the value and for the most that it can be moved up.
        unsafe { node.add(offset).cast() }
    }

    /// Drops the value, if the node still has it.
    ///
    /// A panic ends here, once the panic hook has reported it. The thread that happens to reclaim
    /// a node has nothing to do with its value, and must not lose its own operation to it.
    ///
    /// # Safety
    ///
    /// `node` is initialised, in this layout, and reclaimed.
    #[inline]
    pub unsafe fn finalise(node: NonNull<u8>) {
        // SAFETY: nothing else uses the node, and its state says whether the value is there.
        let drop_value = || unsafe {
            let state = &mut node.cast::<Label>().as_mut().state;
            if mem::needs_drop::<T>() && mem::replace(state, State::Empty) != State::Empty {
                Self::value(node).drop_in_place();
            }
        };
        if let Err(payload) = catch_unwind(AssertUnwindSafe(drop_value)) {
            // The payload's own destructor may panic in its turn.
            catch_unwind(AssertUnwindSafe(|| drop(payload))).unwrap_or_else(mem::forget);
        }
    }
}
