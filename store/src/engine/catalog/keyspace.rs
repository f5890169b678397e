//! One database's keys: its sets by name, and the set whose members are its strings. A lookup is a
//! hashed read that takes no lock and writes nothing.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::BTreeSet;
use std::marker::PhantomData;
use std::mem::{self, ManuallyDrop};
use std::ops::{Bound, Deref};
use std::ptr::{self, NonNull};
use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use crossbeam_utils::CachePadded;
use siphasher::sip::SipHasher13;

use super::table::{Fill, SHARD_BITS, Table};
use crate::engine::gate::SharedGuard;
use crate::engine::set::{Flag, Set};
use crate::engine::stripes::Stripes;
use crate::kind::Kind;
use crate::record::KeyspaceId;
use crate::structure::Key;
use crate::sync::Mutex;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};
use crate::sync::atomic::AtomicPtr;

const SHARDS: usize = 1 << SHARD_BITS;

pub(crate) struct Keyspace {
    pub id: KeyspaceId,
    pub strings: Arc<Set>,
    /// What `strings` took when it was made, which an empty store does not count.
    pub(super) uncounted_bytes: u64,
    hasher: SipHasher13,
    tables: [AtomicPtr<Table>; SHARDS],
    /// Each table changes under its lock here.
    fills: CachePadded<[Mutex<Fill>; SHARDS]>,
    by_name: Mutex<BTreeSet<ByName>>,
    /// Key headers, and nodes that pack a key, by the number of their kind.
    headers: [AtomicI64; Kind::COLLECTIONS.len()],
    pub(in crate::engine) packed: [Stripes; Kind::COLLECTIONS.len()],
    expiring_sets: AtomicI64,
    pub(in crate::engine) expiring_strings: Stripes,
}

/// A table that has been replaced. Not a `Box`, which would claim that nothing else points to it.
pub(in crate::engine) struct OldTable(NonNull<Table>);

// SAFETY: it owns the table, which is all atomics.
unsafe impl Send for OldTable {}

impl Drop for OldTable {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and is dropped after a grace period or with its keyspace.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// A set that was found under this guard. It holds no count of its own.
pub(crate) struct Named<'g>(ManuallyDrop<Arc<Set>>, PhantomData<&'g ()>);

impl Named<'_> {
    /// # Safety
    ///
    /// `set` was read from a table under the guard.
    #[inline]
    unsafe fn new(set: *const Set) -> Self {
        // SAFETY: it came from an `Arc`, which the register keeps until after that guard.
        Self(ManuallyDrop::new(unsafe { Arc::from_raw(set) }), PhantomData)
    }
}

impl Deref for Named<'_> {
    type Target = Arc<Set>;

    #[inline]
    fn deref(&self) -> &Arc<Set> {
        &self.0
    }
}

#[inline]
fn shard(order: u64) -> usize {
    (order >> (64 - SHARD_BITS)) as usize
}

impl Keyspace {
    pub(super) fn new(id: KeyspaceId, strings: Arc<Set>, hasher: SipHasher13) -> Self {
        Self {
            id,
            uncounted_bytes: Set::footprint(&[]) + strings.heads.bytes() as u64,
            strings,
            hasher,
            tables: std::array::from_fn(|_| AtomicPtr::default()),
            fills: std::array::from_fn(|_| Mutex::default()).into(),
            by_name: Mutex::default(),
            headers: Default::default(),
            packed: Default::default(),
            expiring_sets: AtomicI64::new(0),
            expiring_strings: Stripes::default(),
        }
    }

    #[inline]
    fn table<'g>(&'g self, _: &'g SharedGuard, order: u64) -> Option<&'g Table> {
        // SAFETY: a table that has been replaced is freed after a grace period.
        unsafe { self.tables[shard(order)].load(Acquire).as_ref() }
    }

    fn order_of(&self, guard: &SharedGuard, set: &Set) -> u64 {
        Key::start_of(self.hasher.hash(set.name(guard))).order()
    }

    /// The set of that name, even if it is empty or past its deadline.
    #[inline]
    pub fn find<'g>(&self, guard: &'g SharedGuard, name: Key) -> Option<Named<'g>> {
        let sets = self.table(guard, name.order())?.candidates(name.order());
        // SAFETY: they are read from a table under this guard.
        sets.map(|set| unsafe { Named::new(set) }).find(|set| set.name(guard) == name.member())
    }

    /// Starts fetching what [`find`](Self::find) will read for each of `names`.
    pub fn prefetch(&self, guard: &SharedGuard, names: impl Iterator<Item = u64> + Clone) {
        let tables = names.filter_map(|order| Some((self.table(guard, order)?, order)));
        tables.clone().for_each(|(table, order)| table.prefetch(order));
        for set in tables.filter_map(|(table, order)| table.candidates(order).next()) {
            eraset_schemes::prefetch(set);
            eraset_schemes::prefetch(set.wrapping_add(1).wrapping_byte_sub(1));
        }
    }

    /// The sets whose names' orders run from `first` to the order returned: about `count` of them.
    pub fn range<'g>(
        &self,
        guard: &'g SharedGuard,
        first: u64,
        count: usize,
    ) -> (u64, Vec<(u64, Named<'g>)>) {
        let (mut from, mut found) = (first, Vec::new());
        loop {
            let mut last = from | u64::MAX >> SHARD_BITS;
            if let Some(table) = self.table(guard, from) {
                let sets;
                (last, sets) = table.range(from, count.saturating_mul(2));
                // SAFETY: they are read from a table under this guard.
                let sets = sets.map(|set| unsafe { Named::new(set) });
                let sets = sets.map(|set| (self.order_of(guard, &set), set));
                found.extend(sets.filter(|(order, _)| (from..=last).contains(order)));
            }
            match last.checked_add(1) {
                Some(next) if found.len() < count => from = next,
                _ => return (last, found),
            }
        }
    }

    /// Shows `describe` the first `count` sets whose names come after `after`.
    pub fn in_order<T>(
        &self,
        after: Option<&[u8]>,
        count: usize,
        describe: impl Fn(&Set) -> T,
    ) -> Vec<T> {
        let range = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let sets = self.by_name.lock().unwrap();
        sets.range::<[u8], _>(range).take(count).map(|set| describe(&set.0)).collect()
    }

    /// Has `name`, which is the set's own and leads to no other, lead to it.
    pub(super) fn bind(&self, guard: &SharedGuard, name: Key, set: &Arc<Set>) -> Option<OldTable> {
        let (order, mut old) = (name.order(), None);
        set.raise(Flag::Bound);
        self.by_name.lock().unwrap().insert(ByName(set.clone()));
        let mut fill = self.fills[shard(order)].lock().unwrap();
        if self.table(guard, order).is_none_or(|table| !fill.leaves_room_in(table)) {
            let room = fill.live + 1;
            old = self.rebuild(guard, &mut fill, order, room);
        }
        self.table(guard, order).expect("it has room").insert(&mut fill, order, Arc::as_ptr(set));
        old
    }

    /// `name` is the set's own, and leads to it.
    pub(super) fn unbind(
        &self,
        guard: &SharedGuard,
        name: Key,
        set: &Arc<Set>,
    ) -> Option<OldTable> {
        self.by_name.lock().unwrap().remove(name.member());
        let mut fill = self.fills[shard(name.order())].lock().unwrap();
        let table = self.table(guard, name.order()).expect("a bound set is in a table");
        table.remove(&mut fill, name.order(), Arc::as_ptr(set));
        set.lower(Flag::Bound);
        let room = fill.live;
        fill.wastes(table).then(|| self.rebuild(guard, &mut fill, name.order(), room))?
    }

    pub(super) fn unbind_all(&self) -> Vec<OldTable> {
        let sets = mem::take(&mut *self.by_name.lock().unwrap()).into_iter();
        let tables = self.fills.iter().zip(&self.tables).filter_map(|(fill, table)| {
            *fill.lock().unwrap() = Fill::default();
            NonNull::new(table.swap(ptr::null_mut(), AcqRel)).map(OldTable)
        });
        let tables = tables.collect();
        sets.for_each(|set| _ = set.0.lower(Flag::Bound));
        tables
    }

    fn rebuild(
        &self,
        guard: &SharedGuard,
        fill: &mut Fill,
        order: u64,
        room: usize,
    ) -> Option<OldTable> {
        let new = (room > 0).then(|| Box::new(Table::with_room_for(room)));
        *fill = Fill::default();
        if let (Some(old), Some(new)) = (self.table(guard, order), &new) {
            // SAFETY: the shard is locked, so its sets stay bound, and so alive.
            old.all().for_each(|set| new.insert(fill, self.order_of(guard, unsafe { &*set }), set));
        }
        let new = new.map_or(ptr::null_mut(), Box::into_raw);
        NonNull::new(self.tables[shard(order)].swap(new, AcqRel)).map(OldTable)
    }

    /// Takes a set out of a keyspace that nothing leads to any more.
    pub(in crate::engine) fn pop(&self) -> Option<Arc<Set>> {
        self.by_name.lock().unwrap().pop_first().map(|set| set.0)
    }

    /// Counts a set, with its deadline, as having come (1) or gone (-1).
    pub(in crate::engine) fn count(&self, set: &Set, change: i64) {
        self.headers[set.kind().number()].fetch_add(change, Relaxed);
        self.count_deadline(change * i64::from(set.deadline().is_some()));
    }

    pub(in crate::engine) fn count_deadline(&self, change: i64) {
        if change != 0 {
            self.expiring_sets.fetch_add(change, Relaxed);
        }
    }

    /// How many key headers it has, with those that are empty and not yet forgotten.
    pub fn sets(&self) -> u64 {
        Kind::COLLECTIONS.into_iter().map(|kind| self.keys_of(kind)[0]).sum()
    }

    /// How many keys of a kind have a header, and how many are packed among the strings.
    pub fn keys_of(&self, kind: Kind) -> [u64; 2] {
        let packed = if kind == Kind::Set { 0 } else { self.packed[kind.number()].sum() };
        [self.headers[kind.number()].load(Relaxed), packed].map(|count| count.max(0) as u64)
    }

    /// How many keys have a deadline of their own.
    pub fn expiring(&self) -> u64 {
        (self.expiring_strings.sum() + self.expiring_sets.load(Relaxed)).max(0) as u64
    }

    pub fn is_unused(&self) -> bool {
        self.sets() == 0 && !self.strings.was_ever_used()
    }
}

impl Drop for Keyspace {
    fn drop(&mut self) {
        let tables = self.tables.iter_mut().filter_map(|table| NonNull::new(*table.get_mut()));
        tables.for_each(|table| drop(OldTable(table)));
    }
}

struct ByName(Arc<Set>);

impl ByName {
    fn name(&self) -> &[u8] {
        // SAFETY: a set is not renamed while it is bound.
        unsafe { self.0.name_unchecked() }
    }
}

impl Borrow<[u8]> for ByName {
    fn borrow(&self) -> &[u8] {
        self.name()
    }
}

impl Ord for ByName {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name().cmp(other.name())
    }
}

impl PartialOrd for ByName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByName {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for ByName {}
