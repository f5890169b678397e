//! Long locks, and whoever waits for one. Tickets name their exact keys, and are granted in the
//! order in which they were taken, so none starves.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;
use std::task::{Context, Poll, Waker};

use super::{Intent, KeyId};
use crate::sync::{Condvar, Mutex, MutexGuard};

/// What a ticket asks for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Request {
    /// A turn at the stripes. It holds back only long work that came later.
    #[default]
    Brief,
    /// Its keys, until it is dropped.
    Long,
    /// Every key. Brief work passes it while it waits.
    Store,
}

#[derive(Default)]
pub struct Queue {
    state: Mutex<State>,
    changed: Condvar,
}

#[derive(Default)]
struct State {
    /// By number. They are kept apart since they never wait for each other.
    brief: BTreeMap<u64, Entry>,
    long: BTreeMap<u64, Entry>,
    issued: u64,
}

struct Entry {
    request: Request,
    intent: Intent,
    keys: BTreeSet<KeyId>,
    is_granted: bool,
    /// Odd while long work runs under it.
    runs: u64,
    waker: Option<Waker>,
}

impl Entry {
    fn must_wait_for(&self, other: &Self) -> bool {
        match (self.request, other.request) {
            (Request::Brief, Request::Store) => other.is_granted,
            (Request::Store, _) | (_, Request::Store) => true,
            _ => self.intent.conflicts_with(other.intent) && !self.keys.is_disjoint(&other.keys),
        }
    }

    fn holds(&self, key: KeyId, against: Intent) -> bool {
        self.is_granted && self.intent.conflicts_with(against) && self.keys.contains(&key)
    }
}

impl State {
    fn tickets(&mut self, request: Request) -> &mut BTreeMap<u64, Entry> {
        if request == Request::Brief { &mut self.brief } else { &mut self.long }
    }

    fn may_go(&self, number: u64, entry: &Entry) -> bool {
        // A later one can be in the way if it has been extended since it was granted.
        let mut long = self.long.iter().filter(|&(&other, it)| other < number || it.is_granted);
        !long.any(|(_, other)| entry.must_wait_for(other))
            && (entry.request == Request::Brief
                || !self.brief.range(..number).any(|(_, other)| entry.must_wait_for(other)))
    }

    /// Grants each waiting ticket of this kind that may go.
    fn review(&mut self, request: Request) {
        let waiting = self.tickets(request).iter().filter(|(_, entry)| !entry.is_granted);
        for number in Vec::from_iter(waiting.map(|(&number, _)| number)) {
            let entry = self.brief.get(&number).unwrap_or_else(|| &self.long[&number]);
            if self.may_go(number, entry) {
                let entry = self.tickets(request).get_mut(&number).expect("it was just seen");
                entry.is_granted = true;
                entry.waker.take().into_iter().for_each(Waker::wake);
            }
        }
    }
}

impl Queue {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    pub fn enqueue(self: &Arc<Self>, request: Request, intent: Intent, keys: &[KeyId]) -> Ticket {
        let keys = keys.iter().copied().collect();
        let mut entry = Entry { request, intent, keys, is_granted: false, runs: 0, waker: None };
        let mut state = self.state();
        state.issued += 1;
        let number = state.issued;
        entry.is_granted = state.may_go(number, &entry);
        state.tickets(request).insert(number, entry);
        Ticket { queue: self.clone(), number, request, intent }
    }

    /// Whether a long lock on `key` stands in the way of `intent`.
    #[cold]
    pub fn is_held(&self, key: KeyId, intent: Intent) -> bool {
        self.state().long.values().any(|entry| entry.holds(key, intent))
    }

    pub fn write_within(&self, keys: RangeInclusive<KeyId>) -> Option<KeyId> {
        let state = self.state();
        let mut writers =
            state.long.values().filter(|it| it.is_granted && it.intent == Intent::Write);
        writers.find_map(|entry| entry.keys.range(keys.clone()).next().copied())
    }

    /// A ticket that is only granted is not waited for: its owner may be waiting for the caller.
    pub fn outlast_runs(&self) {
        let mut state = self.state();
        let running = state.long.iter().filter(|(_, entry)| entry.runs % 2 == 1);
        for (number, runs) in Vec::from_iter(running.map(|(&number, entry)| (number, entry.runs))) {
            while state.long.get(&number).is_some_and(|entry| entry.runs == runs) {
                state = self.changed.wait(state).unwrap();
            }
        }
    }
}

/// A place in the queue, which dropping it gives up.
pub(crate) struct Ticket {
    queue: Arc<Queue>,
    number: u64,
    request: Request,
    intent: Intent,
}

impl Ticket {
    pub fn is_for(&self, request: Request, intent: Intent) -> bool {
        self.request == request && self.intent >= intent
    }

    /// Says that long work begins to run under it, or has ended.
    pub fn count_run(&self) {
        self.queue.state().long.get_mut(&self.number).expect("it is queued").runs += 1;
        self.queue.changed.notify_all();
    }

    pub fn keys(&self) -> Vec<KeyId> {
        self.queue.state().tickets(self.request)[&self.number].keys.iter().copied().collect()
    }

    pub fn is_granted(&self) -> bool {
        self.queue.state().tickets(self.request)[&self.number].is_granted
    }

    pub fn poll_granted(&self, cx: &mut Context) -> Poll<()> {
        let mut state = self.queue.state();
        let entry = state.tickets(self.request).get_mut(&self.number).expect("it is queued");
        if entry.is_granted {
            return Poll::Ready(());
        }
        entry.waker = Some(cx.waker().clone());
        Poll::Pending
    }

    /// Blocks until it is granted.
    pub fn wait(&self) {
        let mut state = self.queue.state();
        while !state.tickets(self.request)[&self.number].is_granted {
            state = self.queue.changed.wait(state).unwrap();
        }
    }

    /// Gives a granted long ticket one more key, unless other long work holds that. Says whether
    /// it is new.
    pub(super) fn extend(&self, key: KeyId) -> Option<bool> {
        let mut state = self.queue.state();
        let intent = state.long[&self.number].intent;
        let is_free =
            !state.long.iter().any(|(&it, other)| it != self.number && other.holds(key, intent));
        is_free.then(|| state.long.get_mut(&self.number).expect("it is queued").keys.insert(key))
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut state = self.queue.state();
        let _entry = state.tickets(self.request).remove(&self.number);
        if self.request != Request::Brief {
            state.review(Request::Brief);
        }
        state.review(Request::Long);
        drop(state);
        self.queue.changed.notify_all();
    }
}
