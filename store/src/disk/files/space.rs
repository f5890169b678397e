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
/// A checkpoint gives up before it takes the log's last blocks.
pub const FLOOR_BYTES: u64 = 8 << 10;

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
    /// What is free beyond a whole reserve, a checkpoint of `data_bytes` and a margin, if they fit.
    pub fn room(&self, volume: &dyn Volume, space: Space, data_bytes: u64) -> Option<u64> {
        let mut held = self.held.lock().unwrap();
        let free = space.free + self.drafted.load(Relaxed);
        let room = free.checked_sub(data_bytes + space.margin())?;
        if *held >= space.reserve() {
            return Some(room);
        }
        let room = room.checked_sub(space.reserve().saturating_sub(self.bytes(volume)))?;
        allocate(volume, space.reserve()).then(|| {
            *held = space.reserve();
            room
        })
    }

    pub fn release_half(&self, volume: &dyn Volume) {
        self.release(volume, volume.space().map_or(0, |space| space.reserve() / 2));
    }

    /// Frees the rest, if that is what makes a checkpoint of `data_bytes` fit.
    pub fn release_for(&self, volume: &dyn Volume, data_bytes: u64) {
        let Ok(Space { free, .. }) = volume.space() else { return };
        let needed = data_bytes + 2 * FLOOR_BYTES;
        if free < needed && needed <= free + self.bytes(volume) {
            self.release(volume, 0);
        }
    }

    /// Frees all but `kept` bytes.
    fn release(&self, volume: &dyn Volume, kept: u64) {
        let mut held = self.held.lock().unwrap();
        *held = 0;
        let shrink = || -> io::Result<()> {
            if volume.len_of(NAME)? > kept {
                let file = volume.edit(NAME)?;
                file.set_len(kept)?;
                // A journalling filesystem reuses the blocks only once this is committed.
                file.sync()?;
            }
            Ok(())
        };
        let _ = shrink();
    }

    fn bytes(&self, volume: &dyn Volume) -> u64 {
        volume.len_of(NAME).unwrap_or(0)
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
