//! The store's workings: sets by name, their members and timers, and transactions on them. It is
//! compiled once, and reaches the chosen scheme and structure through [`Nodes`].

mod attempt;
mod bytes;
#[allow(unsafe_code)]
mod catalog;
mod choose;
mod clock;
mod databases;
mod eviction;
#[allow(unsafe_code)]
mod filter;
mod gate;
mod hits;
mod lookups;
mod maintenance;
#[allow(unsafe_code)]
mod members;
mod names;
mod nominees;
pub(crate) mod ranking;
mod replay;
#[allow(unsafe_code)]
mod set;
mod stripes;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod timers;
mod transaction;
mod undo;
mod walk;
mod worker;

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::sync::{Arc, RwLock};

use crossbeam_queue::SegQueue;
use eraset_schemes::{Tuning, Unavailable};
use siphasher::sip::SipHasher13;

pub use attempt::Attempt;
pub(crate) use attempt::Blocked;
pub(crate) use catalog::{Catalog, Keyspace, Named, SLOTS};
pub(crate) use choose::{Choose, build};
pub(crate) use clock::{Clock, Deadline, Moment};
use eviction::Evictor;
use gate::Participant;
pub(crate) use gate::{Gate, SharedGuard};
use hits::Hits;
pub(crate) use lookups::{SLICE, Slice};
pub(crate) use maintenance::Maintenance;
pub(crate) use names::Name;
use nominees::Nominees;
pub(crate) use set::Set;
use timers::{TIMER_BYTES, Timers};
pub(crate) use transaction::{Rollbacks, Savepoint};
pub(crate) use worker::{Mode, Thread, Worker};

use crate::admission::{Budget, Urgency};
use crate::journal::Journal;
use crate::kind::Kind;
use crate::lock::{Locks, Watches};
use crate::record::KeyspaceId;
use crate::structure::{Content, Key, Nodes, Owner};
use crate::sync::{MODELLED, Mutex};
use crate::{Admission, Config, Shards, WriteError};

type NewNodes = fn(Tuning, Arc<dyn Owner>) -> Result<Box<dyn Nodes>, Unavailable>;

pub(crate) struct Engine {
    pub nodes: Box<dyn Nodes>,
    pub catalog: Arc<Catalog>,
    pub gate: Arc<Gate>,
    /// The way through the gate for callers without a session.
    inspector: Mutex<Participant>,
    pub locks: Arc<Locks>,
    pub watches: Arc<Watches>,
    pub journal: Journal,
    pub rollbacks: Rollbacks,
    pub clock: Clock,
    pub budget: Option<Arc<Budget>>,
    pub evictor: Option<Evictor>,
    pub hits: Hits,
    /// How many databases can be selected.
    pub databases: u32,
    /// Tells this store's cursors from another's.
    pub identity: u64,
    /// Scans show the order of members, so the key must stay secret even from someone who sees
    /// hashes. The faster keyed hashes do not promise that.
    hasher: SipHasher13,
    timers: Timers,
    pub nominees: Nominees,
    /// Large sets that have outgrown their shards.
    crowded: SegQueue<Arc<Set>>,
    /// Large sets that are due a new filter.
    unfiltered: SegQueue<Arc<Set>>,
    /// Replay has no key locks. It shares this, and takes it whole to edit a node in place.
    replay: RwLock<()>,
    initial_shards: u64,
    splits: bool,
}

impl Engine {
    fn new(config: &Config, new_nodes: NewNodes) -> Result<Arc<Self>, Unavailable> {
        // A model's schedule must replay.
        let random = RandomState::new();
        let [first, second, identity] =
            [0, 1, 2].map(|n: u64| if MODELLED { n } else { random.hash_one(n) });
        let hasher = SipHasher13::new_with_keys(first, second);
        let catalog = Arc::new(Catalog::new(hasher));
        let nodes = new_nodes(config.tuning.clone(), catalog.clone())?;
        catalog.open(catalog.new_keyspace(KeyspaceId::default(), nodes.new_heads()));
        let gate = Gate::new(nodes.fences());
        let evictor = config
            .eviction
            .clone()
            .zip(config.max_memory)
            .map(|(policy, cap)| Evictor::new(policy, cap));
        catalog.add_bytes(evictor.as_ref().map_or(0, Evictor::bytes));
        Ok(Arc::new(Self {
            inspector: Mutex::new(gate.join()),
            gate,
            locks: Arc::default(),
            watches: Arc::default(),
            journal: Journal::default(),
            rollbacks: Rollbacks::default(),
            clock: Clock::default(),
            budget: config.max_memory.map(Budget::new),
            evictor,
            hits: Hits::default(),
            databases: config.databases.clamp(1, SLOTS),
            identity,
            timers: Timers::default(),
            nominees: Nominees::default(),
            crowded: SegQueue::new(),
            unfiltered: SegQueue::new(),
            replay: RwLock::default(),
            initial_shards: match config.shards.rounded() {
                Shards::Fixed(count) => count.into(),
                Shards::Auto => 1,
            },
            splits: nodes.splits() && config.shards == Shards::Auto,
            hasher,
            catalog,
            nodes,
        }))
    }

    /// Names and members are hashed alike, so a string's key also finds a set of that name.
    #[inline]
    pub fn key<'a>(&self, bytes: &'a [u8]) -> Key<'a> {
        Key::new(self.hasher.hash(bytes), bytes)
    }

    /// Shows `look` a database's keyspace, if that has been used, for a caller without a session.
    pub fn inspect<R>(
        &self,
        database: u32,
        look: impl FnOnce(&Keyspace, &SharedGuard, Moment) -> R,
    ) -> Option<R> {
        let (participant, reading) = (self.inspector.lock().unwrap(), Cell::new(None));
        let guard = participant.enter();
        let keyspace = self.catalog.keyspace(&guard, self.catalog.slot_of(database))?;
        Some(look(keyspace, &guard, Moment::new(&self.clock, &reading)))
    }

    /// The size of the set of that name in database 0, if there is one.
    pub fn size_of(&self, name: &[u8]) -> Option<u64> {
        self.inspect(0, |keyspace, guard, now| {
            Some(
                keyspace
                    .find(guard, self.key(name))
                    .filter(|set| set.kind() == Kind::Set)?
                    .live_size(now),
            )
        })?
    }

    /// The memory outside nodes: key headers, heads, the catalog, timers and undo logs.
    pub fn index_bytes(&self) -> u64 {
        self.catalog.bytes() + self.timers.bytes()
    }

    /// Active, retired and pooled nodes, and the index.
    pub fn held_bytes(&self) -> u64 {
        let stats = self.nodes.stats();
        stats.active_bytes + stats.retired_bytes + stats.pooled_bytes + self.index_bytes()
    }

    /// How many more bytes the store would hold with these members, each given by its length.
    pub fn cost<'a>(&self, members: impl Iterator<Item = (usize, Content<'a>)>) -> u64 {
        let mut timers = 0;
        let mut members = members.inspect(|(_, it)| timers += u64::from(it.deadline.is_some()));
        self.nodes.cost(&mut members) + timers * TIMER_BYTES
    }

    /// What an empty set of this name takes.
    pub fn cost_of_set(&self, name: &[u8]) -> u64 {
        Set::footprint(name) + (self.initial_shards - 1) * self.nodes.head_bytes()
    }

    /// Sets aside the bytes that are `needed`, if there is a cap. Unlike [`Worker::reserve`], it
    /// evicts nothing.
    #[inline]
    pub fn reserve(
        &self,
        urgency: Urgency,
        needed: impl FnOnce() -> u64,
    ) -> Result<Admission, WriteError> {
        match &self.budget {
            Some(budget) => budget.reserve(needed(), || self.held_bytes(), urgency),
            None => Ok(Admission::UNCAPPED),
        }
    }
}
