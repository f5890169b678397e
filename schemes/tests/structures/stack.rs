//! Treiber's stack (1986).

use std::ops::ControlFlow;

use eraset_schemes::{Block, Edge, Guard, Ptr, Roots, Scheme, Slot};

use crate::Container;
use crate::node::{self, Peeked, Two};

/// A marked null, so that no scheme can take that word for its own use.
const BOTTOM: Ptr = Ptr::NULL.with_tags(1);

#[derive(Default)]
pub struct Stack<S: Scheme> {
    top: S::Link,
}

// SAFETY: a link in a shared node never changes, so the walk passes every node below its start.
unsafe impl<S: Scheme> Roots for Stack<S> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        // SAFETY: the contract is the same.
        unsafe { node::trace::<S>(&self.top, visit) }
    }
}

impl<S: Scheme> Container for Stack<S> {
    type Scheme = S;

    const NAME: &str = "stack";
    const IS_FIFO: bool = false;
    const DUMMIES: u64 = 0;

    unsafe fn start(&self, _: &mut Guard<S>) {
        // SAFETY: the domain keeps the stack.
        unsafe { Edge::<S>::root(&self.top) }.set(BOTTOM);
    }

    /// It never follows the top, so it does not protect it.
    unsafe fn push(&self, guard: &mut Guard<S>, value: u64, mut pause: impl FnMut(Ptr)) {
        let new = node::create(guard, value);
        // SAFETY: the domain keeps the stack, the phase only reads, and `new` is local until the CAS.
        unsafe {
            let top = Edge::root(&self.top);
            loop {
                let Peeked(_, first) =
                    guard.read(|reader| Ok(Some(Peeked(Ptr::NULL, reader.peek(top)?))));
                pause(new);
                Edge::<S>::of(new, 0).set(first);
                if top.cas(first, new) {
                    return guard.published(new);
                }
            }
        }
    }

    unsafe fn pop(&self, guard: &mut Guard<S>, mut pause: impl FnMut(Ptr)) -> Option<u64> {
        // SAFETY: the domain keeps the stack, and the phase only reads. `first` is loaded from a
        // root, `second` is never followed, and the CAS detaches `first` alone.
        unsafe {
            let top = Edge::root(&self.top);
            loop {
                let Two(first, second) = guard.read(|reader| {
                    let first = reader.load(Slot::FIRST, top)?;
                    if first == BOTTOM {
                        return Ok(Some(Two(BOTTOM, BOTTOM)));
                    }
                    let second = reader.load(Slot::besides([Slot::FIRST]), Edge::of(first, 0))?;
                    Ok((reader.peek(top)? == first).then_some(Two(first, second)))
                });
                let block = first.block(node::shape::<S>())?;
                pause(first);
                if let Some(value) = node::value(guard, first)
                    && guard.unlink(top, first, second, [block])
                {
                    return Some(value);
                }
            }
        }
    }
}
