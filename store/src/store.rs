//! The store as a whole: what needs no thread of its own.

use std::io;
use std::sync::Arc;

use eraset_schemes::{Scheme, schemes};

use crate::admission::Urgency;
use crate::disk::{Disk, Monitor};
use crate::engine::{self, Choose, Engine, Thread};
use crate::janitor::Janitor;
use crate::journal::Need;
use crate::keyspace::{self, Member, SetInfo};
use crate::stream::{Stream, Synced};
use crate::{
    Admission, Config, Eviction, Item, OpenError, Profile, Session, SetStructure, Shards, Stall,
    Stats, Structure, SyncError, WriteError, limits,
};

/// Named sets of members. Clones share them, and the last one to be dropped frees them. Its methods
/// that name a set work in database 0.
///
/// A background thread removes expired members, empties dropped sets, and adopts the garbage of
/// sessions that have ended.
#[derive(Clone)]
pub struct Store(Arc<Inner>);

struct Inner {
    _janitor: Option<Janitor>,
    disk: Option<Disk>,
    engine: Arc<Engine>,
    shards: Shards,
}

/// Counts since a store was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct CacheStats {
    /// Reads of a key that exists, whether or not it has the member that was asked for.
    pub hits: u64,
    /// Reads of a key that does not.
    pub misses: u64,
    /// Keys that were removed to make room.
    pub evictions: u64,
}

impl Store {
    /// Opens a store with the scheme and structure that `config` names.
    pub fn open(config: Config) -> Result<Self, OpenError> {
        let engine = schemes::visit(&config.scheme, Choose(&config));
        Self::start(engine.ok_or_else(|| OpenError::UnknownScheme(config.scheme.clone()))??, config)
    }

    /// Opens a store under `S`, which may be a scheme of your own, in place of [`Config::scheme`].
    pub fn with_scheme<S: Scheme>(config: Config) -> Result<Self, OpenError> {
        Self::start(schemes::visit_scheme::<S, _>(Choose(&config))?, config)
    }

    /// Opens a store on a pair that the compiler has checked, in place of the one in `config`.
    ///
    /// ```
    /// use eraset_schemes::schemes::Ebr;
    /// use eraset_store::{Config, HarrisList, Store};
    ///
    /// Store::with_structure::<HarrisList<Ebr>>(Config::default()).unwrap();
    /// ```
    ///
    /// Hazard pointers are not widely applicable, so this does not compile:
    ///
    /// ```compile_fail,E0277
    /// use eraset_schemes::schemes::Hp;
    /// use eraset_store::{Config, HarrisList, Store};
    ///
    /// Store::with_structure::<HarrisList<Hp>>(Config::default()).unwrap();
    /// ```
    pub fn with_structure<T: SetStructure>(config: Config) -> Result<Self, OpenError> {
        Self::start(engine::build::<T>(&config)?, config)
    }

    /// A store in memory with no background thread, so that a seeded simulation replays.
    #[cfg(feature = "simulation")]
    #[doc(hidden)]
    pub fn without_janitor() -> Result<Self, OpenError> {
        let config = Config::default();
        let engine = schemes::visit(&config.scheme, Choose(&config));
        let engine = engine.ok_or_else(|| OpenError::UnknownScheme(config.scheme.clone()))??;
        let shards = config.shards.rounded();
        Ok(Self(Arc::new(Inner { _janitor: None, disk: None, engine, shards })))
    }

    fn start(engine: Arc<Engine>, config: Config) -> Result<Self, OpenError> {
        Ok(Self(Arc::new(Inner {
            _janitor: Some(
                Janitor::start(engine.clone(), config.trim_memory).map_err(OpenError::Thread)?,
            ),
            disk: config
                .data_dir
                .map(|path| Disk::open(&path, Stream::new(engine.clone())))
                .transpose()?,
            engine,
            shards: config.shards.rounded(),
        })))
    }

    /// Registers the calling thread.
    pub fn session(&self) -> Session {
        Session::new(Thread::new(&self.0.engine), self.clone())
    }

    /// The scheme in use.
    pub fn profile(&self) -> Profile {
        self.0.engine.nodes.profile()
    }

    /// The structure in use.
    pub fn structure(&self) -> Structure {
        self.0.engine.nodes.structure()
    }

    /// How each set is divided.
    pub fn shards(&self) -> Shards {
        self.0.shards
    }

    /// Whether readers leave their fences to `membarrier`.
    pub fn uses_membarrier(&self) -> bool {
        self.0.engine.nodes.uses_membarrier()
    }

    /// The cap on memory, in bytes.
    pub fn max_memory(&self) -> Option<u64> {
        self.0.engine.budget.as_ref().map(|budget| budget.limit)
    }

    /// How many databases can be selected.
    pub fn databases(&self) -> u32 {
        self.0.engine.databases
    }

    /// Counts of nodes and their bytes.
    pub fn stats(&self) -> Stats {
        self.0.engine.nodes.stats()
    }

    /// How many reads have found their key, and how many keys have been evicted.
    pub fn cache_stats(&self) -> CacheStats {
        let [misses, hits] = self.0.engine.hits.sum();
        let evictions = self.0.engine.evictor.as_ref().map_or(0, |evictor| evictor.count());
        CacheStats { hits, misses, evictions }
    }

    /// Which keys make room at the cap on memory, if any do.
    pub fn eviction(&self) -> Option<&Eviction> {
        self.0.engine.evictor.as_ref().map(|evictor| &evictor.policy)
    }

    /// The memory outside nodes: each set's name and shard heads, and the expiry timers.
    pub fn index_bytes(&self) -> u64 {
        self.0.engine.index_bytes()
    }

    /// What the cap on memory applies to: active, retired and pooled nodes, and the index.
    pub fn held_bytes(&self) -> u64 {
        self.0.engine.held_bytes()
    }

    /// How many members `set` has. It is exact when no write is under way.
    pub fn size(&self, set: &str) -> u64 {
        self.0.engine.size_of(set.as_bytes()).unwrap_or(0)
    }

    /// The names and sizes of the first `limit` non-empty sets whose names come after `after`.
    /// Names that are not UTF-8 are left out.
    pub fn sets(&self, after: Option<&str>, limit: usize) -> Vec<(String, u64)> {
        let sets = keyspace::sets_after(&self.0.engine, 0, after.map(str::as_bytes));
        let sets = sets.filter_map(|set| Some((String::from_utf8(set.name).ok()?, set.size)));
        sets.take(limit).collect()
    }

    /// The `limit` sets with the most members, the largest first. It looks at every set.
    pub fn largest_sets(&self, limit: usize) -> Vec<SetInfo> {
        keyspace::largest_sets(&self.0.engine, 0, limit)
    }

    /// Makes `set` empty at once, and says whether it had members. They are freed in the background.
    pub fn drop_set(&self, set: &str) -> bool {
        self.session().keys().drop_set_given(set.as_bytes(), Need::Admitted).unwrap_or(false)
    }

    /// Checks `items` against the limits, the disk and the memory cap, for [`Session::add_batch`].
    #[inline]
    pub fn admit(&self, set: &str, items: &[Item<'_>]) -> Result<Admission, WriteError> {
        self.check_items(set, items)?;
        let (engine, set) = (&self.0.engine, set.as_bytes());
        if engine.evictor.is_some() {
            return self.session().reserve(set, items);
        }
        engine.reserve(Urgency::Growth, || {
            let header = if engine.size_of(set).is_none() { engine.cost_of_set(set) } else { 0 };
            header + engine.cost(items.iter().map(|&item| Member::from(item).outline()))
        })
    }

    /// All of [`admit`](Self::admit) but the cap. Text, unlike other bytes, is never empty.
    #[inline]
    pub(crate) fn check_items(&self, set: &str, items: &[Item<'_>]) -> Result<(), WriteError> {
        let fits = |text: &str, limit| (1..=limit).contains(&text.len());
        WriteError::unless(fits(set, limits::SET_NAME), "a set's name", "1 to 512 bytes")?;
        for &item in items {
            WriteError::unless(fits(item.member, limits::MEMBER), "a member", "1 byte to 16 KiB")?;
            WriteError::unless(
                item.value.map_or(0, str::len) <= limits::VALUE,
                "a value",
                "at most 1 MiB",
            )?;
            Member::from(item).expiry.check()?;
        }
        self.writable()
    }

    /// Starts a thread that looks up a member of `set`, and returns once it is parked in the middle
    /// of its traversal, holding whatever protection the scheme has given it.
    pub fn stall(&self, set: &str) -> io::Result<Stall> {
        Stall::start(&self.0.engine, set)
    }

    /// Whether the store has a [data directory](Config::data_dir).
    pub fn is_durable(&self) -> bool {
        self.0.disk.is_some()
    }

    /// The figures of the data directory, which are all zero without one.
    pub fn disk(&self) -> Monitor {
        self.0.disk.as_ref().map(Disk::monitor).unwrap_or_default()
    }

    /// The stream of its changes, to replicate a store that has no data directory.
    pub fn stream(&self) -> Stream {
        Stream::new(self.0.engine.clone())
    }

    /// Fails while the disk is full or failing. Adds ask by themselves. A [`Session`]'s own removes
    /// and [`drop_set`](Self::drop_set) do not, and go ahead in memory.
    #[inline]
    pub fn writable(&self) -> Result<(), WriteError> {
        self.0.engine.journal.check(Need::Add).map_err(WriteError::Disk)
    }

    /// Resolves once every write that returned before this call is synced, and at once without a
    /// data directory. It works on any runtime, and dropping it cancels nothing.
    #[inline]
    pub fn synced(&self) -> impl Future<Output = Result<(), SyncError>> + Send + use<> {
        Synced::next_batch(&self.0.engine)
    }

    /// Syncs what is left and unlocks the data directory, as dropping the last clone would.
    /// A durable store is not [writable](Self::writable) afterwards.
    ///
    /// ```
    /// use eraset_store::{Config, IfPresent, Store};
    ///
    /// let folder = tempfile::tempdir()?;
    /// let mut config = Config::default();
    /// config.data_dir = Some(folder.path().into());
    ///
    /// let store = Store::open(config.clone())?;
    /// store.session().add("seen", "order-17", IfPresent::Keep)?;
    /// store.close()?;
    ///
    /// assert!(Store::open(config)?.session().contains("seen", "order-17"));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn close(&self) -> Result<(), SyncError> {
        self.0.disk.as_ref().map_or(Ok(()), Disk::close)
    }

    #[cfg(all(test, not(shuttle)))]
    pub(crate) fn engine(&self) -> &Arc<Engine> {
        &self.0.engine
    }
}
