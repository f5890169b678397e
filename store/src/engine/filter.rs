//! A Bloom filter in front of a large set, which answers most lookups of absent members from one
//! word. It is a sixth of the size of the heads, so that word is often in the cache.
//!
//! An insert sets its bits before it takes effect, and a remove clears none. The janitor builds a
//! filter, the first or a fresh one, once the misses that went unanswered have cost about as much as
//! that will. So a set that is only written, or only hit, never has one.

use std::cell::UnsafeCell;
use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};

use crossbeam_utils::CachePadded;

use super::gate::{ExclusiveGuard, SharedGuard};

/// With three bits each, about one absent member in forty gets through.
const MEMBERS_PER_WORD: u64 = 6;

/// One miss in this many is counted.
const SAMPLED: u64 = 64;

/// Only a thread that is inside the gate may use it.
#[derive(Default)]
pub(super) struct Filter {
    tables: UnsafeCell<Tables>,
    misses: CachePadded<AtomicU64>,
    is_due: AtomicBool,
}

// SAFETY: the tables are replaced only while no other thread is inside the gate.
unsafe impl Sync for Filter {}

#[derive(Default)]
struct Tables {
    /// It has the bits of every member.
    whole: Option<Table>,
    /// It has those of every member that has gone in since it was begun.
    next: Option<Table>,
}

struct Table(Box<[AtomicU64]>);

impl Table {
    /// Words are in the order of their members, so a walk of the set fills them one after another.
    #[inline]
    fn place(&self, order: u64) -> (&AtomicU64, u64) {
        let word = (u128::from(order) * self.0.len() as u128) >> 64;
        let bit = |shift: u32| 1 << (order >> shift & 63);
        (&self.0[word as usize], bit(12) | bit(18) | bit(24))
    }

    #[inline]
    fn insert(&self, order: u64) {
        let (word, bits) = self.place(order);
        // The insert's own CAS publishes the bits, with its node.
        if word.load(Relaxed) & bits != bits {
            word.fetch_or(bits, Relaxed);
        }
    }
}

/// A table that is not in use yet.
pub(super) struct Blank(Table);

impl Blank {
    pub fn for_members(members: u64) -> Self {
        Self(Table((0..=members / MEMBERS_PER_WORD).map(|_| AtomicU64::new(0)).collect()))
    }
}

impl Filter {
    #[inline]
    fn tables(&self) -> &Tables {
        // SAFETY: the caller is inside the gate, and no borrow outlasts a method of this type.
        unsafe { &*self.tables.get() }
    }

    /// Whether no member of this order is present.
    #[inline]
    pub fn rules_out(&self, order: u64) -> bool {
        let place = self.tables().whole.as_ref().map(|table| table.place(order));
        place.is_some_and(|(word, bits)| word.load(Relaxed) & bits != bits)
    }

    #[inline]
    pub fn prefetch(&self, order: u64) {
        if let Some(table) = &self.tables().whole {
            eraset_schemes::prefetch(table.place(order).0);
        }
    }

    /// Call it before a member of this order goes in.
    #[inline]
    pub fn expect(&self, order: u64) {
        self.tables().whole.iter().for_each(|table| table.insert(order));
        self.carry_over(order);
    }

    /// Call it for each member, between [`begin`](Self::begin) and [`finish`](Self::finish).
    #[inline]
    pub fn carry_over(&self, order: u64) {
        self.tables().next.iter().for_each(|table| table.insert(order));
    }

    /// Counts a miss that it did not rule out. Says, just once, that a set of `size` is due a new one.
    #[inline]
    pub fn count_miss(&self, size: impl FnOnce() -> u64) -> bool {
        fastrand::u64(..SAMPLED) == 0
            && self.misses.fetch_add(SAMPLED, Relaxed) > size() / 2
            && !self.is_due.swap(true, Relaxed)
    }

    pub fn bytes(&self, _: &SharedGuard) -> u64 {
        bytes(&self.tables().whole) + bytes(&self.tables().next)
    }

    fn edit<R>(&self, _: &ExclusiveGuard, edit: impl FnOnce(&mut Tables) -> R) -> R {
        // SAFETY: no other thread is inside the gate, and this one holds no borrow.
        edit(unsafe { &mut *self.tables.get() })
    }

    /// Returns the bytes that it adds.
    pub fn begin(&self, exclusive: &ExclusiveGuard, blank: Blank) -> u64 {
        self.edit(exclusive, |tables| {
            tables.next = Some(blank.0);
            bytes(&tables.next)
        })
    }

    /// Returns the bytes that it frees.
    pub fn finish(&self, exclusive: &ExclusiveGuard) -> u64 {
        self.misses.store(0, Relaxed);
        self.is_due.store(false, Relaxed);
        self.edit(exclusive, |tables| bytes(&mem::replace(&mut tables.whole, tables.next.take())))
    }

    /// Returns the bytes that it frees.
    pub fn discard(&self, exclusive: &ExclusiveGuard) -> u64 {
        let Tables { whole, next } = self.edit(exclusive, mem::take);
        bytes(&whole) + bytes(&next)
    }
}

fn bytes(table: &Option<Table>) -> u64 {
    table.as_ref().map_or(0, |table| size_of_val(&*table.0) as u64)
}
