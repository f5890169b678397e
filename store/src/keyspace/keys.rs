//! Whole keys, of either kind.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::types::check_name;
use super::write::renewal;
use super::{Error, Expiry, Held, Keys, Member, Result, Write};
use crate::IfPresent;
use crate::admission::Urgency;
use crate::engine::{Alone, Deadline, Named, Need, Pass, Set};
use crate::structure::{Content, Key, Step};

/// How many members stand for all in an estimate of a set's memory.
const SAMPLE: u64 = 64;

/// What a key holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Members.
    Set,
    /// One value.
    String,
}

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
    fn holds(self, old: Option<Deadline>, new: Option<Deadline>) -> bool {
        let order = new.unwrap_or(Deadline::MAX).cmp(&old.unwrap_or(Deadline::MAX));
        (!self.none || old.is_none())
            && (!self.some || old.is_some())
            && (!self.later || order.is_gt())
            && (!self.earlier || order.is_lt())
    }
}

/// How many keys there are. It includes those that have just expired.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Census {
    /// Sets.
    pub sets: u64,
    /// Strings.
    pub strings: u64,
    /// Those of both that have a deadline of their own.
    pub expiring: u64,
}

/// What has a name.
enum Occupant<'p> {
    Set(Named<'p>),
    String(Held),
}

impl Keys<'_> {
    /// What the key holds, if it exists. A set exists while it has members.
    pub fn kind(&mut self, name: &[u8]) -> Option<Kind> {
        self.look_at(name).map(|(kind, _)| kind)
    }

    /// If the key exists, its own deadline, in milliseconds since 1970.
    pub fn deadline(&mut self, name: &[u8]) -> Option<Option<u64>> {
        self.look_at(name).map(|(_, deadline)| deadline.map(Deadline::get))
    }

    fn look_at(&mut self, name: &[u8]) -> Option<(Kind, Option<Deadline>)> {
        let (name, pass) = (self.worker.engine.key(name), self.worker.enter());
        let set = self.live_set(&pass, name).map(|set| (Kind::Set, set.deadline()));
        set.or_else(|| Some((Kind::String, self.worker.find_string(&pass, name)?.deadline)))
    }

    fn occupant<'p>(&mut self, pass: &'p Pass, name: Key) -> Option<Occupant<'p>> {
        self.live_set(pass, name).map(Occupant::Set).or_else(|| {
            self.worker.find_string(pass, name)?;
            self.held(&self.worker.engine.catalog.strings(pass), name).map(Occupant::String)
        })
    }

    /// Makes a set empty at once, and says whether it had members. They are freed in the
    /// background.
    pub fn drop_set(&mut self, set: &[u8]) -> Result<bool> {
        self.drop_set_given(set, Need::Remove)
    }

    pub(crate) fn drop_set_given(&mut self, name: &[u8], need: Need) -> Result<bool> {
        {
            let pass = self.enter(need)?;
            let Some(set) = self.find_set(&pass, name)? else { return Ok(self.unchanged(false)) };
            if !self.worker.is_empty(&set) {
                return Ok(self.worker.drop_set(&pass, &set) || self.unchanged(false));
            }
        }
        // An add that is under way must not be lost to a drop that says there was nothing.
        let (name, alone) = (self.worker.engine.key(name), self.enter_alone(need)?);
        let set = self.live_set_or_vacate(&alone, name);
        Ok(set.is_some_and(|set| self.worker.drop_set(&alone, &set)))
    }

    /// Removes a key of either kind, and says whether it existed.
    pub fn delete(&mut self, name: &[u8]) -> Result<bool> {
        match self.drop_set(name) {
            Err(Error::WrongType) => {
                let (name, pass) = (self.worker.engine.key(name), self.enter(Need::Remove)?);
                Ok(self.remove_string(&pass, name))
            }
            dropped => dropped,
        }
    }

    fn remove_string(&mut self, pass: &Pass, name: Key) -> bool {
        self.apply(&self.worker.engine.catalog.strings(pass), name, &Write::remove()).applied
    }

    pub(super) fn vacate(&mut self, alone: &Alone, name: Key) {
        match self.worker.find_by_key(alone, name) {
            Some(set) => self.worker.drop_set(alone, &set),
            None => self.remove_string(alone, name),
        };
    }

    /// Changes a key's own expiry, and says whether it existed and met the conditions.
    pub fn expire(&mut self, name: &[u8], expiry: Expiry, only: ExpireIf) -> Result<bool> {
        expiry.check()?;
        let (name, pass) = (self.worker.engine.key(name), self.enter(Need::Remove)?);
        let moment = self.worker.moment;
        if !moment.is_past(expiry.deadline(moment, None)) {
            self.check(Need::Add)?;
        }
        let change = |old| Some(expiry.deadline(moment, old)).filter(|&new| only.holds(old, new));
        if let Some(set) = self.live_set(&pass, name) {
            let changed = self.worker.change_deadline(&pass, &set, change);
            // Finding a set is what drops it, if its time has passed.
            self.worker.find_by_key(&pass, name);
            return Ok(self.unchanged(changed));
        }
        let (strings, mut changed) = (self.worker.engine.catalog.strings(&pass), false);
        self.worker.write(&strings, name, Some(&mut Vec::new()), |old, _| {
            let step = old.and_then(|old| Some(renewal(old, change(old.deadline)?)));
            changed = step.is_some();
            step.unwrap_or(Step::Leave)
        });
        Ok(self.unchanged(changed))
    }

    /// Gives a key another name, in one step and, for a set, in constant time. Says whether it did.
    pub fn rename(&mut self, from: &[u8], to: &[u8], if_present: IfPresent) -> Result<bool> {
        check_name(to)?;
        let (engine, alone) = (self.worker.engine, self.enter_alone(Need::Add)?);
        let source = self.occupant(&alone, engine.key(from)).ok_or(Error::NoSuchKey)?;
        if if_present == IfPresent::Keep && self.kind(to).is_some() {
            return Ok(false);
        }
        if from != to {
            self.vacate(&alone, engine.key(to));
            match source {
                Occupant::Set(set) => self.worker.rename_set(&alone, &set, engine.key(to)),
                Occupant::String(held) => {
                    self.remove_string(&alone, engine.key(from));
                    self.put_string(&alone, engine.key(to), held.value.as_deref(), held.expiry());
                }
            }
        }
        Ok(true)
    }

    /// Has one set replace another, where neither name may be a string's. Returns its size.
    pub fn rename_set(&mut self, from: &[u8], to: &[u8]) -> Result<u64> {
        let _alone = self.enter_alone(Need::Add)?;
        let size = self.size(from)?;
        self.size(to)?;
        self.rename(from, to, IfPresent::Replace).map(|_| size)
    }

    /// Copies a key with all its values and deadlines, in one step. Says whether it did.
    pub fn copy(&mut self, from: &[u8], to: &[u8], if_present: IfPresent) -> Result<bool> {
        check_name(to)?;
        let (engine, alone) = (self.worker.engine, self.enter_alone(Need::Add)?);
        let Some(source) = self.occupant(&alone, engine.key(from)) else { return Ok(false) };
        if if_present == IfPresent::Keep && self.kind(to).is_some() {
            return Ok(false);
        }
        match source {
            Occupant::Set(set) => {
                let (nodes, deadline) = (self.collect(&set, true), set.deadline());
                self.replace(&alone, to, &Vec::from_iter(nodes.iter().map(Member::of)))?;
                self.expire(to, Expiry::at(deadline), ExpireIf::default()).map(|_| true)
            }
            Occupant::String(held) => {
                let write = Write::put(held.value.as_deref(), held.expiry());
                self.write_string(to, write).map(|_| true)
            }
        }
    }

    /// Has a key become a set of exactly `members`, or else changes nothing.
    pub(super) fn replace(&mut self, alone: &Alone, name: &[u8], members: &[Member]) -> Result<()> {
        let _admission = self.reserve(Some(name), members.iter().copied(), Urgency::Growth)?;
        self.vacate(alone, self.worker.engine.key(name));
        self.add_admitted(name, members, IfPresent::Keep, &mut drop)
    }

    /// Removes every key at once. They are freed in the background.
    pub fn clear(&mut self) -> Result<()> {
        self.worker.clear(&self.enter_alone(Need::Remove)?);
        Ok(())
    }

    /// Counts the keys, without a walk.
    pub fn census(&mut self) -> Census {
        let engine = self.worker.engine;
        self.worker.forget_empty_sets();
        let pass = self.worker.enter();
        let register = engine.catalog.register();
        let sets =
            if engine.backlog.is_following() { register.ids_in_use() } else { register.bound() };
        let strings = engine.catalog.strings(&pass).size();
        Census { sets: sets as u64, strings, expiring: engine.expiring_keys() }
    }

    /// About how many bytes a key takes, if it exists.
    pub fn memory_usage(&mut self, name: &[u8]) -> Option<u64> {
        let (engine, pass) = (self.worker.engine, self.worker.enter());
        Some(match self.occupant(&pass, engine.key(name))? {
            Occupant::Set(set) => {
                Set::footprint(name) + set.index_bytes(&pass) + self.member_bytes(&set)
            }
            Occupant::String(Held { value, deadline, .. }) => {
                let deadline = deadline.and_then(Deadline::new);
                engine.nodes.footprint(name.len(), Content { value: value.as_deref(), deadline })
            }
        })
    }

    fn member_bytes(&mut self, set: &Arc<Set>) -> u64 {
        let (mut bytes, mut sampled) = (0, 0);
        self.worker.each(set, true, |worker, node| {
            bytes += worker.engine.nodes.footprint(node.member.len(), node.content());
            sampled += 1;
            if sampled < SAMPLE { Continue(()) } else { Break(()) }
        });
        bytes * set.size() / sampled.max(1)
    }
}
