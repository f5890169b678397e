//! openraft's log, over the store's segments.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;
use std::{io, iter};

use eraset_store::disk::{Directory, Log};
use openraft::storage::{LogFlushed, RaftLogStorage};
use openraft::{LogIdOptionExt, LogState, RaftLogReader, StorageIOError};
use tokio::time::sleep;
use tracing::{error, info};

use super::checkpoints::Checkpoints;
use super::{blocking, record};
use crate::types::{Command, Entry, LogId, StorageError, Types, Vote, command};

const VOTE_FILE: &str = "vote";
/// The most that one append to a follower carries, unless a single entry is larger.
const BATCH_BYTES: usize = 1 << 20;
/// The latest entries stay in memory, as each is read several times just after it is written.
const RECENT_BYTES: usize = 4 << 20;
/// What an entry counts for, beyond the bytes of its round.
const ENTRY_BYTES: usize = 256;
const RETRY_PAUSE: Duration = Duration::from_millis(250);

#[derive(Clone)]
pub struct RaftLog(Arc<Inner>);

struct Inner {
    directory: Directory,
    checkpoints: Arc<Checkpoints>,
    files: Log,
    /// Held from an append to its sync. A rotation that failed between them would drop the entry.
    writing: Mutex<()>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// It is not stored. After a restart, the log begins where the checkpoint ends.
    purged: Option<LogId>,
    /// The number of committed entries. It is stored with the next append, and so may lag.
    committed: u64,
    recent: VecDeque<Entry>,
    recent_bytes: usize,
    /// The weight of all entries found at start-up, and written since.
    written: u64,
}

impl RaftLog {
    pub fn open(directory: &Directory, checkpoints: Arc<Checkpoints>) -> io::Result<Self> {
        let mut state = State { purged: checkpoints.last_log_id(), ..State::default() };
        let files = Log::open(directory, state.purged.next_index(), |stored| {
            state.committed = state.committed.max(record::decode_committed(stored)?);
            state.written += (stored.payload.len() + ENTRY_BYTES) as u64;
            Ok(())
        })?;
        let (directory, writing, state) = (directory.clone(), Mutex::default(), Mutex::new(state));
        Ok(Self(Arc::new(Inner { directory, checkpoints, files, writing, state })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap()
    }

    /// A node votes in a term before it takes any of its entries. One whose vote is missing could
    /// vote twice.
    pub async fn check_vote(&mut self) -> io::Result<()> {
        let vote = self.read_vote().await.map_err(io::Error::other)?.unwrap_or_default();
        let last = self.get_log_state().await.map_err(io::Error::other)?.last_log_id;
        match last.is_none_or(|last| last.leader_id.term <= vote.leader_id.term) {
            true => Ok(()),
            false => {
                Err(io::Error::other("the file of its vote is missing, or older than its log"))
            }
        }
    }

    /// A running count of bytes.
    pub fn written(&self) -> u64 {
        self.state().written
    }

    /// The size of its files.
    pub fn bytes(&self) -> u64 {
        self.0.files.bytes()
    }

    /// Ends the segment, so that a purge can free all that is in the log now. It blocks.
    pub fn rotate(&self) -> io::Result<()> {
        let _alone = self.0.writing.lock().unwrap();
        self.0.files.rotate()
    }

    /// The first entries of `range` that the log has, up to about a megabyte. It may block.
    pub fn read(&self, range: Range<u64>) -> io::Result<Vec<Entry>> {
        self.read_recent(range, BATCH_BYTES).or_else(|rest| self.read_files(rest, BATCH_BYTES))
    }

    /// The entries if they are in memory, and otherwise the range to read from the files.
    fn read_recent(&self, range: Range<u64>, mut room: usize) -> Result<Vec<Entry>, Range<u64>> {
        let state = self.state();
        let range = range.start.max(state.purged.next_index())..range.end;
        let oldest = state.recent.front().map(|entry| entry.log_id.index);
        let skipped =
            oldest.and_then(|oldest| range.start.checked_sub(oldest)).ok_or(range.clone())?;
        let wanted = state.recent.iter().skip(skipped as usize).take_while(|entry| {
            let fits = room > 0 && entry.log_id.index < range.end;
            room = room.saturating_sub(weight(entry));
            fits
        });
        Ok(wanted.cloned().collect())
    }

    fn read_files(&self, range: Range<u64>, room: usize) -> io::Result<Vec<Entry>> {
        self.0.files.read(range, room)?.iter().map(record::decode_entry).collect()
    }

    async fn fetch(&self, range: Range<u64>, room: usize) -> Result<Vec<Entry>, StorageError> {
        match self.read_recent(range, room) {
            Ok(entries) => Ok(entries),
            Err(range) => {
                let log = self.clone();
                let entries = blocking(move || log.read_files(range, room)).await;
                entries.map_err(|error| StorageIOError::read_logs(&error).into())
            }
        }
    }

    async fn id_before(&self, end: u64) -> Result<Option<LogId>, StorageError> {
        let last = self.fetch(end.saturating_sub(1)..end, 1).await?;
        Ok(last.first().map(|entry| entry.log_id))
    }

    fn write(&self, entries: &[Entry]) -> io::Result<()> {
        let (files, committed) = (&self.0.files, self.state().committed);
        let _alone = self.0.writing.lock().unwrap();
        for entry in entries {
            let LogId { leader_id, index } = entry.log_id;
            let stored = files.range();
            if index > stored.end {
                // A snapshot has been installed.
                files.purge(index)?;
            }
            // An attempt that failed may have left some of the entries.
            if index >= stored.end {
                files.append(index, leader_id.term, &record::encode_entry(entry, committed))?;
            }
        }
        files.sync()
    }

    /// Tries until the disk takes the write, as openraft would stop for good at an error. The node
    /// falls behind meanwhile, and as a leader it is replaced.
    async fn persist(&self, write: impl Fn(&Self) -> io::Result<()> + Send + Sync + 'static) {
        let write = Arc::new(write);
        for pause in iter::once(None).chain(iter::repeat(Some(RETRY_PAUSE))) {
            let (log, write) = (self.clone(), write.clone());
            match (blocking(move || write(&log)).await, pause) {
                (Ok(()), None) => return,
                (Ok(()), Some(_)) => return info!("the disk takes writes again"),
                (Err(error), None) => error!(%error, "cannot write the log; trying again"),
                (Err(_), Some(pause)) => sleep(pause).await,
            }
        }
    }
}

impl State {
    fn remember(&mut self, entry: Entry) {
        if self.recent.back().is_some_and(|last| last.log_id.index + 1 != entry.log_id.index) {
            self.forget_recent();
        }
        self.written += weight(&entry) as u64;
        self.recent_bytes += weight(&entry);
        self.recent.push_back(entry);
        while self.recent_bytes > RECENT_BYTES
            && let Some(oldest) = self.recent.pop_front()
        {
            self.recent_bytes -= weight(&oldest);
        }
    }

    fn forget_recent(&mut self) {
        self.recent.clear();
        self.recent_bytes = 0;
    }
}

fn weight(entry: &Entry) -> usize {
    match command(entry) {
        Some(Command::Part { bytes, .. }) => ENTRY_BYTES + bytes.len(),
        _ => ENTRY_BYTES,
    }
}

impl RaftLogReader<Types> for RaftLog {
    async fn try_get_log_entries<R>(&mut self, range: R) -> Result<Vec<Entry>, StorageError>
    where
        R: RangeBounds<u64> + Clone + Debug + Send,
    {
        let start = match range.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before + 1,
            Bound::Unbounded => 0,
        };
        let end = match range.end_bound() {
            Bound::Included(&last) => last.saturating_add(1),
            Bound::Excluded(&end) => end,
            Bound::Unbounded => u64::MAX,
        };
        self.fetch(start..end, usize::MAX).await
    }

    async fn limited_get_log_entries(
        &mut self,
        start: u64,
        end: u64,
    ) -> Result<Vec<Entry>, StorageError> {
        let mut entries = self.fetch(start..end, BATCH_BYTES).await?;
        // A stream that has just been replaced may still ask for what has been purged.
        if entries.first().is_some_and(|first| first.log_id.index != start) {
            entries.clear();
        }
        Ok(entries)
    }
}

impl RaftLogStorage<Types> for RaftLog {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> Result<LogState<Types>, StorageError> {
        let last = self.id_before(self.0.files.range().end).await?;
        let last_purged_log_id = self.state().purged;
        Ok(LogState { last_purged_log_id, last_log_id: last.or(last_purged_log_id) })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &Vote) -> Result<(), StorageError> {
        let bytes = record::encode_vote(vote);
        self.persist(move |log| log.0.directory.save(VOTE_FILE, &bytes)).await;
        Ok(())
    }

    async fn read_vote(&mut self) -> Result<Option<Vote>, StorageError> {
        let read = || match self.0.directory.load(VOTE_FILE)? {
            Some(bytes) => record::decode_vote(&bytes).map(Some),
            None => io::Result::Ok(None),
        };
        read().map_err(|error| StorageIOError::read_vote(&error).into())
    }

    async fn save_committed(&mut self, committed: Option<LogId>) -> Result<(), StorageError> {
        self.state().committed = committed.next_index();
        Ok(())
    }

    async fn read_committed(&mut self) -> Result<Option<LogId>, StorageError> {
        let committed = self.state().committed;
        self.id_before(committed).await
    }

    async fn append<I>(
        &mut self,
        entries: I,
        flushed: LogFlushed<Types>,
    ) -> Result<(), StorageError>
    where
        I: IntoIterator<Item = Entry> + Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        let batch = entries.clone();
        self.persist(move |log| log.write(&batch)).await;
        let mut state = self.state();
        entries.into_iter().for_each(|entry| state.remember(entry));
        flushed.log_io_completed(Ok(()));
        Ok(())
    }

    async fn truncate(&mut self, since: LogId) -> Result<(), StorageError> {
        self.state().forget_recent();
        self.persist(move |log| log.0.files.truncate(since.index)).await;
        Ok(())
    }

    async fn purge(&mut self, last: LogId) -> Result<(), StorageError> {
        self.state().purged = Some(last);
        // openraft purges for a snapshot while that is still being installed. The files then stay
        // until the next append, which does wait for the snapshot.
        if Some(last) <= self.0.checkpoints.last_log_id() {
            self.persist(move |log| log.0.files.purge(last.index + 1)).await;
        }
        Ok(())
    }
}
