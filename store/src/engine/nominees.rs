//! Sets that were seen empty, or far below the size that they once had. The janitor reviews them,
//! and until then a count of the keys has to leave the empty ones out.

use std::collections::VecDeque;
use std::sync::Arc;

use crossbeam_queue::SegQueue;

use super::set::{Flag, Set};
use crate::kind::Kind;
use crate::record::KeyspaceId;
use crate::sync::{Mutex, MutexGuard};

#[derive(Default)]
pub(crate) struct Nominees {
    inbox: SegQueue<Arc<Set>>,
    queue: Mutex<VecDeque<Arc<Set>>>,
}

/// All the nominees so far. Nobody else reviews or counts them while this lives.
pub(crate) struct Review<'n>(pub(super) MutexGuard<'n, VecDeque<Arc<Set>>>);

impl Nominees {
    pub(super) fn add(&self, set: &Arc<Set>) {
        if !set.is(Flag::Nominated) && set.raise(Flag::Nominated) {
            self.inbox.push(set.clone());
        }
    }

    pub fn review(&self) -> Review<'_> {
        let mut queue = self.queue.lock().unwrap();
        queue.extend((0..self.inbox.len()).map_while(|_| self.inbox.pop()));
        Review(queue)
    }
}

impl Review<'_> {
    /// The keyspace of each set that is empty and still has its name, its kind, and whether
    /// it has a deadline.
    pub fn empty_sets(&self) -> impl Iterator<Item = (KeyspaceId, Kind, bool)> {
        let empty = self.0.iter().filter(|set| set.is(Flag::Bound) && set.size() == 0);
        empty.map(|set| (set.keyspace(), set.kind(), set.deadline().is_some()))
    }
}
