//! Keeps the store level with the committed log. Start-up, a snapshot from the leader and the
//! rebuild of a deposed leader are all the same here: the checkpoint, and then the entries.

use std::sync::atomic::Ordering::Relaxed;
use std::{io, mem, thread};

use eraset_store::stream::{Applier, Stream};
use openraft::LogIdOptionExt;
use tokio::sync::watch;
use tracing::info;

use super::enter;
use crate::shared::{Shared, View};
use crate::storage::{Applied, Checkpoints, RaftLog, State};
use crate::types::{Command, Entry, command};

/// Puts rounds together from their parts, and applies each whole or not at all.
struct Replay {
    applier: Applier,
    parts: Vec<u8>,
    /// The index of the next entry.
    next: u64,
}

impl Replay {
    fn new(stream: &Stream) -> Self {
        Self { applier: stream.applier(), parts: Vec::new(), next: 0 }
    }

    fn load(&mut self, checkpoints: &Checkpoints) -> io::Result<()> {
        self.applier.clear();
        (self.parts, self.next) = (Vec::new(), 0);
        if let Some((meta, mut checkpoint)) = checkpoints.read()? {
            let mut payload = Vec::new();
            while checkpoint.next_payload(&mut payload)? {
                let applied = self.applier.apply(&payload);
                applied.map_err(|error| io::Error::other(format!("the checkpoint: {error}")))?;
            }
            self.next = meta.last_log_id.next_index();
        }
        Ok(())
    }

    /// Applies some of the entries before `end`. Returns false if the log lacks the next one.
    fn step(&mut self, log: &RaftLog, end: u64) -> io::Result<bool> {
        let entries = log.read(self.next..end)?;
        if entries.first().is_none_or(|first| first.log_id.index != self.next) {
            return Ok(false);
        }
        entries.iter().try_for_each(|entry| self.apply(entry))?;
        Ok(true)
    }

    fn apply(&mut self, entry: &Entry) -> io::Result<()> {
        let applied = match command(entry) {
            Some(Command::Part { is_last: true, bytes, .. }) if self.parts.is_empty() => {
                self.applier.apply(bytes)
            }
            Some(Command::Part { is_last, bytes, .. }) => {
                self.parts.extend_from_slice(bytes);
                if *is_last { self.applier.apply(&mem::take(&mut self.parts)) } else { Ok(()) }
            }
            Some(Command::Open) => {
                self.parts = Vec::new();
                Ok(())
            }
            None => Ok(()),
        };
        applied.map_err(|error| io::Error::other(format!("entry {}: {error}", self.next)))?;
        self.next += 1;
        Ok(())
    }
}

/// Loads all that a directory holds, whether or not it is known to be committed.
pub fn replay_all(checkpoints: &Checkpoints, log: &RaftLog, stream: &Stream) -> io::Result<()> {
    let mut replay = Replay::new(stream);
    replay.load(checkpoints)?;
    while replay.step(log, u64::MAX)? {}
    Ok(())
}

pub struct Follower<'a> {
    shared: &'a Shared,
    replay: Replay,
    is_tainted: bool,
    applied: watch::Receiver<Applied>,
    view: watch::Receiver<View>,
}

impl<'a> Follower<'a> {
    pub fn new(shared: &'a Shared, is_tainted: bool) -> Self {
        let (applied, view) = (shared.applied.subscribe(), shared.view.subscribe());
        Self { shared, replay: Replay::new(&shared.stream), is_tainted, applied, view }
    }

    /// Returns the term in which the store may lead, or `None` when the node stops.
    pub fn follow_until_elected(mut self) -> io::Result<Option<u64>> {
        while !self.shared.is_stopping.load(Relaxed) {
            let committed = self.applied.borrow_and_update().entries();
            self.catch_up(committed)?;
            if let Some(term) = self.shared.mandate()
                && let Some(end) = self.shared.runtime.block_on(self.open_tenure(term))
            {
                self.catch_up(end)?;
                return Ok((!self.shared.is_stopping.load(Relaxed)).then_some(term));
            }
            self.shared.runtime.block_on(async {
                tokio::select! {
                    _ = self.applied.changed() => {}
                    _ = self.view.changed() => self.replay.applier.flush(),
                }
            });
        }
        Ok(None)
    }

    /// Commits an entry in `term`, and returns the length of the log up to it. Nothing else can
    /// change the data in this term, so a store that has applied that much is up to date.
    async fn open_tenure(&self, term: u64) -> Option<u64> {
        let open = self.shared.raft.client_write(Command::Open);
        let id = self.shared.while_leading(term, open).await?.ok()?.log_id;
        (id.leader_id.term == term).then_some(id.index + 1)
    }

    fn catch_up(&mut self, end: u64) -> io::Result<()> {
        let Shared { checkpoints, log, .. } = self.shared;
        while !self.shared.is_stopping.load(Relaxed) {
            if self.is_tainted || checkpoints.last_log_id().next_index() > self.replay.next {
                enter(self.shared, State::Loading);
                info!(bytes = checkpoints.bytes(), "loading the checkpoint");
                self.replay.load(checkpoints)?;
                self.is_tainted = false;
            } else if self.replay.next >= end {
                self.report();
                if checkpoints.progress.borrow().state == State::Loading {
                    enter(self.shared, State::Following);
                }
                break;
            } else if !self.replay.step(log, end)? {
                // The entries were purged for a snapshot that is about to be installed.
                thread::sleep(self.shared.timing.tick());
            }
            self.report();
        }
        Ok(())
    }

    fn report(&self) {
        let entries = self.replay.next;
        let progress = &self.shared.checkpoints.progress;
        progress
            .send_if_modified(|progress| mem::replace(&mut progress.entries, entries) != entries);
    }
}
