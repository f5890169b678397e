//! String keys. They are the members of one set that has no name.

use std::sync::Arc;

use super::types::{check_name, check_value};
use super::write::Action;
use super::{Condition, Error, Expiry, Held, Keys, Member, Outcome, Result, Write};
use crate::admission::Urgency;
use crate::engine::{Alone, Need, Set};
use crate::structure::{Key, Step, Summary};

impl Keys<'_> {
    /// What the string holds.
    pub fn string(&mut self, name: &[u8]) -> Result<Option<Held>> {
        let (name, pass) = (self.worker.engine.key(name), self.worker.enter());
        self.check(Need::Admitted)?;
        match self.held(&self.worker.engine.catalog.strings(&pass), name) {
            None if self.live_set(&pass, name).is_some() => Err(Error::WrongType),
            held => Ok(held),
        }
    }

    /// Applies `write` to a string. One that puts a value without looking at the old one also
    /// replaces a set.
    pub fn write_string(&mut self, name: &[u8], write: Write) -> Result<Outcome> {
        let _admission = self.admit_write(None, name, &write)?;
        let name = self.worker.engine.key(name);
        self.on_string(
            name,
            write.need(),
            |keys, strings| Ok(keys.apply(strings, name, &write)),
            |keys, alone, set| keys.write_over(alone, set, name, write),
        )
    }

    fn write_over(
        &mut self,
        alone: &Alone,
        set: &Arc<Set>,
        name: Key,
        write: Write,
    ) -> Result<Outcome> {
        let (Action::Put(value, expiry), false) = (write.action, write.fetches) else {
            return Err(Error::WrongType);
        };
        let applied = match write.condition {
            Condition::Value(_) => return Err(Error::WrongType),
            condition => condition != Condition::Absent,
        };
        let (moment, deadline) = (self.worker.moment, set.deadline());
        if applied {
            self.worker.drop_set(alone, set);
            let expiry = Expiry::at(expiry.deadline(moment, deadline));
            self.put_string(alone, name, value, expiry);
        }
        let before = Held::new(moment, Summary { has_value: false, deadline }, || None);
        Ok(Outcome { applied, before: Some(before) })
    }

    /// No set has the name, and the write has been admitted.
    pub(super) fn put_string(
        &mut self,
        alone: &Alone,
        name: Key,
        value: Option<&[u8]>,
        expiry: Expiry,
    ) {
        self.apply(&self.worker.strings_to_write(alone), name, &Write::put(value, expiry));
    }

    /// Runs `work` while no set can have the name, or else `clash` on the set that has it.
    #[inline]
    fn on_string<R>(
        &mut self,
        name: Key,
        need: Need,
        work: impl FnOnce(&mut Self, &Arc<Set>) -> Result<R>,
        clash: impl FnOnce(&mut Self, &Alone, &Arc<Set>) -> Result<R>,
    ) -> Result<R> {
        let catalog = &self.worker.engine.catalog;
        {
            let pass = self.enter(need)?;
            let _still = catalog.hold_still(name);
            if catalog.find(&pass, name).is_none() {
                return work(self, &self.worker.strings_to_write(&pass));
            }
        }
        let alone = self.enter_alone(need)?;
        match self.live_set_or_vacate(&alone, name) {
            Some(set) => clash(self, &alone, &set),
            None => work(self, &self.worker.strings_to_write(&alone)),
        }
    }

    /// Puts permanent strings in one step, in place of whatever has their names. With
    /// `only_if_all_absent` it may put none, and says so.
    pub fn put_strings(
        &mut self,
        pairs: &[(&[u8], &[u8])],
        only_if_all_absent: bool,
    ) -> Result<bool> {
        let members =
            pairs.iter().map(|&(name, value)| Member::new(name, Some(value), Expiry::Never));
        members.clone().try_for_each(|string| check_name(string.member).and(string.check()))?;
        let _admission = self.reserve(None, members, Urgency::Growth)?;
        let alone = self.enter_alone(Need::Add)?;
        if only_if_all_absent && pairs.iter().any(|(name, _)| self.kind(name).is_some()) {
            return Ok(false);
        }
        for &(name, value) in pairs {
            let name = self.worker.engine.key(name);
            if let Some(set) = self.worker.find_by_key(&alone, name) {
                self.worker.drop_set(&alone, &set);
            }
            self.put_string(&alone, name, Some(value), Expiry::Never);
        }
        Ok(true)
    }

    /// Adds to the end of a string, which may be new, and returns its length.
    pub fn append(&mut self, name: &[u8], suffix: &[u8]) -> Result<usize> {
        self.edit_string(name, suffix, |_, value| {
            check_value(value.len() + suffix.len())?;
            value.extend_from_slice(suffix);
            Ok(value.len())
        })
    }

    /// Adds to the decimal integer in a string, which is zero if it is new, and returns the sum.
    pub fn increment(&mut self, name: &[u8], by: i64) -> Result<i64> {
        self.edit_string(name, b"-9223372036854775808", |is_present, value| {
            let old = if is_present { integer(value).ok_or(Error::NotAnInteger)? } else { 0 };
            let new = old.checked_add(by).ok_or(Error::Overflow)?;
            *value = new.to_string().into_bytes();
            Ok(new)
        })
    }

    /// Changes a value atomically, by about as much as `growth` takes, and keeps its expiry.
    fn edit_string<R>(
        &mut self,
        name: &[u8],
        growth: &[u8],
        edit: impl Fn(bool, &mut Vec<u8>) -> Result<R>,
    ) -> Result<R> {
        let _admission = self.admit_write(None, name, &Write::put(Some(growth), Expiry::Keep))?;
        let name = self.worker.engine.key(name);
        let work = |keys: &mut Self, strings: &Arc<Set>| {
            let mut result = None;
            keys.worker.write(strings, name, Some(&mut Vec::new()), |old, value| {
                match result.insert(edit(old.is_some(), value)) {
                    Ok(_) => Step::PutBuffered(old.and_then(|old| old.deadline)),
                    Err(_) => Step::Leave,
                }
            });
            result.expect("a write decides at least once")
        };
        self.on_string(name, Need::Add, work, |_, _, _| Err(Error::WrongType))
    }
}

/// Only the one way in which the number would be written: no sign but a minus, and no padding.
fn integer(text: &[u8]) -> Option<i64> {
    let is_plain = matches!(text, [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]);
    str::from_utf8(text).ok().filter(|_| is_plain)?.parse().ok()
}
