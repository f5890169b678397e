//! A directory of the real filesystem.

use std::fs::{self, DirBuilder, TryLockError};
use std::io::{self, ErrorKind};
use std::os::unix::fs::{DirBuilderExt, FileExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use super::volume::{File, Space, Volume};
use crate::disk::error::Refusal;

/// Locked for as long as this lives.
pub struct Folder {
    path: PathBuf,
    /// The lock is on the directory itself, so that taking it creates nothing.
    handle: fs::File,
}

impl Folder {
    /// Makes the directory and its parents, if they are missing, and locks it.
    pub fn create(path: &Path) -> Result<Self, Refusal> {
        let made = DirBuilder::new().recursive(true).mode(0o700).create(path);
        made.map_err(|error| explain(error, path))?;
        Self::lock(path)
    }

    pub fn lock(path: &Path) -> Result<Self, Refusal> {
        let handle = fs::File::open(path).map_err(|error| explain(error, path))?;
        handle.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Refusal::InUse,
            TryLockError::Error(error) => error.into(),
        })?;
        Ok(Self { path: path.canonicalize()?, handle })
    }

    /// Makes the way to the directory durable. Any part of it may be new, even if this process did
    /// not make it.
    pub fn sync_parents(&self) -> io::Result<()> {
        use ErrorKind::{InvalidInput, PermissionDenied, ReadOnlyFilesystem, Unsupported};
        for parent in self.path.ancestors().skip(1) {
            match fs::File::open(parent).and_then(|parent| parent.sync_all()) {
                // What we cannot read, or what cannot be synced, was made by someone else.
                Err(error)
                    if matches!(
                        error.kind(),
                        PermissionDenied | ReadOnlyFilesystem | InvalidInput | Unsupported
                    ) => {}
                synced => synced?,
            }
        }
        Ok(())
    }
}

/// `mkdir` says only "File exists" of a dangling link or a plain file.
fn explain(error: io::Error, path: &Path) -> io::Error {
    for part in path.ancestors().map(|part| part.components().as_path()) {
        match (fs::metadata(part), fs::read_link(part)) {
            (Ok(found), _) if found.is_dir() => break,
            (Ok(_), _) => {
                return io::Error::other(format!("{} is not a directory", part.display()));
            }
            (Err(cause), Ok(target)) => {
                let (link, target) = (part.display(), target.display());
                let why = match cause.kind() {
                    ErrorKind::NotFound => "does not exist".into(),
                    _ => format!("cannot be reached: {cause}"),
                };
                return io::Error::other(format!(
                    "{link} is a symbolic link to {target}, which {why}"
                ));
            }
            (Err(_), Err(_)) => {}
        }
    }
    error
}

impl Volume for Folder {
    fn names(&self) -> io::Result<Vec<String>> {
        let entries = fs::read_dir(&self.path)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        Ok(Arc::new(fs::File::open(self.path.join(name))?))
    }

    fn edit(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let path = self.path.join(name);
        Ok(Arc::new(fs::File::options().write(true).create(true).truncate(false).open(path)?))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        fs::rename(self.path.join(from), self.path.join(to))
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        fs::remove_file(self.path.join(name))
    }

    fn sync(&self) -> io::Result<()> {
        self.handle.sync_all()
    }

    fn modified(&self, name: &str) -> io::Result<SystemTime> {
        fs::metadata(self.path.join(name))?.modified()
    }

    fn space(&self) -> io::Result<Space> {
        let found = rustix::fs::fstatvfs(&self.handle)?;
        let bytes = |blocks: u64| blocks.saturating_mul(found.f_frsize);
        Ok(match found.f_blocks {
            // Some filesystems keep no count. They are full when a write says so.
            0 => Space { free: u64::MAX / 2, total: u64::MAX / 2 },
            total => Space { free: bytes(found.f_bavail), total: bytes(total) },
        })
    }
}

impl File for fs::File {
    fn len(&self) -> io::Result<u64> {
        Ok(self.metadata()?.len())
    }

    fn has_name(&self) -> io::Result<bool> {
        Ok(self.metadata()?.nlink() > 0)
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        self.set_len(len)
    }

    fn allocate(&self, len: u64) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        match rustix::fs::fallocate(self, rustix::fs::FallocateFlags::empty(), 0, len) {
            Err(rustix::io::Errno::OPNOTSUPP) => {}
            // ZFS reports success, and sets nothing aside.
            Ok(()) if self.metadata()?.blocks() * 512 < len => {}
            allocated => return Ok(allocated?),
        }
        // Zeros would take no room on a filesystem that compresses.
        let noise = (0..len.div_ceil(8)).flat_map(|_| super::frame::random().to_le_bytes());
        self.write_all_at(&noise.take(len as usize).collect::<Vec<_>>(), 0)
    }

    fn read_at(&self, out: &mut [u8], offset: u64) -> io::Result<usize> {
        FileExt::read_at(self, out, offset)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        self.write_all_at(bytes, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.sync_data()
    }

    fn evict(&self) -> io::Result<()> {
        #[cfg(target_os = "linux")]
        rustix::fs::fadvise(self, 0, None, rustix::fs::Advice::DontNeed)?;
        Ok(())
    }
}
