//! Lets redb recover a file without writing to it.
//!
//! redb cannot open a crashed database read-only, and a recovery overwrites the header. Through
//! this backend the file stays as it was found, for the version that wrote it.

use std::fmt;
use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use redb::{BackendError, StorageBackend};

use crate::disk::files::{Cursor, File};

/// A file that is only read, and the few writes that redb believes it has made.
pub struct DryRun {
    file: Arc<dyn File>,
    file_len: u64,
    changes: Mutex<Changes>,
}

struct Changes {
    len: u64,
    /// Oldest first, with their offsets.
    writes: Vec<(u64, Vec<u8>)>,
}

impl DryRun {
    pub fn over(file: Arc<dyn File>) -> io::Result<Self> {
        let len = file.len()?;
        Ok(Self { file, file_len: len, changes: Mutex::new(Changes { len, writes: Vec::new() }) })
    }
}

impl fmt::Debug for DryRun {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("DryRun").finish_non_exhaustive()
    }
}

impl StorageBackend for DryRun {
    fn len(&self) -> Result<u64, BackendError> {
        Ok(self.changes.lock().unwrap().len)
    }

    fn read(&self, start: u64, out: &mut [u8]) -> Result<(), BackendError> {
        let changes = self.changes.lock().unwrap();
        let end = start.saturating_add(out.len() as u64);
        if end > changes.len {
            return Err(io::Error::from(io::ErrorKind::UnexpectedEof).into());
        }
        let (stored, grown) = out.split_at_mut((self.file_len.clamp(start, end) - start) as usize);
        Cursor { file: self.file.clone(), offset: start }.read_exact(stored)?;
        grown.fill(0);
        for (offset, data) in &changes.writes {
            let (from, to) = (start.max(*offset), end.min(offset + data.len() as u64));
            if from < to {
                let shared = |base| (from - base) as usize..(to - base) as usize;
                out[shared(start)].copy_from_slice(&data[shared(*offset)]);
            }
        }
        Ok(())
    }

    fn set_len(&self, len: u64) -> Result<(), BackendError> {
        self.changes.lock().unwrap().len = len;
        Ok(())
    }

    fn sync_data(&self) -> Result<(), BackendError> {
        Ok(())
    }

    fn write(&self, offset: u64, data: &[u8]) -> Result<(), BackendError> {
        self.changes.lock().unwrap().writes.push((offset, data.to_vec()));
        Ok(())
    }
}
