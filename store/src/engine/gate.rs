//! The gate that every operation passes, so that one thread can have the store to itself.
//!
//! Passing costs two plain stores to the thread's own counter, which is odd while it is inside.
//! Whoever wants to be alone closes the gate and waits until the other counters are even. The same
//! counters give grace periods, after which no operation can still hold what has been unlinked
//! from the catalog.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::{Backoff, CachePadded};
use eraset_schemes::Fences;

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

    pub fn seat(self: &Arc<Self>) -> Seat {
        let passes = Counter::default();
        self.counters.lock().unwrap().push(passes.clone());
        Seat { gate: self.clone(), passes, place: Cell::new(Place::Outside), fences: self.fences }
    }

    /// Every pass that may have missed what this thread has written so far.
    pub fn grace(&self) -> Grace {
        // Pairs with the light fence in `Seat::enter`.
        self.fences.heavy();
        self.in_progress()
    }

    /// Every pass whose effects this thread may have heard of. A pass is counted before its CAS,
    /// so that needs no fence.
    pub fn in_progress(&self) -> Grace {
        let counters = self.counters.lock().unwrap();
        let passes = counters.iter().map(|counter| (counter, counter.load(Acquire)));
        Grace(
            passes.filter(|(_, pass)| pass % 2 == 1).map(|(it, pass)| (it.clone(), pass)).collect(),
        )
    }

    fn take_turn(&self) -> MutexGuard<'_, ()> {
        self.turn.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Some passes that were under way.
pub(crate) struct Grace(Vec<(Counter, u64)>);

impl Grace {
    pub fn is_over(&mut self) -> bool {
        self.0.retain(|(counter, pass)| counter.load(Acquire) == *pass);
        self.0.is_empty()
    }

    /// Says whether they ended in time.
    pub fn wait(mut self, patience: Option<Duration>) -> bool {
        let (backoff, mut since) = (Backoff::new(), None);
        while !self.is_over() {
            if !backoff.is_completed() {
                backoff.snooze();
            } else if Some(since.get_or_insert_with(Instant::now).elapsed()) < patience
                || patience.is_none()
            {
                thread::sleep(Duration::from_micros(20));
            } else {
                return false;
            }
        }
        true
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outside,
    Inside,
    Alone,
}

/// One thread's way through the gate.
pub(crate) struct Seat {
    gate: Arc<Gate>,
    passes: Counter,
    place: Cell<Place>,
    fences: Fences,
}

impl Seat {
    #[inline]
    pub fn is_outside(&self) -> bool {
        self.place.get() == Place::Outside
    }

    #[inline]
    fn count(&self) {
        self.passes.store(self.passes.load(Relaxed) + 1, Release);
    }

    /// Inside another pass of this seat's, it does nothing.
    #[inline]
    pub fn enter(&self) -> Pass<'_> {
        if !self.is_outside() {
            return Pass(None);
        }
        self.count();
        // Pairs with the heavy fence in `Gate::grace`.
        self.fences.light();
        if self.gate.closed.load(Acquire) {
            self.stand_aside();
        }
        self.place.set(Place::Inside);
        Pass(Some(self))
    }

    #[cold]
    fn stand_aside(&self) {
        self.count();
        let _turn = self.gate.take_turn();
        self.count();
        // Pairs with the heavy fence in `Gate::grace`.
        self.fences.light();
    }

    /// Waits until every other thread stands aside.
    ///
    /// # Panics
    ///
    /// Inside a pass that is not alone, as two such threads would wait for each other.
    pub fn alone(&self) -> Alone<'_> {
        self.close(None).expect("it waits for as long as it takes")
    }

    /// Gives up rather than keep the others waiting for longer than `patience`.
    pub fn try_alone(&self, patience: Duration) -> Option<Alone<'_>> {
        self.close(Some(patience))
    }

    fn close(&self, patience: Option<Duration>) -> Option<Alone<'_>> {
        if self.place.get() == Place::Alone {
            return Some(Alone { pass: Pass(None), _closure: None });
        }
        assert!(self.is_outside(), "a pass cannot become exclusive");
        let closure = Closure { _turn: self.gate.take_turn(), gate: &self.gate };
        self.gate.closed.store(true, Relaxed);
        self.gate.grace().wait(patience).then(|| {
            self.count();
            self.place.set(Place::Alone);
            Alone { pass: Pass(Some(self)), _closure: Some(closure) }
        })
    }
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.gate.counters.lock().unwrap().retain(|other| !Arc::ptr_eq(other, &self.passes));
    }
}

/// Shows that this thread is inside the gate. Passes end in the reverse order of their start.
pub(crate) struct Pass<'s>(Option<&'s Seat>);

impl Drop for Pass<'_> {
    #[inline]
    fn drop(&mut self) {
        if let Some(seat) = self.0 {
            seat.place.set(Place::Outside);
            seat.count();
        }
    }
}

/// Shows that no other thread is inside the gate.
pub(crate) struct Alone<'s> {
    pass: Pass<'s>,
    _closure: Option<Closure<'s>>,
}

impl<'s> Deref for Alone<'s> {
    type Target = Pass<'s>;

    fn deref(&self) -> &Pass<'s> {
        &self.pass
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
