//! All that the disk asks of a filesystem, so that tests can put a hostile one in its place.

use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::SystemTime;

/// One directory. A change of its names may be lost in a crash until [`Volume::sync`].
pub trait Volume: Send + Sync {
    fn names(&self) -> io::Result<Vec<String>>;
    /// Opens a file for reading.
    fn open(&self, name: &str) -> io::Result<Arc<dyn File>>;
    /// Opens a file for writing, and creates it if it is missing.
    fn edit(&self, name: &str) -> io::Result<Arc<dyn File>>;
    fn rename(&self, from: &str, to: &str) -> io::Result<()>;
    fn remove(&self, name: &str) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
    fn modified(&self, name: &str) -> io::Result<SystemTime>;
    fn space(&self) -> io::Result<Space>;

    fn len_of(&self, name: &str) -> io::Result<u64> {
        self.open(name)?.len()
    }
}

/// An open file. Any part of a change may be lost in a crash until [`File::sync`].
pub trait File: Send + Sync {
    fn len(&self) -> io::Result<u64>;
    /// Whether any directory still lists it.
    fn has_name(&self) -> io::Result<bool>;
    fn set_len(&self, len: u64) -> io::Result<()>;
    /// Grows the file to `len`, with blocks of its own.
    fn allocate(&self, len: u64) -> io::Result<()>;
    /// Reads as `pread` does.
    fn read_at(&self, out: &mut [u8], offset: u64) -> io::Result<usize>;
    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    fn sync(&self) -> io::Result<()>;
    /// Makes later reads come from the disk. Linux keeps pages that it failed to write as if they
    /// were clean.
    fn evict(&self) -> io::Result<()>;
}

/// The filesystem's bytes.
#[derive(Clone, Copy)]
pub struct Space {
    pub free: u64,
    pub total: u64,
}

/// Reads a file from an offset on.
pub struct Cursor {
    pub file: Arc<dyn File>,
    pub offset: u64,
}

impl io::Read for Cursor {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let read = self.file.read_at(out, self.offset)?;
        self.offset += read as u64;
        Ok(read)
    }
}

/// Turns "no such file" into `None`.
pub fn if_found<T>(result: io::Result<T>) -> io::Result<Option<T>> {
    match result {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

/// The whole of a small file, if it exists.
pub fn read(volume: &dyn Volume, name: &str) -> io::Result<Option<Vec<u8>>> {
    let Some(file) = if_found(volume.open(name))? else { return Ok(None) };
    let mut bytes = Vec::new();
    io::Read::read_to_end(&mut Cursor { file, offset: 0 }, &mut bytes)?;
    Ok(Some(bytes))
}

/// Whether freeing space would cure this.
pub fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded)
}
