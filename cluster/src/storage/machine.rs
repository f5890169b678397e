//! openraft's state machine. It only notes how far the log is committed.
//!
//! The replica's thread reads the entries from the log at its own pace, so none pile up in memory
//! while it is busy with a rebuild.

use std::io;
use std::sync::Arc;

use futures_util::{Stream, TryStreamExt};
use openraft::storage::{EntryResponder, RaftStateMachine};
use openraft::{EntryPayload, LogIdOptionExt, RaftSnapshotBuilder};
use tokio::sync::watch;

use super::{Checkpoints, Image, RaftLog};
use crate::types::{Command, LogId, Members, Snapshot, SnapshotMeta, Types, command};

/// A committed entry, and the membership then.
#[derive(Clone, Default)]
pub struct Applied {
    last: Option<LogId>,
    members: Arc<Members>,
}

impl Applied {
    /// The number of entries up to that one.
    pub fn entries(&self) -> u64 {
        self.last.next_index()
    }

    pub fn meta(&self) -> SnapshotMeta {
        SnapshotMeta { last_log_id: self.last, last_membership: Members::clone(&self.members) }
    }
}

pub struct Machine {
    log: RaftLog,
    pub checkpoints: Arc<Checkpoints>,
    /// The last entry that is not in the middle of a commit batch.
    pub applied: watch::Sender<Applied>,
    latest: Applied,
    is_within_batch: bool,
}

impl Machine {
    pub fn new(log: RaftLog, checkpoints: Arc<Checkpoints>) -> Self {
        let (applied, latest, is_within_batch) = Default::default();
        Self { log, checkpoints, applied, latest, is_within_batch }
    }

    fn start_from(&mut self, meta: &SnapshotMeta) {
        let members = Arc::new(meta.last_membership.clone());
        self.latest = Applied { last: meta.last_log_id, members };
        self.is_within_batch = false;
        self.applied.send_replace(self.latest.clone());
    }
}

impl RaftStateMachine<Types> for Machine {
    type SnapshotData = Image;
    type SnapshotBuilder = Builder;

    async fn applied_state(&mut self) -> io::Result<(Option<LogId>, Members)> {
        if self.latest.last.is_none()
            && let Some((meta, _)) = self.checkpoints.read()?
        {
            self.start_from(&meta);
        }
        Ok((self.latest.last, Members::clone(&self.latest.members)))
    }

    async fn apply<S>(&mut self, mut entries: S) -> io::Result<()>
    where
        S: Stream<Item = io::Result<EntryResponder<Types>>> + Unpin + Send,
    {
        let (mut responders, mut whole) = (Vec::new(), None);
        while let Some((entry, responder)) = entries.try_next().await? {
            if let Some(command) = command(&entry) {
                self.is_within_batch = matches!(command, Command::Part { is_last: false, .. });
            }
            self.latest.last = Some(entry.log_id);
            if let EntryPayload::Membership(membership) = entry.payload {
                self.latest.members = Arc::new(Members::new(self.latest.last, membership));
            }
            if !self.is_within_batch {
                whole = Some(self.latest.clone());
            }
            responders.extend(responder);
        }
        // Whoever is answered must find its entry applied.
        if let Some(whole) = whole {
            self.applied.send_replace(whole);
        }
        responders.into_iter().for_each(|responder| responder.send(()));
        Ok(())
    }

    /// `duties::compaction` takes the checkpoints, as it can survive a failure and openraft cannot.
    /// It then triggers a build only to make the new one known.
    async fn try_create_snapshot_builder(&mut self, force: bool) -> Option<Builder> {
        let source = force.then(|| (self.log.clone(), self.applied.clone()));
        Some(Builder { checkpoints: self.checkpoints.clone(), source })
    }

    async fn get_snapshot_builder(&mut self) -> Builder {
        let source = Some((self.log.clone(), self.applied.clone()));
        Builder { checkpoints: self.checkpoints.clone(), source }
    }

    async fn install_snapshot(&mut self, meta: &SnapshotMeta, image: Image) -> io::Result<()> {
        self.checkpoints.install(meta, image).await?;
        self.start_from(meta);
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> io::Result<Option<Snapshot>> {
        current(&self.checkpoints)
    }
}

pub struct Builder {
    checkpoints: Arc<Checkpoints>,
    /// What a new checkpoint is taken from, if the current one will not do.
    source: Option<(RaftLog, watch::Sender<Applied>)>,
}

impl RaftSnapshotBuilder<Types> for Builder {
    type SnapshotData = Image;

    async fn build_snapshot(&mut self) -> io::Result<Snapshot> {
        if let Some((log, applied)) = &self.source {
            self.checkpoints.take(log, applied).await?;
        }
        current(&self.checkpoints)?.ok_or_else(|| io::Error::other("the checkpoint is missing"))
    }
}

fn current(checkpoints: &Checkpoints) -> io::Result<Option<Snapshot>> {
    Ok(checkpoints.read()?.map(|(meta, file)| Snapshot { meta, snapshot: Image::Stored(file) }))
}
