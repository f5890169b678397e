//! A note, outside the log, of how far the log is synced.
//!
//! A damaged last entry looks like one that a crash cut short, and a missing last segment like
//! none at all. This note tells them apart. It is only a lower bound, so raising it needs no
//! sync, and losing it does no harm.

use std::io;
use std::sync::Arc;

use super::directory::Directory;
use super::volume::{self, File};

/// The name that format 2 gave the file.
const NAME: &str = "witness";

#[derive(Default)]
pub struct SyncedIndex(Option<Arc<dyn File>>);

impl SyncedIndex {
    /// Entries before this index were synced.
    pub fn read(directory: &Directory) -> io::Result<u64> {
        let bytes = volume::read(directory.volume(), &directory.name(NAME))?.unwrap_or_default();
        let index = bytes.first_chunk().map(|index| u64::from_le_bytes(*index));
        Ok(index.filter(|&index| bytes == encode(index)).unwrap_or(0))
    }

    pub fn raise(&mut self, directory: &Directory, index: u64) {
        let _ = self.write(directory, index);
    }

    pub fn lower(&mut self, directory: &Directory, index: u64) -> io::Result<()> {
        self.write(directory, index)?.sync()
    }

    fn write(&mut self, directory: &Directory, index: u64) -> io::Result<&dyn File> {
        let file = match self.0.take() {
            Some(file) => file,
            None => directory.volume().edit(&directory.name(NAME))?,
        };
        file.write_at(&encode(index), 0)?;
        Ok(&**self.0.insert(file))
    }
}

fn encode(index: u64) -> [u8; 12] {
    let mut bytes = [0; 12];
    bytes[..8].copy_from_slice(&index.to_le_bytes());
    bytes[8..].copy_from_slice(&crc32fast::hash(&index.to_le_bytes()).to_le_bytes());
    bytes
}
