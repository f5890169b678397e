//! The files of a data directory: its lock, its format, and how it is created and opened.

use std::fs::{self, DirBuilder, File, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, FileExt};
use std::path::{Path, PathBuf};

use redb::{Builder, Database};

use super::dry_run::DryRun;
use super::error::Refusal;
use super::tables;

pub const FORMAT: u32 = 1;
pub const FORMAT_FILE: &str = "FORMAT";
const FORMAT_PREFIX: &str = "eraset data format ";
/// The format file's name until the directory is complete.
const UNFINISHED_FILE: &str = "FORMAT.new";
const DATA_FILE: &str = "data.redb";
const WITNESS_FILE: &str = "last-commit";

/// Clients read from memory, so this only spares the flusher some system calls.
const CACHE_BYTES: usize = 32 << 20;

/// A data directory of a known format, locked for as long as this lives.
pub struct Directory {
    path: PathBuf,
    /// The lock is on the directory itself, so that taking it creates nothing.
    handle: File,
    witness: Option<File>,
}

impl Directory {
    /// Locks the directory, and sets it up if it is missing or empty.
    pub fn lock(path: &Path) -> Result<Self, Refusal> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(path)
            .map_err(|error| if path.exists() { ErrorKind::NotADirectory.into() } else { error })?;
        let handle = File::open(path)?;
        handle.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => Refusal::InUse,
            TryLockError::Error(error) => error.into(),
        })?;
        let directory = Self { path: path.canonicalize()?, handle, witness: None };
        match fs::read(path.join(FORMAT_FILE)) {
            Ok(text) => check_format(&String::from_utf8_lossy(&text))?,
            Err(error) if error.kind() == ErrorKind::NotFound => directory.create()?,
            Err(error) => return Err(error.into()),
        }
        Ok(directory)
    }

    /// The format file comes first under another name and gets its own last. A crash in between
    /// leaves a directory that is known to be ours, and known to hold nothing.
    fn create(&self) -> Result<(), Refusal> {
        let (unfinished, data) = (self.path.join(UNFINISHED_FILE), self.path.join(DATA_FILE));
        for entry in fs::read_dir(&self.path)? {
            let path = entry?.path();
            let is_leftover = path == unfinished || (path == data && unfinished.exists());
            if !is_leftover && !path.ends_with("lost+found") {
                return Err(Refusal::Foreign);
            }
        }
        let mut format = File::create(&unfinished)?;
        writeln!(format, "{FORMAT_PREFIX}{FORMAT}")?;
        format.sync_all()?;
        self.handle.sync_all()?;
        File::create(&data)?;
        tables::create(&builder().create(&data).map_err(redb::Error::from)?)?;
        fs::rename(unfinished, self.path.join(FORMAT_FILE))?;
        self.handle.sync_all()?;
        match File::open(self.path.join("..")) {
            // A directory under a parent that cannot be read was made by someone else.
            Err(error) if error.kind() == ErrorKind::PermissionDenied => Ok(()),
            parent => Ok(parent?.sync_all()?),
        }
    }

    /// The database as it would be after recovery, checked throughout, with no byte of it changed.
    pub fn inspect(&self) -> Result<Database, redb::Error> {
        let file = match File::open(self.path.join(DATA_FILE)) {
            Ok(file) if file.metadata()?.len() > 0 => file,
            Err(error) if error.kind() != ErrorKind::NotFound => return Err(error.into()),
            _ => return Err(redb::Error::Corrupted(format!("{DATA_FILE} is missing or empty"))),
        };
        self.check_not_behind(builder().create_with_backend(DryRun::over(file)?)?)
    }

    pub fn open(&mut self) -> Result<Database, redb::Error> {
        let database = self.check_not_behind(builder().open(self.path.join(DATA_FILE))?)?;
        let witness = self.path.join(WITNESS_FILE);
        self.witness =
            Some(File::options().write(true).create(true).truncate(false).open(witness)?);
        Ok(database)
    }

    /// Opens the database after a failure. Linux keeps pages that it failed to write as if they
    /// were clean, so they are thrown out first: recovery must see what the disk really has.
    pub fn reopen(&mut self) -> Result<Database, redb::Error> {
        #[cfg(target_os = "linux")]
        {
            let file = File::open(self.path.join(DATA_FILE))?;
            file.sync_data()?;
            let advice = rustix::fs::Advice::DontNeed;
            rustix::fs::fadvise(file, 0, None, advice).map_err(io::Error::from)?;
        }
        self.open()
    }

    /// Notes, outside the database, that a commit is synced.
    ///
    /// redb takes a damaged last commit for one that a crash cut short, and falls back on the one
    /// before. This number tells the two apart without the second sync of a two-phase commit.
    /// It is only a lower bound, so it needs no sync itself, and losing it does no harm.
    pub fn witness(&self, commit: u64) {
        if let Some(file) = &self.witness {
            let _ = file.write_all_at(format!("{commit:020}\n").as_bytes(), 0);
        }
    }

    fn check_not_behind(&self, database: Database) -> Result<Database, redb::Error> {
        let text = fs::read_to_string(self.path.join(WITNESS_FILE)).unwrap_or_default();
        let (witnessed, found) =
            (text.trim().parse().unwrap_or(0), tables::last_commit(&database)?);
        if found < witnessed {
            return Err(redb::Error::Corrupted(format!(
                "commit {witnessed} was acknowledged, but {DATA_FILE} is sound only up to commit \
                 {found}; to go on from there, delete {WITNESS_FILE}"
            )));
        }
        Ok(database)
    }

    pub fn data_bytes(&self) -> io::Result<u64> {
        Ok(fs::metadata(self.path.join(DATA_FILE))?.len())
    }
}

fn builder() -> Builder {
    let mut builder = Builder::new();
    builder.set_cache_size(CACHE_BYTES).set_check_integrity_on_open(true);
    builder
}

fn check_format(text: &str) -> Result<(), Refusal> {
    let first_line = text.lines().next().unwrap_or_default();
    match first_line.strip_prefix(FORMAT_PREFIX).and_then(|number| number.parse().ok()) {
        Some(FORMAT) => Ok(()),
        Some(newer) if newer > FORMAT => Err(Refusal::Newer(newer)),
        _ => Err(Refusal::Damaged(format!("its {FORMAT_FILE} file names no format"))),
    }
}
