//! Gets rid of a large file without holding up the log.
//!
//! While ext4 frees a file's blocks, a sync of any other file may wait for it, for a tenth of a
//! second. So the blocks are given back a few at a time.

use std::io;
use std::sync::{Arc, Mutex, Weak};

use super::volume::{File, Volume};

const STEP_BYTES: u64 = 4 << 20;

/// The files that are being read, such as a checkpoint on its way to another node.
#[derive(Default)]
pub struct Readers(Mutex<Vec<(String, Weak<dyn File>)>>);

impl Readers {
    pub fn open(&self, volume: &dyn Volume, name: &str) -> io::Result<Arc<dyn File>> {
        let mut readers = self.0.lock().unwrap();
        let file = volume.open(name)?;
        readers.retain(|(_, file)| file.strong_count() > 0);
        readers.push((name.into(), Arc::downgrade(&file)));
        Ok(file)
    }

    fn has(&self, name: &str) -> bool {
        self.0.lock().unwrap().iter().any(|(read, file)| read == name && file.strong_count() > 0)
    }
}

/// Calls `unname`, which takes `name` from its file if there is one, and makes that durable.
///
/// A file that is still being read is left whole, and goes when its last reader closes it.
pub fn discard(
    volume: &dyn Volume,
    readers: &Readers,
    name: &str,
    unname: impl FnOnce() -> io::Result<()>,
) -> io::Result<()> {
    let held = (volume.len_of(name).unwrap_or(0) > STEP_BYTES).then(|| volume.edit(name));
    unname()?;
    volume.sync()?;
    if let Some(Ok(file)) = held.filter(|_| !readers.has(name)) {
        // Whatever this fails to free goes when the file is closed.
        let _ = shrink(&*file);
    }
    Ok(())
}

fn shrink(file: &dyn File) -> io::Result<()> {
    // Someone may keep a hard link to it, as a backup.
    if file.has_name()? {
        return Ok(());
    }
    (1..file.len()?.div_ceil(STEP_BYTES)).rev().try_for_each(|steps| {
        file.set_len(steps * STEP_BYTES)?;
        file.sync()
    })
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::super::folder::Folder;
    use super::super::simulated::Simulated;
    use super::*;

    const LARGE: u64 = 2 * STEP_BYTES + 1;

    fn remove(volume: &dyn Volume, readers: &Readers) {
        discard(volume, readers, "old", || volume.remove("old")).unwrap();
    }

    #[test]
    fn a_file_is_shrunk_only_if_it_is_of_no_more_use() {
        for (is_read, is_linked, left) in
            [(false, false, STEP_BYTES), (false, true, LARGE), (true, false, LARGE)]
        {
            let place = tempfile::tempdir().unwrap();
            let Ok(folder) = Folder::lock(place.path()) else { panic!("it is in use") };
            let file = folder.edit("old").unwrap();
            file.set_len(LARGE).unwrap();
            if is_linked {
                fs::hard_link(place.path().join("old"), place.path().join("backup")).unwrap();
            }
            let readers = Readers::default();
            let _reader = Some(readers.open(&folder, "old").unwrap()).filter(|_| is_read);
            remove(&folder, &readers);
            assert_eq!(file.len().unwrap(), left);
            assert!(!place.path().join("old").exists());
        }
    }

    #[test]
    fn a_crash_leaves_the_file_whole_or_gone() {
        for seed in 0..4 {
            let disk = Simulated::new(seed);
            disk.put("old", vec![1; LARGE as usize]);
            let check = |disk: Simulated, ()| assert!([0, LARGE].contains(&disk.used()));
            let crashes =
                disk.crash_at_every_step(|| (), || remove(&disk, &Readers::default()), check);
            assert_eq!(crashes, 7, "the unlink and two cuts, each with its sync, and the end");
        }
    }
}
