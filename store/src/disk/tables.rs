//! The redb tables of format 1. docs/durability.md describes them.
//!
//! Members are filed under their set's id, not its name. A drop only moves the id to `dropped`,
//! whatever the set's size, and the members are swept out later.

use redb::{
    Database, Error, ReadOnlyTable, ReadableDatabase, ReadableTable, Table, TableDefinition,
    WriteTransaction,
};

use super::row::Row;

const COUNTERS: TableDefinition<&str, u64> = TableDefinition::new("counters");
const SETS: TableDefinition<&str, u64> = TableDefinition::new("sets");
const MEMBERS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("members");
const DROPPED: TableDefinition<u64, ()> = TableDefinition::new("dropped");

/// The work of storing or deleting a row, counted in bytes on top of its own.
const ROW_WORK: u64 = 512;
/// The work that a transaction puts into dropped sets at least. Its writers wait for that.
const SWEEP_SLICE: u64 = 1 << 20;

#[derive(Default)]
struct Counters {
    commit: u64,
    next_set_id: u64,
    /// The keys and rows in `members`, together.
    member_bytes: u64,
}

impl Counters {
    fn by_name(&mut self) -> [(&'static str, &mut u64); 3] {
        [
            ("commit", &mut self.commit),
            ("next_set_id", &mut self.next_set_id),
            ("member_bytes", &mut self.member_bytes),
        ]
    }

    fn read(table: &impl ReadableTable<&'static str, u64>) -> Result<Self, Error> {
        let mut counters = Self::default();
        for (name, counter) in counters.by_name() {
            *counter = table.get(name)?.map_or(0, |stored| stored.value());
        }
        Ok(counters)
    }
}

pub fn create(database: &Database) -> Result<(), Error> {
    let transaction = database.begin_write()?;
    Writer::open(&transaction)?;
    Ok(transaction.commit()?)
}

pub fn last_commit(database: &Database) -> Result<u64, Error> {
    Ok(Counters::read(&database.begin_read()?.open_table(COUNTERS)?)?.commit)
}

fn key(set_id: u64, member: &str) -> Vec<u8> {
    [&set_id.to_be_bytes(), member.as_bytes()].concat()
}

/// The members of one set on disk.
pub struct Members<'a> {
    table: &'a ReadOnlyTable<&'static [u8], &'static [u8]>,
    set_id: u64,
}

pub fn each_set(
    database: &Database,
    mut visit: impl FnMut(&str, Members) -> Result<(), Error>,
) -> Result<(), Error> {
    let transaction = database.begin_read()?;
    let (sets, table) = (transaction.open_table(SETS)?, transaction.open_table(MEMBERS)?);
    for set in sets.iter()? {
        let (name, id) = set?;
        visit(name.value(), Members { table: &table, set_id: id.value() })?;
    }
    Ok(())
}

impl Members<'_> {
    pub fn each(self, mut visit: impl FnMut(&str, Row) -> Result<(), Error>) -> Result<(), Error> {
        let (first, end) = (key(self.set_id, ""), key(self.set_id + 1, ""));
        for stored in self.table.range(&first[..]..&end[..])? {
            let (key, row) = stored?;
            let member = str::from_utf8(&key.value()[first.len()..]).ok();
            let Some((member, row)) = member.zip(Row::decode(row.value())) else {
                return Err(Error::Corrupted("a member is not stored in format 1".into()));
            };
            visit(member, row)?;
        }
        Ok(())
    }
}

/// The tables, within one transaction.
pub struct Writer<'t> {
    stored_counters: Table<'t, &'static str, u64>,
    sets: Table<'t, &'static str, u64>,
    members: Table<'t, &'static [u8], &'static [u8]>,
    dropped: Table<'t, u64, ()>,
    counters: Counters,
    /// The work done in storing rows.
    stored: u64,
    changed: bool,
}

impl<'t> Writer<'t> {
    pub fn open(transaction: &'t WriteTransaction) -> Result<Self, Error> {
        let stored_counters = transaction.open_table(COUNTERS)?;
        Ok(Self {
            counters: Counters::read(&stored_counters)?,
            stored_counters,
            sets: transaction.open_table(SETS)?,
            members: transaction.open_table(MEMBERS)?,
            dropped: transaction.open_table(DROPPED)?,
            stored: 0,
            changed: false,
        })
    }

    /// The id of the set of this name, which is created if there is none.
    pub fn set_id(&mut self, set: &str) -> Result<u64, Error> {
        if let Some(id) = self.sets.get(set)? {
            return Ok(id.value());
        }
        let id = self.counters.next_set_id;
        self.counters.next_set_id += 1;
        self.sets.insert(set, id)?;
        self.stored += ROW_WORK;
        self.changed = true;
        Ok(id)
    }

    pub fn drop_set(&mut self, set: &str) -> Result<(), Error> {
        if let Some(id) = self.sets.remove(set)? {
            self.dropped.insert(id.value(), ())?;
            self.changed = true;
        }
        Ok(())
    }

    pub fn is_empty(&self, set_id: u64) -> Result<bool, Error> {
        let (first, end) = (key(set_id, ""), key(set_id + 1, ""));
        Ok(self.members.range(&first[..]..&end[..])?.next().is_none())
    }

    /// Stores a member, unless the disk already agrees: a duplicate should not cost a sync.
    pub fn put(&mut self, set_id: u64, member: &str, row: &Row) -> Result<(), Error> {
        let key = key(set_id, member);
        if let Some(stored) = self.members.get(&key[..])? {
            if Row::decode(stored.value()).is_some_and(|stored| stored.says_the_same_as(row)) {
                return Ok(());
            }
            self.counters.member_bytes -= size(&key, stored.value());
        }
        let row = row.encode();
        self.members.insert(&key[..], &row[..])?;
        self.counters.member_bytes += size(&key, &row);
        self.stored += size(&key, &row) + ROW_WORK;
        self.changed = true;
        Ok(())
    }

    pub fn remove(&mut self, set_id: u64, member: &str) -> Result<(), Error> {
        let key = key(set_id, member);
        if let Some(stored) = self.members.remove(&key[..])? {
            self.counters.member_bytes -= size(&key, stored.value());
            self.changed = true;
        }
        Ok(())
    }

    /// Deletes a slice of the members of dropped sets, and tells whether more may be left. It
    /// deletes more than this transaction has stored, so that endless drops cannot outrun it.
    pub fn sweep(&mut self) -> Result<bool, Error> {
        let mut budget = SWEEP_SLICE + 2 * self.stored;
        while budget > 0 {
            let Some(id) = self.dropped.first()?.map(|(id, _)| id.value()) else {
                return Ok(false);
            };
            self.changed = true;
            let (first, end) = (key(id, ""), key(id + 1, ""));
            for swept in self.members.extract_if(&first[..]..&end[..], |_, _| true)? {
                let (key, row) = swept?;
                let size = size(key.value(), row.value());
                self.counters.member_bytes -= size;
                budget = budget.saturating_sub(size + ROW_WORK);
                if budget == 0 {
                    return Ok(true);
                }
            }
            self.dropped.remove(id)?;
            budget = budget.saturating_sub(ROW_WORK);
        }
        Ok(true)
    }

    pub fn member_bytes(&self) -> u64 {
        self.counters.member_bytes
    }

    /// The number of the commit to be made, or `None` if there is nothing to commit.
    pub fn finish(mut self) -> Result<Option<u64>, Error> {
        if !self.changed {
            return Ok(None);
        }
        self.counters.commit += 1;
        for (name, counter) in self.counters.by_name() {
            self.stored_counters.insert(name, *counter)?;
        }
        Ok(Some(self.counters.commit))
    }
}

fn size(key: &[u8], row: &[u8]) -> u64 {
    (key.len() + row.len()) as u64
}
