//! Keeping each set's heads in proportion to its members, and forgetting sets that have none.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Acquire;
use std::time::Instant;

use super::expiry::Expiry;
use super::{Maintenance, PATIENCE, Pace, SLICE};
use crate::engine::gate::ExclusiveGuard;
use crate::engine::set::{Flag, Set};
use crate::engine::{Blocked, Worker};
use crate::structure::BASE_LEVEL;

/// How many shards are merged while the others stand aside: under a millisecond of work.
const MERGED: u64 = 16 << 10;

#[derive(Default)]
pub struct Index {
    /// Sets that have just been split, each with the order down to which its new heads are linked in.
    opening: VecDeque<(Arc<Set>, u64)>,
    /// Sets that have fallen far below the size that they had.
    shrunken: Vec<Arc<Set>>,
    /// Sets that have too many heads, by address.
    merging: BTreeMap<usize, Merge>,
    /// The others get at least as much time as they have given.
    leave_alone_until: Option<Instant>,
}

struct Merge {
    set: Arc<Set>,
    /// The level that it has gone down to, and the next shard of that level to join.
    progress: Option<(u32, u64)>,
}

impl Index {
    pub(super) fn run(&mut self, worker: &mut Worker, expiry: &mut Expiry) -> Pace {
        self.split(worker).max(self.review(worker)).max(self.shrink(worker, expiry))
    }

    #[cfg(all(test, not(shuttle)))]
    pub(super) fn stop_resting(&mut self) {
        self.leave_alone_until = None;
    }

    fn split(&mut self, worker: &mut Worker) -> Pace {
        if let Some(set) = worker.engine.crowded.pop() {
            // Outside the gate, as it is slow. Only this thread takes heads away.
            worker.reserve_shards(&set, set.size());
            set.set_crowded(false);
            self.opening.push_back((set, u64::MAX));
        }
        let Some((set, from)) = self.opening.pop_front() else { return Pace::Idle };
        let _guard = worker.enter();
        if !set.is_dropped() {
            self.opening.extend(worker.open_shards(&set, from, SLICE).map(|rest| (set, rest)));
        }
        Pace::Now
    }

    /// Forgets the nominees that are empty, and picks out those that have shrunk.
    fn review(&mut self, worker: &mut Worker) -> Pace {
        let (engine, mut forgotten) = (worker.engine, 0);
        let mut review = engine.nominees.review();
        for set in (0..SLICE).map_while(|_| review.0.pop_front()) {
            set.lower(Flag::Nominated);
            if set.size() > 0 || set.holds_strings() || engine.journal.is_following() {
                self.shrunken.extend(set.is_shrunken().then_some(set));
            } else {
                match worker.try_drop_set(&set, |_| set.size() == 0) {
                    Ok(true) => forgotten += 1,
                    Ok(false) | Err(Blocked) => engine.nominees.add(&set),
                }
            }
        }
        if review.0.is_empty() {
            review.0.shrink_to(SLICE);
            return Pace::Idle;
        }
        if forgotten > 0 { Pace::Now } else { Pace::Soon }
    }

    fn shrink(&mut self, worker: &mut Worker, expiry: &mut Expiry) -> Pace {
        let started = Instant::now();
        if self.shrunken.is_empty() && self.merging.is_empty() {
            return Pace::Idle;
        }
        if self.leave_alone_until.is_some_and(|until| started < until) {
            return Pace::Soon;
        }
        let Some(exclusive) = worker.try_exclusive(PATIENCE) else {
            self.leave_alone_until = Some(Instant::now() + 4 * PATIENCE);
            return Pace::Soon;
        };
        for set in (0..SLICE).map_while(|_| self.shrunken.pop()) {
            if !set.is_dropped() {
                set.rescale(&exclusive);
                // In stripes, it may have fallen to nothing unnoticed.
                worker.count(&set, 0);
                worker
                    .engine
                    .catalog
                    .sub_bytes(set.filter().map_or(0, |it| it.discard(&exclusive)));
                expiry.review(&set);
                let address = Arc::as_ptr(&set).addr();
                self.merging.entry(address).or_insert(Merge { set, progress: None });
            }
        }
        let mut budget = MERGED;
        self.merging
            .retain(|_, merge| budget == 0 || merge.advance(worker, &exclusive, &mut budget));
        let is_done = self.shrunken.is_empty() && budget > 0;
        let rest = if is_done { Maintenance::TICK / 2 } else { started.elapsed() };
        self.leave_alone_until = Some(Instant::now() + rest);
        if is_done { Pace::Idle } else { Pace::Soon }
    }
}

impl Merge {
    /// Says whether there is more to do.
    fn advance(&mut self, worker: &mut Worker, _: &ExclusiveGuard, budget: &mut u64) -> bool {
        let Self { set, progress } = self;
        while *budget > 0 && !set.is_dropped() {
            if set.stalls.load(Acquire) > 0 {
                return true;
            }
            let present = set.heads.level();
            let is_sparse = present > BASE_LEVEL && 4 * set.size() < set.heads.shards();
            let (level, next) = match progress.take() {
                // If it has grown meanwhile, searches link the heads in again as they need them.
                Some((level, next)) if level == present => (level, next),
                _ if is_sparse && worker.engine.splits => (present - 1, 0),
                _ => return false,
            };
            let end = (next + *budget).min(1 << level);
            // SAFETY: the other threads stand aside, and none is stalled in this set. Only this
            // thread lowers the level, and it has finished with each level above.
            let freed = unsafe { worker.local.access.merge(&set.heads, level, next..end) };
            worker.engine.catalog.sub_bytes(freed as u64);
            *budget -= end - next;
            *progress = (end < 1 << level).then_some((level, end));
        }
        !set.is_dropped()
    }
}
