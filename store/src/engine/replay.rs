//! The catalog of a store that follows another. No name leads anywhere, and sets go by id alone,
//! since a checkpoint and the records after it may give two of them one name for a while.

use std::sync::{Arc, PoisonError};

use super::catalog::{Retired, SLOTS};
use super::gate::SharedGuard;
use super::set::{Flag, Set};
use super::worker::{Mode, Worker};
use crate::kind::Kind;
use crate::record::{Header, KeyspaceId};

impl Worker<'_> {
    fn all_sets(&self) -> Vec<Arc<Set>> {
        self.engine.catalog.register().live_from(1).cloned().collect()
    }

    /// Begins replay, under the store's lock.
    pub fn unbind_all(&mut self) {
        let (catalog, guard) = (&self.engine.catalog, self.enter());
        catalog.unbind_all(&guard);
        // Whoever waits for a key must learn that this store serves none.
        self.engine.watches.touch_all();
        // The records to come may give their ids to other sets.
        let stale = self.all_sets().into_iter().filter(|set| catalog.is_stale(&guard, set));
        stale.for_each(|set| catalog.retire(Retired::Set(set)));
    }

    /// Ends replay, under the store's lock. Drafts go, as their transactions never ended. In format 2
    /// a set that was just being dropped may share its name with a string, which wins.
    pub fn bind_all(&mut self) {
        let (catalog, guard) = (&self.engine.catalog, self.enter());
        catalog.register().find_gaps();
        // Replay has told no watcher of its changes.
        self.engine.watches.touch_all();
        for set in self.all_sets().into_iter().filter(|set| !set.is(Flag::Bound)) {
            let keyspace = self.keyspace_in(&guard, set.keyspace().slot());
            let name = self.engine.key(set.name(&guard));
            let stays = !set.is_draft()
                && set.size() > 0
                && set.keyspace() == keyspace.id
                && keyspace.find(&guard, name).is_none()
                && self.local.access.lookup(&keyspace.strings.heads, name).is_none();
            if stays {
                catalog.bind(&guard, keyspace, name, &set);
            } else {
                self.uncount(&guard, &set);
                self.discard_draft(set);
            }
        }
    }

    /// Takes the set out of its keyspace's counts, and leaves it a draft.
    fn uncount(&self, guard: &SharedGuard, set: &Set) {
        if set.raise(Flag::Draft) {
            self.keyspace_in(guard, set.keyspace().slot()).count(set, -1);
        }
    }

    /// The set with this id as a draft. If there is none of this kind, it is made.
    pub fn replay_draft(&self, guard: &SharedGuard, id: u32, kind: Kind, name: &[u8]) -> Arc<Set> {
        let catalog = &self.engine.catalog;
        match catalog.by_id(guard, id).inspect(|set| self.uncount(guard, set)) {
            Some(set) if set.kind() == kind => return set,
            // A checkpoint has seen a later holder of the id, which later records make again.
            Some(set) => catalog.retire(Retired::Set(set)),
            None => {}
        }
        catalog.make(Some(id), (KeyspaceId::default(), kind), name, self.new_heads())
    }

    pub fn replay_header(&self, header: Header) -> Arc<Set> {
        let (catalog, guard) = (&self.engine.catalog, self.enter());
        let is_so = |set: &Arc<Set>| !set.is_draft() && set.header(&guard) == header;
        catalog.by_id(&guard, header.id).filter(is_so).unwrap_or_else(|| {
            let set = self.replay_draft(&guard, header.id, header.kind, header.name);
            catalog.relocate(&guard, &set, header.keyspace, header.name);
            set.lower(Flag::Draft);
            self.keyspace_in(&guard, header.keyspace.slot()).count(&set, 1);
            self.replace_deadline(&guard, &set, header.deadline);
            set
        })
    }

    pub fn replay_drop(&self, id: u32) {
        let guard = self.enter();
        if let Some(set) = self.engine.catalog.by_id(&guard, id) {
            self.uncount(&guard, &set);
            self.engine.catalog.retire(Retired::Set(set));
        }
    }

    pub fn replay_database(&self, number: u32, slot: u32) {
        self.engine.catalog.assign(number, slot);
    }

    pub fn replay_clear(&self, id: KeyspaceId) {
        let (catalog, guard) = (&self.engine.catalog, self.enter());
        let (keyspace, had_sets) =
            (self.new_keyspace(id), self.keyspace_in(&guard, id.slot()).sets() > 0);
        for set in if had_sets { self.all_sets() } else { Vec::new() } {
            if set.is_draft() || set.keyspace().slot() != id.slot() {
            } else if set.keyspace().precedes(id) {
                catalog.retire(Retired::Set(set));
            } else {
                keyspace.count(&set, 1);
            }
        }
        catalog
            .replace(keyspace)
            .into_iter()
            .for_each(|old| catalog.retire(Retired::Keyspace(old)));
    }

    /// Makes the store as it was when it was new.
    pub fn reset(&self) {
        let (catalog, guard) = (&self.engine.catalog, self.enter());
        self.all_sets().into_iter().for_each(|set| catalog.retire(Retired::Set(set)));
        catalog.keyspaces(&guard).for_each(|it| self.replay_clear(KeyspaceId(it.id.slot())));
        (0..SLOTS).for_each(|slot| catalog.assign(slot, slot));
    }

    /// Runs `work` beside other threads that replay, or with `may_edit` while they wait.
    pub fn replay_members<R>(&mut self, may_edit: bool, work: impl FnOnce(&mut Self) -> R) -> R {
        let lock = &self.engine.replay;
        let _shared = (!may_edit).then(|| lock.read().unwrap_or_else(PoisonError::into_inner));
        let _whole = may_edit.then(|| lock.write().unwrap_or_else(PoisonError::into_inner));
        let _guard = self.enter();
        // A change of role locks the store, and waits for this guard.
        if may_edit && !self.engine.locks.is_store_locked() && self.engine.journal.is_following() {
            self.local.mode = Mode::Replaying;
        }
        let result = work(self);
        self.local.mode = Mode::Shared;
        result
    }
}
