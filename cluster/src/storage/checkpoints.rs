//! The node's one checkpoint, which is Raft's snapshot.
//!
//! It is a scan beside the traffic, so it may show rounds later than the entry that it is named
//! for. That is safe if they are committed: replaying them again changes nothing, and a node
//! answers no request until it has applied all that is committed.

use std::io;
use std::sync::{Arc, Mutex};

use eraset_store::disk::{Checkpoint, CheckpointWriter, Directory, Position};
use eraset_store::stream::Stream;
use openraft::LogIdOptionExt;
use tokio::sync::watch;

use super::record::{decode_meta, encode_meta};
use crate::types::{Image, LogId, SnapshotMeta};

/// What the store in memory holds.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Progress {
    pub state: State,
    /// Unless it leads, the store holds the effect of this many entries.
    pub entries: u64,
    /// Rises with each change of state. A scan that spans two of them is worthless.
    pub epoch: u64,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub enum State {
    /// It is being rebuilt from the checkpoint and the log.
    #[default]
    Loading,
    /// It holds committed rounds only.
    Following,
    /// It holds every committed round, and changes that may never commit.
    Leading,
}

pub struct Checkpoints {
    directory: Directory,
    stream: Stream,
    pub progress: watch::Sender<Progress>,
    /// The last entry that the checkpoint covers, and its size in bytes.
    current: Mutex<(Option<LogId>, u64)>,
    /// Held while the file is replaced.
    publishing: Mutex<()>,
}

impl Checkpoints {
    pub fn open(directory: &Directory, stream: &Stream) -> io::Result<Arc<Self>> {
        let checkpoints = Self {
            directory: directory.clone(),
            stream: stream.clone(),
            progress: watch::Sender::default(),
            current: Mutex::default(),
            publishing: Mutex::default(),
        };
        checkpoints.take_note()?;
        Ok(Arc::new(checkpoints))
    }

    pub fn last_log_id(&self) -> Option<LogId> {
        self.current.lock().unwrap().0
    }

    pub fn bytes(&self) -> u64 {
        self.current.lock().unwrap().1
    }

    pub fn read(&self) -> io::Result<Option<(SnapshotMeta, Checkpoint)>> {
        let Some(checkpoint) = Checkpoint::open(&self.directory)? else { return Ok(None) };
        Ok(Some((decode_meta(checkpoint.metadata())?, checkpoint)))
    }

    pub fn writer(&self) -> io::Result<CheckpointWriter> {
        CheckpointWriter::create(&self.directory)
    }

    /// Writes the store out under the name `meta`, which it had reached by `began`.
    pub fn take(&self, meta: &SnapshotMeta, began: Progress) -> io::Result<()> {
        let check_epoch = || match self.progress.borrow().epoch == began.epoch {
            true => Ok(()),
            false => Err(io::Error::new(io::ErrorKind::Interrupted, "the node's role changed")),
        };
        let mut writer = self.writer()?;
        self.stream.reader().scan(|payload| check_epoch().and_then(|()| writer.write(payload)))?;
        if began.state == State::Leading {
            // This commits whatever the scan has seen.
            self.stream.synced().wait().map_err(io::Error::other)?;
        }
        check_epoch()?;
        self.publish(meta, Image::Received(writer))
    }

    /// Makes `image` the checkpoint, unless there is one as recent.
    pub fn publish(&self, meta: &SnapshotMeta, image: Image) -> io::Result<()> {
        let _alone = self.publishing.lock().unwrap();
        if self.bytes() > 0 && meta.last_log_id <= self.last_log_id() {
            return Ok(());
        }
        let writer = match image {
            Image::Received(writer) => writer,
            Image::Stored(mut checkpoint) => {
                let (mut writer, mut payload) = (self.writer()?, Vec::new());
                while checkpoint.next_payload(&mut payload)? {
                    writer.write(&payload)?;
                }
                writer
            }
        };
        let next = meta.last_log_id.next_index();
        writer.commit(Position { from: next, until: next }, &encode_meta(meta))?;
        self.take_note()
    }

    fn take_note(&self) -> io::Result<()> {
        if let Some((meta, checkpoint)) = self.read()? {
            *self.current.lock().unwrap() = (meta.last_log_id, checkpoint.bytes());
        }
        Ok(())
    }
}
