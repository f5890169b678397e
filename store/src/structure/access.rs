//! The structures behind two traits that name no scheme. This is all that is compiled once for
//! each pair of scheme and structure; the engine above it is compiled once.

use std::ops::Range;
use std::sync::Arc;

use eraset_schemes::{Domain, Fences, Handle, Tuning, Unavailable};

use super::{
    Algorithm, Content, Copied, Decide, Edit, Heads, Key, LinkOf, Operation, Owner, Park, RawHeads,
    Summary, new_domain,
};
use crate::{Profile, Stats, Structure};

/// How many shards ahead of itself a walk fetches nodes. It fetches heads twice as far ahead.
const LOOKAHEAD: u64 = 12;

/// One domain. The heads given to it, or to an [`Access`] of its, are ones that it made and that
/// its [`Owner`] keeps: the engine, which is the only caller, has no others.
pub trait Nodes: Send + Sync {
    fn profile(&self) -> Profile;
    fn structure(&self) -> Structure;
    /// Whether shards can split as a set grows.
    fn splits(&self) -> bool;
    fn fences(&self) -> Fences;
    fn uses_membarrier(&self) -> bool;
    fn stats(&self) -> Stats;
    /// Whether heads that no operation uses any more must still be kept in memory.
    fn borrows_heads(&self) -> bool;
    /// How many more bytes the domain would hold with these members, each given by its length.
    fn cost(&self, members: &mut dyn Iterator<Item = (usize, Content)>) -> u64;
    /// About what such a member takes.
    fn footprint(&self, length: usize, content: Content) -> u64;
    fn head_bytes(&self) -> u64;
    fn new_heads(&self) -> RawHeads;
    /// See [`Heads::grow`].
    fn grow(&self, heads: &RawHeads, wanted: u64) -> usize;
    /// Registers the calling thread.
    fn access(&self) -> Box<dyn Access>;
}

/// One thread's operations, which [`Operation`] describes. No protection outlasts a call.
pub trait Access {
    fn lookup(&mut self, heads: &RawHeads, key: Key) -> Option<Summary>;
    /// Lookups that share a guard, and whose cache misses overlap.
    fn lookup_all(&mut self, targets: &[(&RawHeads, Key)], found: &mut [Option<Summary>]);
    /// A lookup that parks on the way, and does nothing else.
    fn lookup_parked(&mut self, heads: &RawHeads, key: Key, park: &Park) -> Option<Summary>;
    /// Starts fetching what searches for these keys will read first.
    fn prefetch(&self, targets: &[(&RawHeads, Key)]);
    fn read(&mut self, heads: &RawHeads, key: Key, into: &mut Copied) -> bool;
    fn next(&mut self, heads: &RawHeads, from: Key, reach: Reach, into: &mut Copied) -> bool;
    fn change(&mut self, heads: &RawHeads, key: Key, value: Option<&mut Vec<u8>>, decide: Decide);
    /// See [`Operation::edit`].
    ///
    /// # Safety
    ///
    /// The contract is the same.
    unsafe fn edit(&mut self, heads: &RawHeads, key: Key, edit: Edit) -> bool;
    /// See [`Operation::merge`].
    ///
    /// # Safety
    ///
    /// The contract is the same.
    unsafe fn merge(&mut self, heads: &RawHeads, level: u32, shards: Range<u64>) -> usize;
    /// Does a slice of reclamation, and says whether there is more.
    fn flush(&mut self) -> bool;
}

/// How far a step of a walk goes, and what it brings back.
#[derive(Clone, Copy)]
pub struct Reach {
    /// The highest order of interest.
    pub last: u64,
    pub with_value: bool,
}

/// The domain for structures `T` under `owner`, which is new and gets no other.
pub fn new_nodes<T: Algorithm>(
    tuning: Tuning,
    owner: Arc<dyn Owner>,
) -> Result<Box<dyn Nodes>, Unavailable> {
    Ok(Box::new(Shared::<T>(new_domain::<T>(tuning, owner)?)))
}

struct Shared<T: Algorithm>(Arc<Domain<T::Scheme>>);

#[inline]
fn typed<T: Algorithm>(heads: &RawHeads) -> &Heads<LinkOf<T>> {
    // SAFETY: they came from `new_heads`, as `Nodes` requires.
    unsafe { heads.typed() }
}

impl<T: Algorithm> Nodes for Shared<T> {
    fn profile(&self) -> Profile {
        Profile::of::<T::Scheme>()
    }

    fn structure(&self) -> Structure {
        T::KIND
    }

    fn splits(&self) -> bool {
        T::SPLITS
    }

    fn fences(&self) -> Fences {
        self.0.fences()
    }

    fn uses_membarrier(&self) -> bool {
        self.0.uses_membarrier()
    }

    fn stats(&self) -> Stats {
        self.0.stats()
    }

    fn borrows_heads(&self) -> bool {
        self.0.borrows_roots()
    }

    fn cost(&self, members: &mut dyn Iterator<Item = (usize, Content)>) -> u64 {
        self.0.cost(members.flat_map(|(length, content)| {
            T::OVERHEAD.into_iter().chain([content.shape::<T::Scheme>(length, T::LINKS)])
        }))
    }

    fn footprint(&self, length: usize, content: Content) -> u64 {
        let shapes = T::OVERHEAD.into_iter().chain([content.shape::<T::Scheme>(length, T::LINKS)]);
        shapes.map(|shape| u64::from(shape.size)).sum()
    }

    fn head_bytes(&self) -> u64 {
        size_of::<LinkOf<T>>() as u64
    }

    fn new_heads(&self) -> RawHeads {
        Heads::<LinkOf<T>>::new().into_raw()
    }

    fn grow(&self, heads: &RawHeads, wanted: u64) -> usize {
        typed::<T>(heads).grow(wanted)
    }

    fn access(&self) -> Box<dyn Access> {
        Box::new(Registered::<T> { handle: self.0.register(), domain: self.0.clone() })
    }
}

struct Registered<T: Algorithm> {
    handle: Handle<T::Scheme>,
    domain: Arc<Domain<T::Scheme>>,
}

impl<T: Algorithm> Access for Registered<T> {
    fn lookup(&mut self, heads: &RawHeads, key: Key) -> Option<Summary> {
        Operation::<T>::new(typed::<T>(heads), &mut self.handle.enter(), &()).lookup(key)
    }

    fn lookup_all(&mut self, targets: &[(&RawHeads, Key)], found: &mut [Option<Summary>]) {
        self.prefetch(targets);
        let mut guard = self.handle.enter();
        for (&(heads, key), found) in targets.iter().zip(found) {
            *found = Operation::<T>::new(typed::<T>(heads), &mut guard, &()).lookup(key);
        }
    }

    fn lookup_parked(&mut self, heads: &RawHeads, key: Key, park: &Park) -> Option<Summary> {
        Operation::<T, _>::new(typed::<T>(heads), &mut self.handle.enter(), park).lookup(key)
    }

    #[inline(never)]
    fn prefetch(&self, targets: &[(&RawHeads, Key)]) {
        targets.iter().for_each(|(heads, key)| typed::<T>(heads).prefetch_head(key.order));
        targets.iter().for_each(|(heads, key)| typed::<T>(heads).prefetch_node(key.order));
    }

    fn read(&mut self, heads: &RawHeads, key: Key, into: &mut Copied) -> bool {
        Operation::<T>::new(typed::<T>(heads), &mut self.handle.enter(), &()).read(key, into)
    }

    fn next(&mut self, heads: &RawHeads, from: Key, reach: Reach, into: &mut Copied) -> bool {
        let ahead = (u64::MAX >> heads.level()).saturating_mul(LOOKAHEAD);
        let heads = typed::<T>(heads);
        if let Some(order) = from.order.checked_add(ahead).filter(|&order| order <= reach.last) {
            heads.prefetch_head(order.saturating_add(ahead));
            heads.prefetch_node(order);
            heads.prefetch_node(order - ahead / LOOKAHEAD);
        }
        Operation::<T>::new(heads, &mut self.handle.enter(), &()).next(from, reach, into)
    }

    fn change(&mut self, heads: &RawHeads, key: Key, value: Option<&mut Vec<u8>>, decide: Decide) {
        let mut guard = self.handle.enter();
        Operation::<T>::new(typed::<T>(heads), &mut guard, &()).change(key, value, decide);
    }

    unsafe fn edit(&mut self, heads: &RawHeads, key: Key, edit: Edit) -> bool {
        let mut guard = self.handle.enter();
        // SAFETY: the contract is the same.
        unsafe { Operation::<T>::new(typed::<T>(heads), &mut guard, &()).edit(key, edit) }
    }

    unsafe fn merge(&mut self, heads: &RawHeads, level: u32, shards: Range<u64>) -> usize {
        let is_last = shards.end == 1 << level;
        // SAFETY: the contract is the same, and after the last shard no head of the segment is left.
        unsafe {
            let mut guard = self.handle.enter();
            Operation::<T>::new(typed::<T>(heads), &mut guard, &()).merge(level, shards);
            if is_last && !self.domain.borrows_roots() { heads.free_segment(level) } else { 0 }
        }
    }

    fn flush(&mut self) -> bool {
        self.handle.flush()
    }
}
