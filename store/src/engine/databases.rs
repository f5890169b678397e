//! Whole databases. A flush or a swap only exchanges pointers, under the store's lock.

use std::sync::Arc;

use super::catalog::{Keyspace, Retired};
use super::gate::SharedGuard;
use super::names::Name;
use super::undo::Undo;
use super::worker::Worker;
use crate::record::KeyspaceId;

impl<'t> Worker<'t> {
    /// The slot's keyspace, which is made when it is first asked for.
    #[inline]
    pub fn keyspace_in<'g>(&self, guard: &'g SharedGuard, slot: u32) -> &'g Keyspace
    where
        't: 'g,
    {
        loop {
            match self.engine.catalog.keyspace(guard, slot) {
                Some(keyspace) => return keyspace,
                None => self.engine.catalog.open(self.new_keyspace(KeyspaceId(slot))),
            }
        }
    }

    #[cold]
    pub(super) fn new_keyspace(&self, id: KeyspaceId) -> Arc<Keyspace> {
        self.engine.catalog.new_keyspace(id, self.engine.nodes.new_heads())
    }

    /// Drops every key of the databases that are `chosen`.
    pub fn clear(&mut self, guard: &SharedGuard, chosen: impl Fn(u32) -> bool) {
        let catalog = &self.engine.catalog;
        self.touch_existing(guard, |database| chosen(database).then_some([database; 2]));
        for keyspace in catalog.keyspaces(guard) {
            if chosen(catalog.database_in(keyspace.id.slot())) && !keyspace.is_unused() {
                let id = keyspace.id.next();
                let old = catalog.replace(self.new_keyspace(id)).expect("it was just seen");
                self.log(|out| out.clear(id));
                self.remember(|| Undo::Cleared(old.clone()));
                self.local.transaction.dropped.push(Retired::Keyspace(old));
            }
        }
    }

    /// Undoes the flush that replaced this keyspace.
    pub(super) fn restore_keyspace(&mut self, keyspace: Arc<Keyspace>) {
        let dropped = &mut self.local.transaction.dropped;
        dropped
            .retain(|it| !matches!(it, Retired::Keyspace(other) if Arc::ptr_eq(other, &keyspace)));
        dropped.extend(self.engine.catalog.replace(keyspace).map(Retired::Keyspace));
    }

    /// Gives each of two databases the other's keys.
    pub fn swap_databases(&mut self, guard: &SharedGuard, one: u32, other: u32) {
        if one != other {
            self.touch_existing(guard, |it| [one, other].contains(&it).then_some([one, other]));
            self.swap_slots(one, other);
            self.remember(|| Undo::Swapped(one, other));
        }
    }

    pub(super) fn swap_slots(&mut self, one: u32, other: u32) {
        let catalog = &self.engine.catalog;
        for (database, slot) in [(one, catalog.slot_of(other)), (other, catalog.slot_of(one))] {
            catalog.assign(database, slot);
            self.log(|out| out.database(database, slot));
        }
    }

    /// Touches each watched key that exists in one of the databases that `places` gives for its own.
    fn touch_existing(&mut self, guard: &SharedGuard, places: impl Fn(u32) -> Option<[u32; 2]>) {
        for (database, name) in self.engine.watches.all() {
            let key = self.engine.key(&name);
            let exists = places(database).into_iter().flatten().any(|place| {
                let keyspace = self.keyspace(guard, place);
                keyspace.find(guard, key).is_some_and(|set| set.size() > 0)
                    || self.local.access.lookup(&keyspace.strings.heads, key).is_some()
            });
            if exists {
                self.touch(Name { database, key });
            }
        }
    }
}
