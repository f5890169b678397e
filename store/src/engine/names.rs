//! The lives of sets: made by the first add, and given up once dropped, empty or past a deadline.
//!
//! Dropping a set only takes its name away. A pass that had found it goes on, and takes effect just
//! before the drop. A name never leads to a set while a live string has it.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::catalog::{Locked, Named};
use super::clock::Deadline;
use super::gate::{Alone, Pass};
use super::set::{Flag, STRINGS, Set};
use super::worker::Worker;
use crate::structure::{Key, RawHeads, Summary};

impl Worker<'_> {
    /// The set of that name, which may be empty, or else the name's key.
    #[inline]
    pub fn find<'p, 'n>(&mut self, pass: &'p Pass, name: &'n [u8]) -> Result<Named<'p>, Key<'n>> {
        match self.engine.catalog.recall(pass, &self.local.recent, name) {
            Some(set) if set.deadline().is_none() => Ok(set),
            _ => {
                let key = self.engine.key(name);
                self.find_by_key(pass, key).ok_or(key)
            }
        }
    }

    pub fn find_by_key<'p>(&mut self, pass: &'p Pass, name: Key) -> Option<Named<'p>> {
        let set = self.engine.catalog.find_and_remember(pass, &mut self.local.recent, name)?;
        (!self.moment.is_past(set.deadline()) || !self.expire_set(pass, &set)).then_some(set)
    }

    /// Drops the set if its deadline has passed, and says whether it is gone.
    #[cold]
    pub(super) fn expire_set(&mut self, pass: &Pass, set: &Arc<Set>) -> bool {
        self.drop_set_if(pass, set, || self.moment.is_past(set.deadline()));
        set.is_dropped()
    }

    pub fn find_string(&mut self, pass: &Pass, name: Key) -> Option<Summary> {
        let strings = self.engine.catalog.strings(pass);
        let is_worth_a_look = strings.was_ever_used() && !self.engine.backlog.is_following();
        is_worth_a_look.then(|| self.lookup(&strings, name))?
    }

    /// Finds or makes the set of that name, unless a string has it.
    pub fn make_set<'p>(&mut self, pass: &'p Pass, name: Key) -> Option<Named<'p>> {
        let (catalog, backlog) = (&self.engine.catalog, &self.engine.backlog);
        let mut locked = catalog.lock(name);
        if let Some(set) = catalog.find(pass, name) {
            return Some(set);
        }
        if self.find_string(pass, name).is_some() {
            return None;
        }
        if catalog.strings(pass).was_ever_used() {
            // Whoever removed such a string may not have left its mark yet.
            backlog.mark(&catalog.strings(pass), &[name]);
        }
        let heads = self.new_heads();
        let set = catalog.make(&mut catalog.register(), None, name.member(), heads);
        backlog.mark_shell(&set);
        catalog.bind(&mut locked, name, &set);
        catalog.find(pass, name)
    }

    fn new_heads(&self) -> RawHeads {
        let heads = self.engine.nodes.new_heads();
        self.engine.nodes.grow(&heads, self.engine.initial_shards);
        heads
    }

    /// The set of the string keys, with the fixed shards that it is spared while it is unused.
    #[inline]
    pub fn strings_to_write<'p>(&self, pass: &'p Pass) -> Named<'p> {
        let strings = self.engine.catalog.strings(pass);
        if strings.heads.shards() < self.engine.initial_shards {
            self.split(&strings, self.engine.initial_shards);
        }
        strings
    }

    /// Says whether it was this call that dropped it.
    pub fn drop_set(&self, pass: &Pass, set: &Arc<Set>) -> bool {
        self.drop_set_if(pass, set, || true)
    }

    fn drop_set_if(&self, pass: &Pass, set: &Arc<Set>, should: impl FnOnce() -> bool) -> bool {
        self.under_lock(pass, set, |locked, name| {
            let drops = !set.is_dropped() && should();
            if drops {
                self.engine.catalog.unbind(locked, name, set);
                self.give_up(set);
            }
            drops
        })
    }

    fn under_lock<R>(&self, pass: &Pass, set: &Set, work: impl FnOnce(&mut Locked, Key) -> R) -> R {
        let name = set.name(pass);
        let name = self.engine.key(&name);
        work(&mut self.engine.catalog.lock(name), name)
    }

    fn give_up(&self, set: &Arc<Set>) {
        set.raise(Flag::Dropped);
        self.engine.expiring_sets.fetch_sub(set.deadline().is_some().into(), Relaxed);
        self.engine.backlog.mark_shell(set);
        self.engine.catalog.retire(set);
    }

    /// Changes the set's own deadline, unless `change` declines or the set has been dropped.
    pub fn change_deadline(
        &self,
        pass: &Pass,
        set: &Arc<Set>,
        change: impl FnOnce(Option<Deadline>) -> Option<Option<Deadline>>,
    ) -> bool {
        self.under_lock(pass, set, |_, _| {
            let Some(new) = change(set.deadline()).filter(|_| !set.is_dropped()) else {
                return false;
            };
            let growth = i64::from(new.is_some()) - i64::from(set.replace_deadline(new).is_some());
            self.engine.expiring_sets.fetch_add(growth, Relaxed);
            new.inspect(|&new| self.engine.timers.wake(self.local.number, set, new));
            self.engine.backlog.mark_shell(set);
            true
        })
    }

    /// Nothing else has the name `to`.
    pub fn rename_set(&self, alone: &Alone, set: &Arc<Set>, to: Key) {
        let (catalog, is_bound) = (&self.engine.catalog, set.is(Flag::Bound));
        self.under_lock(alone, set, |locked, name| catalog.unbind(locked, name, set));
        catalog.rename(alone, set, to.member());
        self.engine.backlog.mark_shell(set);
        if is_bound {
            catalog.bind(&mut catalog.lock(to), to, set);
        }
    }

    /// Takes the names of sets that were seen empty and still are. Alone, no add can be under way.
    pub fn forget_empty_sets(&self) {
        let nominees = &self.engine.nominees;
        if nominees.is_empty() {
            return;
        }
        let alone = &self.alone();
        for set in (0..nominees.len()).map_while(|_| nominees.pop()) {
            if !self.forget_if_empty(alone, &set) {
                nominees.push(set);
            }
        }
    }

    /// Says whether it is gone.
    pub(super) fn forget_if_empty(&self, alone: &Alone, set: &Arc<Set>) -> bool {
        self.drop_set_if(alone, set, || set.is(Flag::Bound) && set.size() == 0);
        set.is_dropped()
    }

    /// [`Set::rescale`], under both of the locks with which a size is read from outside the gate.
    pub(super) fn rescale(&self, alone: &Alone, set: &Set) {
        self.under_lock(alone, set, |_, _| {
            let _listing = self.engine.catalog.register();
            set.rescale(alone);
        });
    }

    pub fn clear_strings(&self, alone: &Alone) {
        let strings = self.engine.catalog.strings(alone);
        if strings.was_ever_used() {
            self.engine.catalog.replace_strings(self.engine.nodes.new_heads());
            self.give_up(&strings);
            self.engine.expiring_strings.take();
        }
    }

    /// Drops every set and every string.
    pub fn clear(&self, alone: &Alone) {
        self.engine.catalog.unbind_all(alone);
        self.all_sets().iter().for_each(|set| self.give_up(set));
        self.clear_strings(alone);
    }

    fn all_sets(&self) -> Vec<Arc<Set>> {
        self.engine.catalog.register().live_from(STRINGS + 1).cloned().collect()
    }

    /// For replay: the set with this id, which is made if there is none.
    pub fn set_with_id(&self, id: u32, name: &[u8]) -> Arc<Set> {
        let mut register = self.engine.catalog.register();
        let known = register.get(id).cloned();
        known.unwrap_or_else(|| {
            self.engine.catalog.make(&mut register, Some(id), name, self.new_heads())
        })
    }

    /// Ends replay. A set may share its name with a string only if it was dropped just after the
    /// last round had taken its marks, so the string wins.
    pub fn bind_all(&mut self, alone: &Alone) {
        let (catalog, strings) = (&self.engine.catalog, self.engine.catalog.strings(alone));
        catalog.register().find_gaps();
        for set in self.all_sets().iter().filter(|set| !set.is(Flag::Bound)) {
            let name = set.name(alone);
            let name = self.engine.key(&name);
            let is_taken = self.local.access.lookup(&strings.heads, name).is_some()
                || catalog.find(alone, name).is_some();
            if is_taken || set.size() == 0 {
                self.give_up(set);
            } else {
                catalog.bind(&mut catalog.lock(name), name, set);
            }
        }
    }
}
