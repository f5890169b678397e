//! The lives of sets: made by the first add, and given up once dropped, empty or past a deadline.
//!
//! A key header changes only in a transaction that may write to its key. A name never leads to a
//! set while a string has it, even one that has expired.

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::attempt::Blocked;
use super::catalog::{Keyspace, Named, Retired};
use super::clock::Deadline;
use super::gate::SharedGuard;
use super::set::{Flag, Set};
use super::undo::Undo;
use super::worker::Worker;
use crate::kind::Kind;
use crate::lock::KeyId;
use crate::structure::{Key, RawHeads, Summary};

/// A key's name, and where it is.
#[derive(Clone, Copy)]
pub(crate) struct Name<'a> {
    pub database: u32,
    pub key: Key<'a>,
}

impl Name<'_> {
    #[inline]
    pub fn id(self) -> KeyId {
        KeyId::new(self.key.order(), self.database)
    }
}

/// The name that a thread hashed last, and its order. Most transactions and batches repeat one.
#[derive(Default)]
pub(super) struct LastName(ArrayVec<u8, 64>, Option<u64>);

impl<'t> Worker<'t> {
    #[inline]
    pub fn name<'n>(&mut self, database: u32, name: &'n [u8]) -> Name<'n> {
        let LastName(bytes, order) = &mut self.local.last_name;
        if let Some(order) = order.filter(|_| **bytes == *name) {
            return Name { database, key: Key::new(order, name) };
        }
        let key = self.engine.key(name);
        bytes.clear();
        *order = bytes.try_extend_from_slice(name).ok().map(|()| key.order());
        Name { database, key }
    }

    /// The name of the key that `member` of `set` belongs to. A string is a key by itself.
    pub(super) fn owner<'a>(
        &mut self,
        guard: &'a SharedGuard,
        set: &'a Set,
        member: Key<'a>,
    ) -> Name<'a> {
        if set.holds_strings() {
            Name { database: self.engine.catalog.database_in(set.keyspace().slot()), key: member }
        } else {
            self.name_of(guard, set)
        }
    }

    pub(super) fn name_of<'a>(&mut self, guard: &'a SharedGuard, set: &'a Set) -> Name<'a> {
        self.name(self.engine.catalog.database_in(set.keyspace().slot()), set.name(guard))
    }

    #[inline]
    pub fn keyspace<'g>(&self, guard: &'g SharedGuard, database: u32) -> &'g Keyspace
    where
        't: 'g,
    {
        self.keyspace_in(guard, self.engine.catalog.slot_of(database))
    }

    /// The set of that name, which may be empty.
    #[inline]
    pub fn find<'g>(
        &mut self,
        guard: &'g SharedGuard,
        name: Name,
    ) -> Result<Option<Named<'g>>, Blocked> {
        match self.keyspace(guard, name.database).find(guard, name.key) {
            Some(set) if self.moment.is_past(set.deadline()) => {
                self.require_write()?;
                self.drop_set(guard, &set);
                Ok(None)
            }
            found => Ok(found),
        }
    }

    pub fn find_string(&mut self, guard: &SharedGuard, name: Name) -> Option<Summary> {
        let strings = &self.keyspace(guard, name.database).strings;
        let is_worth_a_look = strings.was_ever_used() && !self.engine.journal.is_following();
        is_worth_a_look.then(|| self.lookup(strings, name.key))?
    }

    /// The set of the string keys, with the fixed shards that it is spared while it is unused.
    #[inline]
    pub fn strings_to_write<'k>(&self, keyspace: &'k Keyspace) -> &'k Arc<Set> {
        if keyspace.strings.heads.shards() < self.engine.initial_shards {
            self.split(&keyspace.strings, self.engine.initial_shards);
        }
        &keyspace.strings
    }

    pub(super) fn new_heads(&self) -> RawHeads {
        let heads = self.engine.nodes.new_heads();
        self.engine.nodes.grow(&heads, self.engine.initial_shards);
        heads
    }

    fn unnamed_set(&self, guard: &SharedGuard, name: Name, kind: Kind) -> Arc<Set> {
        let keyspace = self.keyspace(guard, name.database).id;
        self.engine.catalog.make(None, (keyspace, kind), name.key.member(), self.new_heads())
    }

    /// Makes an empty set. Nothing has the name.
    pub fn make_set(&mut self, guard: &SharedGuard, name: Name, kind: Kind) -> Arc<Set> {
        let set = self.unnamed_set(guard, name, kind);
        self.name_draft(guard, &set);
        set
    }

    /// Makes a set that is to take this name once it is filled. Its members are logged as they go
    /// in, so a large result holds up no batch. The caller names or discards it.
    pub fn make_draft(
        &mut self,
        guard: &SharedGuard,
        name: Name,
        kind: Kind,
        members: u64,
    ) -> Arc<Set> {
        let set = self.unnamed_set(guard, name, kind);
        self.reserve_shards(&set, members);
        self.engine.journal.publish(self.local.number, |out| {
            out.draft(set.id, kind);
            out.size_hint(members);
        });
        set
    }

    /// Nothing has its name.
    pub fn name_draft(&mut self, guard: &SharedGuard, set: &Arc<Set>) {
        set.lower(Flag::Draft);
        let name = self.name_of(guard, set);
        self.record_use(name, true);
        self.attach(guard, set);
        self.remember(|| Undo::Created(set.clone()));
    }

    pub fn discard_draft(&mut self, set: Arc<Set>) {
        self.local.transaction.dropped.push(Retired::Set(set));
    }

    /// Has the set's name lead to it, and logs its header.
    fn attach(&mut self, guard: &SharedGuard, set: &Arc<Set>) {
        let (name, keyspace) =
            (self.name_of(guard, set), self.keyspace_in(guard, set.keyspace().slot()));
        self.engine.catalog.bind(guard, keyspace, name.key, set);
        keyspace.count(set, 1);
        self.log(|out| out.key(set.header(guard)));
        self.touch_set(guard, set);
    }

    fn detach(&mut self, guard: &SharedGuard, set: &Arc<Set>) {
        let (name, keyspace) =
            (self.name_of(guard, set), self.keyspace_in(guard, set.keyspace().slot()));
        self.engine.catalog.unbind(guard, keyspace, name.key, set);
        keyspace.count(set, -1);
        self.touch_set(guard, set);
    }

    /// A header without members is no key, so its watchers hear nothing of it.
    fn touch_set(&mut self, guard: &SharedGuard, set: &Set) {
        if self.engine.watches.are_any() && set.size() > 0 {
            let name = self.name_of(guard, set);
            self.touch(name);
        }
    }

    /// Takes the set's name away. It is freed in the background, once the transaction has ended.
    pub fn drop_set(&mut self, guard: &SharedGuard, set: &Arc<Set>) {
        self.detach(guard, set);
        self.local.transaction.dropped.push(Retired::Set(set.clone()));
        self.remember(|| Undo::Dropped(set.clone()));
    }

    /// Undoes the latest drop of this set.
    pub(super) fn revive(&mut self, guard: &SharedGuard, set: &Arc<Set>) {
        let dropped = &mut self.local.transaction.dropped;
        let is_it = |it: &Retired| matches!(it, Retired::Set(other) if Arc::ptr_eq(other, set));
        dropped.swap_remove(dropped.iter().rposition(is_it).expect("it was dropped"));
        self.attach(guard, set);
    }

    /// Changes the set's own deadline.
    pub fn set_deadline(
        &mut self,
        guard: &SharedGuard,
        set: &Arc<Set>,
        deadline: Option<Deadline>,
    ) {
        let old = self.replace_deadline(guard, set, deadline);
        self.log(|out| out.key(set.header(guard)));
        self.touch_set(guard, set);
        self.remember(|| Undo::Deadline(set.clone(), old));
    }

    pub(super) fn replace_deadline(
        &self,
        guard: &SharedGuard,
        set: &Set,
        new: Option<Deadline>,
    ) -> Option<Deadline> {
        let old = set.replace_deadline(new);
        let growth = i64::from(new.is_some()) - i64::from(old.is_some());
        self.keyspace_in(guard, set.keyspace().slot()).count_deadline(growth);
        new.inspect(|&new| self.engine.timers.wake(self.local.number, set, new));
        old
    }

    /// Nothing has the name `to`.
    pub fn move_set(&mut self, guard: &SharedGuard, set: &Arc<Set>, to: Name) {
        let Name { database, key } = self.name_of(guard, set);
        self.remember(|| Undo::Moved { set: set.clone(), database, name: key.member().into() });
        self.detach(guard, set);
        self.engine.catalog.relocate(
            guard,
            set,
            self.keyspace(guard, to.database).id,
            to.key.member(),
        );
        self.attach(guard, set);
    }

    /// Whether `name`, whose lock the caller has, leads to `set` or to one of its strings.
    pub(super) fn leads_to(&self, guard: &SharedGuard, name: Name, set: &Arc<Set>) -> bool {
        let keyspace = self.keyspace(guard, name.database);
        Arc::ptr_eq(&keyspace.strings, set)
            || keyspace.find(guard, name.key).is_some_and(|found| Arc::ptr_eq(&found, set))
    }

    /// For the janitor: drops the set if it `should`, and says whether it is gone. It fails if the
    /// key is in use, or a transaction that may yet be undone has taken its name away.
    pub(super) fn try_drop_set(
        &mut self,
        set: &Arc<Set>,
        should: impl FnOnce(&mut Self) -> bool,
    ) -> Result<bool, Blocked> {
        let guard = self.enter();
        let name = self.name_of(&guard, set);
        if set.is_dropped() {
            return Ok(true);
        } else if !self.try_begin(&guard, name.id()) {
            return Err(Blocked);
        }
        let drops = self.leads_to(&guard, name, set).then(|| should(self)).ok_or(Blocked);
        if let Ok(true) = drops {
            self.drop_set(&guard, set);
        }
        self.commit();
        drops
    }
}
