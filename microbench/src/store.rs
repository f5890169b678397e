//! eraset's store as a contender.

use eraset_schemes::Scheme;
use eraset_schemes::schemes::Leak;
use eraset_store::{Config, IfPresent, OpenError, Session, Shards, Store, Structure};

use crate::{SharedSet, Worker, Workload};

/// The name of the scheme that never frees.
pub const BASELINE: &str = Leak::NAME;

const SET: &str = "bench";

/// A scheme, or the [`BASELINE`], on a structure.
#[derive(Clone, Debug)]
pub struct Pair {
    /// The scheme's name.
    pub scheme: String,
    /// The structure.
    pub structure: Structure,
    /// How the set is divided.
    pub shards: Shards,
}

/// What one run on a fresh store has measured.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    /// Over all threads.
    pub ops_per_second: f64,
    /// The most nodes that were retired at once.
    pub retired_nodes_peak: u64,
    /// What the store held at the end: active, retired and pooled nodes, and the index.
    pub memory_bytes: u64,
}

impl Pair {
    /// Opens an empty store.
    pub fn open(&self) -> Result<Store, OpenError> {
        let mut config = Config::default();
        config.scheme = self.scheme.clone();
        config.structure = Some(self.structure);
        config.shards = self.shards;
        if self.scheme == BASELINE {
            Store::with_scheme::<Leak>(config)
        } else {
            Store::open(config)
        }
    }

    /// Fills a new store and runs `workload` on it, beside a stalled thread if `stall` says so.
    pub fn run(&self, workload: &Workload, stall: bool) -> Result<Run, OpenError> {
        let store = self.open()?;
        workload.fill(&store);
        let _stall = stall.then(|| store.stall(SET)).transpose().map_err(OpenError::Thread)?;
        Ok(Run {
            ops_per_second: workload.run(&store),
            memory_bytes: store.held_bytes(),
            retired_nodes_peak: store.stats().retired_nodes_peak,
        })
    }
}

impl SharedSet for Store {
    fn worker(&self) -> impl Worker {
        self.session()
    }
}

impl Worker for Session {
    #[inline]
    fn contains(&mut self, member: &str) -> bool {
        Session::contains(self, SET, member)
    }

    #[inline]
    fn add(&mut self, member: &str) -> bool {
        Session::add(self, SET, member, IfPresent::Keep).expect("the store has no cap and no disk")
    }

    #[inline]
    fn remove(&mut self, member: &str) -> bool {
        Session::remove(self, SET, member)
    }

    #[inline]
    fn contains_batch(&mut self, members: &[&str], results: &mut Vec<bool>) {
        Session::contains_batch(self, SET, members, results);
    }
}
