//! String keys. Those of a database are the members of one set that has no name.

use std::sync::Arc;

use super::types::{check_name, check_value};
use super::write::Action;
use super::{
    Condition, Error, Expiry, Held, Intent, Keys, Member, Outcome, Result, Write, numbers,
};
use crate::admission::Urgency;
use crate::engine::{Name, SLICE, Set, SharedGuard, Slice};
use crate::journal::Need;
use crate::structure::{Content, Edit, Step, Summary};

impl<'s> Keys<'s> {
    /// What the string holds.
    pub fn string(&mut self, name: &[u8]) -> Result<Option<Held>> {
        let name = self.name(name);
        let found = self.read_key(name, |keys, guard| keys.string_at(guard, name))?;
        self.worker.record_reads(name, found.is_some(), 1);
        Ok(found)
    }

    #[inline]
    pub(super) fn string_at(&mut self, guard: &SharedGuard, name: Name) -> Result<Option<Held>> {
        self.check(Need::Admitted)?;
        let strings = &self.worker.keyspace(guard, name.database).strings;
        let found = self.worker.with_buffer(|worker, node| {
            let is_present = worker.read(strings, name.key, node);
            worker.count_bytes(node.value.len());
            is_present.then(|| only_string(node.summary).map(|_| Held::take(worker.moment, node)))
        });
        match found {
            None if self.live_set(guard, name)?.is_some() => Err(Error::WrongType),
            found => found.transpose(),
        }
    }

    /// The length of the string's value, which is zero if it is absent.
    pub fn string_length(&mut self, name: &[u8]) -> Result<usize> {
        let name = self.name(name);
        let found = self.read_key(name, |keys, guard| {
            keys.check(Need::Admitted)?;
            match keys.worker.find_string(guard, name) {
                Some(node) => Ok(Some(only_string(node)?.length as usize)),
                None => keys.live_set(guard, name)?.map_or(Ok(None), |_| Err(Error::WrongType)),
            }
        })?;
        self.worker.record_reads(name, found.is_some(), 1);
        Ok(found.unwrap_or(0))
    }

    /// Adds to the number in a string, which is zero if it is new. Returns the sum as it is kept.
    pub fn increment_float(&mut self, name: &[u8], by: f64) -> Result<String> {
        self.atomically([(self.database, name)], Intent::Write, |keys| {
            let old = keys.string(name)?.map(|held| held.value.unwrap_or_default());
            let sum = numbers::add_float(old.as_deref(), by)?;
            keys.write_string(name, Write::put(Some(sum.as_bytes()), Expiry::Keep)).map(|_| sum)
        })
    }

    /// Overwrites a part of a string, which is padded with zeros to reach it, and returns its length.
    pub fn overwrite(&mut self, name: &[u8], offset: usize, part: &[u8]) -> Result<usize> {
        self.atomically([(self.database, name)], Intent::Write, |keys| {
            let (length, end) = (keys.string_length(name)?, offset.saturating_add(part.len()));
            if part.is_empty() {
                return Ok(length);
            }
            check_value(end)?;
            if offset >= length {
                return keys.append(name, &[&vec![0; offset - length], part].concat());
            }
            let mut value = keys.string(name)?.and_then(|held| held.value).unwrap_or_default();
            value.splice(offset..end.min(length), part.iter().copied());
            keys.write_string(name, Write::put(Some(&value), Expiry::Keep)).map(|_| value.len())
        })
    }

    /// Shows `visit` the values of these strings as they are at one moment, each with its index. A
    /// key of another kind counts as absent. It may have to start again from index 0. The first
    /// error stops it.
    pub fn strings<'n, E: From<Error>>(
        &mut self,
        names: impl ExactSizeIterator<Item = &'n [u8]>,
        mut visit: impl FnMut(usize, Option<&[u8]>) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let steps = names.len();
        self.lock_all(names, (Intent::Read, steps), |keys, names| {
            keys.check(Need::Admitted)?;
            keys.each_name(names, |keys, guard, index, name| {
                let strings = &keys.worker.keyspace(guard, name.database).strings;
                keys.worker.with_buffer(|worker, node| {
                    let is_string =
                        worker.read(strings, name.key, node) && node.summary.packs.is_none();
                    let value = is_string.then_some(&node.value[..]);
                    worker.record_reads(name, is_string, 1);
                    worker.count_bytes(value.map_or(0, <[u8]>::len));
                    worker.spend(0).map_err(Error::from)?;
                    visit(index, value)
                })
            })
        })
    }

    /// Runs `work` on each of `names` and its index, and fetches ahead.
    fn each_name<E>(
        &mut self,
        names: &[Name],
        mut work: impl FnMut(&mut Self, &SharedGuard, usize, Name) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        names.iter().enumerate().try_for_each(|(index, &name)| {
            let guard = self.worker.enter();
            if index.is_multiple_of(SLICE) {
                let ahead: Slice<_> =
                    names[index..].iter().take(SLICE).map(|name| name.key).collect();
                self.prefetch_keys(&guard, &ahead);
            }
            work(self, &guard, index, name)
        })
    }

    /// Applies `write` to a string. One that puts a value without looking at the old one also
    /// replaces a key of another kind.
    pub fn write_string(&mut self, name: &[u8], write: Write) -> Result<Outcome> {
        let _admission = self.admit_write(None, name, &write)?;
        let name = self.name(name);
        self.change_key(name, write.need(), |keys, guard| {
            match keys.live_set_or_vacate(guard, name)? {
                Some(set) => keys.write_over(guard, &set, name, write),
                None => keys.try_apply(keys.strings_to_write(guard, name), name.key, &write),
            }
        })
    }

    #[inline]
    fn strings_to_write<'g>(&self, guard: &'g SharedGuard, name: Name) -> &'g Arc<Set>
    where
        's: 'g,
    {
        self.worker.strings_to_write(self.worker.keyspace(guard, name.database))
    }

    /// The same, unless a set has the name.
    #[inline]
    fn strings_unless_set<'g>(&mut self, guard: &'g SharedGuard, name: Name) -> Result<&'g Arc<Set>>
    where
        's: 'g,
    {
        match self.live_set_or_vacate(guard, name)? {
            Some(_) => Err(Error::WrongType),
            None => Ok(self.strings_to_write(guard, name)),
        }
    }

    #[cold]
    fn write_over(
        &mut self,
        guard: &SharedGuard,
        set: &Arc<Set>,
        name: Name,
        write: Write,
    ) -> Result<Outcome> {
        let (Action::Put(value, expiry), true) = (write.action, write.suits_any_kind()) else {
            return Err(Error::WrongType);
        };
        let applied = write.condition != Condition::Absent;
        let (moment, deadline) = (self.worker.moment, set.deadline());
        if applied {
            self.worker.drop_set(guard, set);
            self.put_string(guard, name, value, Expiry::at(expiry.deadline(moment, deadline)));
        }
        Ok(Outcome { applied, before: Some(Held::expiring(moment, deadline)) })
    }

    /// No header has the name, and the write has been admitted.
    pub(super) fn put_string(
        &mut self,
        guard: &SharedGuard,
        name: Name,
        value: Option<&[u8]>,
        expiry: Expiry,
    ) {
        let content =
            Content { value, deadline: expiry.deadline(self.worker.moment, None), packs: None };
        self.put_content(guard, name, content);
    }

    /// The same for a node of any kind.
    pub(super) fn put_content(&mut self, guard: &SharedGuard, name: Name, content: Content) {
        self.worker
            .write(self.strings_to_write(guard, name), name.key, None, |_, _| Step::Put(content));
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
        let steps = pairs.iter().map(|(_, value)| 1 + value.len() / 512).sum();
        self.lock_all(pairs.iter().map(|&(name, _)| name), (Intent::Write, steps), |keys, names| {
            keys.check(Need::Add)?;
            let _admission = keys.reserve(None, members.clone(), Urgency::Growth)?;
            for &name in names.iter().filter(|_| only_if_all_absent) {
                if keys.describe(&keys.worker.enter(), name)?.is_some() {
                    return Ok(false);
                }
            }
            keys.each_name::<Error>(names, |keys, guard, index, name| {
                if let Some(set) = keys.worker.find(guard, name)? {
                    keys.worker.drop_set(guard, &set);
                }
                keys.put_string(guard, name, Some(pairs[index].1), Expiry::Never);
                Ok(())
            })?;
            Ok(true)
        })
    }

    /// Adds to the end of a string, which may be new, and returns its length. Over many calls, that
    /// costs in proportion to what is added.
    pub fn append(&mut self, name: &[u8], suffix: &[u8]) -> Result<usize> {
        check_name(name)?;
        let name = self.name(name);
        self.lock_keys(&[name], Intent::Write, &mut |keys, guard| {
            keys.check(Need::Add)?;
            let strings = keys.strings_unless_set(guard, name)?;
            let old = keys.worker.lookup(strings, name.key).map(only_string).transpose()?;
            let length = old.map_or(0, |old| old.length as usize) + suffix.len();
            check_value(length)?;
            if !old
                .is_some_and(|old| keys.worker.edit(strings, name.key, old, Edit::Append(suffix)))
            {
                let engine = keys.worker.engine;
                // The old node stays until it is reclaimed, so the new one is priced whole.
                let _admission = keys.worker.reserve(Urgency::Growth, |_| {
                    let content = Content {
                        value: Some(suffix),
                        deadline: old.and_then(|old| old.deadline),
                        packs: None,
                    };
                    engine.cost([(name.key.member().len(), content)].into_iter())
                        + (length - suffix.len()) as u64
                })?;
                keys.worker.with_buffer(|worker, node| {
                    worker.write(strings, name.key, Some(&mut node.value), |old, value| {
                        value.extend_from_slice(suffix);
                        Step::Extend(old.and_then(|old| old.deadline))
                    })
                });
            }
            Ok(length)
        })
    }

    /// Adds to the decimal integer in a string, which is zero if it is new, and returns the sum.
    pub fn increment(&mut self, name: &[u8], by: i64) -> Result<i64> {
        let longest = Write::put(Some(b"-9223372036854775808"), Expiry::Keep);
        let _admission = self.admit_write(None, name, &longest)?;
        let name = self.name(name);
        self.change_key(name, Need::Add, |keys, guard| {
            let (strings, mut sum) = (keys.strings_unless_set(guard, name)?, Ok(by));
            keys.worker.with_buffer(|worker, node| {
                worker.write(strings, name.key, Some(&mut node.value), |old, value| {
                    let old_text =
                        old.map(only_string).transpose().map(|old| old.map(|_| &value[..]));
                    sum = old_text.and_then(|text| numbers::add_integer(text, by));
                    let Ok(sum) = sum else { return Step::Leave };
                    value.clear();
                    value.extend_from_slice(itoa::Buffer::new().format(sum).as_bytes());
                    Step::PutBuffered(old.and_then(|old| old.deadline))
                })
            });
            sum
        })
    }
}

#[inline]
fn only_string(node: Summary) -> Result<Summary> {
    if node.packs.is_none() { Ok(node) } else { Err(Error::WrongType) }
}
