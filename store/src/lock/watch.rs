//! Who watches which key, and who waits for one. A stripe counts them, and a write looks further only
//! when that count is not zero. Names are compared whole, so a write to another key is never reported.

use std::collections::HashMap;
use std::sync::Arc;
use std::task::{Context, Poll};

use crossbeam_utils::CachePadded;
use futures_util::task::AtomicWaker;

use super::KeyId;
use super::stripes::STRIPE_BITS;
use crate::sync::Ordering::{Relaxed, SeqCst};
use crate::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use crate::sync::{MODELLED, Mutex, MutexGuard};

const SHARDS: usize = if MODELLED { 1 } else { 64 };

type Table = HashMap<KeyId, Vec<Entry>>;

/// Those of one key are in the order in which they came.
struct Entry {
    database: u32,
    name: Box<[u8]>,
    signal: Arc<Signal>,
}

#[derive(Default)]
struct Signal {
    /// A change touches every watcher of its key, and only the first waiter.
    waits: bool,
    is_touched: AtomicBool,
    waker: AtomicWaker,
}

impl Signal {
    fn raise(&self) {
        self.is_touched.store(true, SeqCst);
        self.waker.wake();
    }
}

/// The signals of those who wait for a key, the first first.
fn line<'t>(table: &'t Table, key: KeyId, name: &'t [u8]) -> impl Iterator<Item = &'t Arc<Signal>> {
    let entries = table.get(&key).into_iter().flatten();
    entries.filter(move |it| it.signal.waits && *it.name == *name).map(|entry| &entry.signal)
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
        entries.filter(|entry| !entry.signal.waits).for_each(|entry| entry.signal.raise());
        line(&table, key, name).take(1).for_each(|signal| signal.raise());
    }

    pub fn touch_all(&self) {
        for table in &self.tables {
            let table = table.lock().unwrap();
            table.values().flatten().for_each(|entry| entry.signal.raise());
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

/// One client's watches, or its places in lines, which end when it is dropped.
pub(crate) struct Watcher {
    watches: Arc<Watches>,
    keys: Vec<KeyId>,
    signal: Arc<Signal>,
}

impl Watcher {
    pub fn new(watches: &Arc<Watches>) -> Self {
        Self { watches: watches.clone(), keys: Vec::new(), signal: Arc::default() }
    }

    pub fn waiter(watches: &Arc<Watches>) -> Self {
        let signal = Arc::new(Signal { waits: true, ..Signal::default() });
        Self { watches: watches.clone(), keys: Vec::new(), signal }
    }

    fn is_own(&self, signal: &Arc<Signal>) -> bool {
        Arc::ptr_eq(signal, &self.signal)
    }

    /// The caller has the key locked. Says whether it was not watched yet.
    pub fn add(&mut self, key: KeyId, database: u32, name: &[u8]) -> bool {
        let mut table = self.watches.table(key);
        let entries = table.entry(key).or_default();
        if entries.iter().any(|it| self.is_own(&it.signal) && *it.name == *name) {
            return false;
        }
        entries.push(Entry { database, name: name.into(), signal: self.signal.clone() });
        self.watches.by_stripe[usize::from(key.stripe())].fetch_add(1, Relaxed);
        self.watches.total.fetch_add(1, Relaxed);
        self.keys.push(key);
        true
    }

    pub fn keys(&self) -> &[KeyId] {
        &self.keys
    }

    pub fn is_touched(&self) -> bool {
        self.signal.is_touched.load(SeqCst)
    }

    pub fn poll_touched(&self, cx: &mut Context) -> Poll<()> {
        self.signal.waker.register(cx.waker());
        if self.is_touched() { Poll::Ready(()) } else { Poll::Pending }
    }

    pub fn rearm(&self) {
        self.signal.is_touched.store(false, SeqCst);
    }

    /// Whether someone who came earlier has yet to try the key since it was woken.
    pub fn is_behind_woken(&self, key: KeyId, name: &[u8]) -> bool {
        let table = self.watches.table(key);
        line(&table, key, name)
            .take_while(|it| !self.is_own(it))
            .any(|it| it.is_touched.load(SeqCst))
    }

    pub fn wake_next(&self, key: KeyId, name: &[u8]) {
        self.wake_next_in(&self.watches.table(key), key, name);
    }

    fn wake_next_in(&self, table: &Table, key: KeyId, name: &[u8]) {
        line(table, key, name)
            .skip_while(|it| !self.is_own(it))
            .nth(1)
            .inspect(|next| next.raise());
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        for &key in &self.keys {
            let mut table = self.watches.table(key);
            // It may have left something, or have been woken and never looked.
            for own in table.get(&key).into_iter().flatten().filter(|it| self.is_own(&it.signal)) {
                self.wake_next_in(&table, key, &own.name);
            }
            if let Some(entries) = table.get_mut(&key) {
                entries.retain(|entry| !self.is_own(&entry.signal));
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
