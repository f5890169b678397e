//! The end of what has left the catalog. After a grace period a dropped set's members are removed
//! through the scheme, and its header is freed when the last holder has let go. So a stalled thread
//! keeps its root, and pins no more members than its scheme would anyway.

use std::collections::VecDeque;
use std::sync::Arc;

use super::expiry::Expiry;
use super::{Pace, SLICE};
use crate::engine::Worker;
use crate::engine::catalog::{Keyspace, Retired};
use crate::engine::gate::Grace;
use crate::engine::set::{Flag, Set};
use crate::structure::{Reach, Step};

#[derive(Default)]
pub struct DeferredFree {
    waiting: Option<(Grace, Vec<Retired>)>,
    /// Those that were flushed, whose sets are yet to be taken out.
    keyspaces: Vec<Arc<Keyspace>>,
    /// Each with the order up to which it has been emptied.
    emptying: VecDeque<(Arc<Set>, u64)>,
    emptied: VecDeque<Arc<Set>>,
}

impl DeferredFree {
    pub(super) fn run(&mut self, worker: &mut Worker, expiry: &mut Expiry) -> Pace {
        if self.waiting.is_none() {
            let retired = worker.engine.catalog.take_retired();
            self.waiting = (!retired.is_empty()).then(|| (worker.engine.gate.grace(), retired));
        }
        if let Some((_, retired)) = self.waiting.take_if(|(grace, _)| grace.is_over()) {
            for retired in retired {
                match retired {
                    Retired::Set(set) => self.emptying.push_back((set, 0)),
                    Retired::Keyspace(keyspace) => self.keyspaces.push(keyspace),
                    Retired::Table(_) | Retired::Name(_) => {}
                }
            }
        }
        let is_busy = self.drain() | self.empty(worker) | self.free(worker, expiry);
        match self.waiting {
            _ if is_busy => Pace::Now,
            Some(_) => Pace::Soon,
            None => Pace::Idle,
        }
    }

    /// Takes sets out of the flushed keyspaces, as fast as they are emptied.
    fn drain(&mut self) -> bool {
        while self.emptying.len() < SLICE {
            let Some(keyspace) = self.keyspaces.last() else { return false };
            let set = keyspace
                .pop()
                .unwrap_or_else(|| self.keyspaces.pop().expect("it was just seen").strings.clone());
            // A change of role drops such sets too.
            self.emptying.extend(set.raise(Flag::Dropped).then_some((set, 0)));
        }
        true
    }

    fn empty(&mut self, worker: &mut Worker) -> bool {
        let mut budget = SLICE;
        while budget > 0 {
            let Some((set, from)) = self.emptying.pop_front() else {
                self.emptying.shrink_to(SLICE);
                return false;
            };
            let (_guard, reach) = (worker.enter(), Reach::slice(&set, from, false));
            budget -= 1;
            let rest = worker.walk_slice(&set, from, reach, &mut budget, |worker, node| {
                worker.local.access.change(&set.heads, node.key(), None, &mut |_, _| Step::Remove);
                1
            });
            if let Some(rest) = rest {
                self.emptying.push_back((set, rest));
                break;
            }
            worker.engine.evictor.iter().for_each(|evictor| evictor.forget(set.id));
            self.emptied.push_back(set);
        }
        true
    }

    /// Says whether it has freed any and left more.
    fn free(&mut self, worker: &Worker, expiry: &mut Expiry) -> bool {
        let (engine, before, guard) = (worker.engine, self.emptied.len(), worker.enter());
        for _ in 0..before.min(SLICE) {
            let Some(set) = self.emptied.pop_front() else { break };
            match engine.catalog.free(&guard, &set, || engine.nodes.borrows_heads()) {
                Some(true) => expiry.forget(set.id),
                Some(false) => {}
                None => self.emptied.push_back(set),
            }
        }
        (1..before).contains(&self.emptied.len())
    }
}
