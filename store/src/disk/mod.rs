//! The data directory. Memory is the source of truth, and the disk follows it.
//!
//! A write changes the lock-free structure first, and then leaves a mark in the [`backlog`]. The
//! [`flusher`] takes the marks, reads each marked member's *current* state, and commits them all
//! with one sync. A writer is answered by a round that began after its mark. That round read the
//! member after the write, so the disk holds the write or something later, in the structure's own
//! order, though no lock was held around the operation.
//!
//! A write that changed nothing is marked too: the add that it lost to may not be marked yet, and
//! "already there" must survive a crash like any other answer.

#![forbid(unsafe_code)]

mod backlog;
mod directory;
mod dry_run;
mod error;
mod files;
mod flusher;
mod load;
mod row;
mod tables;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};

use self::backlog::Backlog;
use self::error::Refusal;
pub use self::error::{DirectoryError, SyncError};
pub use self::files::{
    Checkpoint, CheckpointWriter, Directory, Log, LogEntry, Monitor, Position, Role, Status,
};
use self::flusher::Flusher;
use crate::Entry;
use crate::engine::{Engine, Worker};

/// An open data directory and its flusher.
pub(crate) struct Disk {
    pub backlog: Arc<Backlog>,
    flusher: Mutex<Option<JoinHandle<Result<(), SyncError>>>>,
}

impl Disk {
    /// Loads the directory into `engine`, which must be empty, and starts to follow it.
    pub fn open(path: &Path, engine: &Arc<dyn Engine>) -> Result<Self, DirectoryError> {
        Self::start(path, engine.clone()).map_err(|refusal| refusal.at(path))
    }

    fn start(path: &Path, engine: Arc<dyn Engine>) -> Result<Self, Refusal> {
        let mut directory = directory::Directory::lock(path)?;
        let backlog = Arc::new(Backlog::default());
        let for_hook = backlog.clone();
        engine.catalog().on_expiry(Box::new(move |set, member| for_hook.mark_expired(set, member)));
        let generations = load::load(&directory.inspect()?, &engine, &backlog)?;
        let database = directory.open()?;

        let served = backlog.clone();
        let flusher = thread::Builder::new().name("flusher".into()).spawn(move || {
            let memory = Live { worker: engine.clone().worker(), engine };
            Flusher::new(directory, generations).run(database, &served, memory)
        })?;
        Ok(Self { backlog, flusher: Mutex::new(Some(flusher)) })
    }

    /// Flushes for the last time and unlocks the directory. Later calls do nothing.
    pub fn close(&self) -> Result<(), SyncError> {
        self.backlog.close();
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

/// What the flusher needs of the sets in memory.
trait Memory {
    /// Changes when the set is dropped, or forgotten for being empty.
    fn generation(&mut self, set: &str) -> Option<u64>;
    fn get(&mut self, set: &str, member: &str) -> Option<Entry>;
    /// Lets go of what reading has held on to.
    fn tidy(&mut self);
}

struct Live {
    worker: Box<dyn Worker>,
    engine: Arc<dyn Engine>,
}

impl Memory for Live {
    fn generation(&mut self, set: &str) -> Option<u64> {
        self.engine.catalog().generation(set)
    }

    fn get(&mut self, set: &str, member: &str) -> Option<Entry> {
        self.worker.get(set, member)
    }

    fn tidy(&mut self) {
        self.worker.flush();
    }
}
