//! Keeps the store level with the committed log. Start-up, a snapshot from the leader and the
//! rebuild of a deposed leader are all the same here: the checkpoint, and then the entries.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::{io, mem};

use eraset_store::stream::{Applier, Stream};
use openraft::LogIdOptionExt;
use tokio::sync::watch;
use tracing::info;

use super::{commit, enter};
use crate::shared::{Shared, View};
use crate::storage::{Applied, Batches, Checkpoints, RaftLog, State};

/// Applies each commit batch whole or not at all.
struct Replay {
    stream: Stream,
    applier: Applier,
    batches: Batches,
}

impl Replay {
    fn new(stream: &Stream) -> Self {
        Self { stream: stream.clone(), applier: stream.applier(), batches: Batches::from(0) }
    }

    fn load(&mut self, checkpoints: &Checkpoints) -> io::Result<()> {
        self.applier.clear();
        self.batches = Batches::from(0);
        if let Some((meta, checkpoint)) = checkpoints.read()? {
            info!(bytes = checkpoint.bytes(), "loading the checkpoint");
            checkpoint.restore(&self.stream, &mut self.applier)?;
            self.batches = Batches::from(meta.last_log_id.next_index());
        }
        Ok(())
    }

    /// Applies some of the entries before `end`. Returns false if the log lacks the next one.
    fn step(&mut self, log: &RaftLog, end: u64) -> io::Result<bool> {
        let apply = |batch: &[u8]| self.applier.apply(batch).map_err(io::Error::other);
        let stepped = self.batches.read(log, end, apply);
        stepped.map_err(|error| io::Error::other(format!("entry {}: {error}", self.batches.next)))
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
    shared: &'a Arc<Shared>,
    replay: Replay,
    is_tainted: bool,
    applied: watch::Receiver<Applied>,
    view: watch::Receiver<View>,
}

impl<'a> Follower<'a> {
    pub fn new(shared: &'a Arc<Shared>, is_tainted: bool) -> Self {
        let (applied, view) = (shared.applied.subscribe(), shared.view.subscribe());
        Self { shared, replay: Replay::new(&shared.stream), is_tainted, applied, view }
    }

    /// Returns the term in which the store may lead, or `None` when the node stops.
    pub async fn follow_until_elected(mut self) -> io::Result<Option<u64>> {
        let shared = self.shared;
        while !shared.is_stopping.load(Relaxed) {
            let committed = self.applied.borrow_and_update().entries();
            self.catch_up(committed).await?;
            if let Some(term) = shared.leader_term()
                && let Ok(Some(end)) =
                    shared.runtime.spawn(commit::open(shared.clone(), term)).await
            {
                self.catch_up(end).await?;
                return Ok((!shared.is_stopping.load(Relaxed)).then_some(term));
            }
            self.idle().await;
        }
        Ok(None)
    }

    async fn idle(&mut self) {
        tokio::select! {
            _ = self.applied.changed() => {}
            _ = self.view.changed() => self.replay.applier.flush(),
        }
    }

    /// Applies the entries before `end`, which are committed.
    async fn catch_up(&mut self, end: u64) -> io::Result<()> {
        let Shared { checkpoints, log, .. } = &**self.shared;
        while !self.shared.is_stopping.load(Relaxed) {
            let next = self.replay.batches.next;
            // The log before a snapshot may be purged, or may be another leader's.
            if self.is_tainted || checkpoints.last_log_id().next_index() > next {
                enter(self.shared, State::Loading);
                self.replay.load(checkpoints)?;
                self.is_tainted = false;
            } else if next >= end {
                self.report();
                if checkpoints.progress.borrow().state == State::Loading {
                    enter(self.shared, State::Following);
                }
                break;
            } else if !self.replay.step(log, end)? {
                // A checkpoint has overtaken the store since it was looked at.
                self.idle().await;
            }
            self.report();
        }
        Ok(())
    }

    fn report(&self) {
        let entries = self.replay.batches.next;
        let progress = &self.shared.checkpoints.progress;
        progress
            .send_if_modified(|progress| mem::replace(&mut progress.entries, entries) != entries);
    }
}
