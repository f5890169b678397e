//! One thread's side of the engine.

use std::cell::{Cell, OnceCell};
use std::mem;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Engine;
use super::attempt::Attempt;
use super::clock::Moment;
use super::gate::{ExclusiveGuard, Participant, SharedGuard};
use super::hits::HitCounter;
use super::names::LastName;
use super::transaction::Transaction;
use crate::lock::{Intent, Locker};
use crate::structure::{Access, Copied};

/// A thread's registration with an engine.
pub(crate) struct Thread {
    pub local: Local,
    participant: Participant,
    locker: Locker,
    /// For work beside a transaction.
    second_locker: OnceCell<Locker>,
    clock_reading: Cell<Option<u64>>,
    pub engine: Arc<Engine>,
}

/// What a thread may do with the keys that it is working on.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mode {
    /// Change members, each in a step of its own. It is also the mode between operations.
    Shared,
    /// Only look, and validate afterwards.
    Optimistic,
    /// It is in a transaction.
    Locked(Intent),
    /// It is the only one that replays.
    Replaying,
}

pub(crate) struct Local {
    pub access: Box<dyn Access>,
    pub mode: Mode,
    pub attempt: Attempt,
    /// Whether an operation waits by itself, or else leaves that to the owner of `attempt`.
    pub may_wait: bool,
    pub(super) transaction: Transaction,
    /// Picks its stripes.
    pub(super) number: usize,
    pub(super) last_name: LastName,
    pub(super) hits: HitCounter,
    /// Buffers for nodes, kept to spare their allocation.
    pub(super) spare: Vec<Copied>,
}

/// A [`Thread`] at work. Its guards do not borrow it, so it can go on while they last.
pub(crate) struct Worker<'t> {
    pub engine: &'t Engine,
    pub moment: Moment<'t>,
    pub local: &'t mut Local,
    pub locker: &'t Locker,
    second_locker: &'t OnceCell<Locker>,
    participant: &'t Participant,
}

impl Thread {
    pub fn new(engine: &Arc<Engine>) -> Self {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        Self {
            local: Local {
                access: engine.nodes.access(),
                mode: Mode::Shared,
                attempt: Attempt::default(),
                may_wait: true,
                transaction: Transaction::default(),
                number: THREADS.fetch_add(1, Relaxed),
                last_name: LastName::default(),
                hits: engine.hits.counter(),
                spare: Vec::new(),
            },
            participant: engine.gate.join(),
            locker: Locker::new(&engine.locks),
            second_locker: OnceCell::new(),
            clock_reading: Cell::new(None),
            engine: engine.clone(),
        }
    }

    #[inline]
    pub fn worker(&mut self) -> Worker<'_> {
        let Self { local, participant, locker, second_locker, clock_reading, engine } = self;
        Worker {
            engine,
            moment: Moment::new(&engine.clock, clock_reading),
            local,
            locker,
            second_locker,
            participant,
        }
    }

    /// Does a slice of reclamation, and says whether there is more. A scheme that traces walks the
    /// sets for it, so it happens inside the gate.
    pub fn flush(&mut self) -> bool {
        let _guard = self.participant.enter();
        self.local.spare.clear();
        self.local.access.flush()
    }
}

impl<'t> Worker<'t> {
    #[inline]
    pub fn is_in_transaction(&self) -> bool {
        matches!(self.local.mode, Mode::Locked(_))
    }

    #[inline]
    pub fn is_outside_gate(&self) -> bool {
        self.participant.is_outside()
    }

    /// The clock stands still until the outermost guard ends, and throughout a transaction.
    #[inline]
    pub fn enter(&self) -> SharedGuard<'t> {
        if self.is_outside_gate() && !self.is_in_transaction() {
            self.moment.forget();
        }
        self.participant.enter()
    }

    pub(super) fn try_exclusive(&self, patience: Duration) -> Option<ExclusiveGuard<'t>> {
        self.participant.try_exclusive(patience)
    }

    /// Runs `work` as if another thread did, so that it is no part of any transaction under way,
    /// and finds that one's keys locked.
    pub(super) fn outside_transaction(&mut self, work: impl FnOnce(&mut Worker)) {
        if !self.is_in_transaction() {
            return work(self);
        }
        let (engine, reading) = (self.engine, Cell::new(None));
        let mode = mem::replace(&mut self.local.mode, Mode::Shared);
        let transaction = mem::take(&mut self.local.transaction);
        let attempt = mem::take(&mut self.local.attempt);
        work(&mut Worker {
            moment: Moment::new(&engine.clock, &reading),
            local: self.local,
            locker: self.second_locker.get_or_init(|| Locker::new(&engine.locks)),
            ..*self
        });
        (self.local.mode, self.local.transaction, self.local.attempt) =
            (mode, transaction, attempt);
    }

    /// Lends `work` a buffer for a node.
    #[inline]
    pub fn with_buffer<R>(&mut self, work: impl FnOnce(&mut Self, &mut Copied) -> R) -> R {
        let mut buffer = self.take_buffer();
        let result = work(self, &mut buffer);
        self.give_buffer(buffer);
        result
    }

    #[inline]
    pub fn take_buffer(&mut self) -> Copied {
        self.local.spare.pop().unwrap_or_default()
    }

    #[inline]
    pub fn give_buffer(&mut self, buffer: Copied) {
        self.local.spare.push(buffer);
    }
}
