//! The background work, in slices, so that no one kind of it holds up the others or the gate.

mod deferred;
mod expiry;
mod filters;
#[allow(unsafe_code)]
mod index;
mod schedule;

use std::mem;
use std::sync::Arc;
use std::time::Duration;

use self::deferred::DeferredFree;
use self::expiry::Expiry;
use self::filters::Filters;
use self::index::Index;
use super::Engine;
use super::worker::Thread;

/// How many members one slice visits, and how many shards it opens.
const SLICE: usize = 1024;

/// How long the others are kept waiting for one that is slow to stand aside.
const PATIENCE: Duration = Duration::from_millis(2);

/// How soon there is more to do.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Pace {
    Idle,
    /// Once the others have had their turn.
    Soon,
    Now,
}

pub(crate) struct Maintenance {
    thread: Thread,
    expiry: Expiry,
    index: Index,
    filters: Filters,
    deferred: DeferredFree,
    /// How many keys had been evicted at the last run.
    evicted: u64,
}

impl Maintenance {
    /// The pause when there is nothing to do.
    pub const TICK: Duration = Duration::from_millis(50);

    pub fn new(engine: &Arc<Engine>) -> Self {
        let (expiry, index, filters, deferred) = Default::default();
        Self { thread: Thread::new(engine), expiry, index, filters, deferred, evicted: 0 }
    }

    /// Works until nothing is left that is due.
    #[cfg(all(test, not(shuttle)))]
    pub fn settle(&mut self) {
        for _ in 0..3 {
            self.index.stop_resting();
            while self.run() < Self::TICK {}
        }
    }

    /// Does a slice of each kind, and returns how long to pause.
    pub fn run(&mut self) -> Duration {
        let worker = &mut self.thread.worker();
        let pace = (self.expiry.run(worker))
            .max(self.index.run(worker, &mut self.expiry))
            .max(self.filters.run(worker))
            .max(self.deferred.run(worker, &mut self.expiry));
        // Writers may be waiting for evicted sets to be freed.
        let evicted = worker.engine.evictor.as_ref().map_or(0, |evictor| evictor.count());
        let pace = if mem::replace(&mut self.evicted, evicted) < evicted {
            pace.max(Pace::Soon)
        } else {
            pace
        };
        // While it is busy, this thread reclaims in full batches like any other.
        match pace {
            Pace::Now => Duration::ZERO,
            _ if self.thread.flush() => Duration::ZERO,
            Pace::Soon => Duration::from_millis(1),
            Pace::Idle => Self::TICK,
        }
    }
}
