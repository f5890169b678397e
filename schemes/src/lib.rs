//! Sixteen safe memory reclamation schemes behind one trait.
//!
//! A lock-free structure is written once, generic over [`Scheme`]. Its nodes belong to a
//! [`Domain`]. Each thread registers a [`Handle`], and wraps each operation in a [`Guard`]. An
//! operation alternates between a *read phase*, which finds some nodes and which a scheme may
//! abandon, and a *write phase*, which touches only the nodes found.
//!
//! To build a structure over values of your own, start with [`typed`], which has destructors and
//! needs far less `unsafe`. What follows is the raw layer beneath it, which runs every scheme.
//!
//! # Example
//!
//! A shared cell that holds one number, under every scheme:
//!
//! ```
//! use std::ops::ControlFlow;
//! use std::sync::Arc;
//! use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
//!
//! use eraset_schemes::schemes::{Ebr, Hp};
//! use eraset_schemes::{Block, Domain, Edge, Guard, Link, Ptr, Roots, Scheme, Shape, Slot, Tuning};
//!
//! const NUMBER: Shape = Shape { size: 8, links: 0 };
//!
//! #[derive(Default)]
//! struct Cell<S: Scheme>(S::Link);
//!
//! // SAFETY: the link leads to the only shared node.
//! unsafe impl<S: Scheme> Roots for Cell<S> {
//!     unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
//!         self.0.raw().block(NUMBER).map_or(ControlFlow::Continue(()), visit)
//!     }
//! }
//!
//! /// Safety: `guard` belongs to the domain whose root is `cell`.
//! unsafe fn swap<S: Scheme>(cell: &Cell<S>, guard: &mut Guard<S>, number: u64) -> Option<u64> {
//!     unsafe {
//!         let root = Edge::root(&cell.0);
//!         let new = guard.allocate(NUMBER);
//!         new.node()?.cast::<AtomicU64>().as_ref().store(number, Relaxed);
//!         loop {
//!             let old: Ptr = guard.read(|reader| reader.load(Slot::FIRST, root).map(Some));
//!             let seen = old.node().map(|node| node.cast::<AtomicU64>().as_ref().load(Relaxed));
//!             if guard.validate() && guard.unlink(root, old, new, old.block(NUMBER)) {
//!                 guard.published(new);
//!                 return seen;
//!             }
//!         }
//!     }
//! }
//!
//! fn try_out<S: Scheme>() {
//!     let cell = Arc::new(Cell::<S>::default());
//!     let domain = unsafe { Domain::<S>::new(Tuning::default(), cell.clone()) }.unwrap();
//!     let mut handle = domain.register();
//!     assert_eq!(unsafe { swap(&cell, &mut handle.enter(), 1) }, None);
//!     assert_eq!(unsafe { swap(&cell, &mut handle.enter(), 2) }, Some(1));
//!     assert_eq!(domain.stats().retired_nodes, 1);
//! }
//!
//! try_out::<Ebr>();
//! try_out::<Hp>();
//! ```
//!
//! To write a scheme of your own, implement [`Scheme`] from the pieces in [`parts`].

mod counters;
mod domain;
mod guard;
mod link;
mod memory;
pub mod parts;
mod platform;
#[doc(hidden)]
pub mod primitive;
mod profile;
mod records;
mod scheme;
pub mod schemes;
mod thread;
#[cfg(not(any(loom, shuttle)))]
pub mod typed;

pub use counters::Stats;
pub use domain::{Domain, Roots, Tuning};
pub use guard::{Guard, Handle, Reader, Reservation, Slot};
pub use link::{Edge, Link, PlainLink, Ptr};
pub use memory::{Block, Life, Quarantine, Shape};
pub use platform::{Fences, Gate, Unavailable, prefetch};
pub use profile::{
    Applicability, Narrow, Profile, Restart, Robustness, Rollback, Visitor, Wide, WidelyApplicable,
};
pub use scheme::Scheme;
