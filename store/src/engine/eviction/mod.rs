//! Making room at the memory cap, by evicting keys of the databases that are caches.
//!
//! Evicting turns live memory into garbage, and only the scheme turns garbage into room. So keys
//! are evicted until what is *live* is below a target, whatever the total is, and the rest of the
//! cap is headroom for garbage. If a stalled thread lets garbage fill that, writes are refused and
//! the cache keeps its keys.
//!
//! The writer that passes the target does the evicting, so eviction keeps up with any load.

mod sweep;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod usage;

use std::collections::HashMap;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::{Duration, Instant};

use self::usage::{TURNS_TO_COOL, Usage};

use super::stripes::Stripes;
use super::{Engine, Name, Set, Worker};
use crate::admission::{Budget, Urgency};
use crate::keyspace::Result;
use crate::structure::Key;
use crate::{Admission, Eviction};

/// The headroom is this fraction of the cap.
const HEADROOM_SHARE: u64 = 8;

/// How many moves of the hand a write pays for while it would fit anyway, and how many are brief.
const SPARE_MOVES: usize = 8;
const BRIEF_MOVES: usize = 64;

/// How long a write waits for garbage to be reclaimed. An idle thread takes 100 ms to flush its own.
const PATIENCE: Duration = Duration::from_millis(500);

const WARNING_INTERVAL: Duration = Duration::from_secs(60);

pub(crate) struct Evictor {
    pub policy: Eviction,
    usage: Usage,
    /// The most that is to be live.
    target: u64,
    evicted: Stripes,
    /// The sets that were evicted and that the janitor has yet to empty: their sizes by id, and the
    /// sum of those. Counting them as live would evict others in their place.
    dying: Mutex<HashMap<u32, u64>>,
    dying_bytes: AtomicU64,
    /// How many nodes had been reclaimed when a write last waited in vain.
    stuck_at: AtomicU64,
    warned_at: Mutex<Option<Instant>>,
}

/// The store's memory, in bytes.
#[derive(Clone, Copy, Default)]
struct Memory {
    /// All that counts towards the cap.
    held: u64,
    /// Keys and their index.
    live: u64,
    pooled: u64,
    reclaimed_nodes: u64,
}

/// How far some evicting got.
#[derive(PartialEq)]
enum Progress {
    Reached,
    /// No key is left that may be evicted now.
    Exhausted,
    OutOfMoves,
}

impl Evictor {
    pub fn new(policy: Eviction, cap: u64) -> Self {
        Self {
            policy,
            usage: Usage::new(cap),
            target: cap - cap / HEADROOM_SHARE,
            evicted: Stripes::default(),
            dying: Mutex::default(),
            dying_bytes: AtomicU64::new(0),
            stuck_at: AtomicU64::new(u64::MAX),
            warned_at: Mutex::default(),
        }
    }

    pub fn bytes(&self) -> u64 {
        self.usage.bytes()
    }

    /// How many keys it has evicted.
    pub fn count(&self) -> u64 {
        self.evicted.sum() as u64
    }

    /// For the janitor, which has emptied this set.
    pub(super) fn forget(&self, set: u32) {
        if self.dying_bytes.load(Relaxed) > 0
            && let Some(bytes) = self.dying.lock().unwrap().remove(&set)
        {
            self.dying_bytes.fetch_sub(bytes, Relaxed);
        }
    }

    fn measure(&self, engine: &Engine) -> Memory {
        let (nodes, index) = (engine.nodes.stats(), engine.index_bytes());
        Memory {
            held: nodes.active_bytes + nodes.retired_bytes + nodes.pooled_bytes + index,
            live: (nodes.active_bytes + index).saturating_sub(self.dying_bytes.load(Relaxed)),
            pooled: nodes.pooled_bytes,
            reclaimed_nodes: nodes.reclamations,
        }
    }

    /// Whether a write that has waited for garbage `since` then should give up. Once one has, the
    /// others do not wait until something has been reclaimed.
    fn is_stuck(&self, memory: Memory, since: Instant) -> bool {
        if since.elapsed() > PATIENCE {
            self.stuck_at.store(memory.reclaimed_nodes, Relaxed);
            return true;
        }
        self.stuck_at.load(Relaxed) == memory.reclaimed_nodes
    }

    fn warn(&self, why: &str) {
        let mut warned_at = self.warned_at.lock().unwrap();
        if warned_at.is_none_or(|then| then.elapsed() >= WARNING_INTERVAL) {
            *warned_at = Some(Instant::now());
            tracing::warn!("writes are being refused at the memory cap: {why}");
        }
    }
}

impl<'t> Worker<'t> {
    /// The counters of use, if this database is a cache.
    #[inline]
    fn usage(&self, database: u32) -> Option<&'t Usage> {
        let evictor = self.engine.evictor.as_ref()?;
        evictor.policy.covers(database).then_some(&evictor.usage)
    }

    /// Takes note that a key has been read or written, or else made.
    #[inline]
    pub fn record_use(&self, name: Name, is_new: bool) {
        match self.usage(name.database) {
            Some(usage) if is_new => usage.record_new(name.key.order()),
            Some(usage) => usage.record_use(name.key.order()),
            None => {}
        }
    }

    /// The same for a member that has been written, if it is a string.
    #[inline]
    pub(super) fn record_write(&self, set: &Set, key: Key, is_new: bool) {
        if self.engine.evictor.is_some() && set.holds_strings() {
            let database = self.engine.catalog.database_in(set.keyspace().slot());
            self.record_use(Name { database, key }, is_new);
        }
    }

    #[inline]
    pub fn prefetch_use(&self, name: Name) {
        self.usage(name.database).inspect(|usage| usage.prefetch(name.key.order()));
    }

    /// Sets aside the bytes that are `needed`, if there is a cap, and evicts to make room for them.
    /// Call it only while the work can still be undone, and not within a shared write.
    #[inline]
    pub fn reserve(
        &mut self,
        urgency: Urgency,
        needed: impl FnOnce(&Self) -> u64,
    ) -> Result<Admission> {
        match (&self.engine.budget, &self.engine.evictor) {
            (Some(budget), Some(evictor)) => {
                self.reserve_by_evicting(budget, evictor, needed(self), urgency)
            }
            _ => Ok(self.engine.reserve(urgency, || needed(self))?),
        }
    }

    fn reserve_by_evicting(
        &mut self,
        budget: &Arc<Budget>,
        evictor: &Evictor,
        needed: u64,
        urgency: Urgency,
    ) -> Result<Admission> {
        let (engine, mut memory) = (self.engine, Memory::default());
        let mut refused_at = None;
        loop {
            let held = || {
                memory = evictor.measure(engine);
                memory.held
            };
            let outcome = budget.reserve(needed, held, urgency).map_err(Into::into);
            // Nothing is evicted for a write that could never fit.
            let Some(goal) = evictor.target.checked_sub(needed) else { return outcome };
            if outcome.is_ok() {
                if memory.live > goal {
                    self.evict_down_to(evictor, goal, SPARE_MOVES);
                }
                return outcome;
            }

            // A pool holds blocks of the wrong size, and gives up only slabs that have emptied.
            let room = budget.limit - needed;
            let is_pool_in_the_way = memory.pooled > 0 && memory.live + memory.pooled > room;
            let less = if is_pool_in_the_way { memory.live.saturating_sub(needed) } else { goal };
            let progress = self.make_room(evictor, goal.min(less))?;
            let Some(since) = refused_at else {
                refused_at = Some(Instant::now());
                continue;
            };

            let memory = evictor.measure(engine);
            if progress == Progress::Exhausted && memory.live > room {
                evictor.warn("nothing is left to evict");
                return outcome;
            } else if evictor.is_stuck(memory, since) {
                evictor.warn("garbage is not being reclaimed, so evicting would free nothing");
                return outcome;
            }
            self.make_long()?;
            thread::sleep(Duration::from_millis(1));
        }
    }

    /// Evicts for as long as it takes, and then reclaims.
    fn make_room(&mut self, evictor: &Evictor, goal: u64) -> Result<Progress> {
        let mut progress = self.evict_down_to(evictor, goal, BRIEF_MOVES);
        if progress == Progress::OutOfMoves {
            self.make_long()?;
            progress = self.evict_down_to(evictor, goal, usize::MAX);
        }
        self.reclaim();
        Ok(progress)
    }

    /// Makes sure that this thread may take its time.
    fn make_long(&mut self) -> Result<()> {
        if self.local.may_wait && !self.is_in_transaction() {
            Ok(())
        } else {
            Ok(self.become_long()?)
        }
    }

    /// Evicts until no more than `goal` is live.
    fn evict_down_to(&mut self, evictor: &Evictor, goal: u64, moves: usize) -> Progress {
        let mut fruitless_turns = 0.0;
        for _ in 0..moves {
            let memory = evictor.measure(self.engine);
            if memory.held - memory.live > evictor.target / HEADROOM_SHARE / 2 {
                self.reclaim();
            }
            if memory.live <= goal {
                return Progress::Reached;
            } else if fruitless_turns > TURNS_TO_COOL + 1.0 {
                return Progress::Exhausted;
            }
            // Keys that are used faster than the hand goes round must give way too in the end.
            let Some(swept) = self.sweep(evictor, fruitless_turns >= TURNS_TO_COOL) else {
                return Progress::Exhausted;
            };
            fruitless_turns = if swept.evicted > 0 { 0.0 } else { fruitless_turns + swept.turns };
        }
        Progress::OutOfMoves
    }

    /// Frees what it can of this thread's garbage, without waiting for a full batch.
    fn reclaim(&mut self) {
        let _guard = self.enter();
        while self.local.access.flush() {}
    }
}
