//! The three properties of the ERA theorem, as types and as data.

use std::convert::Infallible;
use std::fmt;

use crate::Scheme;

/// How retired nodes respond to a stalled thread.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Robustness {
    /// They stay below a bound that grows more slowly than the structure.
    Robust,
    /// They level off at a height that follows the size of the structure.
    WeaklyRobust,
    /// They grow without limit.
    NotRobust,
}

impl Robustness {
    /// The name used in JSON and metrics.
    pub const fn name(self) -> &'static str {
        match self {
            Self::Robust => "robust",
            Self::WeaklyRobust => "weakly-robust",
            Self::NotRobust => "not-robust",
        }
    }
}

impl fmt::Display for Robustness {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The error with which a scheme sends an operation back: [`Infallible`] or [`Rollback`].
pub trait Restart: Copy {
    /// Whether it can happen at all. A scheme that never rolls back is easy to integrate.
    const POSSIBLE: bool;
}

impl Restart for Infallible {
    const POSSIBLE: bool = false;
}

/// What was read may be stale: drop it, and start again from a root.
#[derive(Clone, Copy, Debug)]
pub struct Rollback;

impl Restart for Rollback {
    const POSSIBLE: bool = true;
}

/// Which structures a scheme is safe on: [`Wide`] or [`Narrow`].
pub trait Applicability<S> {
    /// Whether a traversal may follow links out of nodes that are already unlinked.
    const WIDE: bool;

    /// Calls the method of `visitor` that fits `S`.
    fn accept<V: Visitor>(visitor: V) -> V::Output;
}

/// Safe on every structure whose operations split into read and write phases.
pub enum Wide {}

/// Safe only where a load protects its target while the link's owner is still reachable.
pub enum Narrow {}

/// The schemes that are safe on Harris's list as published.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not widely applicable",
    note = "it may free a node that a traversal reaches through a marked one"
)]
pub trait WidelyApplicable: Scheme {}

#[diagnostic::do_not_recommend]
impl<S: Scheme<Applicability = Wide>> WidelyApplicable for S {}

/// Code that is generic over a scheme which is chosen at run time.
pub trait Visitor: Sized {
    /// The result of the visit.
    type Output;

    /// Runs with any scheme.
    fn visit<S: Scheme>(self) -> Self::Output;

    /// Runs instead of [`visit`](Self::visit) if the scheme is widely applicable.
    fn visit_wide<S: WidelyApplicable>(self) -> Self::Output {
        self.visit::<S>()
    }
}

impl<S: Scheme<Applicability = Wide>> Applicability<S> for Wide {
    const WIDE: bool = true;

    fn accept<V: Visitor>(visitor: V) -> V::Output {
        visitor.visit_wide::<S>()
    }
}

impl<S: Scheme> Applicability<S> for Narrow {
    const WIDE: bool = false;

    fn accept<V: Visitor>(visitor: V) -> V::Output {
        visitor.visit::<S>()
    }
}

/// What a scheme declares about itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Profile {
    /// The name on the command line.
    pub name: &'static str,
    /// The name in full.
    pub title: &'static str,
    /// Its class under a stall.
    pub robustness: Robustness,
    /// One sentence on what a stalled thread pins.
    pub bound: &'static str,
    /// Whether it never rolls an operation back.
    pub easy: bool,
    /// Whether it is safe on Harris's list as published.
    pub widely_applicable: bool,
}

impl Profile {
    /// The profile of `S`. Ease and applicability follow from its types.
    pub const fn of<S: Scheme>() -> Self {
        Self {
            name: S::NAME,
            title: S::TITLE,
            robustness: S::ROBUSTNESS,
            bound: S::BOUND,
            easy: !S::Restart::POSSIBLE,
            widely_applicable: S::Applicability::WIDE,
        }
    }
}
