//! Who watches which key. A stripe counts its watches, and a write looks further only when that
//! count is not zero. Names are compared whole, so a write to another key is never reported.

use std::collections::HashMap;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use super::KeyId;
use super::stripes::STRIPE_BITS;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use crate::sync::{MODELLED, Mutex, MutexGuard};

const SHARDS: usize = if MODELLED { 1 } else { 64 };

type Table = HashMap<KeyId, Vec<Entry>>;

struct Entry {
    database: u32,
    name: Box<[u8]>,
    is_touched: Arc<AtomicBool>,
}

pub(crate) struct Watches {
    total: CachePadded<AtomicUsize>,
    by_stripe: Box<[AtomicU32]>,
    tables: [Mutex<Table>; SHARDS],
}

impl Default for Watches {
    fn default() -> Self {
        Self {
            total: CachePadded::default(),
            by_stripe: (0..1 << STRIPE_BITS).map(|_| AtomicU32::new(0)).collect(),
            tables: std::array::from_fn(|_| Mutex::default()),
        }
    }
}

impl Watches {
    /// A watch begins under its key's lock, so a writer's answer holds for as long as it writes.
    #[inline]
    pub fn are_any(&self) -> bool {
        self.total.load(Relaxed) != 0
    }

    pub fn may_include(&self, key: KeyId) -> bool {
        self.by_stripe[usize::from(key.stripe())].load(Relaxed) != 0
    }

    fn table(&self, key: KeyId) -> MutexGuard<'_, Table> {
        self.tables[usize::from(key.stripe()) % SHARDS].lock().unwrap()
    }

    /// Tells those who watch the key that it has changed.
    pub fn touch(&self, key: KeyId, name: &[u8]) {
        let table = self.table(key);
        let entries = table.get(&key).into_iter().flatten().filter(|entry| *entry.name == *name);
        entries.for_each(|entry| entry.is_touched.store(true, Release));
    }

    pub fn touch_all(&self) {
        for table in &self.tables {
            let table = table.lock().unwrap();
            table.values().flatten().for_each(|entry| entry.is_touched.store(true, Release));
        }
    }

    /// The database and the name of every watched key.
    pub fn all(&self) -> Vec<(u32, Box<[u8]>)> {
        let mut all = Vec::new();
        for table in &self.tables {
            let table = table.lock().unwrap();
            all.extend(table.values().flatten().map(|entry| (entry.database, entry.name.clone())));
        }
        all
    }
}

/// One client's watches, which end when it is dropped.
pub(crate) struct Watcher {
    watches: Arc<Watches>,
    keys: Vec<KeyId>,
    is_touched: Arc<AtomicBool>,
}

impl Watcher {
    pub fn new(watches: &Arc<Watches>) -> Self {
        Self { watches: watches.clone(), keys: Vec::new(), is_touched: Arc::default() }
    }

    /// The caller has the key locked. Says whether it was not watched yet.
    pub fn add(&mut self, key: KeyId, database: u32, name: &[u8]) -> bool {
        let mut table = self.watches.table(key);
        let entries = table.entry(key).or_default();
        if entries
            .iter()
            .any(|it| Arc::ptr_eq(&it.is_touched, &self.is_touched) && *it.name == *name)
        {
            return false;
        }
        entries.push(Entry { database, name: name.into(), is_touched: self.is_touched.clone() });
        self.watches.by_stripe[usize::from(key.stripe())].fetch_add(1, Relaxed);
        self.watches.total.fetch_add(1, Relaxed);
        self.keys.push(key);
        true
    }

    pub fn keys(&self) -> &[KeyId] {
        &self.keys
    }

    pub fn is_touched(&self) -> bool {
        self.is_touched.load(Acquire)
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        for &key in &self.keys {
            let mut table = self.watches.table(key);
            if let Some(entries) = table.get_mut(&key) {
                entries.retain(|entry| !Arc::ptr_eq(&entry.is_touched, &self.is_touched));
                if entries.is_empty() {
                    table.remove(&key);
                }
            }
            if table.len() < table.capacity() / 8 {
                table.shrink_to(64);
            }
            self.watches.by_stripe[usize::from(key.stripe())].fetch_sub(1, Relaxed);
            self.watches.total.fetch_sub(1, Relaxed);
        }
    }
}
