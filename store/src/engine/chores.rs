//! The background work, in slices, so that no one kind of it holds up the others.

use std::collections::VecDeque;
use std::iter;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::Core;
use super::set::Set;
use super::timers::Schedule;
use super::worker::Thread;
use crate::structure::{Algorithm, Key, LinkOf};

/// How many members one slice expires or evicts, and how many shards it opens.
const SLICE: usize = 1024;

pub(super) struct Chores<T: Algorithm> {
    thread: Thread<T>,
    schedule: Schedule<LinkOf<T>>,
    /// Sets that have just been split, each with the order up to which its new heads are linked in.
    opening: VecDeque<(Arc<Set<LinkOf<T>>>, u64)>,
    /// Dropped sets, each with the order up to which it has been emptied.
    emptying: VecDeque<(Arc<Set<LinkOf<T>>>, u64)>,
}

impl<T: Algorithm> Chores<T> {
    pub fn new(core: Arc<Core<T>>) -> Self {
        Self {
            thread: Thread::new(core),
            schedule: Schedule::new(),
            opening: VecDeque::new(),
            emptying: VecDeque::new(),
        }
    }

    /// Says whether there is more to do right now.
    pub fn run(&mut self) -> bool {
        let busy = self.split_large_sets() | self.expire() | self.empty_dropped_sets();
        self.thread.core.sets.forget_empty();
        // While it is busy, this thread reclaims in full batches like any other.
        busy || self.thread.handle.flush()
    }

    /// A search links its shard's head in if need be. Searching each shard once spares requests that.
    fn split_large_sets(&mut self) -> bool {
        self.opening.extend(self.thread.core.sets.relieve_crowding().map(|set| (set, 0)));
        let Some((set, from)) = self.opening.pop_front() else { return false };
        let width = u64::MAX / set.heads.shards() + 1;
        let mut starts = iter::successors(Some(from), |start| start.checked_add(width));
        let searched = starts.by_ref().take(SLICE).try_for_each(|start| {
            self.thread.enter(&set, &(), |members| members.contains(Key::start_of(start)).map(drop))
        });
        self.opening.extend(searched.ok().and(starts.next()).map(|next| (set, next)));
        true
    }

    fn expire(&mut self) -> bool {
        let sets = self.thread.core.sets.clone();
        let behind = self.schedule.catch_up(&sets.timers, 4 * SLICE);
        let now = sets.timers.now();
        for _ in 0..SLICE {
            let Some((set, order)) = self.schedule.pop_due(now) else { return behind };
            self.thread.walk(&set, Key::start_of(order), false, |members, node| {
                if node.order != order {
                    return ControlFlow::Break(());
                }
                members.expire(node.key());
                ControlFlow::Continue(())
            });
            sets.nominate(&set);
        }
        true
    }

    fn empty_dropped_sets(&mut self) -> bool {
        let core = self.thread.core.clone();
        self.emptying.extend(iter::from_fn(|| core.sets.dropped.pop()).map(|set| (set, 0)));
        let mut budget = SLICE;
        for _ in 0..self.emptying.len() {
            let Some((set, from)) = self.emptying.pop_front() else { break };
            let may_evict = set.size() > 0 && !core.sets.intents.any_for(set.generation);
            let stopped_at = may_evict.then(|| {
                self.thread.walk(&set, Key::start_of(from), false, |members, node| {
                    members.evict(node.key());
                    budget -= 1;
                    if budget == 0 {
                        ControlFlow::Break(node.order)
                    } else {
                        ControlFlow::Continue(())
                    }
                })
            });
            if let Some(Some(order)) = stopped_at {
                self.emptying.push_back((set, order));
                return true;
            }
            // A set that is still held may get a late insert, so it comes round again.
            let held = core.sets.bury(set, || core.domain.borrows_roots());
            self.emptying.extend(held.map(|set| (set, 0)));
        }
        false
    }
}
