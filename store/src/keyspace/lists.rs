//! Lists. In a large one, an element's member is its position, which does not shift when either end
//! does, and one more member holds the first position. So the ends and any index cost the same.

use std::ops::Range;

use super::collection::{Collection, indexes, opener};
use super::types::check_value;
use super::{Error, Intent, Keys, Result};
use crate::admission::Urgency;
use crate::journal::Need;

/// The member that holds the first position.
const HEAD: &[u8] = b"";

/// One end of a list, or of a sorted set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum End {
    /// The left one, or the lowest.
    First,
    /// The right one, or the highest.
    Last,
}

/// A locked list. One that does not exist is empty, and one that ends up empty is removed.
pub struct List<'k, 's> {
    collection: Collection<'k, 's>,
    head: i64,
    /// What [`HEAD`] holds, if it is large.
    stored_head: Option<i64>,
    length: usize,
}

opener! {
    /// Lends `work` the list of that name.
    list, List, List
}

impl<'k, 's> List<'k, 's> {
    fn new(mut collection: Collection<'k, 's>) -> Result<Self> {
        let mut stored_head = None;
        if collection.packed().is_none() {
            let head = collection.get(HEAD)?.and_then(|(value, _)| value.try_into().ok());
            stored_head = head.map(i64::from_le_bytes);
        }
        let length = collection.len() - usize::from(stored_head.is_some());
        Ok(Self { collection, head: stored_head.unwrap_or(0), stored_head, length })
    }

    fn close(mut self) -> Result<()> {
        if self.collection.packed().is_some()
            || self.length > 0 && self.stored_head == Some(self.head)
        {
        } else if self.length == 0 {
            self.collection.clear()?;
        } else {
            self.collection.put_large(HEAD, &self.head.to_le_bytes(), None, Urgency::Free)?;
        }
        self.collection.close()
    }

    fn position(&self, index: usize) -> [u8; 8] {
        self.head.wrapping_add(index as i64).to_le_bytes()
    }

    /// The position of its first element, if it is large.
    pub(super) fn head(&self) -> Option<i64> {
        self.stored_head.map(|_| self.head)
    }

    /// How many elements it has.
    pub fn size(&self) -> usize {
        self.length
    }

    /// The indexes from `first` to `last` that it has. Negative ones count from the end.
    pub fn indexes(&self, first: i64, last: i64) -> Range<usize> {
        indexes(first, last, self.length)
    }

    /// The element at an index, which counts from the end if it is negative.
    pub fn get(&mut self, index: i64) -> Result<Option<&[u8]>> {
        self.resolve(index).map(|index| self.at(index)).transpose()
    }

    fn resolve(&self, index: i64) -> Option<usize> {
        let index = if index < 0 { index.saturating_add(self.length as i64) } else { index };
        usize::try_from(index).ok().filter(|&index| index < self.length)
    }

    fn at(&mut self, index: usize) -> Result<&[u8]> {
        let position = self.position(index);
        if self.collection.packed().is_none() {
            return Ok(self.collection.get(&position)?.map_or(&[], |(value, _)| value));
        }
        Ok(self.collection.packed().map_or(&[], |packed| packed.entry(index).1))
    }

    /// Shows `visit` the elements at these indexes. The first error stops it.
    pub fn each<E: From<Error>>(
        &mut self,
        indexes: Range<usize>,
        mut visit: impl FnMut(&[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        self.collection.keys.spend(indexes.len())?;
        (indexes.start..indexes.end.min(self.length)).try_for_each(|index| visit(self.at(index)?))
    }

    /// Shows `visit` the index of each element that is `value`, among the first `reach` from an end,
    /// for as long as it says to go on.
    pub fn find(
        &mut self,
        value: &[u8],
        from: End,
        reach: usize,
        mut visit: impl FnMut(usize) -> bool,
    ) -> Result<()> {
        for step in 0..self.length.min(reach) {
            let index = if from == End::First { step } else { self.length - 1 - step };
            if self.at(index)? == value && !visit(index) {
                break;
            }
        }
        Ok(())
    }

    /// Makes it large, unless `value` can be packed too.
    fn make_room(&mut self, value: &[u8]) -> Result<()> {
        check_value(value.len())?;
        self.collection.prepare(Need::Add)?;
        if self.collection.packed().is_some_and(|packed| !packed.has_room_for(value.len())) {
            self.collection.unpack(|index, _| (index as i64).to_le_bytes().into())?;
        }
        Ok(())
    }

    fn write(&mut self, index: usize, value: &[u8], urgency: Urgency) -> Result<()> {
        self.collection.put_large(&self.position(index), value, None, urgency).map(drop)
    }

    fn copy(&mut self, from: usize, to: usize) -> Result<()> {
        let value = self.at(from)?.to_vec();
        self.write(to, &value, Urgency::Upkeep)
    }

    /// Replaces the element at an index, which counts from the end if it is negative.
    pub fn set(&mut self, index: i64, value: &[u8]) -> Result<()> {
        let missing = if self.length == 0 { Error::NoSuchKey } else { Error::OutOfRange };
        let index = self.resolve(index).ok_or(missing)?;
        self.make_room(value)?;
        let Some(packed) = self.collection.packed() else {
            return self.write(index, value, Urgency::Growth);
        };
        packed.remove(index);
        packed.insert(index, &[], value);
        Ok(())
    }

    /// Adds an element at one end.
    pub fn push(&mut self, end: End, value: &[u8]) -> Result<()> {
        self.insert(if end == End::First { 0 } else { self.length }, value)
    }

    /// Adds an element at an index. Those on the shorter side of it move.
    ///
    /// # Panics
    ///
    /// If the index is beyond its size.
    pub fn insert(&mut self, index: usize, value: &[u8]) -> Result<()> {
        assert!(index <= self.length, "the index is beyond the list");
        self.make_room(value)?;
        self.length += 1;
        if let Some(packed) = self.collection.packed() {
            packed.insert(index, &[], value);
            return Ok(());
        } else if index < self.length / 2 {
            self.head = self.head.wrapping_sub(1);
            (0..index).try_for_each(|to| self.copy(to + 1, to))?;
        } else {
            (index + 1..self.length).rev().try_for_each(|to| self.copy(to - 1, to))?;
        }
        self.write(index, value, Urgency::Growth)
    }

    /// Removes the element at one end, and returns it.
    pub fn pop(&mut self, end: End) -> Result<Option<Vec<u8>>> {
        let value = self.get(if end == End::First { 0 } else { -1 })?.map(<[u8]>::to_vec);
        self.discard(end, value.iter().len()).map(|()| value)
    }

    fn discard(&mut self, end: End, count: usize) -> Result<()> {
        self.collection.keys.spend(count)?;
        for _ in 0..count {
            self.collection.prepare(Need::Remove)?;
            self.length -= 1;
            let index = if end == End::First { 0 } else { self.length };
            if let Some(packed) = self.collection.packed() {
                packed.remove(index);
            } else {
                self.collection.remove(&self.position(index))?;
                self.head = self.head.wrapping_add((end == End::First).into());
            }
        }
        Ok(())
    }

    /// Removes all but the elements at these indexes.
    pub fn trim(&mut self, kept: Range<usize>) -> Result<()> {
        let end = kept.end.min(self.length);
        if kept.start >= end && self.length > 0 {
            (self.length, self.head, self.stored_head) = (0, 0, None);
            return self.collection.clear();
        }
        self.discard(End::Last, self.length - end)?;
        self.discard(End::First, kept.start.min(end))
    }

    /// Removes the first `most` elements that are `value`, from an end, and returns their number.
    pub fn remove(&mut self, value: &[u8], from: End, most: usize) -> Result<usize> {
        let mut gone = Vec::new();
        self.find(value, from, if most > 0 { usize::MAX } else { 0 }, |index| {
            gone.push(index);
            gone.len() < most
        })?;
        gone.sort_unstable();
        let (Some(&lowest), Some(&highest)) = (gone.first(), gone.last()) else { return Ok(0) };
        self.collection.prepare(Need::Remove)?;
        let stays = |index: &usize| gone.binary_search(index).is_err();
        if let Some(packed) = self.collection.packed() {
            gone.iter().rev().for_each(|&index| packed.remove(index));
            self.length -= gone.len();
        } else if highest < self.length - lowest {
            (0..highest)
                .rev()
                .filter(stays)
                .zip((0..=highest).rev())
                .try_for_each(|(from, to)| self.copy(from, to))?;
            self.discard(End::First, gone.len())?;
        } else {
            (lowest..self.length)
                .filter(stays)
                .zip(lowest..)
                .try_for_each(|(from, to)| self.copy(from, to))?;
            self.discard(End::Last, gone.len())?;
        }
        Ok(gone.len())
    }
}

impl Keys<'_> {
    /// Moves an element from an end of one list to an end of another, in one step, and returns it.
    pub fn move_element(
        &mut self,
        (from, pops): (&[u8], End),
        (to, pushes): (&[u8], End),
    ) -> Result<Option<Vec<u8>>> {
        self.atomically([(self.database, from), (self.database, to)], Intent::Write, |keys| {
            // Within one list, it must not be empty in between, or it would lose its expiry.
            let value = keys.list(from, Intent::Write, |list| {
                let value = list.pop(pops)?;
                value
                    .iter()
                    .filter(|_| from == to)
                    .try_for_each(|value| list.push(pushes, value))?;
                Ok::<_, Error>(value)
            })?;
            if let Some(value) = value.as_ref().filter(|_| from != to) {
                keys.list(to, Intent::Write, |list| list.push(pushes, value))?;
            }
            Ok(value)
        })
    }
}
