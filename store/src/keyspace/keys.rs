//! Whole keys, of any kind.

use std::sync::Arc;

use super::types::check_name;
use super::write::renewal;
use super::{Error, Expiry, Intent, Keys, Kind, Member, Result};
use crate::IfPresent;
use crate::admission::Urgency;
use crate::engine::{Deadline, Name, Set, SharedGuard};
use crate::journal::Need;
use crate::structure::{Copied, Edit, Step};

/// What must hold for a key's expiry to change. By default, nothing.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ExpireIf {
    /// It has none.
    pub none: bool,
    /// It has one.
    pub some: bool,
    /// The new one is later. Never is the latest of all.
    pub later: bool,
    /// The new one is earlier.
    pub earlier: bool,
}

impl ExpireIf {
    pub(super) fn holds(self, old: Option<Deadline>, new: Option<Deadline>) -> bool {
        let order = new.unwrap_or(Deadline::MAX).cmp(&old.unwrap_or(Deadline::MAX));
        (!self.none || old.is_none())
            && (!self.some || old.is_some())
            && (!self.later || order.is_gt())
            && (!self.earlier || order.is_lt())
    }
}

/// What has a name.
enum Occupant {
    Set(Arc<Set>),
    /// A string, or a packed key.
    Node(Copied),
}

impl Keys<'_> {
    /// What the key holds, if it exists. A set exists while it has members.
    pub fn kind(&mut self, name: &[u8]) -> Option<Kind> {
        self.read_header(name).map(|(kind, _)| kind)
    }

    /// If the key exists, its own deadline, in milliseconds since 1970.
    pub fn deadline(&mut self, name: &[u8]) -> Option<Option<u64>> {
        self.read_header(name).map(|(_, deadline)| deadline.map(Deadline::get))
    }

    fn read_header(&mut self, name: &[u8]) -> Option<(Kind, Option<Deadline>)> {
        let name = self.name(name);
        let found = self.look_at(name).ok()?;
        self.worker.record_reads(name, found.is_some(), 1);
        found
    }

    /// Whether the key is a hash, sorted set, list or stream that is small enough to be one node.
    pub fn is_packed(&mut self, name: &[u8]) -> Result<bool> {
        let name = self.name(name);
        self.read_key(name, |keys, guard| {
            Ok(keys.worker.find_string(guard, name).is_some_and(|it| it.packs.is_some()))
        })
    }

    pub(super) fn look_at(&mut self, name: Name) -> Result<Option<(Kind, Option<Deadline>)>> {
        self.read_key(name, |keys, guard| keys.describe(guard, name))
    }

    pub(super) fn describe(
        &mut self,
        guard: &SharedGuard,
        name: Name,
    ) -> Result<Option<(Kind, Option<Deadline>)>> {
        let set = self.live_set(guard, name)?.map(|set| (set.kind(), set.deadline()));
        Ok(set.or_else(|| {
            self.worker
                .find_string(guard, name)
                .map(|it| (it.packs.unwrap_or(Kind::String), it.deadline))
        }))
    }

    fn occupant(&mut self, guard: &SharedGuard, name: Name) -> Result<Option<Occupant>> {
        let set = self.live_set(guard, name)?.map(|set| Occupant::Set(Arc::clone(&set)));
        Ok(set.or_else(|| {
            self.worker.find_string(guard, name)?;
            let (strings, mut node) =
                (&self.worker.keyspace(guard, name.database).strings, Copied::default());
            self.worker.read(strings, name.key, &mut node).then_some(Occupant::Node(node))
        }))
    }

    /// Makes a set empty at once, and says whether it had members. They are freed in the
    /// background.
    pub fn drop_set(&mut self, set: &[u8]) -> Result<bool> {
        self.drop_set_given(set, Need::Remove)
    }

    pub(crate) fn drop_set_given(&mut self, name: &[u8], need: Need) -> Result<bool> {
        let name = self.name(name);
        self.change_key(name, need, |keys, guard| match keys.find_set(guard, name)? {
            Some(_) => keys.vacate(guard, name),
            None => Ok(false),
        })
    }

    /// Removes a key of any kind, and says whether it existed.
    pub fn delete(&mut self, name: &[u8]) -> Result<bool> {
        let name = self.name(name);
        self.change_key(name, Need::Remove, |keys, guard| keys.vacate(guard, name))
    }

    /// Removes keys in one step, and says how many existed.
    pub fn delete_all<'n>(
        &mut self,
        names: impl ExactSizeIterator<Item = &'n [u8]>,
    ) -> Result<usize> {
        let steps = names.len();
        self.lock_all(names, (Intent::Write, steps), |keys, names| {
            keys.check(Need::Remove)?;
            names.iter().map(|&name| keys.vacate(&keys.worker.enter(), name).map(usize::from)).sum()
        })
    }

    /// Leaves nothing under the name, and says whether a key had it.
    pub(super) fn vacate(&mut self, guard: &SharedGuard, name: Name) -> Result<bool> {
        if let Some(set) = self.live_set_or_vacate(guard, name)? {
            self.worker.drop_set(guard, &set);
            return Ok(true);
        }
        let strings = &self.worker.keyspace(guard, name.database).strings;
        Ok(strings.was_ever_used()
            && self.worker.write(strings, name.key, None, |_, _| Step::Remove).before.is_some())
    }

    /// Changes a key's own expiry, and says whether it existed and met the conditions.
    pub fn expire(&mut self, name: &[u8], expiry: Expiry, only: ExpireIf) -> Result<bool> {
        expiry.check()?;
        let name = self.name(name);
        self.lock_keys(&[name], Intent::Write, &mut |keys, guard| {
            let moment = keys.worker.moment;
            let removes = moment.is_past(expiry.deadline(moment, None));
            keys.check(if removes { Need::Remove } else { Need::Add })?;
            let change =
                |old| Some(expiry.deadline(moment, old)).filter(|&new| only.holds(old, new));
            if let Some(set) = keys.live_set(guard, name)? {
                let Some(new) = change(set.deadline()) else { return Ok(false) };
                match removes {
                    true => keys.worker.drop_set(guard, &set),
                    false => keys.worker.set_deadline(guard, &set, new),
                }
                return Ok(true);
            }
            let Some(old) = keys.worker.find_string(guard, name) else { return Ok(false) };
            let Some(new) = change(old.deadline) else { return Ok(false) };
            let strings = &keys.worker.keyspace(guard, name.database).strings;
            if removes {
                keys.vacate(guard, name)?;
            } else if !keys.worker.edit(strings, name.key, old, Edit::Deadline(new)) {
                keys.worker.with_buffer(|worker, node| {
                    worker.write(strings, name.key, Some(&mut node.value), |_, _| renewal(old, new))
                });
            }
            Ok(true)
        })
    }

    /// Gives a key another name, in one step and, for a set, in constant time. Says whether it did.
    pub fn rename(&mut self, from: &[u8], to: &[u8], if_present: IfPresent) -> Result<bool> {
        check_name(to)?;
        let names = [self.name(from), self.name(to)];
        self.lock_keys(&names, Intent::Write, &mut |keys, guard| {
            keys.relocate(guard, names, if_present)
        })
    }

    /// Has one set replace another, where neither name may be a string's. Returns its size.
    pub fn rename_set(&mut self, from: &[u8], to: &[u8]) -> Result<u64> {
        check_name(to)?;
        let names = [self.name(from), self.name(to)];
        self.lock_keys(&names, Intent::Write, &mut |keys, guard| {
            let size = keys.find_set(guard, names[0])?.map_or(0, |set| keys.size_of(&set));
            keys.find_set(guard, names[1])?;
            keys.relocate(guard, names, IfPresent::Replace).map(|_| size)
        })
    }

    /// Moves a key to another database, unless that has one of its name. Says whether it did.
    pub fn move_key(&mut self, name: &[u8], database: u32) -> Result<bool> {
        let from = self.name(name);
        let names = [from, Name { database: self.existing(database)?, ..from }];
        self.lock_keys(&names, Intent::Write, &mut |keys, guard| match keys.relocate(
            guard,
            names,
            IfPresent::Keep,
        ) {
            Err(Error::NoSuchKey) => Ok(false),
            moved => moved,
        })
    }

    fn relocate(
        &mut self,
        guard: &SharedGuard,
        [from, to]: [Name; 2],
        if_present: IfPresent,
    ) -> Result<bool> {
        self.check(Need::Add)?;
        let source = self.occupant(guard, from)?.ok_or(Error::NoSuchKey)?;
        if if_present == IfPresent::Keep && self.describe(guard, to)?.is_some() {
            return Ok(false);
        }
        if (from.database, from.key.member()) != (to.database, to.key.member()) {
            // The value stays in the undo log, so a transaction could pile up copies of it.
            let _admission = match &source {
                Occupant::Node(node) if self.worker.keeps_undo() => {
                    let string = Member::new(
                        to.key.member(),
                        Some(&node.value),
                        Expiry::at(node.summary.deadline),
                    );
                    Some(self.reserve(None, [string], Urgency::Upkeep)?)
                }
                _ => None,
            };
            self.vacate(guard, to)?;
            match source {
                Occupant::Set(set) => self.worker.move_set(guard, &set, to),
                Occupant::Node(node) => {
                    self.vacate(guard, from)?;
                    self.put_content(guard, to, node.content());
                }
            }
        }
        Ok(true)
    }

    /// Copies a key with all its values and deadlines, in one step. Says whether it did.
    pub fn copy(&mut self, from: &[u8], to: &[u8], if_present: IfPresent) -> Result<bool> {
        self.copy_to(from, self.database, to, if_present)
    }

    /// The same, into any database.
    pub fn copy_to(
        &mut self,
        from: &[u8],
        database: u32,
        to: &[u8],
        if_present: IfPresent,
    ) -> Result<bool> {
        check_name(to)?;
        let (from, to) = (self.name(from), self.worker.name(self.existing(database)?, to));
        self.lock_unguarded(&[from, to], Intent::Write, |keys| {
            keys.check(Need::Add)?;
            let guard = keys.worker.enter();
            let Some(source) = keys.occupant(&guard, from)? else { return Ok(false) };
            if if_present == IfPresent::Keep && keys.describe(&guard, to)?.is_some() {
                return Ok(false);
            }
            match source {
                Occupant::Set(set) => {
                    drop(guard);
                    keys.copy_set(&set, to)?;
                }
                Occupant::Node(node) => {
                    let string = Member::new(
                        to.key.member(),
                        Some(&node.value),
                        Expiry::at(node.summary.deadline),
                    );
                    let _admission = keys.reserve(None, [string], Urgency::Growth)?;
                    keys.vacate(&guard, to)?;
                    keys.put_content(&guard, to, node.content());
                }
            }
            Ok(true)
        })
    }

    fn copy_set(&mut self, set: &Arc<Set>, to: Name) -> Result<()> {
        self.spend(2 * set.size() as usize)?;
        let expected = if set.is_timed() { 0 } else { set.size() };
        let copy = self.store_set(to, (set.kind(), expected), |keys, visit| {
            keys.each_member(set, true, visit)
        })?;
        if set.deadline().is_some() && !copy.is_draft() {
            self.worker.set_deadline(&self.worker.enter(), &copy, set.deadline());
        }
        Ok(())
    }

    /// About how many bytes a key takes, if it exists.
    pub fn memory_usage(&mut self, name: &[u8]) -> Option<u64> {
        let (engine, key) = (self.worker.engine, self.name(name));
        let bytes = self.lock_keys(&[key], Intent::Read, &mut |keys, guard| {
            Ok(keys.occupant(guard, key)?.map(|occupant| match occupant {
                Occupant::Set(set) => keys.worker.memory_of(guard, &set),
                Occupant::Node(node) => engine.nodes.footprint(name.len(), node.content()),
            }))
        });
        bytes.ok()?
    }
}
