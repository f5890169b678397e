//! One set's shell: its shard heads and its size. Its members are the scheme's to free.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI64};
use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;
use eraset_schemes::Link;

use crate::structure::{Heads, Sharded};

/// A list this short is as fast as a split one, and keeps a tiny set cheap.
const UNSPLIT: u64 = 8;

/// From this size on, writers count in stripes, so that they do not fight over one cache line.
const STRIPED: u64 = 1024;

/// A stripe's writer looks at the whole size each time its count passes a multiple of this.
const STRIDE: i64 = 64;

type Stripes = [CachePadded<AtomicI64>; 8];

pub(crate) struct Set<L> {
    pub name: Arc<str>,
    /// Differs from that of every other set that has had this name.
    pub generation: u64,
    pub heads: Heads<L>,
    /// Its name has been given up. An operation that sees this starts again under the name.
    pub dropped: AtomicBool,
    /// It is queued to be forgotten if it is empty.
    pub nominated: AtomicBool,
    /// It is queued to have its shards doubled.
    pub crowded: AtomicBool,
    size: AtomicI64,
    stripes: OnceLock<Box<Stripes>>,
}

impl<L: Link> Set<L> {
    pub fn new(name: &str, generation: u64, shards: u64) -> Self {
        let heads = Heads::new();
        heads.grow(shards);
        Self {
            name: name.into(),
            generation,
            heads,
            dropped: AtomicBool::new(false),
            nominated: AtomicBool::new(false),
            crowded: AtomicBool::new(false),
            size: AtomicI64::new(0),
            stripes: OnceLock::new(),
        }
    }

    /// About what a set with this name and so many shards takes, with its place in the catalog.
    pub fn footprint(name: &str, shards: u64) -> u64 {
        (size_of::<Self>() + name.len() + 96) as u64 + (shards - 1) * size_of::<L>() as u64
    }

    #[inline]
    pub fn is_dropped(&self) -> bool {
        self.dropped.load(SeqCst)
    }

    pub fn size(&self) -> u64 {
        let stripes = self.stripes.get().into_iter().flat_map(|stripes| stripes.iter());
        // A member may be uncounted by its remover before it is counted by its adder.
        stripes.fold(self.size.load(SeqCst), |sum, stripe| sum + stripe.load(SeqCst)).max(0) as u64
    }

    /// Records a change of size, and says whether it is time to look at the whole.
    #[inline]
    pub fn count(&self, writer: usize, change: i64) -> bool {
        let Some(stripes) = self.stripes.get() else {
            return self.size.fetch_add(change, SeqCst) + change > UNSPLIT as i64;
        };
        let before = stripes[writer % stripes.len()].fetch_add(change, SeqCst);
        (before + change).div_euclid(STRIDE) > before.div_euclid(STRIDE)
    }

    /// The size, which from now on is counted in stripes if it is large.
    pub fn restripe(&self) -> u64 {
        let size = self.size();
        if size >= STRIPED {
            self.stripes.get_or_init(Box::default);
        }
        size
    }
}

impl<L: Link> Sharded<L> for Set<L> {
    fn heads(&self) -> &Heads<L> {
        &self.heads
    }
}
