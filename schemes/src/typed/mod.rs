//! Lock-free structures over values of any type, with the scheme as a type parameter.
//!
//! A [`Domain`] owns some roots and every node that they lead to. A node is a value and a fixed
//! number of links. A thread [pins](Domain::pin) the domain, and loads links into [`Shared`]
//! pointers, which protect their nodes for as long as they live. Each value is dropped once: when
//! its node is reclaimed, or with the domain.
//!
//! ```
//! use eraset_schemes::schemes::Hp;
//! use eraset_schemes::typed::Domain;
//!
//! let domain = Domain::<String, Hp>::new(1);
//! let guard = domain.pin();
//! let root = guard.root(0);
//! assert!(root.insert(&guard.null(), guard.allocate("first".to_owned()), 0).is_ok());
//! assert_eq!(root.load().value().unwrap(), "first");
//! ```
//!
//! [`SwapCell`] is a structure that is ready for use. `docs/typed.md` builds a stack.
//!
//! # What is `unsafe`
//!
//! One rule keeps a domain sound: **a node that no root leads to any more never becomes reachable
//! again, and only such a node is retired, once.** Loading, inserting and tagging cannot break it,
//! and are safe. Whether a change cuts a node off depends on the whole structure, so
//! [`Link::unlink`] and its kin are `unsafe`. Their conditions concern only the moment of the
//! change: no safe code that runs later can break them.

mod cell;
mod domain;
mod easy;
mod guard;
mod link;
mod node;
mod number;
mod owned;
#[cfg(doctest)]
mod rejected;
mod roots;
mod seat;
mod shared;
mod spares;

pub use cell::{Snapshot, SwapCell};
pub use domain::Domain;
pub use easy::Easy;
pub use guard::Guard;
pub use link::{InNode, Link, Root};
pub use owned::Owned;
pub use shared::{Address, Shared};

#[cfg(doctest)]
#[doc = include_str!("../../../docs/typed.md")]
struct Guide;
