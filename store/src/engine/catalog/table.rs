//! One shard of a keyspace: an open-addressed table that is read without a lock or a write.
//!
//! A slot's place follows its name's order, so a range of orders is a run of slots. The table does
//! not own its sets, and never changes size: the keyspace builds another.

use crate::sync::Ordering::{Acquire, Release};
use crate::sync::atomic::{AtomicPtr, AtomicU8};

use crate::engine::set::Set;
use crate::sync::MODELLED;

pub const SHARD_BITS: u32 = if MODELLED { 1 } else { 8 };

const EMPTY: u8 = 0;
const VACATED: u8 = 1;

pub struct Table {
    /// A byte of each name's hash, which spares a lookup the other sets' headers.
    tags: Box<[AtomicU8]>,
    sets: Box<[AtomicPtr<Set>]>,
}

/// How full a table is. Only its writer knows.
#[derive(Default)]
pub struct Fill {
    pub live: usize,
    /// Live or vacated.
    used: usize,
}

impl Fill {
    pub fn leaves_room_in(&self, table: &Table) -> bool {
        self.used < table.sets.len() / 4 * 3
    }

    pub fn wastes(&self, table: &Table) -> bool {
        self.live <= table.sets.len() / 16
    }
}

#[inline]
fn tag(order: u64) -> u8 {
    ((order >> 12) as u8).max(VACATED + 1)
}

impl Table {
    pub fn with_room_for(sets: usize) -> Self {
        let slots = (sets + sets / 2).next_power_of_two().max(8);
        Self {
            tags: (0..slots).map(|_| AtomicU8::new(EMPTY)).collect(),
            sets: (0..slots).map(|_| AtomicPtr::default()).collect(),
        }
    }

    #[inline]
    fn bits(&self) -> u32 {
        self.sets.len().trailing_zeros()
    }

    #[inline]
    fn home(&self, order: u64) -> usize {
        (order << SHARD_BITS >> (64 - self.bits())) as usize
    }

    /// Every slot with its tag, once round from the home of `order`.
    #[inline]
    fn slots(&self, order: u64) -> impl Iterator<Item = (usize, u8)> {
        let (home, mask) = (self.home(order), self.tags.len() - 1);
        (home..=home + mask).map(move |at| (at & mask, self.tags[at & mask].load(Acquire)))
    }

    #[inline]
    fn matches(&self, order: u64) -> impl Iterator<Item = usize> {
        let run = self.slots(order).take_while(|&(_, found)| found != EMPTY);
        run.filter(move |&(_, found)| found == tag(order)).map(|(at, _)| at)
    }

    /// The sets whose names may have this order.
    #[inline]
    pub fn candidates(&self, order: u64) -> impl Iterator<Item = *const Set> {
        self.matches(order).map(|at| self.sets[at].load(Acquire).cast_const())
    }

    #[inline]
    pub fn prefetch(&self, order: u64) {
        eraset_schemes::prefetch(&raw const self.tags[self.home(order)]);
        eraset_schemes::prefetch(&raw const self.sets[self.home(order)]);
    }

    /// The last order whose home is among `homes` from that of `first`, and at least the sets
    /// between those two orders.
    pub fn range(&self, first: u64, homes: usize) -> (u64, impl Iterator<Item = *const Set>) {
        let homes = homes.clamp(1, self.sets.len() - self.home(first));
        let width = 1 << (64 - SHARD_BITS - self.bits());
        let run = self.slots(first).enumerate();
        let run = run.take_while(move |&(count, (_, found))| count < homes || found != EMPTY);
        let live = run.filter(|&(_, (_, found))| found > VACATED);
        let sets = live.map(|(_, (at, _))| self.sets[at].load(Acquire).cast_const());
        ((first | (width - 1)) + (homes as u64 - 1) * width, sets)
    }

    pub fn all(&self) -> impl Iterator<Item = *const Set> {
        self.range(0, usize::MAX).1
    }

    pub fn insert(&self, fill: &mut Fill, order: u64, set: *const Set) {
        let free = self.slots(order).find(|&(_, found)| found <= VACATED);
        let (at, found) = free.expect("a table is never full");
        self.sets[at].store(set.cast_mut(), Release);
        self.tags[at].store(tag(order), Release);
        fill.live += 1;
        fill.used += usize::from(found == EMPTY);
    }

    pub fn remove(&self, fill: &mut Fill, order: u64, set: *const Set) {
        let at = self.matches(order).find(|&at| self.sets[at].load(Acquire).cast_const() == set);
        self.tags[at.expect("a bound set is in its table")].store(VACATED, Release);
        fill.live -= 1;
    }
}
