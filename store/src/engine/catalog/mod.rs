//! The sets by name. A lookup is a hashed read that takes no lock and writes nothing.
//!
//! What a lookup finds is safe for the rest of its pass: a set or a table that leaves the catalog
//! is queued as [`Retired`], and is kept until the janitor has seen a grace period go by.
//!
//! Names change under the lock of their shard, which is taken before the register's.

mod register;
mod table;

use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::{ControlFlow, Deref};
use std::ptr::{self, NonNull};
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicPtr, AtomicU64};
use std::sync::{Arc, Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};

use crossbeam_queue::SegQueue;
use crossbeam_utils::CachePadded;
use siphasher::sip::SipHasher13;

use self::register::Register;
use self::table::{Fill, Table};
use super::gate::{Alone, Pass};
use super::set::{Flag, STRINGS, Set};
use crate::structure::{Key, Owner, RawHeads};

const SHARD_BITS: u32 = 8;
const SHARDS: usize = 1 << SHARD_BITS;

pub(crate) struct Catalog {
    tables: [AtomicPtr<Table>; SHARDS],
    strings: AtomicPtr<Set>,
    /// Rises before each grace period, and so voids every [`Recent`].
    version: AtomicU64,
    hasher: SipHasher13,
    locks: Box<[CachePadded<RwLock<Fill>>]>,
    register: CachePadded<Mutex<Register>>,
    bytes: CachePadded<AtomicU64>,
    retired: SegQueue<Retired>,
}

/// What passes that are under way may still be using.
pub(super) enum Retired {
    Set(Arc<Set>),
    Table(#[expect(dead_code, reason = "it is here to be dropped later")] OldTable),
}

/// Not a `Box`, which would claim that nothing else points to it.
pub(super) struct OldTable(NonNull<Table>);

// SAFETY: it owns the table, which is all atomics.
unsafe impl Send for OldTable {}

impl Drop for OldTable {
    fn drop(&mut self) {
        // SAFETY: it came from a box, and is dropped after a grace period or with the catalog.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// A set that was found in this pass. It holds no count of its own.
pub(crate) struct Named<'p>(ManuallyDrop<Arc<Set>>, PhantomData<&'p ()>);

impl Named<'_> {
    /// # Safety
    ///
    /// `set` was read from the catalog during the pass.
    #[inline]
    unsafe fn new(set: *const Set) -> Self {
        // SAFETY: it came from an `Arc`, which the register keeps until after that pass.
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

/// The set that a thread found last, which spares most calls the hashing of a name.
#[derive(Default)]
pub(super) struct Recent(Option<(u64, *const Set)>);

/// The lock under which the names of one shard change.
pub(super) struct Locked<'c>(RwLockWriteGuard<'c, Fill>);

#[inline]
fn shard(order: u64) -> usize {
    (order >> (64 - SHARD_BITS)) as usize
}

impl Catalog {
    pub(super) fn new(hasher: SipHasher13) -> Self {
        Self {
            tables: [const { AtomicPtr::new(ptr::null_mut()) }; SHARDS],
            strings: AtomicPtr::default(),
            version: AtomicU64::new(0),
            hasher,
            locks: (0..SHARDS).map(|_| CachePadded::default()).collect(),
            register: CachePadded::default(),
            bytes: CachePadded::default(),
            retired: SegQueue::new(),
        }
    }

    /// # Safety
    ///
    /// It is used only during a pass, or under the shard's lock.
    #[inline]
    unsafe fn table(&self, order: u64) -> Option<&Table> {
        // SAFETY: a table is replaced under that lock, and freed after a grace period.
        unsafe { self.tables[shard(order)].load(Acquire).as_ref() }
    }

    /// # Safety
    ///
    /// `set` is alive, and is not being renamed.
    unsafe fn order_of(&self, set: *const Set) -> u64 {
        // SAFETY: the contract is the same.
        Key::start_of(self.hasher.hash(unsafe { (*set).name_unchecked() })).order()
    }

    /// The set of that name, even if it is empty or past its deadline.
    #[inline]
    pub fn find<'p>(&self, pass: &'p Pass, name: Key) -> Option<Named<'p>> {
        // SAFETY: this is a pass, and the sets are read from the catalog.
        let mut sets = unsafe {
            self.table(name.order())?.candidates(name.order()).map(|set| Named::new(set))
        };
        sets.find(|set| set.is_called(pass, name.member()) && !set.is_dropped())
    }

    #[inline]
    pub(super) fn recall<'p>(
        &self,
        pass: &'p Pass,
        recent: &Recent,
        name: &[u8],
    ) -> Option<Named<'p>> {
        let (_, set) = recent.0.filter(|(version, _)| *version == self.version.load(Acquire))?;
        // SAFETY: no grace period has begun since it was read from the catalog, or else that
        // period waits for this pass.
        let set = unsafe { Named::new(set) };
        (set.is_called(pass, name) && set.is(Flag::Bound)).then_some(set)
    }

    pub(super) fn find_and_remember<'p>(
        &self,
        pass: &'p Pass,
        recent: &mut Recent,
        name: Key,
    ) -> Option<Named<'p>> {
        let version = self.version.load(Acquire);
        self.find(pass, name).inspect(|set| recent.0 = Some((version, Arc::as_ptr(set))))
    }

    /// Starts fetching what [`find`](Self::find) will read for each of `names`.
    pub fn prefetch(&self, _: &Pass, names: impl Iterator<Item = u64> + Clone) {
        // SAFETY: this is a pass.
        let tables = names.filter_map(|order| Some((unsafe { self.table(order) }?, order)));
        tables.clone().for_each(|(table, order)| table.prefetch(order));
        for set in tables.filter_map(|(table, order)| table.candidates(order).next()) {
            eraset_schemes::prefetch(set);
            eraset_schemes::prefetch(set.wrapping_add(1).wrapping_byte_sub(1));
        }
    }

    /// The sets whose names' orders run from `first` to the order returned: about `count` of them.
    pub fn range<'p>(&self, _: &'p Pass, first: u64, count: usize) -> (u64, Vec<(u64, Named<'p>)>) {
        let (mut from, mut found) = (first, Vec::new());
        loop {
            let mut last = from | u64::MAX >> SHARD_BITS;
            // SAFETY: this is a pass, so the sets are alive and no other thread renames them.
            unsafe {
                if let Some(table) = self.table(from) {
                    let sets;
                    (last, sets) = table.range(from, count.saturating_mul(2));
                    let sets = sets.map(|set| (self.order_of(set), Named::new(set)));
                    found.extend(sets.filter(|(order, _)| (from..=last).contains(order)));
                }
            }
            match last.checked_add(1) {
                Some(next) if found.len() < count => from = next,
                _ => return (last, found),
            }
        }
    }

    /// The set whose members are the string keys.
    #[inline]
    pub fn strings<'p>(&self, _: &'p Pass) -> Named<'p> {
        // SAFETY: it is read from the catalog, where the engine has put one from the start.
        unsafe { Named::new(self.strings.load(Acquire)) }
    }

    /// Shows `look` the set of that name, for a caller outside the gate.
    pub fn inspect<R>(&self, name: Key, look: impl FnOnce(&Set) -> R) -> Option<R> {
        let _still = self.hold_still(name);
        // SAFETY: under the shard's lock its sets stay bound, and so alive and named as they are.
        unsafe {
            let mut sets = self.table(name.order())?.candidates(name.order()).map(|set| &*set);
            sets.find(|set| set.name_unchecked() == name.member()).map(look)
        }
    }

    pub fn register(&self) -> MutexGuard<'_, Register> {
        self.register.lock().unwrap()
    }

    /// Keeps any set from taking this name or giving it up.
    pub fn hold_still(&self, name: Key) -> RwLockReadGuard<'_, impl Sized + use<>> {
        self.locks[shard(name.order())].read().unwrap()
    }

    pub(super) fn lock(&self, name: Key) -> Locked<'_> {
        Locked(self.locks[shard(name.order())].write().unwrap())
    }

    /// Makes a set that is not bound yet, with a free id unless one is given.
    pub(super) fn make(
        &self,
        register: &mut Register,
        id: Option<u32>,
        name: &[u8],
        heads: RawHeads,
    ) -> Arc<Set> {
        self.add_bytes(Set::footprint(name) + heads.bytes() as u64);
        let set = Arc::new(Set::new(id.unwrap_or_else(|| register.free_id()), name, heads));
        register.insert(set.clone());
        set
    }

    /// Has `name`, which is the set's own and leads to no other, lead to it.
    pub(super) fn bind(&self, locked: &mut Locked, name: Key, set: &Arc<Set>) {
        // SAFETY: the shard is locked.
        let table = || unsafe { self.table(name.order()) };
        if table().is_none_or(|table| !locked.0.leaves_room_in(table)) {
            self.rebuild(locked, name.order(), locked.0.live + 1);
        }
        set.raise(Flag::Bound);
        self.register().bind(set);
        table().expect("it has room").insert(&mut locked.0, name.order(), Arc::as_ptr(set));
    }

    /// `name` is the set's own. It does nothing to a set that is not bound.
    pub(super) fn unbind(&self, locked: &mut Locked, name: Key, set: &Arc<Set>) {
        // SAFETY: the shard is locked.
        let Some(table) = (unsafe { self.table(name.order()) }) else { return };
        if set.lower(Flag::Bound) {
            table.remove(&mut locked.0, name.order(), Arc::as_ptr(set));
            self.register().unbind(name.member());
            if locked.0.wastes(table) {
                self.rebuild(locked, name.order(), locked.0.live);
            }
        }
    }

    /// For replay, which knows sets only by id, since two may have one name for a while.
    pub fn unbind_all(&self, _: &Alone) {
        for (lock, table) in self.locks.iter().zip(&self.tables) {
            let mut fill = lock.write().unwrap();
            *fill = Fill::default();
            self.retire_table(table.swap(ptr::null_mut(), AcqRel));
        }
        let mut register = self.register();
        register.unbind_all();
        register.all().for_each(|set| _ = set.lower(Flag::Bound));
    }

    fn rebuild(&self, locked: &mut Locked, order: u64, room: usize) {
        let new = (room > 0).then(|| Box::new(Table::with_room_for(room)));
        *locked.0 = Fill::default();
        // SAFETY: the shard is locked, so its sets stay bound, and so alive and named as they are.
        unsafe {
            if let (Some(old), Some(new)) = (self.table(order), &new) {
                old.all().for_each(|set| new.insert(&mut locked.0, self.order_of(set), set));
            }
        }
        let new = new.map_or(ptr::null_mut(), Box::into_raw);
        self.retire_table(self.tables[shard(order)].swap(new, AcqRel));
    }

    fn retire_table(&self, table: *mut Table) {
        if let Some(table) = NonNull::new(table) {
            self.retired.push(Retired::Table(OldTable(table)));
        }
    }

    /// Gives another name to a set that is not bound.
    pub(super) fn rename(&self, alone: &Alone, set: &Set, name: &[u8]) {
        assert!(!set.is(Flag::Bound), "the catalog reads a bound set's name");
        self.sub_bytes(Set::footprint(&set.name(alone)));
        self.add_bytes(Set::footprint(name));
        // SAFETY: it is not bound.
        unsafe { set.rename(alone, name) };
    }

    /// Puts an empty set in the place of the string keys'. The caller retires the old one.
    pub(super) fn replace_strings(&self, heads: RawHeads) {
        let (mut register, bytes) = (self.register(), heads.bytes() as u64);
        let strings = self.make(&mut register, Some(STRINGS), &[], heads);
        if self.strings.swap(Arc::as_ptr(&strings).cast_mut(), AcqRel).is_null() {
            // There is always one, and what an empty store takes is not counted.
            self.sub_bytes(Set::footprint(&[]) + bytes);
        }
    }

    /// Hands the janitor a dropped set that the catalog no longer leads to.
    pub(super) fn retire(&self, set: &Arc<Set>) {
        self.retired.push(Retired::Set(set.clone()));
    }

    /// What has been retired so far. The caller must keep it through a grace period.
    pub(super) fn take_retired(&self) -> Vec<Retired> {
        let retired: Vec<_> = (0..self.retired.len()).map_while(|_| self.retired.pop()).collect();
        if !retired.is_empty() {
            self.version.fetch_add(1, AcqRel);
        }
        retired
    }

    /// Lets go of a retired set, unless anyone but the caller holds it or `is_borrowed`. Says
    /// whether its id has become free.
    pub(super) fn bury(
        &self,
        pass: &Pass,
        set: &Arc<Set>,
        is_borrowed: impl FnOnce() -> bool,
    ) -> Option<bool> {
        let mut register = self.register();
        if Arc::strong_count(set) > 2 {
            return None;
        }
        // Pairs with the release of the last holder's count, which came after any borrowing.
        std::sync::atomic::fence(Acquire);
        (!is_borrowed()).then(|| {
            self.sub_bytes(Set::footprint(&set.name(pass)) + set.index_bytes(pass));
            register.remove(set)
        })
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    pub(super) fn add_bytes(&self, bytes: u64) {
        self.bytes.fetch_add(bytes, Relaxed);
    }

    pub(super) fn sub_bytes(&self, bytes: u64) {
        self.bytes.fetch_sub(bytes, Relaxed);
    }
}

impl Owner for Catalog {
    fn each(&self, visit: &mut dyn FnMut(&RawHeads) -> ControlFlow<()>) -> ControlFlow<()> {
        let sets: Vec<_> = self.register().all().cloned().collect();
        sets.iter().try_for_each(|set| visit(&set.heads))
    }
}

impl Drop for Catalog {
    fn drop(&mut self) {
        let tables = self.tables.iter_mut().filter_map(|table| NonNull::new(*table.get_mut()));
        tables.for_each(|table| drop(OldTable(table)));
    }
}
