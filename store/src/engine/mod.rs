//! The store's workings: sets by name, their members and timers, and the marks that writes leave.
//! It is compiled once, and reaches the chosen scheme and structure through [`Nodes`].

mod backlog;
#[allow(unsafe_code)]
mod catalog;
mod choose;
mod chores;
mod clock;
#[allow(unsafe_code)]
mod filter;
mod gate;
mod lookups;
mod marks;
mod members;
mod names;
#[allow(unsafe_code)]
mod set;
mod stripes;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod timers;
mod walk;
mod worker;

use std::cell::Cell;
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;

use crossbeam_queue::SegQueue;
use eraset_schemes::{Tuning, Unavailable};
use siphasher::sip::SipHasher13;

pub use backlog::Health;
pub(crate) use backlog::{Backlog, Need, Waiter};
pub(crate) use catalog::{Catalog, Named};
pub(crate) use choose::{Choose, build};
pub(crate) use chores::Chores;
pub(crate) use clock::{Clock, Deadline, Moment};
pub(crate) use gate::{Alone, Gate, Pass};
pub(crate) use lookups::{SLICE, Slice};
pub(crate) use marks::{Mark, Marks};
pub(crate) use set::{STRINGS, Set};
use stripes::Stripes;
use timers::{TIMER_BYTES, Timers};
pub(crate) use worker::{Thread, Worker};

use crate::structure::{Content, Key, Nodes, Owner};
use crate::{Config, Shards};

type NewNodes = fn(Tuning, Arc<dyn Owner>) -> Result<Box<dyn Nodes>, Unavailable>;

pub(crate) struct Engine {
    pub nodes: Box<dyn Nodes>,
    pub catalog: Arc<Catalog>,
    pub gate: Arc<Gate>,
    pub backlog: Backlog,
    pub clock: Clock,
    /// Tells this store's cursors from another's.
    pub identity: u64,
    /// Scans show the order of members, so the key must stay secret even from someone who sees
    /// hashes. The faster keyed hashes do not promise that.
    hasher: SipHasher13,
    timers: Timers,
    /// Sets that were seen empty, or far below the size that they once had.
    nominees: SegQueue<Arc<Set>>,
    /// Large sets that have outgrown their shards.
    crowded: SegQueue<Arc<Set>>,
    /// Large sets that are due a new filter.
    unfiltered: SegQueue<Arc<Set>>,
    expiring_strings: Stripes,
    expiring_sets: AtomicI64,
    initial_shards: u64,
    splits: bool,
}

impl Engine {
    fn new(config: &Config, new_nodes: NewNodes) -> Result<Arc<Self>, Unavailable> {
        let random = RandomState::new();
        let hasher = SipHasher13::new_with_keys(random.hash_one(0), random.hash_one(1));
        let catalog = Arc::new(Catalog::new(hasher));
        let nodes = new_nodes(config.tuning.clone(), catalog.clone())?;
        catalog.replace_strings(nodes.new_heads());
        Ok(Arc::new(Self {
            gate: Gate::new(nodes.fences()),
            backlog: Backlog::default(),
            clock: Clock::default(),
            identity: random.hash_one(2),
            timers: Timers::default(),
            nominees: SegQueue::new(),
            crowded: SegQueue::new(),
            unfiltered: SegQueue::new(),
            expiring_strings: Stripes::default(),
            expiring_sets: AtomicI64::new(0),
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

    /// The size of the set of that name, if there is one. It needs no pass.
    pub fn size_of(&self, name: &[u8]) -> Option<u64> {
        let reading = Cell::new(None);
        self.catalog
            .inspect(self.key(name), |set| set.live_size(Moment::new(&self.clock, &reading)))
    }

    /// The memory outside nodes: shells, heads, the catalog and timers.
    pub fn index_bytes(&self) -> u64 {
        self.catalog.bytes() + self.timers.bytes()
    }

    /// Active, retired and pooled nodes, and the index.
    pub fn held_bytes(&self) -> u64 {
        let stats = self.nodes.stats();
        stats.active_bytes + stats.retired_bytes + stats.pooled_bytes + self.index_bytes()
    }

    /// How many more bytes the store would hold with these members, each given by its length, and
    /// with a set of that name if it has none.
    pub fn cost<'a>(
        &self,
        set: Option<&[u8]>,
        members: impl Iterator<Item = (usize, Content<'a>)>,
    ) -> u64 {
        let mut timers = 0;
        let mut members = members.inspect(|(_, it)| timers += u64::from(it.deadline.is_some()));
        let nodes = self.nodes.cost(&mut members);
        let new_set = set.filter(|name| self.size_of(name).is_none());
        let heads = (self.initial_shards - 1) * self.nodes.head_bytes();
        nodes + timers * TIMER_BYTES + new_set.map_or(0, |name| Set::footprint(name) + heads)
    }

    /// How many keys have a deadline of their own.
    pub fn expiring_keys(&self) -> u64 {
        (self.expiring_strings.sum() + self.expiring_sets.load(Relaxed)).max(0) as u64
    }
}
