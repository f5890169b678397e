//! openraft's state machine. It only notes how far the log is committed.
//!
//! The replica's thread reads the entries from the log at its own pace, so none pile up in memory
//! while it is busy with a rebuild.

use std::io;
use std::sync::Arc;

use openraft::storage::RaftStateMachine;
use openraft::{
    EntryPayload, LogIdOptionExt, RaftSnapshotBuilder, Snapshot, StorageIOError, StoredMembership,
};
use tokio::sync::watch;
use tracing::warn;

use super::blocking;
use super::checkpoints::{Checkpoints, Progress, State};
use crate::types::{
    Command, Entry, Image, LogId, Member, NodeId, SnapshotMeta, StorageError, Types, command,
};

type Members = StoredMembership<NodeId, Member>;

/// The last committed entry that is not in the middle of a round, and the membership then.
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
}

#[derive(Clone)]
pub struct Machine {
    pub checkpoints: Arc<Checkpoints>,
    pub whole: watch::Sender<Applied>,
    latest: Applied,
    is_within_round: bool,
}

impl Machine {
    pub fn new(checkpoints: Arc<Checkpoints>) -> Self {
        let latest = Applied::default();
        Self { checkpoints, whole: watch::Sender::default(), latest, is_within_round: false }
    }

    fn start_from(&mut self, meta: &SnapshotMeta) {
        let members = Arc::new(meta.last_membership.clone());
        self.latest = Applied { last: meta.last_log_id, members };
        self.is_within_round = false;
        self.whole.send_replace(self.latest.clone());
    }

    async fn take_checkpoint(&self) -> io::Result<()> {
        let base = self.whole.borrow().clone();
        let has_reached_base = |progress: &Progress| match progress.state {
            State::Loading => false,
            State::Following => progress.entries >= base.entries(),
            State::Leading => true,
        };
        let mut progress = self.checkpoints.progress.subscribe();
        let began = *progress.wait_for(has_reached_base).await.map_err(io::Error::other)?;
        let meta = SnapshotMeta {
            last_log_id: base.last,
            last_membership: Members::clone(&base.members),
            snapshot_id: String::new(),
        };
        let checkpoints = self.checkpoints.clone();
        blocking(move || checkpoints.take(&meta, began)).await
    }
}

impl RaftStateMachine<Types> for Machine {
    type SnapshotBuilder = Self;

    async fn applied_state(&mut self) -> Result<(Option<LogId>, Members), StorageError> {
        if self.latest.last.is_none()
            && let Some(snapshot) = self.get_current_snapshot().await?
        {
            self.start_from(&snapshot.meta);
        }
        Ok((self.latest.last, Members::clone(&self.latest.members)))
    }

    async fn apply<I>(&mut self, entries: I) -> Result<Vec<()>, StorageError>
    where
        I: IntoIterator<Item = Entry>,
    {
        let (mut replies, mut whole) = (Vec::new(), None);
        for entry in entries {
            if let Some(command) = command(&entry) {
                self.is_within_round = matches!(command, Command::Part { is_last: false, .. });
            }
            self.latest.last = Some(entry.log_id);
            if let EntryPayload::Membership(membership) = entry.payload {
                self.latest.members = Arc::new(Members::new(self.latest.last, membership));
            }
            if !self.is_within_round {
                whole = Some(self.latest.clone());
            }
            replies.push(());
        }
        if let Some(whole) = whole {
            self.whole.send_replace(whole);
        }
        Ok(replies)
    }

    async fn get_snapshot_builder(&mut self) -> Self {
        self.clone()
    }

    async fn begin_receiving_snapshot(&mut self) -> Result<Box<Image>, StorageError> {
        Ok(Box::new(Image::Received(self.checkpoints.writer().map_err(failed)?)))
    }

    async fn install_snapshot(
        &mut self,
        meta: &SnapshotMeta,
        image: Box<Image>,
    ) -> Result<(), StorageError> {
        let (checkpoints, name) = (self.checkpoints.clone(), meta.clone());
        blocking(move || checkpoints.publish(&name, *image)).await.map_err(failed)?;
        self.start_from(meta);
        Ok(())
    }

    async fn get_current_snapshot(&mut self) -> Result<Option<Snapshot<Types>>, StorageError> {
        let found = self.checkpoints.read().map_err(failed)?;
        Ok(found.map(|(meta, file)| Snapshot { meta, snapshot: Box::new(Image::Stored(file)) }))
    }
}

impl RaftSnapshotBuilder<Types> for Machine {
    /// An error would stop the node, so after a failure this gives the checkpoint before.
    async fn build_snapshot(&mut self) -> Result<Snapshot<Types>, StorageError> {
        if let Err(error) = self.take_checkpoint().await {
            warn!(%error, "gave up on a checkpoint");
        }
        self.get_current_snapshot().await?.ok_or_else(|| failed(io::ErrorKind::NotFound.into()))
    }
}

fn failed(error: io::Error) -> StorageError {
    StorageIOError::write_snapshot(None, &error).into()
}
