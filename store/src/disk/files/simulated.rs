//! A disk that drops, tears and reorders whatever was not synced, fills up, and fails.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, mpsc};
use std::thread;
use std::time::SystemTime;

use fastrand::Rng;

use super::directory::Directory;
use super::format::Role;
use super::volume::{File, Space, Volume};
use crate::disk::DirectoryError;

/// Far smaller than a real one, so that small records tear too.
const SECTOR: usize = 32;
static ZEROS: [u8; 4096] = [0; 4096];

/// So many seeds, or as many as `ERASET_SEEDS` says.
#[cfg(test)]
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..std::env::var("ERASET_SEEDS").map_or(count, |count| count.parse().unwrap())
}

/// Clones are the same disk.
#[derive(Clone)]
pub struct Simulated(Arc<Mutex<State>>);

/// What a disk has been asked to do, from which a simulation works out how long it took.
#[derive(Clone, Copy, Default)]
pub struct Traffic {
    pub syncs: u32,
    /// Not counting runs of zeros.
    pub bytes: u64,
}

type Watcher = Box<dyn FnMut(Simulated) + Send>;
/// A name that went, a name that came, or both at once.
type Rename = (Option<String>, Option<(String, usize)>);

struct State {
    rng: Rng,
    inodes: Vec<Inode>,
    names: BTreeMap<String, usize>,
    synced_names: BTreeMap<String, usize>,
    renames: Vec<Rename>,
    capacity: u64,
    /// One step in so many fails, or none if 0.
    failure_odds: u32,
    /// It fails every step after so many more.
    steps_left: Option<u32>,
    traffic: Traffic,
    watcher: Option<Watcher>,
}

#[derive(Clone, Default)]
struct Inode {
    cached: Vec<u8>,
    synced: Vec<u8>,
    changes: Vec<Change>,
}

#[derive(Clone)]
enum Change {
    Write(usize, Vec<u8>),
    Resize(usize),
}

fn write(file: &mut Vec<u8>, offset: usize, bytes: &[u8]) {
    file.resize(file.len().max(offset + bytes.len()), 0);
    file[offset..][..bytes.len()].copy_from_slice(bytes);
}

impl Inode {
    /// The file with each unsynced change kept, lost or torn.
    fn after_crash(&self, rng: &mut Rng) -> Vec<u8> {
        let mut file = self.synced.clone();
        for change in &self.changes {
            match (change, rng.u8(..4)) {
                (_, 0) => {}
                (Change::Resize(len), _) => file.resize(*len, 0),
                (Change::Write(offset, bytes), 1) => {
                    for (at, sector) in bytes.chunks(SECTOR).enumerate().filter(|_| rng.bool()) {
                        write(&mut file, offset + at * SECTOR, sector);
                    }
                }
                (Change::Write(offset, bytes), _) => write(&mut file, *offset, bytes),
            }
        }
        file
    }
}

impl State {
    fn after_crash(&mut self) -> Simulated {
        let mut names = self.synced_names.clone();
        for (gone, come) in self.renames.iter().filter(|_| self.rng.bool()) {
            names.retain(|name, _| Some(name) != gone.as_ref());
            names.extend(come.clone());
        }
        let crashed = Simulated::new(self.rng.u64(..));
        for (name, inode) in names {
            crashed.put(&name, self.inodes[inode].after_crash(&mut self.rng));
        }
        crashed
    }

    /// Comes before each change. The watcher sees what a crash now would leave.
    fn step(&mut self) -> io::Result<()> {
        if let Some(mut watcher) = self.watcher.take() {
            watcher(self.after_crash());
            self.watcher = Some(watcher);
        }
        if let Some(steps) = &mut self.steps_left {
            *steps = steps.checked_sub(1).ok_or_else(|| io::Error::other("a broken disk"))?;
        }
        if self.failure_odds > 0 && self.rng.u32(..self.failure_odds) == 0 {
            let kinds = [ErrorKind::Other, ErrorKind::StorageFull];
            return Err(io::Error::new(kinds[self.rng.usize(..2)], "an injected fault"));
        }
        Ok(())
    }

    fn used(&self) -> u64 {
        self.names.values().map(|&inode| self.inodes[inode].cached.len() as u64).sum()
    }

    fn free(&self) -> u64 {
        self.capacity.saturating_sub(self.used())
    }

    fn inode(&self, name: &str) -> io::Result<usize> {
        self.names.get(name).copied().ok_or(ErrorKind::NotFound.into())
    }
}

impl Simulated {
    /// An empty disk, whose faults follow from `seed`.
    pub fn new(seed: u64) -> Self {
        Self(Arc::new(Mutex::new(State {
            rng: Rng::with_seed(seed),
            inodes: Vec::new(),
            names: BTreeMap::new(),
            synced_names: BTreeMap::new(),
            renames: Vec::new(),
            capacity: 2 << 20,
            failure_odds: 0,
            steps_left: None,
            traffic: Traffic::default(),
            watcher: None,
        })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// Opens the data directory that is all of it.
    pub fn directory(&self, role: Role) -> Result<Directory, DirectoryError> {
        let path = Path::new("simulated");
        Directory::on(Arc::new(self.clone()), path, role).map_err(|refusal| refusal.at(path))
    }

    /// Sets the size beyond which writes fail.
    pub fn set_capacity(&self, bytes: u64) {
        self.state().capacity = bytes;
    }

    /// The bytes in its files.
    pub fn used(&self) -> u64 {
        self.state().used()
    }

    /// Makes steps fail at random, or none if `odds` is 0.
    pub fn fail_one_step_in(&self, odds: u32) {
        self.state().failure_odds = odds;
    }

    /// Makes every step fail, or mends that.
    pub fn break_down(&self, is_broken: bool) {
        self.state().steps_left = is_broken.then_some(0);
    }

    /// Breaks down in the middle of whatever comes next.
    #[cfg_attr(not(feature = "simulation"), expect(dead_code))]
    pub fn break_down_after(&self, steps: u32) {
        self.state().steps_left = Some(steps);
    }

    /// All that it has done so far.
    #[cfg_attr(not(feature = "simulation"), expect(dead_code))]
    pub fn traffic(&self) -> Traffic {
        self.state().traffic
    }

    /// What a loss of power now would leave.
    pub fn after_crash(&self) -> Self {
        self.state().after_crash()
    }

    /// Runs `work`, and before each of its steps gives `check` what a crash would leave, with what
    /// `expected` said at that moment. Tells how many crashes were checked.
    pub fn crash_at_every_step<T: Send + 'static>(
        &self,
        expected: impl Fn() -> T + Send + 'static,
        work: impl FnOnce() + Send,
        mut check: impl FnMut(Self, T),
    ) -> usize {
        let (sender, crashes) = mpsc::sync_channel(4);
        self.state().watcher = Some(Box::new(move |disk| drop(sender.send((disk, expected())))));
        thread::scope(|scope| {
            scope.spawn(|| {
                let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
                let mut state = self.state();
                let _ = state.step();
                state.watcher = None;
                drop(state);
                outcome.unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            });
            crashes.into_iter().map(|(disk, expected)| check(disk, expected)).count()
        })
    }

    /// Makes a file, as if it had always been there.
    pub fn put(&self, name: &str, bytes: Vec<u8>) {
        let state = &mut *self.state();
        state.names.insert(name.into(), state.inodes.len());
        state.synced_names.insert(name.into(), state.inodes.len());
        state.inodes.push(Inode { cached: bytes.clone(), synced: bytes, changes: Vec::new() });
    }

    /// Its files, synced or not.
    pub fn files(&self) -> BTreeMap<String, Vec<u8>> {
        let state = self.state();
        state
            .names
            .iter()
            .map(|(name, &at)| (name.clone(), state.inodes[at].cached.clone()))
            .collect()
    }
}

impl Volume for Simulated {
    fn names(&self) -> io::Result<Vec<String>> {
        Ok(self.state().names.keys().cloned().collect())
    }

    fn open(&self, name: &str) -> io::Result<Arc<dyn File>> {
        Ok(Arc::new(Open(self.clone(), self.state().inode(name)?)))
    }

    fn edit(&self, name: &str) -> io::Result<Arc<dyn File>> {
        let state = &mut *self.state();
        if !state.names.contains_key(name) {
            state.step()?;
            state.names.insert(name.into(), state.inodes.len());
            state.renames.push((None, Some((name.into(), state.inodes.len()))));
            state.inodes.push(Inode::default());
        }
        Ok(Arc::new(Open(self.clone(), state.inode(name)?)))
    }

    fn rename(&self, from: &str, to: &str) -> io::Result<()> {
        let state = &mut *self.state();
        let inode = state.inode(from)?;
        state.step()?;
        state.names.remove(from);
        state.names.insert(to.into(), inode);
        state.renames.push((Some(from.into()), Some((to.into(), inode))));
        Ok(())
    }

    fn remove(&self, name: &str) -> io::Result<()> {
        let state = &mut *self.state();
        state.inode(name)?;
        state.step()?;
        state.names.remove(name);
        state.renames.push((Some(name.into()), None));
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.state();
        state.traffic.syncs += 1;
        state.step()?;
        state.synced_names = state.names.clone();
        state.renames.clear();
        Ok(())
    }

    fn modified(&self, _: &str) -> io::Result<SystemTime> {
        Ok(SystemTime::UNIX_EPOCH)
    }

    fn space(&self) -> io::Result<Space> {
        let state = self.state();
        Ok(Space { free: state.free(), total: state.capacity })
    }
}

struct Open(Simulated, usize);

impl File for Open {
    fn len(&self) -> io::Result<u64> {
        Ok(self.0.state().inodes[self.1].cached.len() as u64)
    }

    fn has_name(&self) -> io::Result<bool> {
        Ok(self.0.state().names.values().any(|&inode| inode == self.1))
    }

    fn set_len(&self, len: u64) -> io::Result<()> {
        let state = &mut *self.0.state();
        state.step()?;
        state.inodes[self.1].cached.resize(len as usize, 0);
        state.inodes[self.1].changes.push(Change::Resize(len as usize));
        Ok(())
    }

    fn allocate(&self, len: u64) -> io::Result<()> {
        let growth = len.saturating_sub(self.len()?);
        if growth > self.0.state().free() {
            return Err(ErrorKind::StorageFull.into());
        }
        self.set_len(len)
    }

    fn read_at(&self, out: &mut [u8], offset: u64) -> io::Result<usize> {
        let state = self.0.state();
        let mut rest = state.inodes[self.1].cached.get(offset as usize..).unwrap_or_default();
        io::Read::read(&mut rest, out)
    }

    fn write_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        let (state, offset) = (&mut *self.0.state(), offset as usize);
        // A crash between two pages of zeros is like a crash before them.
        let is_zeros = bytes == &ZEROS[..bytes.len().min(ZEROS.len())];
        let fault = if is_zeros { Ok(()) } else { state.step() };
        state.traffic.bytes += if is_zeros { 0 } else { bytes.len() as u64 };
        let room =
            (state.inodes[self.1].cached.len() + state.free() as usize).saturating_sub(offset);
        let len =
            if fault.is_ok() { bytes.len() } else { state.rng.usize(..=bytes.len()) }.min(room);
        if len > 0 {
            write(&mut state.inodes[self.1].cached, offset, &bytes[..len]);
            state.inodes[self.1].changes.push(Change::Write(offset, bytes[..len].into()));
        }
        fault.and(if len == bytes.len() { Ok(()) } else { Err(ErrorKind::StorageFull.into()) })
    }

    /// As on Linux, what a failed sync lost is still in the cache, and no later sync writes it.
    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.0.state();
        state.traffic.syncs += 1;
        let (outcome, inode) = (state.step(), &mut state.inodes[self.1]);
        if outcome.is_err() {
            inode.synced = inode.after_crash(&mut state.rng);
            inode.changes.clear();
        }
        for change in inode.changes.drain(..) {
            match change {
                Change::Write(offset, bytes) => write(&mut inode.synced, offset, &bytes),
                Change::Resize(len) => inode.synced.resize(len, 0),
            }
        }
        outcome
    }

    fn evict(&self) -> io::Result<()> {
        let inode = &mut self.0.state().inodes[self.1];
        if inode.changes.is_empty() {
            inode.cached = inode.synced.clone();
        }
        Ok(())
    }
}
