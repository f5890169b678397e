//! Where writers leave their marks for the flusher, and wait for its answer.

use std::collections::HashMap;
use std::mem;
use std::sync::{Condvar, Mutex, MutexGuard};
use std::time::Duration;

use futures_channel::oneshot;

use super::SyncError;

/// Past this, a writer's thread waits for the flusher. It takes huge batches or a slow disk.
pub const MAX_BYTES: usize = 16 << 20;
/// What a mark costs beyond its text.
const MARK_BYTES: usize = 48;

/// The members that may differ from the disk, by set. A set is there without any if it was dropped.
pub type Marks = HashMap<Box<str>, Vec<Box<str>>>;
pub type Waiter = oneshot::Sender<Result<(), SyncError>>;

#[derive(Default)]
pub struct Backlog {
    state: Mutex<State>,
    /// Wakes the flusher.
    urgent: Condvar,
    /// Wakes writers that found the backlog full.
    emptied: Condvar,
}

#[derive(Default)]
struct State {
    round: Round,
    bytes: usize,
    failure: Option<SyncError>,
    closed: bool,
}

/// All that came in since the flusher last looked.
#[derive(Default)]
pub struct Round {
    pub marks: Marks,
    pub waiters: Vec<Waiter>,
    pub is_last: bool,
}

impl Backlog {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Call it after the operation: the flusher must not find the mark and miss the change.
    #[inline(never)]
    pub fn mark<'a>(&self, set: &str, members: impl IntoIterator<Item = &'a str>) {
        let members = members.into_iter().map(Box::from).collect();
        let full = |state: &mut State| state.bytes >= MAX_BYTES && !state.closed;
        self.push(self.emptied.wait_while(self.lock(), full).unwrap(), set, members);
    }

    /// Never waits, as readers and the flusher itself remove expired members too. There cannot be
    /// more of these marks than there were members.
    pub fn mark_expired(&self, set: &str, member: &str) {
        self.push(self.lock(), set, vec![member.into()]);
    }

    fn push(&self, mut state: MutexGuard<State>, set: &str, members: Vec<Box<str>>) {
        if state.closed {
            return;
        }
        state.bytes += set.len() + MARK_BYTES;
        state.bytes += members.iter().map(|member| member.len() + MARK_BYTES).sum::<usize>();
        match state.round.marks.get_mut(set) {
            Some(marked) => marked.extend(members),
            None => drop(state.round.marks.insert(set.into(), members)),
        }
        if state.bytes >= MAX_BYTES {
            self.urgent.notify_one();
        }
    }

    /// Joins the next round, which holds or follows every mark made so far.
    pub fn synced(&self) -> impl Future<Output = Result<(), SyncError>> + Send + use<> {
        let (waiter, answer) = oneshot::channel();
        let mut state = self.lock();
        match state.writable() {
            Ok(()) => state.round.waiters.push(waiter),
            failure => drop(waiter.send(failure)),
        }
        if state.round.waiters.len() == 1 {
            self.urgent.notify_one();
        }
        async { answer.await.unwrap_or_else(|_| Err(SyncError::closed())) }
    }

    pub fn writable(&self) -> Result<(), SyncError> {
        self.lock().writable()
    }

    /// Takes the round as soon as someone waits for it, or else after `patience`.
    pub fn take(&self, patience: Duration) -> Round {
        let calm = |s: &mut State| s.round.waiters.is_empty() && s.bytes < MAX_BYTES && !s.closed;
        let (mut state, _) = self.urgent.wait_timeout_while(self.lock(), patience, calm).unwrap();
        state.bytes = 0;
        self.emptied.notify_all();
        Round { is_last: state.closed, ..mem::take(&mut state.round) }
    }

    /// Takes note of how a round went. Writes are refused from a failure to the next success.
    pub fn report(&self, outcome: &Result<(), SyncError>) {
        let before = mem::replace(&mut self.lock().failure, outcome.clone().err());
        match (before, outcome) {
            (None, Err(error)) => tracing::error!("writes are refused, as {error}"),
            (Some(_), Ok(())) => tracing::info!("the disk has caught up, and takes writes again"),
            _ => {}
        }
    }

    /// Makes the next round the last, and refuses what comes after.
    pub fn close(&self) {
        self.lock().closed = true;
        self.urgent.notify_one();
        self.emptied.notify_all();
    }
}

impl State {
    fn writable(&self) -> Result<(), SyncError> {
        if self.closed {
            Err(SyncError::closed())
        } else {
            self.failure.clone().map_or(Ok(()), Err)
        }
    }
}
