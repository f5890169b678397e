//! The scripts that a server knows by their digests.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::{Digest, Script};

/// About what the cache spends on a script beside its body.
const OVERHEAD: usize = 256;

/// A bounded cache of scripts, for all of a server's interpreters.
///
/// Scripts that were loaded by name are kept apart from those that merely ran, with as much room
/// again. So a client that puts its values into the source, and never sends the same script
/// twice, cannot push out the scripts that others call by digest.
#[derive(Debug)]
pub struct Cache {
    capacity: usize,
    contents: Mutex<Contents>,
}

#[derive(Debug, Default)]
struct Contents {
    scripts: BTreeMap<Digest, Entry>,
    /// Those that merely ran, and those that were loaded.
    queues: [Queue; 2],
}

#[derive(Debug)]
struct Entry {
    script: Arc<Script>,
    is_loaded: bool,
}

/// Scripts from the oldest. One that has been used gets a second chance.
#[derive(Debug, Default)]
struct Queue {
    scripts: VecDeque<Arc<Script>>,
    bytes: usize,
}

impl Default for Cache {
    fn default() -> Self {
        Self::new(16 << 20)
    }
}

impl Cache {
    /// Keeps `capacity` bytes of each kind of script, or the newest one if that is larger.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, contents: Mutex::default() }
    }

    /// Whether a call by this digest would find its script.
    pub fn contains(&self, digest: &Digest) -> bool {
        self.lock().scripts.contains_key(digest)
    }

    /// How many scripts it holds.
    pub fn count(&self) -> usize {
        self.lock().scripts.len()
    }

    /// About how much memory they take.
    pub fn bytes(&self) -> usize {
        self.lock().queues.iter().map(|queue| queue.bytes).sum()
    }

    /// Forgets every script. Those that are running go on.
    pub fn clear(&self) {
        let mut contents = self.lock();
        for entry in std::mem::take(&mut *contents).scripts.into_values() {
            entry.script.is_cached.store(false, Relaxed);
        }
    }

    pub(crate) fn get(&self, digest: &Digest) -> Option<Arc<Script>> {
        self.lock().scripts.get(digest).map(|entry| entry.script.clone())
    }

    /// Returns the cache's copy, which is another if another thread came first.
    pub(crate) fn insert(&self, mut script: Arc<Script>, is_loaded: bool) -> Arc<Script> {
        let Contents { scripts, queues } = &mut *self.lock();
        if let Some(entry) = scripts.get(&script.digest()) {
            script = entry.script.clone();
            if entry.is_loaded || !is_loaded {
                return script;
            }
            queues[0].remove(&script);
        }

        let queue = &mut queues[usize::from(is_loaded)];
        while queue.bytes + size(&script) > self.capacity
            && let Some(evicted) = queue.evict()
        {
            evicted.is_cached.store(false, Relaxed);
            scripts.remove(&evicted.digest());
        }
        queue.bytes += size(&script);
        queue.scripts.push_back(script.clone());
        script.is_cached.store(true, Relaxed);
        scripts.insert(script.digest(), Entry { script: script.clone(), is_loaded });
        script
    }

    fn lock(&self) -> MutexGuard<'_, Contents> {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Queue {
    fn evict(&mut self) -> Option<Arc<Script>> {
        for _ in 0..self.scripts.len() {
            if !self.scripts[0].is_used.swap(false, Relaxed) {
                break;
            }
            self.scripts.rotate_left(1);
        }
        self.scripts.pop_front().inspect(|script| self.bytes -= size(script))
    }

    fn remove(&mut self, script: &Arc<Script>) {
        self.scripts.retain(|other| !Arc::ptr_eq(other, script));
        self.bytes -= size(script);
    }
}

fn size(script: &Script) -> usize {
    script.body.len() + OVERHEAD
}
