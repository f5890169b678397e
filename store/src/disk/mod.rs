//! The data directory: one checkpoint, and a log of the [commit batches](crate::stream) since.
//!
//! A store with a [`Config::data_dir`](crate::Config::data_dir) looks after its own. The types
//! here are for watching that, for [`salvage`], and for a cluster, which keeps Raft's log and
//! snapshots in the same kinds of file. docs/durability.md describes the format.

#![forbid(unsafe_code)]

mod checkpointer;
mod error;
mod files;
mod flusher;
mod format1;
mod handover;
mod load;
mod policy;
mod progress;
mod salvage;
#[cfg(all(test, not(shuttle)))]
mod tests;

use std::io;
use std::path::Path;
use std::sync::Mutex;
use std::thread::{self, JoinHandle};

pub use self::error::DirectoryError;
use self::files::Format;
#[doc(hidden)]
pub use self::files::SealedCheckpoint;
#[cfg(feature = "simulation")]
#[doc(hidden)]
pub use self::files::simulated::Simulated;
pub use self::files::{
    Checkpoint, CheckpointWriter, Directory, Log, LogEntry, Monitor, Position, Role, Status,
};
use self::flusher::Flusher;
use self::policy::Policy;
#[doc(hidden)]
pub use self::policy::Schedule;
pub use self::salvage::salvage;
use crate::stream::Stream;
use crate::{Fault, SyncError};

/// A lone server's directory, and the thread that keeps it up to date.
pub(crate) struct Disk {
    stream: Stream,
    monitor: Monitor,
    flusher: Mutex<Option<JoinHandle<Result<(), SyncError>>>>,
}

impl Disk {
    /// Loads the directory into an empty store, and starts to log the store's batches.
    pub fn open(path: &Path, stream: Stream) -> Result<Self, DirectoryError> {
        let directory = Directory::open(path, Role::Lone)?;
        Self::start(&directory, stream, Policy::default()).map_err(|error| directory.refuse(error))
    }

    fn start(directory: &Directory, stream: Stream, policy: Policy) -> io::Result<Self> {
        stream.follow(SyncError::new(Fault::Closed, "the data is being loaded"));
        let is_migrating = directory.format() == Format::One;
        if is_migrating {
            format1::convert(directory)?;
        } else if !directory.is_claimed() {
            CheckpointWriter::create(directory)?.commit(Position::default(), &[])?;
        }
        let log = load::load(directory, &stream)?;
        directory.claim()?;
        if is_migrating {
            tracing::info!("the migration is complete, and the old database is deleted");
        }
        stream.lead();

        let flusher = Flusher::new(directory, log, &stream, policy);
        let flusher = thread::Builder::new().name("flusher".into()).spawn(|| flusher.run())?;
        Ok(Self { stream, monitor: directory.monitor(), flusher: Mutex::new(Some(flusher)) })
    }

    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// Logs a last batch and unlocks the directory. Later calls do nothing.
    pub fn close(&self) -> Result<(), SyncError> {
        self.stream.close();
        let mut flusher = self.flusher.lock().unwrap();
        flusher.take().map_or(Ok(()), |it| it.join().unwrap_or_else(|_| Err(SyncError::closed())))
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        if let Err(error) = self.close() {
            tracing::error!("the last writes may be lost, as {error}");
        }
    }
}
