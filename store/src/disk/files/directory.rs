//! A data directory: whose it is, and how its files come and go.
//!
//! `FORMAT` says which files count. To create a directory, migrate it or hand it to a cluster,
//! the new files are written beside the old, and [`Directory::claim`] then switches in one rename.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::discard::{Readers, discard};
use super::folder::Folder;
use super::format::{
    CLUSTER_PREFIX, DRAFT_SUFFIX, FORMAT_FILE, Format, Role, UNFINISHED_FILE, is_scrap,
};
use super::frame::{self, Frames, Header, Kind};
use super::monitor::{Meters, Monitor};
use super::space::Reserve;
use super::volume::{self, File, Volume, if_found};
use crate::disk::error::{DirectoryError, Refusal};

/// A data directory, locked until its last clone, log and checkpoint writer is dropped.
#[derive(Clone)]
pub struct Directory(Arc<Inner>);

struct Inner {
    path: PathBuf,
    volume: Arc<dyn Volume>,
    role: Role,
    format: Mutex<Format>,
    /// Whether `FORMAT` has the number of the format that is written today.
    is_current: AtomicBool,
    /// The drafts of earlier processes.
    scraps: Vec<String>,
    reserve: Reserve,
    readers: Readers,
    meters: Arc<Meters>,
}

impl Directory {
    /// Locks a directory, which is made if it is missing. Call [`Directory::claim`] once its data
    /// is loaded.
    pub fn open(path: &Path, role: Role) -> Result<Self, DirectoryError> {
        let open = || {
            let folder = Arc::new(Folder::create(path)?);
            let directory = Self::on(folder.clone(), path, role)?;
            if directory.format() == Format::Blank {
                folder.sync_parents()?;
            }
            Ok(directory)
        };
        open().map_err(|refusal: Refusal| refusal.at(path))
    }

    pub(in crate::disk) fn on(
        volume: Arc<dyn Volume>,
        path: &Path,
        role: Role,
    ) -> Result<Self, Refusal> {
        let directory = Self::inspect(volume, path, role)?;
        let volume = directory.volume();
        if directory.format() == Format::Blank {
            volume.edit(UNFINISHED_FILE)?;
        }
        if !directory.is_claimed() {
            directory.check_data_is_there()?;
            directory.remove_earlier_attempts()?;
        }
        // A killed process may have renamed a file, and what is loaded from it must last.
        volume.sync()?;
        Ok(directory)
    }

    /// Locks a directory for a lone server, if it holds nothing yet.
    pub(in crate::disk) fn create(path: &Path) -> Result<Self, DirectoryError> {
        if path.join(FORMAT_FILE).exists() {
            return Err(Refusal::Taken.at(path));
        }
        Self::open(path, Role::Lone)
    }

    /// Locks a lone server's directory, only to read it.
    pub(in crate::disk) fn open_untouched(path: &Path) -> Result<Self, DirectoryError> {
        let folder = Folder::lock(path).map(Arc::new);
        folder
            .and_then(|it| Self::inspect(it, path, Role::Lone))
            .map_err(|refusal| refusal.at(path))
    }

    fn inspect(volume: Arc<dyn Volume>, path: &Path, role: Role) -> Result<Self, Refusal> {
        let (format, is_current) = Format::read(&*volume)?;
        if (format, role) == (Format::Frames(Role::Cluster), Role::Lone) {
            return Err(Refusal::Cluster);
        }
        let mut scraps = volume.names()?;
        scraps.retain(|name| is_scrap(name));
        let directory = Self::new(volume, path, role, format, scraps);
        directory.0.is_current.store(is_current, Relaxed);
        Ok(directory)
    }

    fn new(
        volume: Arc<dyn Volume>,
        path: &Path,
        role: Role,
        format: Format,
        scraps: Vec<String>,
    ) -> Self {
        let (path, format) = (path.into(), Mutex::new(format));
        let (is_current, reserve, readers, meters) = Default::default();
        Self(Arc::new(Inner {
            path,
            volume,
            role,
            format,
            is_current,
            scraps,
            reserve,
            readers,
            meters,
        }))
    }

    /// The same directory, with another role's files.
    pub(in crate::disk) fn seen_by(&self, role: Role) -> Self {
        Self::new(self.0.volume.clone(), self.path(), role, self.format(), self.0.scraps.clone())
    }

    /// Deletes this role's files, which do not count yet, and drafts, which take their room.
    pub(in crate::disk) fn remove_earlier_attempts(&self) -> io::Result<()> {
        let own = Some(Format::Frames(self.0.role));
        self.remove(|name| Format::of_file(name) == own || name.ends_with(DRAFT_SUFFIX))
    }

    /// If `FORMAT` was edited, the files that look like leftovers are all the data there is.
    fn check_data_is_there(&self) -> io::Result<()> {
        let name = match self.format() {
            Format::One => "data.redb",
            Format::Frames(Role::Lone) => "checkpoint",
            Format::Blank | Format::Frames(Role::Cluster) => return Ok(()),
        };
        let found = if_found(self.volume().open(name))?;
        found.map(drop).ok_or_else(|| frame::damage(format!("the file {name} is missing")))
    }

    /// Whether `FORMAT` names this role. Until it does, the role's files start out empty.
    pub fn is_claimed(&self) -> bool {
        self.format() == Format::Frames(self.0.role)
    }

    /// Makes this role's files the ones that count, in one durable step, and deletes all others.
    /// That also upgrades format 2, so it must come before any record is written.
    pub fn claim(&self) -> io::Result<()> {
        let (volume, own) = (self.volume(), Format::Frames(self.0.role));
        if !self.is_claimed() || !self.0.is_current.load(Relaxed) {
            volume.sync()?;
            self.replace_even_if_full(FORMAT_FILE, self.0.role.format_text().as_bytes())?;
            self.0.is_current.store(true, Relaxed);
            *self.0.format.lock().unwrap() = own;
        }
        self.remove(|name| {
            Format::of_file(name).is_some_and(|format| format != own)
                || name == UNFINISHED_FILE
                || self.0.scraps.iter().any(|scrap| scrap == name)
        })
    }

    /// Replaces a small file, in one durable step.
    pub fn save(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        let (salt, start) = frame::start(0);
        let header = Header { kind: Kind::Note, index: 0, term: 0 }.encode(salt, bytes);
        self.replace_even_if_full(&self.name(name), &[&start, &header, bytes].concat())
    }

    fn replace_even_if_full(&self, name: &str, contents: &[u8]) -> io::Result<()> {
        match self.replace(name, contents) {
            Err(error) if volume::is_full(&error) => {
                self.reserve().release_half(self.volume());
                self.replace(name, contents).map(drop)
            }
            replaced => replaced.map(drop),
        }
    }

    /// What [`Directory::save`] was last given under this name.
    pub fn load(&self, name: &str) -> io::Result<Option<Vec<u8>>> {
        let (name, mut bytes) = (self.name(name), Vec::new());
        let Some(file) = if_found(self.volume().open(&name))? else { return Ok(None) };
        Frames::open(&name, file)?.0.expect(Kind::Note, &mut bytes)?;
        Ok(Some(bytes))
    }

    /// Whether adds may go on: a checkpoint of `data_bytes` fits, with a margin. This also makes
    /// the reserve whole when it can.
    pub fn has_room(&self, data_bytes: u64) -> bool {
        self.check_room(data_bytes).is_some()
    }

    /// The same, and how much more may be written until it does not.
    #[doc(hidden)]
    pub fn check_room(&self, data_bytes: u64) -> Option<u64> {
        let room = self.room(data_bytes);
        self.meters().set_full(room.is_none());
        room
    }

    /// How much more may be written while there is room, if there is.
    pub(in crate::disk) fn room(&self, data_bytes: u64) -> Option<u64> {
        // If the filesystem cannot say, the next write will.
        let Ok(space) = self.volume().space() else { return Some(u64::MAX) };
        self.meters().set_free_bytes(space.free);
        self.reserve().room(self.volume(), space, data_bytes)
    }

    /// Words an error as a reason not to start on this directory.
    pub fn refuse(&self, error: io::Error) -> DirectoryError {
        Refusal::from(error).at(self.path())
    }

    /// A view of its figures.
    pub fn monitor(&self) -> Monitor {
        Monitor(Some(self.0.meters.clone()))
    }

    pub(in crate::disk) fn path(&self) -> &Path {
        &self.0.path
    }

    pub(in crate::disk) fn format(&self) -> Format {
        *self.0.format.lock().unwrap()
    }

    pub(in crate::disk) fn volume(&self) -> &dyn Volume {
        &*self.0.volume
    }

    pub(in crate::disk) fn reserve(&self) -> &Reserve {
        &self.0.reserve
    }

    pub(in crate::disk) fn meters(&self) -> &Meters {
        &self.0.meters
    }

    /// The name of one of this role's files.
    pub(super) fn name(&self, name: &str) -> String {
        match self.0.role {
            Role::Lone => name.into(),
            Role::Cluster => format!("{CLUSTER_PREFIX}{name}"),
        }
    }

    pub(super) fn draft(&self, target: &str) -> io::Result<Draft> {
        let name = format!("{target}.{:016x}{DRAFT_SUFFIX}", frame::random());
        let file = self.volume().edit(&name)?;
        Ok(Draft { directory: self.clone(), file, name, target: target.into(), is_renamed: false })
    }

    /// Opens a file that stays whole while it is open, though it is replaced or deleted.
    pub(super) fn open_to_read(&self, name: &str) -> io::Result<Arc<dyn File>> {
        self.0.readers.open(self.volume(), name)
    }

    /// Replaces a file in one durable step, and keeps it open.
    pub(super) fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<Arc<dyn File>> {
        let mut draft = self.draft(name)?;
        draft.file.write_at(bytes, 0)?;
        draft.file.sync()?;
        draft.publish()?;
        Ok(draft.file.clone())
    }

    /// Durably deletes a file, if it is there.
    pub(super) fn discard(&self, name: &str) -> io::Result<()> {
        let volume = self.volume();
        discard(volume, &self.0.readers, name, || if_found(volume.remove(name)).map(drop))
    }

    fn remove(&self, is_doomed: impl Fn(&str) -> bool) -> io::Result<()> {
        let names = self.volume().names()?;
        names.iter().filter(|name| is_doomed(name)).try_for_each(|name| self.volume().remove(name))
    }
}

/// A file that gets its name once it is complete. Until then, dropping it deletes it.
pub struct Draft {
    directory: Directory,
    file: Arc<dyn File>,
    name: String,
    target: String,
    is_renamed: bool,
}

impl Draft {
    pub fn file(&self) -> &dyn File {
        &*self.file
    }

    /// The file must be synced. After a failure this may be called again.
    pub fn publish(&mut self) -> io::Result<()> {
        let Self { directory, name, target, is_renamed, .. } = self;
        let volume = directory.volume();
        if *is_renamed {
            return volume.sync();
        }
        let rename = || volume.rename(name, target).map(|()| *is_renamed = true);
        discard(volume, &directory.0.readers, target, rename)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = self.directory.volume().remove(&self.name);
    }
}
