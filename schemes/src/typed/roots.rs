//! The links that a domain's structure starts from.

use std::mem;
use std::ops::ControlFlow;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::node::{Label, State};
use crate::{Block, Edge, Link, Ptr, Scheme, Shape};

/// Up to this many roots get a cache line each, as a queue's two ends must. More are packed, as a
/// table's buckets should be.
const FEW: usize = 64;

pub(super) struct Roots<S: Scheme> {
    /// Root `i` is at `(i + 1) * stride`, which leaves padding at both ends.
    links: Arc<[S::Link]>,
    stride: usize,
    count: usize,
    shape: Shape,
}

impl<S: Scheme> Roots<S> {
    pub fn new(count: usize, shape: Shape) -> Self {
        let line = size_of::<CachePadded<S::Link>>() / size_of::<S::Link>();
        let stride = if count <= FEW { line } else { 1 };
        let links = (0..count.saturating_add(2) * stride).map(|_| S::Link::default()).collect();
        Self { links, stride, count, shape }
    }

    /// The same links.
    pub fn share(&self) -> Self {
        Self { links: self.links.clone(), ..*self }
    }

    #[inline]
    #[track_caller]
    pub fn get(&self, index: usize) -> &S::Link {
        if index >= self.count {
            no_such_root(index);
        }
        // SAFETY: there are `count + 2` strides of links.
        unsafe { self.links.get_unchecked((index + 1) * self.stride) }
    }
}

#[cold]
#[track_caller]
fn no_such_root(index: usize) -> ! {
    panic!("the domain has no root {index}")
}

// SAFETY: it finds every reachable node, and its marks keep it from visiting one twice.
unsafe impl<S: Scheme> crate::Roots for Roots<S> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        // A node may have several ways to it, so none is visited before all have been found.
        let mut pending: Vec<Ptr> = self.links.iter().map(Link::raw).collect();
        let mut found = Vec::new();
        while let Some(ptr) = pending.pop() {
            let Some(block) = ptr.block(self.shape) else { continue };
            // SAFETY: no easy scheme is pooled, so nothing else uses the structure, and a
            // reachable node has not been retired.
            unsafe {
                if mem::replace(&mut block.node.cast::<Label>().as_mut().state, State::Traced)
                    != State::Traced
                {
                    let links = 0..self.shape.links.into();
                    pending.extend(links.map(|index| Edge::<S>::of(ptr, index).link().raw()));
                    found.push(block);
                }
            }
        }
        found.into_iter().try_for_each(visit)
    }
}
