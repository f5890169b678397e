//! Numbered databases. Each has keys of its own, and all share the memory cap and the stream.

use super::{Error, Intent, Keys, Kind, Result};
use crate::engine::SLOTS;
use crate::journal::Need;

/// How many keys there are. It includes those that have just expired.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Census {
    /// Sets.
    pub sets: u64,
    /// Strings.
    pub strings: u64,
    /// Those of any kind that have a deadline of their own.
    pub expiring: u64,
    /// Hashes.
    pub hashes: u64,
    /// Sorted sets.
    pub sorted_sets: u64,
    /// Lists.
    pub lists: u64,
    /// Streams.
    pub streams: u64,
}

impl Census {
    /// Those of all kinds.
    pub fn keys(&self) -> u64 {
        self.sets + self.strings + self.hashes + self.sorted_sets + self.lists + self.streams
    }
}

impl Keys<'_> {
    /// The database that operations work in. It is 0 until another is selected.
    pub fn database(&self) -> u32 {
        self.database
    }

    /// Has the operations that follow work in another database.
    #[inline]
    pub fn select(&mut self, database: u32) -> Result<()> {
        self.database = self.existing(database)?;
        Ok(())
    }

    /// The same number, if the store has such a database.
    #[inline]
    pub fn existing(&self, database: u32) -> Result<u32> {
        if database < self.worker.engine.databases {
            Ok(database)
        } else {
            Err(Error::NoSuchDatabase)
        }
    }

    /// Removes every key of this database at once. They are freed in the background.
    pub fn clear(&mut self) -> Result<()> {
        let selected = self.database;
        self.clear_where(|database| database == selected)
    }

    /// The same for every database.
    pub fn clear_all(&mut self) -> Result<()> {
        self.clear_where(|_| true)
    }

    fn clear_where(&mut self, chosen: impl Fn(u32) -> bool) -> Result<()> {
        self.lock_store(Intent::Write, |keys| {
            keys.check(Need::Remove)?;
            keys.worker.clear(&keys.worker.enter(), &chosen);
            Ok(())
        })
    }

    /// Gives each of two databases the other's keys, at once.
    pub fn swap_databases(&mut self, one: u32, other: u32) -> Result<()> {
        let (one, other) = (self.existing(one)?, self.existing(other)?);
        self.lock_store(Intent::Write, |keys| {
            keys.check(Need::Add)?;
            keys.worker.swap_databases(&keys.worker.enter(), one, other);
            Ok(())
        })
    }

    /// Counts the keys of this database, without a walk or a lock.
    pub fn census(&mut self) -> Census {
        let counted = self.censuses_of(self.database..self.database + 1).pop();
        counted.map(|(_, census)| census).unwrap_or_default()
    }

    /// The same for each database that has keys, with its number. A store that was written with
    /// more databases than it now has keeps their keys, and they are listed too.
    pub fn censuses(&mut self) -> Vec<(u32, Census)> {
        self.censuses_of(0..SLOTS)
    }

    fn censuses_of(&mut self, databases: impl Iterator<Item = u32>) -> Vec<(u32, Census)> {
        let (engine, guard) = (self.worker.engine, self.worker.enter());
        let review = engine.nominees.review();
        let counted = databases.filter_map(|database| {
            let keyspace = engine.catalog.keyspace(&guard, engine.catalog.slot_of(database))?;
            let (mut counts, mut expiring) =
                (Kind::COLLECTIONS.map(|it| keyspace.keys_of(it)), keyspace.expiring());
            for (_, kind, has_deadline) in review.empty_sets().filter(|&(id, ..)| id == keyspace.id)
            {
                let [headers, _] = &mut counts[kind.number()];
                (*headers, expiring) =
                    (headers.saturating_sub(1), expiring.saturating_sub(has_deadline.into()));
            }
            let strings = keyspace
                .strings
                .size()
                .saturating_sub(counts.iter().map(|[_, packed]| packed).sum());
            let [sets, hashes, sorted_sets, lists, streams] =
                counts.map(|[headers, packed]| headers + packed);
            let census = Census { sets, strings, expiring, hashes, sorted_sets, lists, streams };
            (census.keys() > 0).then_some((database, census))
        });
        counted.collect()
    }
}
