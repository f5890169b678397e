//! Keeps a way out of a full disk.
//!
//! Space comes back only through a checkpoint, which needs space itself. So adds stop while one
//! still fits. Against what that cannot foresee, such as another program filling the disk, a
//! reserve file is held: half for the log of the removes, and half for the checkpoint after them.

use std::io::{self, ErrorKind};
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::volume::{Space, Volume};

const NAME: &str = "reserve";

#[derive(Default)]
pub struct Reserve {
    /// The bytes in the file, as far as this process has made sure of them.
    held: Mutex<u64>,
    /// The bytes of unfinished checkpoints: room for a checkpoint, though no longer free.
    drafted: AtomicU64,
}

impl Space {
    fn reserve(self) -> u64 {
        (self.total / 32).clamp(64 << 10, 4 << 20)
    }

    /// Room for the adds in flight, and for the log of the removes that follow.
    pub fn margin(self) -> u64 {
        (self.total / 16).clamp(128 << 10, 32 << 20)
    }
}

impl Reserve {
    /// Whether the reserve is whole, and a checkpoint of `data_bytes` fits with a margin.
    pub fn has_room(&self, volume: &dyn Volume, space: Space, data_bytes: u64) -> bool {
        let mut held = self.held.lock().unwrap();
        let (room, needed) = (space.free + self.drafted.load(Relaxed), data_bytes + space.margin());
        if *held < space.reserve() {
            let found = self.bytes(volume);
            if room + found.min(space.reserve()) < needed + space.reserve()
                || !allocate(volume, space.reserve())
            {
                return false;
            }
            *held = space.reserve();
            return true;
        }
        room >= needed
    }

    pub fn release_half(&self, volume: &dyn Volume) {
        self.release(volume, volume.space().map_or(0, |space| space.reserve() / 2));
    }

    /// Frees all but `kept` bytes.
    pub fn release(&self, volume: &dyn Volume, kept: u64) {
        let mut held = self.held.lock().unwrap();
        *held = 0;
        let shrink = || -> io::Result<()> {
            if volume.open(NAME)?.len()? > kept {
                let file = volume.edit(NAME)?;
                file.set_len(kept)?;
                // A journalling filesystem reuses the blocks only once this is committed.
                file.sync()?;
            }
            Ok(())
        };
        let _ = shrink();
    }

    /// What releasing the rest would free.
    pub fn bytes(&self, volume: &dyn Volume) -> u64 {
        volume.open(NAME).and_then(|file| file.len()).unwrap_or(0)
    }

    pub fn add_drafted(&self, bytes: u64) {
        self.drafted.fetch_add(bytes, Relaxed);
    }

    pub fn remove_drafted(&self, bytes: u64) {
        self.drafted.fetch_sub(bytes, Relaxed);
    }
}

fn allocate(volume: &dyn Volume, bytes: u64) -> bool {
    match volume.edit(NAME).and_then(|file| file.allocate(bytes)) {
        // A limit on the size of files says nothing of the room on the disk.
        Err(error) => error.kind() == ErrorKind::FileTooLarge,
        Ok(()) => true,
    }
}
