//! The janitor's side of expiry: it keeps the timers, and removes what nobody has asked about.
//! Where the store follows another, removals come with the stream, and timers are only kept.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::mem;
use std::ops::ControlFlow::Continue;
use std::sync::Arc;
use std::sync::atomic::Ordering::{AcqRel, Acquire};

use super::schedule::Schedule;
use super::{Pace, SLICE};
use crate::engine::set::{Flag, Set};
use crate::engine::timers::{Timer, Wake};
use crate::engine::{self, Blocked, Deadline, SharedGuard, Worker};
use crate::structure::{Copied, Key, Reach};

/// How long it leaves alone what has expired in a key that is in use, in milliseconds.
const RETRY: u64 = 100;

#[derive(Default)]
pub struct Expiry {
    schedule: Schedule,
    wakes: BinaryHeap<Reverse<Wake>>,
    /// Sets whose members are being given new timers, each with the order to go on from.
    sweeps: VecDeque<(Arc<Set>, u64)>,
}

impl Expiry {
    pub(super) fn run(&mut self, worker: &mut Worker) -> Pace {
        let engine = worker.engine;
        // Under the store's lock an id may lead to other strings for a while, and timers be lost.
        let guard = worker.enter();
        if engine.locks.is_store_locked() {
            return Pace::Idle;
        }
        self.collect(worker, &guard);
        let pace = if engine.journal.is_busy() {
            Pace::Soon
        } else if self.fire_timers(worker, &guard)
            | self.wake_sets(worker, &guard)
            | self.sweep(worker)
        {
            Pace::Now
        } else {
            Pace::Idle
        };
        let wakes = self.wakes.capacity() * size_of::<Wake>();
        engine.timers.report(self.schedule.bytes() + wakes as u64);
        pace
    }

    fn collect(&mut self, worker: &Worker, guard: &SharedGuard) {
        let engine = worker.engine;
        for inbox in engine.timers.take() {
            self.wakes.extend(inbox.wakes.into_iter().map(Reverse));
            for run in inbox.timers.chunk_by(|one, next| one.0 == next.0) {
                if let Some(set) = engine.catalog.by_id(guard, run[0].0) {
                    self.schedule.add(set.id, run.iter().map(|&(_, timer)| timer));
                    self.review(&set);
                }
            }
        }
        // A set has one wake that counts. The others were overtaken, or their sets are gone.
        let sets = engine.catalog.register().ids_in_use();
        let strings =
            || engine.catalog.keyspaces(guard).filter(|it| it.strings.was_ever_used()).count();
        if self.wakes.len() > 2 * sets && self.wakes.len() > 2 * (sets + strings()) {
            let mut wakes = mem::take(&mut self.wakes).into_vec();
            wakes.retain(|&Reverse(wake)| due_set(worker, guard, wake).is_some());
            wakes.sort_unstable();
            wakes.dedup();
            self.wakes = wakes.into();
        }
        if self.wakes.len() <= self.wakes.capacity() / 4 {
            self.wakes.shrink_to(2 * self.wakes.len());
        }
    }

    /// Makes a set's timers anew once most of them stand for members that are gone.
    pub(super) fn review(&mut self, set: &Arc<Set>) {
        let is_stale = self.schedule.timers_of(set.id) as u64 > 2 * set.size() + 64;
        if is_stale && set.raise(Flag::Sweeping) {
            self.schedule.remove(set.id);
            self.sweeps.push_back((set.clone(), 0));
        }
    }

    pub(super) fn forget(&mut self, id: u32) {
        self.schedule.remove(id);
    }

    fn fire_timers(&mut self, worker: &mut Worker, guard: &SharedGuard) -> bool {
        let (mut due, mut budget) = (Vec::new(), 4 * SLICE);
        while budget > 0 && !worker.engine.journal.is_following() {
            let now = worker.moment.now();
            let Some(id) = self.schedule.pop_due(now, SLICE, &mut due) else { return false };
            budget = budget.saturating_sub(due.len() + 8);
            if let Some(set) = worker.engine.catalog.by_id(guard, id) {
                due.chunks(engine::SLICE).for_each(|timers| fire(worker, &set, timers));
            }
            due.clear();
        }
        budget == 0
    }

    fn wake_sets(&mut self, worker: &mut Worker, guard: &SharedGuard) -> bool {
        if worker.engine.journal.is_following() {
            return false;
        }
        let now = worker.moment.now() / 1000;
        for _ in self.sweeps.len()..SLICE / 4 {
            let next = self.wakes.peek().filter(|Reverse((second, _))| u64::from(*second) <= now);
            let Some(&Reverse(wake)) = next else { return false };
            self.wakes.pop();
            let Some(set) = due_set(worker, guard, wake) else { continue };
            set.due.swap(u32::MAX, AcqRel);
            if let Some(deadline) = settle_set(worker, &set) {
                worker.engine.timers.wake(worker.local.number, &set, deadline);
            }
            if set.lower(Flag::Loose) {
                // The sweep gives every member a timer, so those that some have would be doubled.
                self.schedule.remove(set.id);
                self.sweeps.push_back((set, 0));
            }
        }
        true
    }

    fn sweep(&mut self, worker: &mut Worker) -> bool {
        let mut budget = SLICE;
        while budget > 0 {
            let Some((set, from)) = self.sweeps.pop_front() else { return budget < SLICE };
            if set.is_dropped() {
                continue;
            }
            let reach = Reach::slice(&set, from, false);
            let rest = worker.walk_slice(&set, from, reach, &mut budget, |worker, node| {
                if let Some(deadline) = settle(worker, &set, node) {
                    worker.engine.timers.arm(worker.local.number, &set, node.order, deadline);
                }
                1
            });
            if let Some(rest) = rest {
                self.sweeps.push_back((set, rest));
                break;
            }
            set.lower(Flag::Sweeping);
        }
        true
    }
}

/// The set that a wake is for, if it still counts.
fn due_set(worker: &Worker, guard: &SharedGuard, (second, id): Wake) -> Option<Arc<Set>> {
    worker.engine.catalog.by_id(guard, id).filter(|set| set.due.load(Acquire) == second)
}

/// Removes what has expired among the orders of each timer. One timer stays for all that has not,
/// so members that share it cannot multiply it.
fn fire(worker: &mut Worker, set: &Arc<Set>, timers: &[Timer]) {
    if set.is_dropped() {
        return;
    }
    let targets = timers.iter().map(|timer| (&set.heads, Key::start_of(timer.orders().0)));
    worker.local.access.prefetch(&targets.collect::<engine::Slice<_>>());
    for (first, last) in timers.iter().map(|timer| timer.orders()) {
        let (reach, mut earliest) = (Reach { last, with_value: false }, None::<Deadline>);
        worker.walk::<()>(set, Key::start_of(first), reach, |worker, node| {
            earliest = earliest.into_iter().chain(settle(worker, set, node)).min();
            Continue(())
        });
        earliest.inspect(|&next| worker.engine.timers.arm(worker.local.number, set, first, next));
    }
}

/// Removes the node if it has expired, and returns the deadline that is left in its place.
fn settle(worker: &mut Worker, set: &Arc<Set>, node: &Copied) -> Option<Deadline> {
    if worker.moment.is_past(node.summary.deadline) && !worker.engine.journal.is_following() {
        return worker.try_expire(set, node.key()).map_or(retry(worker), |left| left?.deadline);
    }
    node.summary.deadline
}

/// The same for the set's own deadline.
fn settle_set(worker: &mut Worker, set: &Arc<Set>) -> Option<Deadline> {
    let is_past = |worker: &Worker| worker.moment.is_past(set.deadline());
    match is_past(worker).then(|| worker.try_drop_set(set, |worker| is_past(worker))) {
        None | Some(Ok(false)) => set.deadline(),
        Some(Ok(true)) => None,
        Some(Err(Blocked)) => retry(worker),
    }
}

fn retry(worker: &Worker) -> Option<Deadline> {
    Deadline::new(worker.moment.now() + RETRY)
}
