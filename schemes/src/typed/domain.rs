//! The owner of a structure's roots and nodes.

use std::marker::PhantomData;
use std::sync::Arc;
use std::{fmt, mem};

use super::node::Node;
use super::roots::Roots;
use super::seat::Seats;
use super::{Easy, Guard};
use crate::{Stats, Tuning, Unavailable};

/// One to seal the garbage, and two for an epoch to pass it.
const FLUSH_ROUNDS: usize = 3;

/// The roots of one structure, and its nodes, each of which is a `T` and `LINKS` links.
///
/// Dropping it drops every value that is retired or that a root leads to.
pub struct Domain<T, S: Easy, const LINKS: usize = 1> {
    seats: Seats<S>,
    pub(super) roots: Roots<S>,
    /// Values go in and come out, so the type must not vary.
    values: PhantomData<fn(T) -> T>,
}

impl<T: Send + Sync + 'static, S: Easy, const LINKS: usize> Domain<T, S, LINKS> {
    /// A domain with this many roots, all null.
    ///
    /// # Panics
    ///
    /// If the processor lacks what the scheme needs.
    pub fn new(roots: usize) -> Self {
        Self::with_tuning(roots, Tuning::default()).unwrap_or_else(|error| panic!("{error}"))
    }

    /// As [`new`](Self::new), with other settings.
    pub fn with_tuning(roots: usize, tuning: Tuning) -> Result<Self, Unavailable> {
        let shape = Node::<T, S, LINKS>::SHAPE;
        let roots = Roots::new(roots, shape);
        // SAFETY: only this domain's guards reach the roots, and they store only its nodes.
        let mut raw = unsafe { crate::Domain::new(tuning, Arc::new(roots.share())) }?;
        if mem::needs_drop::<T>() {
            let memory = &mut Arc::get_mut(&mut raw).expect("no thread has joined").memory;
            memory.finalise = Some(Node::<T, S, LINKS>::finalise);
        }
        Ok(Self { seats: Seats::new(raw, shape), roots, values: PhantomData })
    }
}

impl<T, S: Easy, const LINKS: usize> Domain<T, S, LINKS> {
    /// Begins an operation. A thread may hold several guards at once.
    #[inline(always)]
    pub fn pin(&self) -> Guard<'_, T, S, LINKS> {
        // SAFETY: the seat is this domain's, and has just been taken.
        unsafe { Guard::enter(self, self.seats.take()) }
    }

    /// Reclaims what it can now, whichever thread retired it. With no guard about, that is all.
    ///
    /// Otherwise a thread reclaims only as it retires, so up to a few [batches](Tuning::batch)
    /// stay behind when it goes quiet or exits.
    pub fn flush(&self) {
        for _ in 0..FLUSH_ROUNDS {
            self.seats.flush();
        }
    }

    /// How many nodes are active, retired and reclaimed.
    pub fn stats(&self) -> Stats {
        self.seats.domain.stats()
    }
}

impl<T, S: Easy, const LINKS: usize> fmt::Debug for Domain<T, S, LINKS> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Domain").field("scheme", &S::NAME).finish_non_exhaustive()
    }
}
