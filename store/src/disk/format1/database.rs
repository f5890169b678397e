//! Reads the tables of format 1 as the payloads of a checkpoint.

use std::io;

use redb::{Builder, ReadOnlyTable, ReadableDatabase, ReadableTable, TableDefinition};

use super::dry_run::DryRun;
use crate::disk::files::{Directory, damage, read};
use crate::disk::progress::Progress;
use crate::limits;
use crate::stream::Encoder;

const DATA_FILE: &str = "data.redb";
/// redb takes a damaged last commit for one that a crash cut short. This file tells them apart.
const WITNESS_FILE: &str = "last-commit";

const COUNTERS: TableDefinition<&str, u64> = TableDefinition::new("counters");
/// A dropped set has left this table, though its members may linger.
const SETS: TableDefinition<&str, u64> = TableDefinition::new("sets");
/// From a set's id, big-endian, and a member, to a byte of flags, then its expiry, then its value.
const MEMBERS: TableDefinition<&[u8], &[u8]> = TableDefinition::new("members");
const HAS_EXPIRY: u8 = 1;
const HAS_VALUE: u8 = 2;

const CACHE_BYTES: usize = 16 << 20;
const CHUNK_BYTES: usize = 256 << 10;
/// More than a set takes in a checkpoint, besides its name.
const SET_BYTES: u64 = 32;

/// A database as it would be after recovery, checked throughout.
pub struct Database {
    sets: ReadOnlyTable<&'static str, u64>,
    members: ReadOnlyTable<&'static [u8], &'static [u8]>,
    /// The keys and rows in `members`, together.
    member_bytes: u64,
    _database: redb::Database,
}

impl Database {
    pub fn open(directory: &Directory) -> io::Result<Self> {
        let file = directory.volume().open(DATA_FILE)?;
        if file.len()? == 0 {
            return Err(damage(format!("the file {DATA_FILE} is empty")));
        }
        let witness = read(directory.volume(), WITNESS_FILE)?.unwrap_or_default();
        let witnessed = String::from_utf8_lossy(&witness).trim().parse().unwrap_or(0);
        let (database, commit) = Self::recover(DryRun::over(file)?).map_err(explain)?;
        if commit < witnessed {
            return Err(damage(format!(
                "commit {witnessed} was acknowledged, but {DATA_FILE} is sound only up to commit \
                 {commit}; to go on from there, delete {WITNESS_FILE}"
            )));
        }
        Ok(database)
    }

    /// Also gives the number of the last commit.
    fn recover(file: DryRun) -> Result<(Self, u64), redb::Error> {
        let mut builder = Builder::new();
        builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
        let database = builder.create_with_backend(file)?;
        let transaction = database.begin_read()?;
        let counters = transaction.open_table(COUNTERS)?;
        let counter = |name| counters.get(name).map(|found| found.map_or(0, |it| it.value()));
        let (sets, members) = (transaction.open_table(SETS)?, transaction.open_table(MEMBERS)?);
        let member_bytes = counter("member_bytes")?;
        Ok((Self { sets, members, member_bytes, _database: database }, counter("commit")?))
    }

    /// A bound on the size of its checkpoint. A member takes less there than its key and row.
    pub fn most_bytes(&self) -> io::Result<u64> {
        let mut bytes = self.member_bytes;
        for set in self.sets.iter().map_err(explain)? {
            bytes += SET_BYTES + set.map_err(explain)?.0.value().len() as u64;
        }
        // Each chunk has a header, and names its set again.
        Ok(bytes + bytes / 256)
    }

    pub fn scan(&self, mut visit: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        let mut progress = Progress::new("reading format 1", self.member_bytes);
        let mut payload = Vec::new();
        for (id, set) in (1..).zip(self.sets.iter().map_err(explain)?) {
            let (name, old_id) = set.map_err(explain)?;
            let [first, end] = [old_id.value(), old_id.value() + 1].map(u64::to_be_bytes);
            let mut rows = self.members.range(&first[..]..&end[..]).map_err(explain)?.peekable();
            while rows.peek().is_some() {
                let mut bytes = payload.len();
                let mut encoder = Encoder::new(&mut payload);
                encoder.set(id, name.value().as_bytes(), None, 0);
                while let Some(stored) = rows.next_if(|_| bytes < CHUNK_BYTES) {
                    let (key, row) = stored.map_err(explain)?;
                    let (key, row) = (key.value(), row.value());
                    let row = Row::decode(&key[first.len()..], row).map(|it| (it, row.len()));
                    let (row, len) = row.ok_or_else(|| damage("a member is not in format 1"))?;
                    encoder.put(row.member, row.value, row.deadline);
                    bytes += key.len() + len;
                    progress.advance((key.len() + len) as u64);
                }
                if bytes.max(payload.len()) >= CHUNK_BYTES {
                    visit(&payload)?;
                    payload.clear();
                }
            }
        }
        if payload.is_empty() { Ok(()) } else { visit(&payload) }
    }
}

struct Row<'a> {
    member: &'a [u8],
    value: Option<&'a [u8]>,
    deadline: Option<u64>,
}

impl<'a> Row<'a> {
    fn decode(member: &'a [u8], row: &'a [u8]) -> Option<Self> {
        let (&flags, mut rest) = row.split_first()?;
        let mut deadline = None;
        if flags & HAS_EXPIRY != 0 {
            let (millis, after) = rest.split_first_chunk()?;
            (deadline, rest) = (Some(u64::from_be_bytes(*millis)), after);
        }
        let value = match flags & !HAS_EXPIRY {
            0 if rest.is_empty() => None,
            HAS_VALUE => Some(rest),
            _ => return None,
        };
        let fits = member.len() <= limits::MEMBER && rest.len() <= limits::VALUE;
        fits.then_some(Self { member, value, deadline })
    }
}

fn explain(error: impl Into<redb::Error>) -> io::Error {
    match error.into() {
        redb::Error::Io(error) if error.raw_os_error().is_some() => error,
        redb::Error::Corrupted(how) => damage(format!("in {DATA_FILE}: {how}")),
        other => damage(format!("in {DATA_FILE}: {other}")),
    }
}
