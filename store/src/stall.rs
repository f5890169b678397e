//! A real thread, parked in the middle of a real lookup.
//!
//! It never enters the gate, and holds no lock. Whoever starts or releases it holds a guard on
//! its behalf, so it is outside only while it is parked.

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::AcqRel;
use std::thread::{self, JoinHandle};

use crate::engine::{Engine, Set, Thread};
use crate::structure::{Copied, Key, Park, Reach, Summary};

/// A stalled thread. Dropping it releases the thread.
pub struct Stall {
    park: Arc<Park>,
    thread: Option<JoinHandle<Option<Summary>>>,
    set: Arc<Set>,
    engine: Arc<Engine>,
}

impl Stall {
    pub(crate) fn start(engine: &Arc<Engine>, name: &str) -> io::Result<Self> {
        let mut starter = Thread::new(engine);
        let worker = starter.worker();
        let (guard, mut first) = (worker.enter(), Copied::default());
        let keyspace = worker.keyspace(&guard, 0);
        let set = match keyspace.find(&guard, engine.key(name.as_bytes())) {
            Some(set) => {
                worker.local.access.next(
                    &set.heads,
                    Key::start_of(0),
                    Reach::all(false),
                    &mut first,
                );
                Arc::clone(&set)
            }
            // Any heads will do, to look for what cannot be there.
            None => Arc::clone(&keyspace.strings),
        };
        let park = Arc::<Park>::default();
        let lookup = {
            let (engine, set, park) = (engine.clone(), set.clone(), park.clone());
            move || engine.nodes.access().lookup_parked(&set.heads, first.key(), &park)
        };
        let thread = thread::Builder::new().name("stalled".into()).spawn(lookup)?;
        set.stalls.fetch_add(1, AcqRel);
        park.arrived.wait();
        Ok(Self { park, thread: Some(thread), set, engine: engine.clone() })
    }

    /// Lets the thread finish, and returns its answer. It was looking for the member that came
    /// first in the set when it started, or in an empty set, for one that cannot exist.
    pub fn release(mut self) -> bool {
        self.finish()
    }

    fn finish(&mut self) -> bool {
        let Some(thread) = self.thread.take() else { return false };
        let participant = self.engine.gate.join();
        let guard = participant.enter();
        self.park.released.open();
        let found = thread.join();
        self.set.stalls.fetch_sub(1, AcqRel);
        let found = found.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        let is_alive =
            |node: Summary| node.deadline.is_none_or(|at| at.get() >= self.engine.clock.now());
        let is_gone = self.set.is_dropped() || self.engine.catalog.is_stale(&guard, &self.set);
        let has_expired = self.set.deadline().is_some_and(|at| at.get() < self.engine.clock.now());
        found.is_some_and(is_alive) && !is_gone && !has_expired
    }
}

impl Drop for Stall {
    fn drop(&mut self) {
        self.finish();
    }
}
