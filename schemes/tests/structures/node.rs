//! The node of both containers: a number and a link.

use std::ops::ControlFlow;

use eraset_schemes::primitive::AtomicU64;
use eraset_schemes::primitive::Ordering::Relaxed;
use eraset_schemes::{Block, Edge, Guard, Link, Ptr, Reservation, Scheme, Shape};

pub fn shape<S: Scheme>() -> Shape {
    Shape { size: 8 + size_of::<S::Link>() as u32, links: 1 }
}

/// A node and the one after it.
#[derive(Clone, Copy)]
pub struct Two(pub Ptr, pub Ptr);

impl Reservation for Two {
    fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
        [self.0, self.1]
    }
}

/// A node, and a value that was only peeked.
#[derive(Clone, Copy)]
pub struct Peeked(pub Ptr, pub Ptr);

impl Reservation for Peeked {
    fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
        [self.0]
    }
}

/// A local node whose link is null.
pub fn create<S: Scheme>(guard: &mut Guard<S>, value: u64) -> Ptr {
    let node = guard.allocate(shape::<S>());
    let start = node.node().unwrap();
    // SAFETY: the node is local. Loom's atomics must be constructed, which a pool has done.
    unsafe {
        if !S::POOLED {
            start.cast().write(AtomicU64::new(0));
            start.add(8).cast().write(S::Link::default());
        }
        start.cast::<AtomicU64>().as_ref().store(value, Relaxed);
        Edge::<S>::of(node, 0).set(Ptr::NULL);
    }
    node
}

/// The number in `node`, unless the node may have been reused.
///
/// # Safety
///
/// `node` is reserved.
pub unsafe fn value<S: Scheme>(guard: &Guard<S>, node: Ptr) -> Option<u64> {
    // SAFETY: a reserved node is protected or pooled.
    let value = unsafe { node.node()?.cast::<AtomicU64>().as_ref() }.load(Relaxed);
    guard.validate().then_some(value)
}

/// Visits the chain that `root` leads to.
///
/// # Safety
///
/// As for `Roots::trace`.
pub unsafe fn trace<S: Scheme>(
    root: &S::Link,
    visit: &mut dyn FnMut(Block) -> ControlFlow<()>,
) -> ControlFlow<()> {
    let mut at = root.raw();
    while let Some(block) = at.block(shape::<S>()) {
        // SAFETY: the visit before has vouched for the node.
        at = unsafe { Edge::<S>::of(at, 0) }.link().raw();
        visit(block)?;
    }
    ControlFlow::Continue(())
}
