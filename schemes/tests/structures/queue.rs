//! Michael and Scott's queue (1996). The first node is a dummy, and the last has a null link.

use std::ops::ControlFlow;

use eraset_schemes::{Applicability, Block, Edge, Guard, Ptr, Roots, Scheme, Slot};

use crate::Container;
use crate::node::{self, Peeked, Two};

#[derive(Default)]
pub struct Queue<S: Scheme> {
    head: S::Link,
    /// The last node or the one before, and never behind the head.
    tail: S::Link,
}

// SAFETY: a link is set once, so the walk passes every node behind its start.
unsafe impl<S: Scheme> Roots for Queue<S> {
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
        // SAFETY: the contract is the same.
        unsafe { node::trace::<S>(&self.head, visit) }
    }
}

impl<S: Scheme> Queue<S> {
    fn ends(&self) -> [Edge<S>; 2] {
        // SAFETY: the domain keeps the queue.
        [&self.head, &self.tail].map(|link| unsafe { Edge::root(link) })
    }
}

impl<S: Scheme> Container for Queue<S> {
    type Scheme = S;

    const NAME: &str = "queue";
    const IS_FIFO: bool = true;
    const DUMMIES: u64 = 1;

    unsafe fn start(&self, guard: &mut Guard<S>) {
        let dummy = node::create(guard, 0);
        self.ends().into_iter().for_each(|end| end.set(dummy));
        // SAFETY: it is this thread's, and linked in.
        unsafe { guard.published(dummy) };
    }

    unsafe fn push(&self, guard: &mut Guard<S>, value: u64, mut pause: impl FnMut(Ptr)) {
        let ([_, tail], new) = (self.ends(), node::create(guard, value));
        // SAFETY: the phase only reads, `last` is loaded from a root, and `next` is never followed.
        unsafe {
            loop {
                let Peeked(last, next) = guard.read(|reader| {
                    let last = reader.load(Slot::FIRST, tail)?;
                    Ok(Some(Peeked(last, reader.peek(Edge::of(last, 0))?)))
                });
                pause(last);
                if next != Ptr::NULL {
                    tail.cas(last, next);
                } else if Edge::<S>::of(last, 0).cas(Ptr::NULL, new) {
                    guard.published(new);
                    tail.cas(last, new);
                    return;
                }
            }
        }
    }

    unsafe fn pop(&self, guard: &mut Guard<S>, mut pause: impl FnMut(Ptr)) -> Option<u64> {
        let [head, tail] = self.ends();
        // SAFETY: the phase only reads. `first` counts once the dummy is known to be linked in, if
        // the scheme needs that. The tail has left the dummy, so the CAS detaches it.
        unsafe {
            loop {
                let Two(dummy, first) = guard.read(|reader| {
                    let dummy = reader.load(Slot::FIRST, head)?;
                    let first = reader.load(Slot::besides([Slot::FIRST]), Edge::of(dummy, 0))?;
                    let valid = S::Applicability::WIDE || reader.peek(head)? == dummy;
                    Ok(valid.then_some(Two(dummy, first)))
                });
                first.node()?;
                pause(first);
                let Some(last) = guard.peek(tail) else { continue };
                if last == dummy {
                    tail.cas(dummy, first);
                } else if let Some(value) = node::value(guard, first)
                    && guard.unlink(head, dummy, first, dummy.block(node::shape::<S>()))
                {
                    return Some(value);
                }
            }
        }
    }
}
