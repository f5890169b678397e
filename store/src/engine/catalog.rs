//! The sets by name, and their lives: made by the first add, and forgotten once dropped or empty.
//!
//! The lock here guards names only. A worker keeps the last set that it used, and operations on
//! members run outside the lock.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Acquire, Relaxed, SeqCst};
use std::sync::atomic::fence;
use std::sync::{Arc, OnceLock, RwLock};

use crossbeam_queue::SegQueue;
use eraset_schemes::Link;

use super::intents::Intents;
use super::set::Set;
use super::timers::{TIMER_BYTES, Timers};
use crate::structure::{Owner, Sharded};
use crate::{Item, Shards};

/// Beyond this many shards, clearing the new heads would hold up a request, so the janitor does it.
const MANY_SHARDS: u64 = 1 << 19;

/// Told the set and the member each time an expired member is removed.
pub(crate) type ExpiryHook = Box<dyn Fn(&str, &str) + Send + Sync>;

/// What can be done to sets without touching a node.
pub(crate) trait Catalog {
    fn size(&self, name: &str) -> u64;
    fn list(&self, after: Option<&str>, limit: usize) -> Vec<(String, u64)>;
    fn drop_set(&self, name: &str) -> bool;
    fn index_bytes(&self) -> u64;
    /// Changes whenever the set is dropped, or is forgotten for being empty.
    fn generation(&self, name: &str) -> Option<u64>;
    /// Only the first hook counts.
    fn on_expiry(&self, hook: ExpiryHook);
}

struct Names<L> {
    live: BTreeMap<Arc<str>, Arc<Set<L>>>,
    /// Sets without a name, by generation. They stay until they are empty and nobody holds them, so
    /// a stalled thread keeps its root, and an insert that raced with the drop is not leaked.
    nameless: BTreeMap<u64, Arc<Set<L>>>,
    generations: u64,
}

impl<L> Names<L> {
    fn unname(&mut self, name: &str) -> Option<Arc<Set<L>>> {
        let set = self.live.remove(name)?;
        set.dropped.store(true, SeqCst);
        self.nameless.insert(set.generation, set.clone());
        Some(set)
    }
}

pub(crate) struct Sets<L> {
    names: RwLock<Names<L>>,
    /// Sets that were seen empty.
    nominees: SegQueue<Arc<Set<L>>>,
    /// Large sets that have outgrown their shards.
    crowded: SegQueue<Arc<Set<L>>>,
    /// Sets that have lost their name, for the janitor to empty.
    pub dropped: SegQueue<Arc<Set<L>>>,
    pub intents: Intents,
    pub timers: Timers<L>,
    pub on_expiry: OnceLock<ExpiryHook>,
    shell_bytes: AtomicU64,
    initial_shards: u64,
    split: bool,
}

impl<L: Link> Sets<L> {
    pub fn new(shards: Shards, can_split: bool) -> Self {
        let names = Names { live: BTreeMap::new(), nameless: BTreeMap::new(), generations: 0 };
        Self {
            names: RwLock::new(names),
            nominees: SegQueue::new(),
            crowded: SegQueue::new(),
            dropped: SegQueue::new(),
            intents: Intents::default(),
            timers: Timers::new(),
            on_expiry: OnceLock::new(),
            shell_bytes: AtomicU64::new(0),
            initial_shards: if let Shards::Fixed(count) = shards.rounded() {
                count.into()
            } else {
                1
            },
            split: can_split && shards == Shards::Auto,
        }
    }

    fn inspect<R>(&self, name: &str, read: impl FnOnce(&Arc<Set<L>>) -> R) -> Option<R> {
        self.names.read().unwrap().live.get(name).map(read)
    }

    pub fn get(&self, name: &str) -> Option<Arc<Set<L>>> {
        self.inspect(name, Arc::clone)
    }

    /// The caller must [`nominate`](Self::nominate) the set when it lets go, as must any remover.
    pub fn get_or_create(&self, name: &str) -> Arc<Set<L>> {
        if let Some(set) = self.get(name) {
            return set;
        }
        let mut names = self.names.write().unwrap();
        if let Some(set) = names.live.get(name) {
            return set.clone();
        }
        names.generations += 1;
        let set = Arc::new(Set::new(name, names.generations, self.initial_shards));
        names.live.insert(set.name.clone(), set.clone());
        self.shell_bytes.fetch_add(Set::<L>::footprint(name, self.initial_shards), Relaxed);
        set
    }

    /// What the index would grow by.
    pub fn cost(&self, name: &str, items: &[Item]) -> u64 {
        let timers = items.iter().filter(|item| item.ttl.is_some()).count() as u64;
        let shell =
            self.inspect(name, |_| 0).unwrap_or(Set::<L>::footprint(name, self.initial_shards));
        shell + timers * TIMER_BYTES
    }

    #[inline]
    pub fn resize(&self, set: &Arc<Set<L>>, writer: usize, change: i64) {
        if change != 0 && set.count(writer, change) {
            self.grow(set);
        }
    }

    fn grow(&self, set: &Arc<Set<L>>) {
        let size = set.restripe();
        if !self.split || size <= set.heads.shards() {
            return;
        }
        if size <= MANY_SHARDS {
            self.split_shards(set, size);
        } else if !set.crowded.swap(true, SeqCst) {
            self.crowded.push(set.clone());
        }
    }

    fn split_shards(&self, set: &Set<L>, size: u64) {
        self.shell_bytes.fetch_add(set.heads.grow(size) as u64, Relaxed);
    }

    /// Splits the shards of one large set that has outgrown them, and returns it.
    pub fn relieve_crowding(&self) -> Option<Arc<Set<L>>> {
        let set = self.crowded.pop()?;
        self.split_shards(&set, set.size());
        set.crowded.store(false, SeqCst);
        Some(set)
    }

    /// Queues `set` to be forgotten, if it is empty.
    pub fn nominate(&self, set: &Arc<Set<L>>) {
        if set.size() == 0 && !set.nominated.swap(true, SeqCst) {
            self.nominees.push(set.clone());
        }
    }

    /// Takes the names of empty sets that nobody is using. An add that races with this either holds
    /// the set already, which keeps it, or waits for the lock and makes a new one.
    pub fn forget_empty(&self) {
        for _ in 0..self.nominees.len() {
            let Some(set) = self.nominees.pop() else { break };
            let mut names = self.names.write().unwrap();
            if set.is_dropped() {
                continue;
            }
            if is_abandoned(&set) {
                names.unname(&set.name);
                self.dropped.push(set);
            } else {
                set.nominated.store(false, SeqCst);
                self.nominate(&set);
            }
        }
    }

    /// Frees the shell of a nameless set if it is empty and unused, or else hands it back.
    pub fn bury(&self, set: Arc<Set<L>>, borrowed: impl FnOnce() -> bool) -> Option<Arc<Set<L>>> {
        let mut names = self.names.write().unwrap();
        if !is_abandoned(&set) || borrowed() {
            return Some(set);
        }
        names.nameless.remove(&set.generation);
        drop(names);
        self.shell_bytes.fetch_sub(Set::<L>::footprint(&set.name, set.heads.shards()), Relaxed);
        None
    }
}

/// Whether a set is empty, and held only by the catalog and the caller, who has the write lock.
fn is_abandoned<L: Link>(set: &Arc<Set<L>>) -> bool {
    let unused = Arc::strong_count(set) == 2;
    // The size must include whatever the last holder added before it let go.
    fence(Acquire);
    unused && set.size() == 0
}

impl<L: Link> Catalog for Sets<L> {
    fn size(&self, name: &str) -> u64 {
        self.inspect(name, |set| set.size()).unwrap_or(0)
    }

    fn list(&self, after: Option<&str>, limit: usize) -> Vec<(String, u64)> {
        let names = self.names.read().unwrap();
        let range = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let sizes = names.live.range::<str, _>(range).map(|(name, set)| (name, set.size()));
        sizes
            .filter(|&(_, size)| size > 0)
            .take(limit)
            .map(|(n, size)| (n.to_string(), size))
            .collect()
    }

    fn drop_set(&self, name: &str) -> bool {
        let Some(set) = self.names.write().unwrap().unname(name) else { return false };
        let had_members = set.size() > 0;
        self.dropped.push(set);
        had_members
    }

    fn index_bytes(&self) -> u64 {
        self.shell_bytes.load(Relaxed) + self.timers.bytes()
    }

    fn generation(&self, name: &str) -> Option<u64> {
        self.inspect(name, |set| set.generation)
    }

    fn on_expiry(&self, hook: ExpiryHook) {
        let _ = self.on_expiry.set(hook);
    }
}

impl<L: Link> Owner<L> for Sets<L> {
    fn everything(&self) -> Vec<Arc<impl Sharded<L>>> {
        let names = self.names.read().unwrap();
        names.live.values().chain(names.nameless.values()).cloned().collect()
    }
}
