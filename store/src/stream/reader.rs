//! From memory to records: rounds of what has changed, and scans of everything.

use std::collections::HashSet;
use std::sync::Arc;
use std::thread;
use std::time::Duration;

use super::Encoder;
use crate::SyncError;
use crate::engine::{
    Deadline, Mark, Marks, Pass, SLICE, STRINGS, Set, Slice, Thread, Waiter, Worker,
};
use crate::structure::{Copied, Reach};

/// About how large each payload of a scan is.
const PAYLOAD_BYTES: usize = 256 << 10;
/// About how much a scan reads in one pass.
const SLICE_BYTES: usize = 16 << 10;
/// A value this large is written once in a round, however often it was marked.
const LARGE_BYTES: usize = 256;

/// One thread's way to read a store's changes and contents.
pub struct Reader {
    thread: Thread,
    marks: Marks,
    has_taken_last: bool,
}

/// The writers that wait for one round. Dropping it tells them that the stream is closed.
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

    /// Tells the writers whether it is kept. It is kept only if every earlier round is.
    pub fn finish(self, outcome: Result<(), SyncError>) {
        self.waiters.into_iter().for_each(|waiter| drop(waiter.send(outcome.clone())));
    }
}

impl Reader {
    pub(super) fn new(thread: Thread) -> Self {
        Self { thread, marks: Marks::default(), has_taken_last: false }
    }

    /// Appends the next round to `payload`, as soon as someone waits for it or much has changed, or
    /// else after `patience`. Only one thread takes rounds.
    pub fn round(&mut self, patience: Duration, payload: &mut Vec<u8>) -> Round {
        let mut worker = self.thread.worker();
        let (backlog, gate) = (&worker.engine.backlog, &worker.engine.gate);
        let (waiters, is_last) = backlog.take_waiters(patience);
        if backlog.take_observed() {
            gate.in_progress().wait(None);
        }
        {
            // One pass, so that no transaction comes between the marks and what is read for them.
            let pass = worker.enter();
            backlog.take_marks(&mut self.marks);
            let (mut out, mut large) = (Encoder::new(payload), HashSet::new());
            for mark in self.marks.iter() {
                encode_mark(&mut worker, &pass, mark, &mut out, &mut large);
            }
        }
        self.marks.clear();
        if waiters.is_empty() {
            self.thread.flush();
        }
        self.has_taken_last = is_last;
        Round { waiters, is_last }
    }

    /// Gives `emit` everything, in payloads of a few hundred kilobytes, and holds no protection
    /// while it runs. On a leader the result counts only once a later
    /// [`synced`](super::Stream::synced) has succeeded.
    pub fn scan<E>(&mut self, mut emit: impl FnMut(&[u8]) -> Result<(), E>) -> Result<(), E> {
        let (mut payload, mut place) = (Vec::new(), Place::Before(STRINGS));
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
        Ok(())
    }
}

impl Drop for Reader {
    fn drop(&mut self) {
        if self.has_taken_last || thread::panicking() {
            self.thread.engine.backlog.abandon();
        }
    }
}

fn encode_mark<'m>(
    worker: &mut Worker,
    pass: &Pass,
    mut mark: Mark<'m>,
    out: &mut Encoder,
    large: &mut HashSet<(*const Set, &'m [u8])>,
) {
    let set = mark.set;
    if set.is_dropped() {
        return out.drop_set(set.id);
    } else if mark.shell {
        encode_shell(pass, set, 0, out);
    }
    out.select(set.id);
    worker.with_buffer(|worker, node| {
        loop {
            let keys = mark.by_ref().take(SLICE);
            let targets: Slice<_> = keys.map(|key| (&set.heads, key)).collect();
            worker.local.access.prefetch(&targets);
            for &(heads, key) in &targets {
                let identity = (Arc::as_ptr(set), key.member());
                if large.contains(&identity) {
                } else if worker.local.access.read(heads, key, node) {
                    encode_node(node, out);
                    large.extend((node.value.len() >= LARGE_BYTES).then_some(identity));
                } else {
                    out.remove(key.member());
                }
            }
            if !targets.is_full() {
                break;
            }
        }
    });
}

fn encode_shell(pass: &Pass, set: &Set, size_hint: u64, out: &mut Encoder) {
    out.set(set.id, &set.name(pass), set.deadline().map(Deadline::get), size_hint);
}

#[inline]
fn encode_node(node: &Copied, out: &mut Encoder) {
    out.put(&node.member, node.content().value, node.summary.deadline.map(Deadline::get));
}

/// How far a scan has come.
enum Place {
    /// The next set has at least this id.
    Before(u32),
    /// At an order in a set.
    Within(Arc<Set>, u64),
    End,
}

impl Place {
    /// Goes on by one pass.
    fn advance(self, worker: &mut Worker, out: &mut Encoder) -> Self {
        let pass = worker.enter();
        let (set, first) = match self {
            Self::Before(id) => {
                let next = worker.engine.catalog.register().live_from(id).next().cloned();
                let Some(set) = next else { return Self::End };
                if set.was_ever_used() || set.id != STRINGS {
                    encode_shell(&pass, &set, set.size(), out);
                }
                (set, 0)
            }
            Self::Within(set, order) if !set.is_dropped() => {
                // Each payload stands alone, so damage to one costs no other.
                if out.len() == 0 {
                    encode_shell(&pass, &set, 0, out);
                }
                (set, order)
            }
            Self::Within(set, _) => return Self::Before(set.id + 1),
            Self::End => return Self::End,
        };
        let reach = Reach::slice(&set, first, true);
        let rest = worker.walk_slice(&set, first, reach, &mut { SLICE_BYTES }, |_, node| {
            let before = out.len();
            out.select(set.id);
            encode_node(node, out);
            out.len() - before
        });
        match rest {
            Some(order) => Self::Within(set, order),
            None => Self::Before(set.id + 1),
        }
    }
}
