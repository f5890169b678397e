//! Walking a set in order, one guard a member, so that a long walk pins nothing. The caller is
//! inside the gate.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;
use std::{iter, mem};

use super::gate::SharedGuard;
use super::lookups::{SLICE, Slice};
use super::set::Set;
use super::worker::Worker;
use crate::structure::{Copied, Key, Reach};

/// How many shards one slice may cross, however empty they are.
const SLICE_SHARDS: u64 = 8192;

/// How many expired members a search for a live one removes, and how many more it skims, unless the
/// store is replicated. It takes the rest for alive until the janitor has come.
const MOST_REMOVALS: usize = 512;
const MOST_SKIMMED: usize = 16 << 10;

/// How many members stand for all in an estimate of a set's memory.
const SAMPLE: u64 = 64;
const SAMPLE_BYTES: u64 = 1 << 20;

impl Reach {
    /// To the end of the set.
    pub fn all(with_value: bool) -> Self {
        Self { last: u64::MAX, with_value }
    }

    /// As far as a short while can take a walk from `first`.
    pub fn slice(set: &Set, first: u64, with_value: bool) -> Self {
        let within_shard = u64::MAX >> set.heads.level();
        let last = first.saturating_add(within_shard.saturating_mul(SLICE_SHARDS)) | within_shard;
        Self { last, with_value }
    }
}

impl Worker<'_> {
    /// Shows `visit` each node from `first` on, expired or not, until it breaks.
    pub fn walk<B>(
        &mut self,
        set: &Set,
        first: Key,
        reach: Reach,
        mut visit: impl FnMut(&mut Self, &mut Copied) -> ControlFlow<B>,
    ) -> Option<B> {
        self.with_buffer(|worker, node| {
            worker.with_buffer(|worker, previous| {
                let mut is_there = worker.local.access.next(&set.heads, first, reach, node);
                while is_there {
                    if let Break(reason) = visit(worker, node) {
                        return Some(reason);
                    }
                    mem::swap(node, previous);
                    let from = previous.key().just_above();
                    is_there = worker.local.access.next(&set.heads, from, reach, node);
                }
                None
            })
        })
    }

    /// Walks from the order `first` until the costs that `visit` returns have used up `budget`, and
    /// returns the order to go on from. It never stops between two members of one order.
    pub fn walk_slice(
        &mut self,
        set: &Set,
        first: u64,
        reach: Reach,
        budget: &mut usize,
        mut visit: impl FnMut(&mut Self, &mut Copied) -> usize,
    ) -> Option<u64> {
        let mut previous = None;
        let stopped = self.walk(set, Key::start_of(first), reach, |worker, node| {
            if previous.replace(node.order).is_some_and(|it| it != node.order) && *budget == 0 {
                return Break(node.order);
            }
            *budget = budget.saturating_sub(visit(worker, node));
            Continue(())
        });
        stopped.or(reach.last.checked_add(1))
    }

    /// Whether a node that a walk has copied stands for a live member. A copy may expire although
    /// its member was renewed in time, so such a one is read again.
    pub fn is_alive(&mut self, set: &Arc<Set>, node: &mut Copied) -> bool {
        if !self.moment.is_past(node.summary.deadline) {
            return true;
        }
        self.with_buffer(|worker, renewed| {
            let is_renewed = worker.read(set, node.key(), renewed);
            if is_renewed {
                mem::swap(node, renewed);
            }
            is_renewed
        })
    }

    /// Shows `visit` each live member, until it breaks. It is for walks that are known to be short.
    pub fn each<B>(
        &mut self,
        set: &Arc<Set>,
        with_value: bool,
        mut visit: impl FnMut(&mut Self, &Copied) -> ControlFlow<B>,
    ) -> Option<B> {
        self.walk(set, Key::start_of(0), Reach::all(with_value), |worker, node| {
            if worker.is_alive(set, node) { visit(worker, node) } else { Continue(()) }
        })
    }

    /// About how many bytes a set takes.
    pub fn memory_of(&mut self, guard: &SharedGuard, set: &Arc<Set>) -> u64 {
        let (mut bytes, mut sampled) = (0, 0);
        self.each(set, true, |worker, node| {
            bytes += worker.engine.nodes.footprint(node.member.len(), node.content());
            sampled += 1;
            if sampled < SAMPLE && bytes < SAMPLE_BYTES { Continue(()) } else { Break(()) }
        });
        Set::footprint(set.name(guard))
            + set.index_bytes(guard)
            + bytes * set.size() / sampled.max(1)
    }

    /// Whether the set has no member, or only expired ones.
    pub fn is_empty(&mut self, set: &Arc<Set>) -> bool {
        if set.is_spent(self.moment) {
            return true;
        }
        // Beside shared writes zero proves nothing: a member may be uncounted before it is counted.
        if !set.is_timed() && (set.size() > 0 || self.is_in_transaction()) {
            return set.size() == 0;
        }
        let (mut removals, mut skimmed) = (0..MOST_REMOVALS, 0..MOST_SKIMMED);
        let find_alive = |worker: &mut Self, node: &mut Copied| {
            let is_alive = !worker.moment.is_past(node.summary.deadline)
                || match removals.next() {
                    Some(_) => worker.is_alive(set, node),
                    None => !worker.moment.is_final() || skimmed.next().is_none(),
                };
            if is_alive { Break(()) } else { Continue(()) }
        };
        self.walk(set, Key::start_of(0), Reach::all(false), find_alive).is_none()
    }

    /// Links in the heads of about `count` shards, from that of `last` down, which spares requests the
    /// work. Returns the order to go on from.
    ///
    /// A head's place is sought from its parent. Going down, no new head lies between the two yet.
    pub fn open_shards(&mut self, set: &Set, last: u64, count: usize) -> Option<u64> {
        let within_shard = u64::MAX >> set.heads.level();
        let mut orders = iter::successors(Some(last), |it| (it & !within_shard).checked_sub(1));
        for _ in 0..count.div_ceil(SLICE) {
            let starts = orders.by_ref().take(SLICE).map(|it| Key::start_of(it & !within_shard));
            let starts = starts.map(|key| (&set.heads, key));
            self.local.access.lookup_all(&starts.collect::<Slice<_>>(), &mut [None; SLICE]);
        }
        orders.next()
    }
}
