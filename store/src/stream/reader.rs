//! From memory to records: commit batches of what has changed, and scans of everything.

use std::sync::Arc;
use std::thread;
use std::time::Duration;

use crate::SyncError;
use crate::engine::{SLOTS, Set, SharedGuard, Thread, Worker};
use crate::journal::{Taken, Waiter};
use crate::record::{Encoder, KeyspaceId, Update};
use crate::structure::Reach;
use crate::sync::Backoff;

/// About how large each payload of a scan is.
const PAYLOAD_BYTES: usize = 256 << 10;
/// About how much a scan reads under one guard.
const SLICE_BYTES: usize = 16 << 10;

/// One thread's way to read a store's changes and contents.
pub struct Reader {
    thread: Thread,
    taken: Taken,
    has_taken_last: bool,
}

/// The writers that wait for one commit batch. Dropping it tells them that the stream is closed.
#[must_use]
pub struct Round {
    waiters: Vec<Waiter>,
    is_last: bool,
}

impl Round {
    /// Whether the stream has been closed.
    pub fn is_last(&self) -> bool {
        self.is_last
    }

    /// Whether anyone waits for it, which they may though it is empty.
    pub fn is_awaited(&self) -> bool {
        !self.waiters.is_empty()
    }

    /// Tells the writers whether it is kept. It is kept only if every earlier batch is.
    pub fn finish(self, outcome: Result<(), SyncError>) {
        self.waiters.into_iter().for_each(|waiter| drop(waiter.send(outcome.clone())));
    }
}

impl Reader {
    pub(super) fn new(thread: Thread) -> Self {
        Self { thread, taken: Taken::default(), has_taken_last: false }
    }

    /// Appends the next batch to `payload`, as soon as someone waits for it or much has changed, or
    /// else after `patience`. Only one thread takes batches.
    pub fn round(&mut self, patience: Duration, payload: &mut Vec<u8>) -> Round {
        let journal = &self.thread.engine.journal;
        let (waiters, is_last) = journal.take_waiters(patience);
        journal.take_changes(&mut self.taken, payload);
        self.has_taken_last = is_last;
        Round { waiters, is_last }
    }

    /// Gives `emit` everything, in payloads of a few hundred kilobytes, and holds no protection
    /// while it runs. On a leader the result counts only once a later
    /// [`synced`](super::Stream::synced) has succeeded.
    pub fn scan<E>(&mut self, mut emit: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        let engine = self.thread.engine.clone();
        let _logged = engine.rollbacks.log();
        let (mut payload, mut place) = (Vec::new(), Place::Start);
        while !matches!(place, Place::End) {
            let mut out = Encoder::new(&mut payload);
            while !matches!(place, Place::End) && out.len() < PAYLOAD_BYTES {
                place = place.advance(&mut self.thread.worker(), &mut out);
            }
            if !payload.is_empty() {
                emit(&payload)?;
            }
            payload.clear();
        }
        // It may have seen a part of these. Once they end, the log has the rest or its undoing.
        engine.locks.outlast_long_work();
        engine.gate.in_progress().wait();
        self.thread.flush();
        Ok(())
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if self.has_taken_last || thread::panicking() {
            self.thread.engine.journal.abandon();
        }
    }
}

/// How far a scan has come.
enum Place {
    Start,
    /// The next strings are of at least this slot.
    Strings(u32),
    /// The next set has at least this id.
    Before(u32),
    /// At an order in a set.
    Within(Arc<Set>, u64),
    End,
}

impl Place {
    fn after(set: &Set) -> Self {
        if set.holds_strings() {
            Self::Strings(set.keyspace().slot() + 1)
        } else {
            Self::Before(set.id + 1)
        }
    }

    /// Goes on under one guard.
    fn advance(self, worker: &mut Worker, out: &mut Encoder<&mut Vec<u8>>) -> Self {
        let (catalog, guard) = (&worker.engine.catalog, enter_unlocked_store(worker));
        let is_gone = |set: &Set| set.is_dropped() || catalog.is_stale(&guard, set);
        let (set, first) = match self {
            Self::Start => {
                for (number, slot) in (0..SLOTS).map(|number| (number, catalog.slot_of(number))) {
                    if number != slot {
                        out.database(number, slot);
                    }
                }
                let flushed =
                    catalog.keyspaces(&guard).filter(|it| it.id != KeyspaceId(it.id.slot()));
                flushed.for_each(|keyspace| out.clear(keyspace.id));
                return Self::Strings(0);
            }
            Self::Strings(slot) => {
                let mut all = (slot..SLOTS).filter_map(|slot| catalog.keyspace(&guard, slot));
                let Some(keyspace) = all.find(|it| it.strings.was_ever_used()) else {
                    return Self::Before(1);
                };
                (keyspace.strings.clone(), None)
            }
            Self::Before(id) => match catalog.register().live_from(id).next().cloned() {
                Some(set) => (set, None),
                None => return Self::End,
            },
            Self::Within(set, order) => (set, Some(order)),
            Self::End => return Self::End,
        };
        if is_gone(&set) {
            return Self::after(&set);
        }
        // Each payload stands alone, so damage to one costs no other.
        if first.is_none() || out.len() == 0 {
            describe(&guard, &set, out);
            out.size_hint(first.map_or(set.size(), |_| 0));
        }
        let first = first.unwrap_or(0);
        let reach = Reach::slice(&set, first, true);
        let rest = worker.walk_slice(&set, first, reach, &mut { SLICE_BYTES }, |_, node| {
            let before = out.len();
            out.update(&node.member, Update::Put(node.content()));
            out.len() - before
        });
        rest.map_or_else(|| Self::after(&set), |order| Self::Within(set.clone(), order))
    }
}

/// A flush may yet be undone, and no record could bring back what a scan had missed.
fn enter_unlocked_store<'t>(worker: &Worker<'t>) -> SharedGuard<'t> {
    let mut backoff = Backoff::default();
    loop {
        let guard = worker.enter();
        if !worker.engine.locks.is_store_locked() {
            return guard;
        }
        drop(guard);
        backoff.snooze();
    }
}

fn describe(guard: &SharedGuard, set: &Set, out: &mut Encoder<&mut Vec<u8>>) {
    if set.holds_strings() {
        out.select(set.id);
    } else if set.is_draft() {
        out.draft(set.id, set.kind());
    } else {
        out.key(set.header(guard));
    }
}
