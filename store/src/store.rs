//! The store as a whole: what needs no thread of its own.

use std::io;
use std::sync::Arc;

use eraset_schemes::{Scheme, schemes};

use crate::admission::{Budget, check_limits};
use crate::engine::{self, Choose, Engine};
use crate::janitor::Janitor;
use crate::{
    Admission, Config, Item, OpenError, Profile, Session, SetStructure, Shards, Stall, Stats,
    Structure, WriteError,
};

/// Named sets of members. Clones share them, and the last one to be dropped frees them.
///
/// A background thread removes expired members, empties dropped sets, and adopts the garbage of
/// sessions that have ended.
#[derive(Clone)]
pub struct Store(Arc<Inner>);

struct Inner {
    _janitor: Janitor,
    engine: Arc<dyn Engine>,
    shards: Shards,
    budget: Option<Arc<Budget>>,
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

    fn start(engine: Arc<dyn Engine>, config: Config) -> Result<Self, OpenError> {
        Ok(Self(Arc::new(Inner {
            _janitor: Janitor::start(engine.clone()).map_err(OpenError::Thread)?,
            engine,
            shards: config.shards.rounded(),
            budget: config.max_memory.map(Budget::new),
        })))
    }

    /// Registers the calling thread.
    pub fn session(&self) -> Session {
        Session::new(self.0.engine.clone().worker(), self.clone())
    }

    /// The scheme in use.
    pub fn profile(&self) -> Profile {
        self.0.engine.profile()
    }

    /// The structure in use.
    pub fn structure(&self) -> Structure {
        self.0.engine.structure()
    }

    /// How each set is divided.
    pub fn shards(&self) -> Shards {
        self.0.shards
    }

    /// Whether readers leave their fences to `membarrier`.
    pub fn uses_membarrier(&self) -> bool {
        self.0.engine.uses_membarrier()
    }

    /// The cap on memory, in bytes.
    pub fn max_memory(&self) -> Option<u64> {
        self.0.budget.as_ref().map(|budget| budget.limit)
    }

    /// Counts of nodes and their bytes.
    pub fn stats(&self) -> Stats {
        self.0.engine.stats()
    }

    /// The memory outside nodes: each set's name and shard heads, and the expiry timers.
    pub fn index_bytes(&self) -> u64 {
        self.0.engine.catalog().index_bytes()
    }

    /// How many members `set` has. It is exact when no write is under way.
    pub fn size(&self, set: &str) -> u64 {
        self.0.engine.catalog().size(set)
    }

    /// The names and sizes of the first `limit` non-empty sets whose names come after `after`.
    pub fn sets(&self, after: Option<&str>, limit: usize) -> Vec<(String, u64)> {
        self.0.engine.catalog().list(after, limit)
    }

    /// Makes `set` empty at once, and says whether it had members. They are freed in the background.
    pub fn drop_set(&self, set: &str) -> bool {
        self.0.engine.catalog().drop_set(set)
    }

    /// Checks `items` against the limits and the memory cap, for [`Session::add_batch`].
    #[inline]
    pub fn admit(&self, set: &str, items: &[Item<'_>]) -> Result<Admission, WriteError> {
        check_limits(set, items)?;
        let Some(budget) = &self.0.budget else { return Ok(Admission::UNCAPPED) };
        budget.admit(self.0.engine.cost(set, items), || {
            let stats = self.stats();
            stats.active_bytes + stats.retired_bytes + stats.pooled_bytes + self.index_bytes()
        })
    }

    /// Starts a thread that looks up a member of `set`, and returns once it is parked in the middle
    /// of its traversal, holding whatever protection the scheme has given it.
    pub fn stall(&self, set: &str) -> io::Result<Stall> {
        Stall::start(self.0.engine.clone(), set)
    }
}
