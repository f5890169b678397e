//! The data directory. Memory is the source of truth, and the disk follows its stream of changes.

#![forbid(unsafe_code)]
#![allow(dead_code, unused_imports)]

mod directory;
mod dry_run;
mod error;
mod files;
mod row;
mod tables;

use std::path::Path;

pub use self::error::DirectoryError;
use self::error::Refusal;
pub use self::files::{
    Checkpoint, CheckpointWriter, Directory, Log, LogEntry, Monitor, Position, Role, Status,
};
use crate::SyncError;
use crate::stream::{Encoder, Stream};

/// An open data directory.
pub(crate) enum Disk {}

impl Disk {
    pub fn open(path: &Path, _: Stream) -> Result<Self, DirectoryError> {
        Err(Refusal::Unusable("this build has no log".into()).at(path))
    }

    pub fn close(&self) -> Result<(), SyncError> {
        match *self {}
    }

    pub fn monitor(&self) -> Monitor {
        match *self {}
    }
}
