//! The node's one checkpoint, which is Raft's snapshot.
//!
//! It is a scan beside the traffic, followed by the commit batches of the time that the scan took.
//! So it holds exactly the entries that it is named for, and never half of a transaction.

use std::io;
use std::sync::{Arc, Mutex};

use eraset_store::disk::{Checkpoint, CheckpointWriter, Directory, Position, SealedCheckpoint};
use eraset_store::stream::Stream;
use openraft::LogIdOptionExt;
use tokio::sync::watch;

use super::record::{decode_meta, encode_meta};
use super::{Applied, Batches, RaftLog, persist};
use crate::host::blocking;
use crate::types::{LogId, SnapshotMeta};

/// A snapshot's data. It is always a file.
pub enum Image {
    Stored(Checkpoint),
    Received(SealedCheckpoint),
}

/// What the store in memory holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Progress {
    pub state: State,
    /// Unless it leads, the store holds the effect of this many entries.
    pub entries: u64,
    /// Rises with each change of state. A scan that spans two of them is worthless.
    pub generation: u64,
}

impl Progress {
    /// Whether the store has the effect of so many committed entries.
    fn holds(&self, entries: u64) -> bool {
        match self.state {
            State::Loading => false,
            State::Following => self.entries >= entries,
            State::Leading => true,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum State {
    /// It is being rebuilt from the checkpoint and the log.
    #[default]
    Loading,
    /// It holds committed batches only.
    Following,
    /// It holds every committed batch, and changes that may never commit.
    Leading,
}

pub struct Checkpoints {
    directory: Directory,
    stream: Stream,
    pub progress: watch::Sender<Progress>,
    /// The last entry that the checkpoint covers.
    last: Mutex<Option<LogId>>,
    /// Held while the file is replaced.
    publishing: tokio::sync::Mutex<()>,
}

/// Completes a checkpoint's file. It blocks.
pub fn seal(writer: CheckpointWriter, meta: &SnapshotMeta) -> io::Result<SealedCheckpoint> {
    let next = meta.last_log_id.next_index();
    writer.seal(Position { from: next, until: next }, &encode_meta(meta))
}

impl Checkpoints {
    pub fn open(directory: &Directory, stream: &Stream) -> io::Result<Arc<Self>> {
        let mut checkpoints = Self {
            directory: directory.clone(),
            stream: stream.clone(),
            progress: watch::Sender::default(),
            last: Mutex::default(),
            publishing: Default::default(),
        };
        checkpoints.last = checkpoints.read()?.and_then(|(meta, _)| meta.last_log_id).into();
        Ok(Arc::new(checkpoints))
    }

    pub fn last_log_id(&self) -> Option<LogId> {
        *self.last.lock().unwrap()
    }

    pub fn bytes(&self) -> u64 {
        self.directory.monitor().status().checkpoint_bytes
    }

    pub fn read(&self) -> io::Result<Option<(SnapshotMeta, Checkpoint)>> {
        let Some(checkpoint) = Checkpoint::open(&self.directory)? else { return Ok(None) };
        Ok(Some((decode_meta(checkpoint.metadata())?, checkpoint)))
    }

    /// Takes a checkpoint of all that is committed.
    pub async fn take(
        self: &Arc<Self>,
        log: &RaftLog,
        applied: &watch::Sender<Applied>,
    ) -> io::Result<()> {
        let (before, start) = (self.last_log_id(), applied.borrow().entries());
        let mut progress = self.progress.subscribe();
        let began = *progress.wait_for(|it| it.holds(start)).await.map_err(io::Error::other)?;
        let mut writer = self.scan(began).await?;
        if began.state == State::Leading {
            // This commits whatever the scan has seen.
            self.stream.synced().await.map_err(|_| interrupted())?;
        }
        self.check_generation(began)?;

        let (log, meta) = (log.clone(), applied.borrow().meta());
        let last = meta.last_log_id;
        let complete = move || {
            let (mut batches, end) = (Batches::from(start), last.next_index());
            while batches.next < end {
                if !batches.read(&log, end, |batch| writer.write(batch))? {
                    return Err(interrupted());
                }
            }
            seal(writer, &meta)
        };
        let file = blocking(complete).await?;
        // A store that found the checkpoint ahead of it would load it, as it does a snapshot.
        progress.wait_for(|it| it.holds(last.next_index())).await.map_err(io::Error::other)?;
        // A snapshot that came meanwhile is as good, and the log before it may be another leader's.
        self.publish_if(|current| current == before, file, last).await;
        Ok(())
    }

    /// Writes a cluster's first checkpoint, from a store that nothing changes.
    pub async fn take_first(self: &Arc<Self>, meta: SnapshotMeta) -> io::Result<()> {
        let (began, last) = (*self.progress.borrow(), meta.last_log_id);
        let writer = self.scan(began).await?;
        let file = blocking(move || seal(writer, &meta)).await?;
        self.publish_if(|current| current.is_none(), file, last).await;
        Ok(())
    }

    /// Makes `image` the checkpoint, unless there is one as recent.
    pub async fn install(&self, meta: &SnapshotMeta, image: Image) -> io::Result<()> {
        let is_newer = |current| meta.last_log_id > current;
        let file = match image {
            _ if !is_newer(self.last_log_id()) => return Ok(()),
            Image::Received(file) => file,
            Image::Stored(checkpoint) => {
                let (directory, meta) = (self.directory.clone(), meta.clone());
                blocking(move || seal(copy(checkpoint, &directory)?, &meta)).await?
            }
        };
        self.publish_if(is_newer, file, meta.last_log_id).await;
        Ok(())
    }

    async fn scan(self: &Arc<Self>, began: Progress) -> io::Result<CheckpointWriter> {
        let this = self.clone();
        blocking(move || {
            let mut writer = CheckpointWriter::create(&this.directory)?;
            this.stream.reader().scan(|payload| {
                this.check_generation(began)?;
                writer.write(payload)
            })?;
            Ok(writer)
        })
        .await
    }

    fn check_generation(&self, began: Progress) -> io::Result<()> {
        if self.progress.borrow().generation == began.generation {
            Ok(())
        } else {
            Err(interrupted())
        }
    }

    async fn publish_if(
        &self,
        replaces: impl FnOnce(Option<LogId>) -> bool,
        mut file: SealedCheckpoint,
        last: Option<LogId>,
    ) {
        let _publishing = self.publishing.lock().await;
        if replaces(self.last_log_id()) {
            persist(move || file.publish()).await;
            *self.last.lock().unwrap() = last;
        }
    }
}

fn copy(mut checkpoint: Checkpoint, directory: &Directory) -> io::Result<CheckpointWriter> {
    let (mut writer, mut payload) = (CheckpointWriter::create(directory)?, Vec::new());
    while checkpoint.next_payload(&mut payload)? {
        writer.write(&payload)?;
    }
    Ok(writer)
}

fn interrupted() -> io::Error {
    io::Error::new(io::ErrorKind::Interrupted, "the node's role changed")
}
