//! Streams, as logs. An entry's member is its id, which sorts as bytes do, and its value is its fields
//! and their values. One more member, which sorts first, holds what outlives the entries.

use std::fmt;
use std::ops::{Bound, Range};

use super::collection::packed::{field_at, push_field};
use super::collection::{Collection, opener};
use super::{End, Error, Result};
use crate::admission::Urgency;
use crate::journal::Need;

const HISTORY: &[u8] = b"";

/// An entry's place in its stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct EntryId {
    /// Usually when it was added, in milliseconds since 1970.
    pub millis: u64,
    /// It tells apart those with the same `millis`.
    pub sequence: u64,
}

impl EntryId {
    fn number(self) -> u128 {
        u128::from(self.millis) << 64 | u128::from(self.sequence)
    }

    fn of(number: u128) -> Self {
        Self { millis: (number >> 64) as u64, sequence: number as u64 }
    }

    fn from_bytes(bytes: &[u8]) -> Self {
        Self::of(bytes.try_into().map_or(0, u128::from_be_bytes))
    }

    fn bytes(self) -> [u8; 16] {
        self.number().to_be_bytes()
    }
}

impl fmt::Display for EntryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.millis, self.sequence)
    }
}

/// What a stream remembers, though its entries go.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct History {
    /// New entries come after it.
    pub last: EntryId,
    /// The highest that was removed, other than by trimming.
    pub last_removed: EntryId,
    /// How many entries it has ever had.
    pub added: u64,
}

/// An entry's fields and their values, in turn.
#[derive(Clone)]
pub struct Fields<'a>(&'a [u8]);

impl<'a> Iterator for Fields<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        let field = field_at(self.0, 0)?;
        let (taken, rest) = self.0.split_at(field.end);
        self.0 = rest;
        Some(&taken[field])
    }
}

/// A locked stream. Unlike other keys, it goes on existing without entries.
pub struct Log<'k, 's> {
    collection: Collection<'k, 's>,
    history: Option<History>,
    stored: Option<History>,
}

opener! {
    /// Lends `work` the stream of that name.
    log, Log, Stream
}

impl<'k, 's> Log<'k, 's> {
    fn new(mut collection: Collection<'k, 's>) -> Result<Self> {
        let stored = collection.get(HISTORY)?.map(|(value, _)| {
            let mut parts = value.chunks(16).map(EntryId::from_bytes);
            let mut next = || parts.next().unwrap_or_default();
            History { last: next(), last_removed: next(), added: next().sequence }
        });
        Ok(Self { collection, history: stored, stored })
    }

    fn close(mut self) -> Result<()> {
        self.save().and_then(|()| self.collection.close())
    }

    fn save(&mut self) -> Result<()> {
        let Some(History { last, last_removed, added }) =
            self.history.filter(|_| self.history != self.stored)
        else {
            return Ok(());
        };
        let value = [last, last_removed, EntryId::of(added.into())].map(EntryId::bytes);
        // It only replaces its like, so a full store or disk must not keep entries from being removed.
        self.collection.prepare(Need::Remove)?;
        match self.collection.packed() {
            Some(packed) => {
                self.stored.inspect(|_| packed.remove(0));
                packed.insert(0, HISTORY, value.as_flattened());
            }
            None => drop(self.collection.put_large(
                HISTORY,
                value.as_flattened(),
                None,
                Urgency::Free,
            )?),
        }
        self.stored = self.history;
        Ok(())
    }

    /// It has one if it exists.
    pub fn history(&self) -> Option<History> {
        self.history
    }

    /// How many entries it has.
    pub fn size(&self) -> usize {
        self.collection.len().saturating_sub(1)
    }

    /// Adds an entry, and returns its id. What is not given of that is the lowest that comes after
    /// the last, and is not before the present.
    pub fn add<'a>(
        &mut self,
        millis: Option<u64>,
        sequence: Option<u64>,
        fields: impl Iterator<Item = &'a [u8]>,
    ) -> Result<EntryId> {
        let history = self.history.unwrap_or_default();
        let next = EntryId::of(history.last.number().checked_add(1).ok_or(Error::Overflow)?);
        let id = match (millis, sequence) {
            (Some(millis), Some(sequence)) => EntryId { millis, sequence },
            (Some(millis), None) if millis == next.millis => next,
            (Some(millis), None) => EntryId { millis, sequence: 0 },
            (None, _) => next.max(EntryId { millis: self.collection.keys.now(), sequence: 0 }),
        };
        if id < next {
            return Err(Error::OutOfRange);
        }
        let mut value = Vec::new();
        fields.for_each(|field| push_field(&mut value, field));
        self.history = Some(History { last: id, added: history.added + 1, ..history });
        if self.stored.is_none() {
            self.save()?;
        }
        self.collection.put(&id.bytes(), &value, None).map(|_| id)
    }

    /// The indexes of the entries between two ids, from 0 for the oldest.
    pub fn indexes(&self, low: Bound<EntryId>, high: Bound<EntryId>) -> Range<usize> {
        let up_to = |id: EntryId, with: bool| {
            let id = id.bytes();
            self.collection
                .count_while(|_, member| member < &id[..] || with && member == id)
                .saturating_sub(1)
        };
        let [start, end] = [(low, false), (high, true)].map(|(bound, is_upper)| match bound {
            Bound::Included(id) => up_to(id, is_upper),
            Bound::Excluded(id) => up_to(id, !is_upper),
            Bound::Unbounded if is_upper => self.size(),
            Bound::Unbounded => 0,
        });
        start.min(end)..end
    }

    /// Shows `visit` the entries at these indexes, from one end of them. The first error stops it.
    pub fn each<E: From<Error>>(
        &mut self,
        indexes: Range<usize>,
        from: End,
        mut visit: impl FnMut(EntryId, Fields) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let (mut indexes, mut id) = (indexes.start..indexes.end.min(self.size()), Vec::new());
        self.collection.keys.spend(indexes.len())?;
        while let Some(index) =
            if from == End::First { indexes.next() } else { indexes.next_back() }
        {
            self.collection.ranked(index + 1, &mut id)?;
            let value = self.collection.get(&id)?.map_or(&[][..], |(value, _)| value);
            visit(EntryId::from_bytes(&id), Fields(value))?;
        }
        Ok(())
    }

    /// Says whether it was there.
    pub fn remove(&mut self, id: EntryId) -> Result<bool> {
        let was_there = self.collection.remove(&id.bytes())?;
        if let Some(history) = self.history.as_mut().filter(|_| was_there) {
            history.last_removed = history.last_removed.max(id);
        }
        Ok(was_there)
    }

    /// Removes the oldest `count` entries.
    pub fn trim(&mut self, count: usize) -> Result<()> {
        let (count, mut id) = (count.min(self.size()), Vec::new());
        self.collection.keys.spend(count)?;
        (0..count).try_for_each(|_| {
            self.collection.ranked(1, &mut id).and_then(|_| self.collection.remove(&id)).map(drop)
        })
    }

    /// Sets its history, and makes it if it does not exist. It fails if an entry has a higher id than
    /// `last`, or if there are more than were `added`.
    pub fn set_history(
        &mut self,
        last: EntryId,
        last_removed: Option<EntryId>,
        added: Option<u64>,
    ) -> Result<()> {
        self.collection.prepare(Need::Add)?;
        let old = self.history.unwrap_or_default();
        let new = History {
            last,
            last_removed: last_removed.unwrap_or(old.last_removed),
            added: added.unwrap_or(old.added),
        };
        if !self.indexes(Bound::Excluded(last), Bound::Unbounded).is_empty()
            || new.added < self.size() as u64
        {
            return Err(Error::OutOfRange);
        }
        self.history = Some(new);
        self.save()
    }
}
