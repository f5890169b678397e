//! One thread's side of the engine.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Engine;
use super::catalog::Recent;
use super::clock::Moment;
use super::gate::{Alone, Pass, Seat};
use crate::structure::{Access, Copied};

/// A thread's registration with an engine.
pub(crate) struct Thread {
    local: Local,
    seat: Seat,
    clock_reading: Cell<Option<u64>>,
    pub engine: Arc<Engine>,
}

pub(crate) struct Local {
    pub access: Box<dyn Access>,
    /// Picks its stripes.
    pub(super) number: usize,
    pub(super) recent: Recent,
    /// Buffers for nodes, kept to spare their allocation.
    pub(super) spare: Vec<Copied>,
}

/// A [`Thread`] at work. Its passes do not borrow it, so it can go on while they last.
pub(crate) struct Worker<'t> {
    pub engine: &'t Engine,
    pub moment: Moment<'t>,
    pub local: &'t mut Local,
    seat: &'t Seat,
}

impl Thread {
    pub fn new(engine: &Arc<Engine>) -> Self {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        let (access, number) = (engine.nodes.access(), THREADS.fetch_add(1, Relaxed));
        Self {
            local: Local { access, number, recent: Recent::default(), spare: Vec::new() },
            seat: engine.gate.seat(),
            clock_reading: Cell::new(None),
            engine: engine.clone(),
        }
    }

    #[inline]
    pub fn worker(&mut self) -> Worker<'_> {
        let moment = Moment::new(&self.engine.clock, &self.clock_reading);
        Worker { engine: &self.engine, moment, local: &mut self.local, seat: &self.seat }
    }

    /// Does a slice of reclamation, and says whether there is more. A scheme that traces walks the
    /// sets for it, so it happens inside the gate.
    pub fn flush(&mut self) -> bool {
        let _pass = self.seat.enter();
        self.local.spare.clear();
        self.local.access.flush()
    }
}

impl<'t> Worker<'t> {
    /// The clock stands still until the outermost pass ends.
    #[inline]
    fn about_to_enter(&self) -> &'t Seat {
        if self.seat.is_outside() {
            self.moment.forget();
        }
        self.seat
    }

    #[inline]
    pub fn enter(&self) -> Pass<'t> {
        self.about_to_enter().enter()
    }

    pub fn alone(&self) -> Alone<'t> {
        self.about_to_enter().alone()
    }

    pub(super) fn try_alone(&self, patience: Duration) -> Option<Alone<'t>> {
        self.about_to_enter().try_alone(patience)
    }

    /// Holds a writer back while the stream is far behind, unless it is in a transaction.
    #[inline]
    pub fn wait_for_room(&self) {
        if self.seat.is_outside() {
            self.engine.backlog.wait_for_room();
        }
    }

    /// Lends `work` a buffer for a node.
    #[inline]
    pub fn with_buffer<R>(&mut self, work: impl FnOnce(&mut Self, &mut Copied) -> R) -> R {
        let mut buffer = self.local.spare.pop().unwrap_or_default();
        let result = work(self, &mut buffer);
        self.local.spare.push(buffer);
        result
    }
}
