//! The one thread that writes: it copies the current state of marked members to the disk.

use std::collections::HashMap;
use std::mem;
use std::time::{Duration, Instant};

use redb::{CompactionMode, Database, Error};

use super::backlog::{Backlog, Marks};
use super::directory::Directory;
use super::row::Row;
use super::tables::Writer;
use super::{Memory, SyncError};

/// How long marks that nobody waits for may lie.
const TICK: Duration = Duration::from_millis(100);
const RETRY: Duration = Duration::from_secs(1);
/// A file is worth compacting when it exceeds this plus [`BLOAT`] times its members' bytes.
const SLACK_BYTES: u64 = 4 << 20;
const BLOAT: u64 = 8;

/// For each set on disk, the generation in memory that it is a copy of.
pub type Generations = HashMap<Box<str>, u64>;

pub struct Flusher {
    directory: Directory,
    generations: Generations,
    /// Kept until they are committed, so that the disk catches up after a failure.
    marks: Marks,
    may_have_dropped: bool,
    member_bytes: u64,
    /// Since the last compaction. It starts high, as a crash may have come just before one.
    peak_member_bytes: u64,
}

enum State {
    Open(Database),
    /// redb refuses all work after an I/O error, until it is opened again.
    Failed {
        error: SyncError,
        retry_at: Instant,
    },
}

/// Even after a panic, nobody is left waiting for a flusher that is gone.
struct Stopping<'a>(&'a Backlog);

impl Drop for Stopping<'_> {
    fn drop(&mut self) {
        self.0.close();
        self.0.take(Duration::ZERO);
    }
}

impl Flusher {
    pub fn new(directory: Directory, generations: Generations) -> Self {
        let marks = Marks::new();
        Self {
            directory,
            generations,
            marks,
            may_have_dropped: true,
            member_bytes: 0,
            peak_member_bytes: u64::MAX,
        }
    }

    /// Serves the backlog until it is closed, and tells whether everything reached the disk.
    pub fn run(
        mut self,
        database: Database,
        backlog: &Backlog,
        mut memory: impl Memory,
    ) -> Result<(), SyncError> {
        let _stopping = Stopping(backlog);
        let mut state = State::Open(database);
        let mut tidied = Instant::now();
        loop {
            let sweeping = self.may_have_dropped && matches!(state, State::Open(_));
            let round = backlog.take(if sweeping { Duration::ZERO } else { TICK });
            let is_idle = round.marks.is_empty() && round.waiters.is_empty() && !sweeping;
            for (set, members) in round.marks {
                self.marks.entry(set).or_default().extend(members);
            }
            let started = Instant::now();
            state = match state {
                State::Open(database) if is_idle && round.is_last => State::Open(database),
                State::Open(database) if is_idle => State::after(self.compact(database), started),
                State::Open(database) => State::after(self.flush(database, &mut memory), started),
                State::Failed { retry_at, .. } if started < retry_at && !round.is_last => state,
                State::Failed { .. } => {
                    let reopened = self.directory.reopen();
                    State::after(reopened.and_then(|it| self.flush(it, &mut memory)), started)
                }
            };
            let outcome = state.outcome();
            backlog.report(&outcome);
            for waiter in round.waiters {
                // The client may have hung up.
                let _ = waiter.send(outcome.clone());
            }
            if round.is_last {
                return outcome;
            }
            if tidied.elapsed() >= TICK {
                memory.tidy();
                tidied = Instant::now();
            }
        }
    }

    fn flush(&mut self, database: Database, memory: &mut impl Memory) -> Result<Database, Error> {
        let transaction = database.begin_write()?;
        let mut writer = Writer::open(&transaction)?;
        let mut copied = Vec::new();
        for (set, members) in &mut self.marks {
            // In key order, each page of the tree is visited once.
            members.sort_unstable();
            members.dedup();
            let on_disk = self.generations.get(set).copied();
            copied.push(copy_set(memory, &mut writer, set, members, on_disk)?);
        }
        let more_to_sweep = writer.sweep()?;
        self.member_bytes = writer.member_bytes();
        self.peak_member_bytes = self.peak_member_bytes.max(self.member_bytes);
        if let Some(commit) = writer.finish()? {
            transaction.commit()?;
            self.directory.witness(commit);
        } else {
            transaction.abort()?;
        }
        self.may_have_dropped = more_to_sweep;
        for (set, generation) in mem::take(&mut self.marks).into_keys().zip(copied) {
            match generation {
                Some(generation) => self.generations.insert(set, generation),
                None => self.generations.remove(&set),
            };
        }
        Ok(database)
    }

    /// Freed pages are reused in any case. This gives them back once most of the data is gone.
    fn compact(&mut self, mut database: Database) -> Result<Database, Error> {
        if self.member_bytes < self.peak_member_bytes / 2
            && self.directory.data_bytes()? > SLACK_BYTES + BLOAT * self.member_bytes
        {
            self.peak_member_bytes = self.member_bytes;
            database.compact(CompactionMode::Balanced)?;
        }
        Ok(database)
    }
}

impl State {
    fn after(work: Result<Database, Error>, started: Instant) -> Self {
        work.map_or_else(
            |cause| Self::Failed {
                error: SyncError::failing(&cause),
                // Opening reads the whole file, which must not become all that the machine does.
                retry_at: Instant::now() + RETRY.max(started.elapsed() * 4),
            },
            Self::Open,
        )
    }

    fn outcome(&self) -> Result<(), SyncError> {
        match self {
            Self::Open(_) => Ok(()),
            Self::Failed { error, .. } => Err(error.clone()),
        }
    }
}

/// Copies the marked members of one set, and gives the generation that the disk then holds.
///
/// A drop is found by comparing generations and not from its mark, which may arrive after the
/// marks of members that were added to the new set of that name.
fn copy_set(
    memory: &mut impl Memory,
    writer: &mut Writer,
    set: &str,
    members: &[Box<str>],
    on_disk: Option<u64>,
) -> Result<Option<u64>, Error> {
    let generation = memory.generation(set);
    if generation.is_none() || generation != on_disk {
        writer.drop_set(set)?;
    }
    if generation.is_none() {
        return Ok(None);
    }
    let id = writer.set_id(set)?;
    for member in members {
        match memory.get(set, member) {
            Some(entry) => writer.put(id, member, &Row::of(&entry))?,
            None => writer.remove(id, member)?,
        }
    }
    // If the set was dropped meanwhile, the copy mixes two generations, and a crash would bring
    // back half a drop. The new generation's members have marks in a later round.
    if memory.generation(set) != generation || writer.is_empty(id)? {
        writer.drop_set(set)?;
        return Ok(None);
    }
    Ok(generation)
}
