//! A data directory: whose it is, and how its files come and go.
//!
//! `FORMAT` says which files count. To create a directory, migrate it or hand it to a cluster,
//! the new files are written beside the old, and [`Directory::claim`] then switches in one rename.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::folder::Folder;
use super::frame::{self, Frames, Header, Kind};
use super::monitor::{Meters, Monitor};
use super::space::Reserve;
use super::volume::{self, File, Volume, if_found};
use crate::disk::error::{DirectoryError, Refusal};

pub const FORMAT: u32 = 2;
pub const FORMAT_FILE: &str = "FORMAT";
const FORMAT_PREFIX: &str = "eraset data format ";
/// Until there is a `FORMAT`, this shows that the directory is ours, and holds nothing.
const UNFINISHED_FILE: &str = "FORMAT.new";
const DRAFT_SUFFIX: &str = ".draft";
const CLUSTER_LINE: &str = "cluster";
const CLUSTER_PREFIX: &str = "cluster-";

/// Who uses a directory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A server on its own.
    Lone,
    /// One node of a cluster.
    Cluster,
}

/// What `FORMAT` says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Blank,
    One,
    Two(Role),
}

impl Format {
    /// The format that a file of this name belongs to.
    fn of_file(name: &str) -> Option<Self> {
        let is_segment = |number: &str| number.parse::<u64>().is_ok();
        match name {
            "data.redb" | "last-commit" => Some(Self::One),
            "checkpoint" | "witness" => Some(Self::Two(Role::Lone)),
            _ if name.strip_prefix("log-").is_some_and(is_segment) => Some(Self::Two(Role::Lone)),
            _ => name.starts_with(CLUSTER_PREFIX).then_some(Self::Two(Role::Cluster)),
        }
    }

    fn read(volume: &dyn Volume) -> Result<Self, Refusal> {
        let Some(text) = volume::read(volume, FORMAT_FILE)? else {
            let names = volume.names()?;
            let is_unfinished = names.iter().any(|name| name == UNFINISHED_FILE);
            let is_ours = |name: &String| {
                let is_known = Self::of_file(name).is_some() || is_scrap(name) || name == "reserve";
                name == "lost+found" || (is_unfinished && is_known)
            };
            return if names.iter().all(is_ours) { Ok(Self::Blank) } else { Err(Refusal::Foreign) };
        };
        let text = String::from_utf8_lossy(&text);
        let mut lines = text.lines();
        let number = lines.next().and_then(|line| line.strip_prefix(FORMAT_PREFIX)?.parse().ok());
        match (number, lines.next()) {
            (Some(1), _) => Ok(Self::One),
            (Some(FORMAT), None) => Ok(Self::Two(Role::Lone)),
            (Some(FORMAT), Some(CLUSTER_LINE)) => Ok(Self::Two(Role::Cluster)),
            (Some(newer), _) if newer > FORMAT => Err(Refusal::Newer(newer)),
            _ => Err(Refusal::Damaged(format!("its {FORMAT_FILE} file names no format"))),
        }
    }
}

fn is_scrap(name: &str) -> bool {
    name == UNFINISHED_FILE || name.ends_with(DRAFT_SUFFIX)
}

/// A data directory, locked until its last clone, log and checkpoint writer is dropped.
#[derive(Clone)]
pub struct Directory(Arc<Inner>);

struct Inner {
    path: PathBuf,
    volume: Arc<dyn Volume>,
    role: Role,
    format: Mutex<Format>,
    /// The drafts of earlier processes.
    scraps: Vec<String>,
    reserve: Reserve,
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
            // An earlier attempt may have left files, and drafts that take the room for this one.
            directory.remove(|name| {
                Format::of_file(name) == Some(Format::Two(role)) || name.ends_with(DRAFT_SUFFIX)
            })?;
        }
        // A killed process may have renamed a file, and what is loaded from it must last.
        volume.sync()?;
        Ok(directory)
    }

    /// Changes nothing.
    pub(in crate::disk) fn inspect(
        volume: Arc<dyn Volume>,
        path: &Path,
        role: Role,
    ) -> Result<Self, Refusal> {
        let format = Format::read(&*volume)?;
        if (format, role) == (Format::Two(Role::Cluster), Role::Lone) {
            return Err(Refusal::Cluster);
        }
        let mut scraps = volume.names()?;
        scraps.retain(|name| is_scrap(name));
        let (path, format) = (path.into(), Mutex::new(format));
        let (reserve, meters) = Default::default();
        Ok(Self(Arc::new(Inner { path, volume, role, format, scraps, reserve, meters })))
    }

    /// If `FORMAT` was edited, the files that look like leftovers are all the data there is.
    pub(in crate::disk) fn check_data_is_there(&self) -> io::Result<()> {
        let name = match self.format() {
            Format::One => "data.redb",
            Format::Two(Role::Lone) => "checkpoint",
            Format::Blank | Format::Two(Role::Cluster) => return Ok(()),
        };
        let found = if_found(self.volume().open(name))?;
        found.map(drop).ok_or_else(|| frame::damage(format!("the file {name} is missing")))
    }

    /// Whether `FORMAT` names this role. Until it does, the role's files start out empty.
    pub fn is_claimed(&self) -> bool {
        self.format() == Format::Two(self.0.role)
    }

    /// Makes this role's files the ones that count, in one durable step, and deletes all others.
    pub fn claim(&self) -> io::Result<()> {
        let (volume, own) = (self.volume(), Format::Two(self.0.role));
        if !self.is_claimed() {
            let mut text = format!("{FORMAT_PREFIX}{FORMAT}\n");
            if self.0.role == Role::Cluster {
                text += &format!("{CLUSTER_LINE}\n");
            }
            volume.sync()?;
            self.replace(FORMAT_FILE, text.as_bytes())?;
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
        let (name, contents) = (self.name(name), [&start, &header, bytes].concat());
        match self.replace(&name, &contents) {
            Err(error) if volume::is_full(&error) => {
                self.reserve().release_half(self.volume());
                self.replace(&name, &contents).map(drop)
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
        // If the filesystem cannot say, the next write will.
        let Ok(space) = self.volume().space() else { return true };
        let has_room = self.reserve().has_room(self.volume(), space, data_bytes);
        self.meters().measured_space(space.free, !has_room);
        has_room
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
        Ok(Draft { volume: self.0.volume.clone(), file, name, target: target.into() })
    }

    /// Replaces a file in one durable step, and keeps it open.
    pub(super) fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<Arc<dyn File>> {
        let draft = self.draft(name)?;
        draft.file.write_at(bytes, 0)?;
        draft.publish()?;
        Ok(draft.file.clone())
    }

    fn remove(&self, is_doomed: impl Fn(&str) -> bool) -> io::Result<()> {
        let names = self.volume().names()?;
        names.iter().filter(|name| is_doomed(name)).try_for_each(|name| self.volume().remove(name))
    }
}

/// A file that gets its name once it is complete. Until then, dropping it deletes it.
pub struct Draft {
    volume: Arc<dyn Volume>,
    file: Arc<dyn File>,
    name: String,
    target: String,
}

impl Draft {
    pub fn file(&self) -> &dyn File {
        &*self.file
    }

    pub fn publish(&self) -> io::Result<()> {
        self.file.sync()?;
        self.volume.rename(&self.name, &self.target)?;
        self.volume.sync()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        let _ = self.volume.remove(&self.name);
    }
}
