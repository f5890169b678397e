//! From a database's number to its [`Keyspace`], and from an id to its set.
//!
//! What a lookup finds is safe for the rest of its guard: whatever leaves the catalog is queued as
//! [`Retired`], and is kept until the janitor has seen a grace period go by. A name changes under
//! its key's lock, and a database's slot or keyspace under the store's.

mod keyspace;
mod register;
mod table;

use std::ops::ControlFlow;
use std::ptr;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use crossbeam_queue::SegQueue;
use crossbeam_utils::CachePadded;
use siphasher::sip::SipHasher13;

use self::keyspace::OldTable;
pub(crate) use self::keyspace::{Keyspace, Named};
use self::register::Register;
use super::gate::SharedGuard;
use super::set::{Flag, OldName, Set};
use crate::kind::Kind;
use crate::limits::DATABASES;
use crate::record::{KeyspaceId, slot_of_strings};
use crate::structure::{Key, Owner, RawHeads};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicPtr, AtomicU32, fence};
use crate::sync::{MODELLED, Mutex, MutexGuard};

/// How many slots there are.
pub(crate) const SLOTS: u32 = if MODELLED { 2 } else { DATABASES };

pub(crate) struct Catalog {
    /// By slot. Each holds a count of an `Arc`, or is null until it is first used.
    keyspaces: [AtomicPtr<Keyspace>; SLOTS as usize],
    /// Each database's slot, and each slot's database.
    slots: [AtomicU32; SLOTS as usize],
    numbers: [AtomicU32; SLOTS as usize],
    hasher: SipHasher13,
    register: CachePadded<Mutex<Register>>,
    bytes: CachePadded<AtomicU64>,
    retired: SegQueue<Retired>,
}

/// What operations that are under way may still be using.
pub(super) enum Retired {
    Set(Arc<Set>),
    Keyspace(Arc<Keyspace>),
    Table(#[expect(dead_code, reason = "it is here to be dropped later")] OldTable),
    Name(#[expect(dead_code, reason = "it is here to be dropped later")] OldName),
}

impl Catalog {
    pub(super) fn new(hasher: SipHasher13) -> Self {
        let identity = || std::array::from_fn(|index| AtomicU32::new(index as u32));
        Self {
            keyspaces: std::array::from_fn(|_| AtomicPtr::default()),
            slots: identity(),
            numbers: identity(),
            hasher,
            register: CachePadded::default(),
            bytes: CachePadded::default(),
            retired: SegQueue::new(),
        }
    }

    #[inline]
    pub fn slot_of(&self, database: u32) -> u32 {
        self.slots[database as usize].load(Acquire)
    }

    pub fn database_in(&self, slot: u32) -> u32 {
        self.numbers[slot as usize].load(Acquire)
    }

    pub(super) fn assign(&self, database: u32, slot: u32) {
        self.slots[database as usize].store(slot, Release);
        self.numbers[slot as usize].store(database, Release);
    }

    /// The slot's keyspace, if it has ever been used.
    #[inline]
    pub fn keyspace<'g>(&'g self, _: &'g SharedGuard, slot: u32) -> Option<&'g Keyspace> {
        // SAFETY: one that has been replaced is kept through a grace period.
        unsafe { self.keyspaces[slot as usize].load(Acquire).as_ref() }
    }

    /// Every keyspace that has been used, in order of slot.
    pub fn keyspaces<'g>(&'g self, guard: &'g SharedGuard) -> impl Iterator<Item = &'g Keyspace> {
        (0..SLOTS).filter_map(|slot| self.keyspace(guard, slot))
    }

    /// Whether the set's keyspace has been flushed since.
    pub fn is_stale(&self, guard: &SharedGuard, set: &Set) -> bool {
        let (own, current) = (set.keyspace(), self.keyspace(guard, set.keyspace().slot()));
        !set.is_draft() && current.is_some_and(|current| own.precedes(current.id))
    }

    /// A keyspace that nothing leads to yet.
    pub(super) fn new_keyspace(&self, id: KeyspaceId, heads: RawHeads) -> Arc<Keyspace> {
        let strings = Arc::new(Set::new(id.strings_id(), id, &[], heads));
        self.register().insert(strings.clone());
        Arc::new(Keyspace::new(id, strings, self.hasher))
    }

    /// Puts `keyspace` in its slot, unless another thread has been quicker.
    pub(super) fn open(&self, keyspace: Arc<Keyspace>) {
        let (place, new) = (&self.keyspaces[keyspace.id.slot() as usize], Arc::into_raw(keyspace));
        if place.compare_exchange(ptr::null_mut(), new.cast_mut(), AcqRel, Acquire).is_err() {
            // SAFETY: it was made just above, and has not been shared.
            self.retire(Retired::Keyspace(unsafe { Arc::from_raw(new) }));
        }
    }

    /// Puts `keyspace` in its slot. The caller retires the one that was there, or puts it back.
    #[must_use]
    pub(super) fn replace(&self, keyspace: Arc<Keyspace>) -> Option<Arc<Keyspace>> {
        let place = &self.keyspaces[keyspace.id.slot() as usize];
        let old = place.swap(Arc::into_raw(keyspace).cast_mut(), AcqRel);
        // SAFETY: the slot held a count of it.
        (!old.is_null()).then(|| unsafe { Arc::from_raw(old) })
    }

    pub fn register(&self) -> MutexGuard<'_, Register> {
        self.register.lock().unwrap()
    }

    /// The set with this id, unless it has been dropped.
    pub fn by_id(&self, guard: &SharedGuard, id: u32) -> Option<Arc<Set>> {
        match slot_of_strings(id) {
            Some(slot) => Some(self.keyspace(guard, slot)?.strings.clone()),
            None => self.register().get(id).cloned(),
        }
    }

    /// Makes a draft, with a free id unless one is given.
    pub(super) fn make(
        &self,
        id: Option<u32>,
        (keyspace, kind): (KeyspaceId, Kind),
        name: &[u8],
        heads: RawHeads,
    ) -> Arc<Set> {
        self.add_bytes(Set::footprint(name) + heads.bytes() as u64);
        let mut set = Set::new(0, keyspace, name, heads);
        set.set_kind(kind);
        set.raise(Flag::Draft);
        let mut register = self.register();
        set.id = id.unwrap_or_else(|| register.free_id());
        let set = Arc::new(set);
        register.insert(set.clone());
        set
    }

    pub(super) fn bind(&self, guard: &SharedGuard, keyspace: &Keyspace, name: Key, set: &Arc<Set>) {
        keyspace
            .bind(guard, name, set)
            .into_iter()
            .for_each(|old| self.retire(Retired::Table(old)));
    }

    pub(super) fn unbind(
        &self,
        guard: &SharedGuard,
        keyspace: &Keyspace,
        name: Key,
        set: &Arc<Set>,
    ) {
        keyspace
            .unbind(guard, name, set)
            .into_iter()
            .for_each(|old| self.retire(Retired::Table(old)));
    }

    /// For replay, which knows sets only by id, since two may have one name for a while.
    pub(super) fn unbind_all(&self, guard: &SharedGuard) {
        let tables = self.keyspaces(guard).flat_map(Keyspace::unbind_all);
        tables.for_each(|old| self.retire(Retired::Table(old)));
    }

    /// Gives another place to a set that is not bound.
    pub(super) fn relocate(
        &self,
        guard: &SharedGuard,
        set: &Set,
        keyspace: KeyspaceId,
        name: &[u8],
    ) {
        assert!(!set.is(Flag::Bound), "a keyspace reads a bound set's name");
        set.set_keyspace(keyspace);
        if set.name(guard) != name {
            self.add_bytes(Set::footprint(name));
            self.sub_bytes(Set::footprint(set.name(guard)));
            // SAFETY: it is not bound, and the old name is retired.
            unsafe { set.rename(name) }.into_iter().for_each(|old| self.retire(Retired::Name(old)));
        }
    }

    /// Hands the janitor what the catalog no longer leads to.
    pub(super) fn retire(&self, retired: Retired) {
        match &retired {
            Retired::Set(set) if !set.raise(Flag::Dropped) => return,
            Retired::Keyspace(keyspace) => self.add_bytes(keyspace.uncounted_bytes),
            _ => {}
        }
        self.retired.push(retired);
    }

    /// What has been retired so far. The caller must keep it through a grace period.
    pub(super) fn take_retired(&self) -> Vec<Retired> {
        (0..self.retired.len()).map_while(|_| self.retired.pop()).collect()
    }

    /// Lets go of a retired set, unless anyone but the caller holds it or `is_borrowed`. Says
    /// whether its id has become free.
    pub(super) fn free(
        &self,
        guard: &SharedGuard,
        set: &Arc<Set>,
        is_borrowed: impl FnOnce() -> bool,
    ) -> Option<bool> {
        let mut register = self.register();
        if Arc::strong_count(set) > 2 {
            return None;
        }
        // Pairs with the release of the last holder's count, which came after any borrowing.
        fence(Acquire);
        (!is_borrowed()).then(|| {
            self.sub_bytes(Set::footprint(set.name(guard)) + set.index_bytes(guard));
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
        for keyspace in self.keyspaces.iter_mut().map(|it| *it.get_mut()).filter(|it| !it.is_null())
        {
            // SAFETY: the slot held a count of it.
            drop(unsafe { Arc::from_raw(keyspace) });
        }
    }
}
