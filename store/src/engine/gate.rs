//! The gate that every operation passes. It gives grace periods, after which no operation can still
//! hold what has left the catalog.
//!
//! Passing costs two plain stores to the thread's own counter, which is odd while it is inside. The
//! janitor can also close the gate for a moment, to merge shards or swap a filter. Nobody is inside
//! for long: long work leaves between its slices, and nobody waits for a ticket inside.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::{Arc, PoisonError};
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;
use eraset_schemes::Fences;

use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicBool, AtomicU64};
use crate::sync::{Backoff, MODELLED, Mutex, MutexGuard};

type Counter = Arc<CachePadded<AtomicU64>>;

pub(crate) struct Gate {
    closed: CachePadded<AtomicBool>,
    /// Held for as long as the gate is closed. Those who find it closed sleep here.
    turn: Mutex<()>,
    counters: Mutex<Vec<Counter>>,
    fences: Fences,
}

impl Gate {
    pub fn new(fences: Fences) -> Arc<Self> {
        let (closed, turn, counters) = Default::default();
        Arc::new(Self { closed, turn, counters, fences })
    }

    pub fn join(self: &Arc<Self>) -> Participant {
        let counter = Counter::default();
        self.counters.lock().unwrap().push(counter.clone());
        Participant {
            gate: self.clone(),
            counter,
            is_inside: Cell::new(false),
            fences: self.fences,
        }
    }

    /// Every guard that may have missed what this thread has written so far.
    pub fn grace(&self) -> Grace {
        // Pairs with the light fence in `Participant::enter`.
        self.fences.heavy();
        self.in_progress()
    }

    /// Every guard whose effects this thread may have heard of. A guard is counted before its CAS,
    /// so that needs no fence.
    pub fn in_progress(&self) -> Grace {
        let counters = self.counters.lock().unwrap();
        let counts = counters.iter().map(|counter| (counter, counter.load(Acquire)));
        Grace(
            counts
                .filter(|(_, count)| count % 2 == 1)
                .map(|(it, count)| (it.clone(), count))
                .collect(),
        )
    }

    fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Some guards that were held.
pub(crate) struct Grace(Vec<(Counter, u64)>);

impl Grace {
    pub fn is_over(&mut self) -> bool {
        self.0.retain(|(counter, count)| counter.load(Acquire) == *count);
        self.0.is_empty()
    }

    /// Call it outside the gate.
    pub fn wait(self) {
        self.wait_unless(|| false);
    }

    /// Says whether they ended before it `gives_up`.
    fn wait_unless(mut self, gives_up: impl Fn() -> bool) -> bool {
        let mut backoff = Backoff::default();
        while !self.is_over() {
            if backoff.is_slow() && gives_up() {
                return false;
            }
            backoff.snooze();
        }
        true
    }
}

/// One thread's way through the gate.
pub(crate) struct Participant {
    gate: Arc<Gate>,
    counter: Counter,
    is_inside: Cell<bool>,
    fences: Fences,
}

impl Participant {
    #[inline]
    pub fn is_outside(&self) -> bool {
        !self.is_inside.get()
    }

    #[inline]
    fn count(&self) {
        self.counter.store(self.counter.load(Relaxed) + 1, Release);
    }

    /// Inside another guard of this participant's, it does nothing.
    #[inline]
    pub fn enter(&self) -> SharedGuard<'_> {
        if self.is_inside.replace(true) {
            return SharedGuard(None);
        }
        self.count();
        // Pairs with the heavy fence in `Gate::grace`.
        self.fences.light();
        if self.gate.closed.load(Acquire) {
            self.stand_aside();
        }
        SharedGuard(Some(self))
    }

    #[cold]
    fn stand_aside(&self) {
        self.count();
        let _turn = self.gate.take_turn();
        self.count();
        // Pairs with the heavy fence in `Gate::grace`.
        self.fences.light();
    }

    /// Waits until every other thread stands aside, but keeps them for no longer than `patience`.
    ///
    /// # Panics
    ///
    /// Inside the gate, as two such threads would wait for each other.
    pub fn try_exclusive(&self, patience: Duration) -> Option<ExclusiveGuard<'_>> {
        assert!(self.is_outside(), "a shared guard cannot become exclusive");
        let closure = Closure { _turn: self.gate.take_turn(), gate: &self.gate };
        self.gate.closed.store(true, Relaxed);
        let since = Instant::now();
        self.gate.grace().wait_unless(|| MODELLED || since.elapsed() >= patience).then(|| {
            self.count();
            self.is_inside.set(true);
            ExclusiveGuard { shared: SharedGuard(Some(self)), _closure: closure }
        })
    }
}

impl Drop for Participant {
    fn drop(&mut self) {
        self.gate.counters.lock().unwrap().retain(|other| !Arc::ptr_eq(other, &self.counter));
    }
}

/// Shows that this thread is inside the gate. Guards end in the reverse order of their start.
pub(crate) struct SharedGuard<'p>(Option<&'p Participant>);

impl Drop for SharedGuard<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(participant) = self.0 {
            participant.is_inside.set(false);
            participant.count();
        }
    }
}

/// Shows that no other thread is inside the gate.
pub(crate) struct ExclusiveGuard<'p> {
    shared: SharedGuard<'p>,
    _closure: Closure<'p>,
}

impl<'p> Deref for ExclusiveGuard<'p> {
    type Target = SharedGuard<'p>;

    fn deref(&self) -> &SharedGuard<'p> {
        &self.shared
    }
}

struct Closure<'g> {
    gate: &'g Gate,
    _turn: MutexGuard<'g, ()>,
}

impl Drop for Closure<'_> {
    fn drop(&mut self) {
        self.gate.closed.store(false, Release);
    }
}
