//! No reclamation at all: the baseline that benchmarks measure the schemes against.

use std::convert::Infallible;

use crate::parts::Thread;
use crate::{PlainLink, Robustness, Scheme, Wide};

/// Frees nothing until its domain is dropped. It is not in the registry, so nothing serves with it.
#[derive(Default)]
pub struct Leak;

// SAFETY: it reclaims nothing.
unsafe impl Scheme for Leak {
    const NAME: &'static str = "leak";
    const TITLE: &'static str = "No reclamation";
    const ROBUSTNESS: Robustness = Robustness::NotRobust;
    const BOUND: &'static str = "Every retired node is kept, stall or no stall.";

    type Restart = Infallible;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = ();
    type Local = ();

    fn reclaim(_thread: &mut Thread<Self>) {}
}
