//! openraft's log, over the store's segments.
//!
//! An append returns once its entries are in memory, so the leader sends them on while it syncs
//! them itself. Every other write first waits for the appends before it.

use std::collections::VecDeque;
use std::fmt::Debug;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;
use std::{io, mem};

use eraset_store::disk::{Directory, Log};
use openraft::storage::{IOFlushed, RaftLogStorage};
use openraft::{LogIdOptionExt, LogState, RaftLogReader};
use tokio::sync::watch;
use tokio::time::Instant;

use super::{persist, record};
use crate::host::blocking;
use crate::types::{Command, Entry, LogId, Types, Vote, command};

const VOTE_FILE: &str = "vote";
/// The most that one append to a follower carries, unless a single entry is larger.
const APPEND_BYTES: usize = 1 << 20;
/// The latest entries stay in memory, as each is read several times just after it is written.
const RECENT_BYTES: usize = 4 << 20;
/// What an entry counts for, beyond the bytes of its commit batch.
const ENTRY_BYTES: usize = 256;

#[derive(Clone)]
pub struct RaftLog(Arc<Inner>);

struct Inner {
    directory: Directory,
    files: Log,
    state: Mutex<State>,
    /// The index of the first entry that is not synced yet, while there is one.
    unsynced: watch::Sender<Option<u64>>,
}

#[derive(Default)]
struct State {
    /// The latest, though it may not be on disk yet.
    vote: Option<Vote>,
    /// It is not stored. After a restart, the log begins where the checkpoint ends.
    purged: Option<LogId>,
    /// The number of committed entries. It is stored with the next append, and so may lag.
    committed: u64,
    /// The end of the log, with at least all that is not synced.
    recent: VecDeque<Entry>,
    recent_bytes: usize,
    /// Appends whose write has not begun.
    queue: Vec<(Vec<Entry>, IOFlushed<Types>)>,
    writing_since: Option<Instant>,
    ends_segment: bool,
    /// The weight of all entries found at start-up, and appended since.
    appended: u64,
}

impl RaftLog {
    /// `purged` is the last entry that the checkpoint covers.
    pub fn open(directory: &Directory, purged: Option<LogId>) -> io::Result<Self> {
        let vote = directory.load(VOTE_FILE)?.as_deref().map(record::decode_vote).transpose()?;
        let mut state = State { vote, purged, ..State::default() };
        let files = Log::open(directory, purged.next_index(), |stored| {
            state.committed = state.committed.max(record::decode_committed(stored)?);
            state.appended += (stored.payload.len() + ENTRY_BYTES) as u64;
            Ok(())
        })?;
        state.committed = state.committed.min(files.range().end);
        let (directory, state) = (directory.clone(), Mutex::new(state));
        Ok(Self(Arc::new(Inner { directory, files, state, unsynced: watch::Sender::default() })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state.lock().unwrap()
    }

    /// A node votes in a term before it takes any of its entries. One whose vote is missing could
    /// vote twice.
    pub fn check_vote(&self) -> io::Result<()> {
        if self.last_log_id()?.map_or(0, |last| last.leader_id.term) > self.term() {
            return Err(io::Error::other("the file of its vote is missing, or older than its log"));
        }
        Ok(())
    }

    /// The latest vote. openraft's metrics show it only once it is on disk.
    pub fn vote(&self) -> Option<Vote> {
        self.state().vote
    }

    pub fn term(&self) -> u64 {
        self.vote().map_or(0, |vote| vote.leader_id.term)
    }

    /// How long the write under way has taken, if there is one.
    pub fn current_wait(&self) -> Duration {
        self.state().writing_since.map_or(Duration::ZERO, |since| since.elapsed())
    }

    pub fn is_writing(&self) -> bool {
        self.state().writing_since.is_some()
    }

    /// Waits until an entry that has been appended is on this node's disk.
    pub async fn synced(&self, index: u64) {
        let mut unsynced = self.0.unsynced.subscribe();
        let _ = unsynced.wait_for(|first| first.is_none_or(|first| first > index)).await;
    }

    /// A running count of bytes.
    pub fn appended(&self) -> u64 {
        self.state().appended
    }

    /// The size of its files.
    pub fn bytes(&self) -> u64 {
        self.0.files.bytes()
    }

    /// Puts later entries in a new segment, so that a purge can free all that is in the log now.
    pub fn end_segment(&self) {
        self.state().ends_segment = true;
    }

    /// Deletes the files of the entries that openraft has purged, as far as `checkpoint` covers them.
    /// It blocks, which is why openraft is not kept waiting for it.
    pub fn delete_purged(&self, checkpoint: Option<LogId>) -> io::Result<()> {
        let until = self.state().purged.min(checkpoint).next_index();
        self.0.files.purge(until)
    }

    /// The first entries of `range` that the log has, up to about a megabyte. It may block.
    pub fn read(&self, range: Range<u64>) -> io::Result<Vec<Entry>> {
        let (in_files, recent) = self.state().find(range, APPEND_BYTES);
        if in_files.is_empty() { Ok(recent) } else { self.read_files(in_files, APPEND_BYTES) }
    }

    fn read_files(&self, range: Range<u64>, room: usize) -> io::Result<Vec<Entry>> {
        self.0.files.read(range, room)?.iter().map(record::decode_entry).collect()
    }

    /// The first entries of `range` that the log has, as far as `room` takes them.
    async fn fetch(&self, range: Range<u64>, room: usize) -> io::Result<Vec<Entry>> {
        let (in_files, recent) = self.state().find(range, room);
        if in_files.is_empty() {
            return Ok(recent);
        }
        let log = self.clone();
        let mut entries = blocking(move || log.read_files(in_files, room)).await?;
        if room == usize::MAX {
            entries.extend(recent);
        }
        Ok(entries)
    }

    fn id_before(&self, end: u64) -> io::Result<Option<LogId>> {
        Ok(self.read(end.saturating_sub(1)..end)?.first().map(|entry| entry.log_id))
    }

    fn last_log_id(&self) -> io::Result<Option<LogId>> {
        let recent = self.state().recent.back().map(|last| last.log_id.index + 1);
        let last = self.id_before(recent.unwrap_or_else(|| self.0.files.range().end))?;
        Ok(last.or(self.state().purged))
    }

    /// Writes the queue until it is empty. Appends that come meanwhile share the next sync.
    async fn drain_queue(self) {
        loop {
            let (appends, committed, mut ends_segment) = {
                let state = &mut *self.state();
                let first = state.queue.first().map(|(entries, _)| entries[0].log_id.index);
                self.0.unsynced.send_replace(first);
                state.forget_oldest(first.unwrap_or(u64::MAX));
                if first.is_none() {
                    return;
                }
                (mem::take(&mut state.queue), state.committed, mem::take(&mut state.ends_segment))
            };
            let (entries, callbacks): (Vec<_>, Vec<_>) = appends.into_iter().unzip();
            self.persist(move |log| {
                if mem::take(&mut ends_segment) {
                    log.files.rotate()?;
                }
                write(&log.files, entries.iter().flatten(), committed)
            })
            .await;
            callbacks.into_iter().for_each(|callback| callback.io_completed(Ok(())));
        }
    }

    async fn persist(&self, mut write: impl FnMut(&Inner) -> io::Result<()> + Send + 'static) {
        self.state().writing_since = Some(Instant::now());
        let log = self.clone();
        persist(move || write(&log.0)).await;
        self.state().writing_since = None;
    }
}

fn write<'e>(
    files: &Log,
    entries: impl Iterator<Item = &'e Entry>,
    committed: u64,
) -> io::Result<()> {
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

impl State {
    /// The part of `range` that only the files have, and as much of the rest as `room` takes.
    fn find(&self, range: Range<u64>, mut room: usize) -> (Range<u64>, Vec<Entry>) {
        let start = range.start.max(self.purged.next_index());
        let oldest = self.recent.front().map_or(u64::MAX, |entry| entry.log_id.index);
        let wanted = self.recent.iter().skip(start.saturating_sub(oldest) as usize);
        let wanted = wanted.take_while(|entry| {
            let fits = room > 0 && entry.log_id.index < range.end;
            room = room.saturating_sub(weight(entry));
            fits
        });
        (start..range.end.min(oldest), wanted.cloned().collect())
    }

    fn remember(&mut self, entry: &Entry) {
        self.appended += weight(entry) as u64;
        self.recent_bytes += weight(entry);
        self.recent.push_back(entry.clone());
    }

    fn forget_oldest(&mut self, unsynced: u64) {
        while self.recent_bytes > RECENT_BYTES
            && let Some(oldest) = self.recent.pop_front_if(|entry| entry.log_id.index < unsynced)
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
    async fn try_get_log_entries<R>(&mut self, range: R) -> io::Result<Vec<Entry>>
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

    async fn limited_get_log_entries(&mut self, start: u64, end: u64) -> io::Result<Vec<Entry>> {
        let mut entries = self.fetch(start..end, APPEND_BYTES).await?;
        // A stream that has just been replaced may still ask for what has been purged.
        if entries.first().is_some_and(|first| first.log_id.index != start) {
            entries.clear();
        }
        Ok(entries)
    }

    async fn read_vote(&mut self) -> io::Result<Option<Vote>> {
        Ok(self.vote())
    }
}

impl RaftLogStorage<Types> for RaftLog {
    type LogReader = Self;

    async fn get_log_state(&mut self) -> io::Result<LogState<Types>> {
        Ok(LogState { last_log_id: self.last_log_id()?, last_purged_log_id: self.state().purged })
    }

    async fn get_log_reader(&mut self) -> Self {
        self.clone()
    }

    async fn save_vote(&mut self, vote: &Vote) -> io::Result<()> {
        self.state().vote = Some(*vote);
        self.synced(u64::MAX).await;
        let bytes = record::encode_vote(vote);
        self.persist(move |log| log.directory.save(VOTE_FILE, &bytes)).await;
        Ok(())
    }

    async fn save_committed(&mut self, committed: Option<LogId>) -> io::Result<()> {
        self.state().committed = committed.next_index();
        Ok(())
    }

    async fn read_committed(&mut self) -> io::Result<Option<LogId>> {
        let committed = self.state().committed;
        self.id_before(committed)
    }

    async fn append<I>(&mut self, entries: I, callback: IOFlushed<Types>) -> io::Result<()>
    where
        I: IntoIterator<Item = Entry> + Send,
    {
        let entries: Vec<_> = entries.into_iter().collect();
        let Some(first) = entries.first().map(|first| first.log_id.index) else {
            self.synced(u64::MAX).await;
            callback.io_completed(Ok(()));
            return Ok(());
        };
        if self.state().recent.back().is_some_and(|last| last.log_id.index + 1 != first) {
            // A snapshot has been installed.
            self.synced(u64::MAX).await;
            self.state().forget_recent();
        }
        let mut state = self.state();
        entries.iter().for_each(|entry| state.remember(entry));
        state.queue.push((entries, callback));
        if self.0.unsynced.borrow().is_none() {
            self.0.unsynced.send_replace(Some(first));
            tokio::spawn(self.clone().drain_queue());
        }
        Ok(())
    }

    async fn truncate_after(&mut self, last: Option<LogId>) -> io::Result<()> {
        self.synced(u64::MAX).await;
        self.state().forget_recent();
        self.persist(move |log| log.files.truncate(last.next_index())).await;
        Ok(())
    }

    async fn purge(&mut self, last: LogId) -> io::Result<()> {
        self.state().purged = Some(last);
        Ok(())
    }
}
