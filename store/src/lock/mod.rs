//! Key locks. They know keys only by number, and nothing of what a key holds.
//!
//! There are four ways to a key, from the cheapest up:
//!
//! | Way | For | Excludes | Writes to |
//! | --- | --- | --- | --- |
//! | [Optimistic](Locks::observe) | A lookup | Nobody. It is void if a writer came. | Nothing |
//! | [Shared](Locker::share) | A write to one member | Locks, but not its like | Its own cache line |
//! | [Brief lock](Locker::lock) | Several members or keys | Shared writes, and other locks unless both read | The keys' [stripes] |
//! | [Long lock](Locker::lock_long) | Work that takes a while | The same, on its exact keys | The [queue] |
//!
//! Stripes are locked in ascending order, for a bounded number of steps, so whoever meets one spins.
//! Whoever meets a long lock holds nothing, takes a [`Ticket`], and comes back once that is granted.
//! A ticket can also stand for [the whole store](Locker::lock_store).
//!
//! All but long locks are taken inside the gate, whose grace period is how the store's lock waits
//! for them.

mod announcements;
mod queue;
mod stripes;
mod watch;

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use self::announcements::{Announcement, Announcements};
use self::queue::Queue;
pub(crate) use self::queue::{Request, Ticket};
pub(crate) use self::stripes::Version;
use self::stripes::{STRIPE_BITS, Stripe, Stripes};
pub(crate) use self::watch::{Watcher, Watches};
use crate::sync::Backoff;
use crate::sync::Ordering::{Acquire, Release};
use crate::sync::atomic::AtomicBool;

/// What a lock is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Intent {
    /// Reading, beside other readers.
    #[default]
    Read,
    /// Reading and writing.
    Write,
}

impl Intent {
    fn conflicts_with(self, other: Self) -> bool {
        self.max(other) == Self::Write
    }
}

/// A name's order, with its database in the bits that no order uses. Ids sort as their stripes do.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct KeyId(u64);

impl KeyId {
    #[inline]
    pub fn new(order: u64, database: u32) -> Self {
        Self(order | u64::from(database))
    }

    #[inline]
    fn stripe(self) -> Stripe {
        (self.0 >> (64 - STRIPE_BITS)) as Stripe
    }
}

#[derive(Default)]
pub(crate) struct Locks {
    is_store_locked: CachePadded<AtomicBool>,
    stripes: Stripes,
    announcements: Announcements,
    queue: Arc<Queue>,
}

impl Locks {
    /// Ask inside the gate. The answer "no" then holds until that guard ends.
    #[inline]
    pub fn is_store_locked(&self) -> bool {
        self.is_store_locked.load(Acquire)
    }

    /// Begins a lookup, unless a writer has the key.
    #[inline]
    pub fn observe(&self, key: KeyId) -> Option<Version> {
        let word = self.stripes.read(key.stripe());
        let is_held = word.has_writer()
            || self.is_store_locked()
            || word.has_long_locks() && self.queue.is_held(key, Intent::Read);
        (!is_held).then(|| word.version())
    }

    /// Whether no writer has had the key since it was observed.
    #[inline]
    pub fn validate(&self, key: KeyId, version: Version) -> bool {
        self.stripes.is_still(key.stripe(), version)
    }

    #[inline]
    pub fn prefetch(&self, key: KeyId) {
        self.stripes.prefetch(key.stripe());
    }

    /// Takes a place behind every earlier ticket that conflicts.
    pub fn enqueue(&self, request: Request, intent: Intent, keys: &[KeyId]) -> Ticket {
        self.queue.enqueue(request, intent, keys)
    }

    /// A key that long work may be writing to, among those whose orders are in this range.
    pub fn long_write_within(&self, first: u64, last: u64) -> Option<KeyId> {
        self.queue.write_within(KeyId(first)..=KeyId(last | 0xfff))
    }

    /// Blocks until all the long work that is under way has ended.
    pub fn outlast_long_work(&self) {
        self.queue.outlast_runs();
    }

    /// Whether a brief lock has the key's stripe.
    #[cfg(all(test, not(shuttle)))]
    pub fn is_locked(&self, key: KeyId) -> bool {
        !self.stripes.read(key.stripe()).is_free()
    }

    /// Waits for the shared writes that began before `stripes` were locked.
    #[inline]
    fn drain(&self, is_locked: impl Fn(Stripe) -> bool) {
        self.announcements.wait_while(is_locked);
    }
}

/// One thread's side of the locks.
pub(crate) struct Locker {
    locks: Arc<Locks>,
    announcement: Announcement,
    held: RefCell<Holding>,
}

#[derive(Default)]
struct Holding {
    intent: Intent,
    /// Under a brief lock, in order.
    keys: Vec<KeyId>,
    /// Under a long lock, the stripes that count it.
    long_stripes: BTreeSet<Stripe>,
    has_store: bool,
}

/// A shared write, which ends when this is dropped.
pub(crate) struct Shared<'l>(&'l Announcement);

impl Drop for Shared<'_> {
    #[inline]
    fn drop(&mut self) {
        self.0.withdraw();
    }
}

impl Locker {
    pub fn new(locks: &Arc<Locks>) -> Self {
        Self {
            locks: locks.clone(),
            announcement: locks.announcements.join(),
            held: RefCell::default(),
        }
    }

    /// Begins a shared write, unless the key stays locked for longer than a moment.
    #[inline]
    pub fn share(&self, key: KeyId) -> Option<Shared<'_>> {
        let (locks, mut backoff) = (&*self.locks, Backoff::default());
        let announcement = &self.announcement;
        loop {
            // Either a lock's drain finds this announcement, or the next line finds that lock.
            announcement.announce(key.stripe());
            let (word, shared) = (locks.stripes.read(key.stripe()), Shared(announcement));
            if word.is_free() {
                let is_held = word.has_long_locks() && locks.queue.is_held(key, Intent::Write);
                return (!is_held && !locks.is_store_locked()).then_some(shared);
            }
            drop(shared);
            if backoff.is_slow() {
                return None;
            }
            backoff.snooze();
        }
    }

    #[inline]
    fn with_held<R>(&self, work: impl FnOnce(&mut Holding) -> R) -> R {
        work(&mut self.held.borrow_mut())
    }

    /// Locks `keys`, which are sorted. It fails, and holds nothing, if long work has one of them.
    pub fn lock(&self, keys: &[KeyId], intent: Intent) -> bool {
        let locks = &*self.locks;
        if locks.is_store_locked() {
            return false;
        }
        let mut has_long_locks = false;
        for stripe in stripes_of(keys) {
            has_long_locks |= locks.stripes.lock(stripe, intent).has_long_locks();
        }
        self.with_held(|held| {
            held.intent = intent;
            held.keys.extend_from_slice(keys);
        });
        if has_long_locks && keys.iter().any(|&key| locks.queue.is_held(key, intent)) {
            self.unlock();
            return false;
        }
        locks.drain(|stripe| keys.binary_search_by_key(&stripe, |key| key.stripe()).is_ok());
        true
    }

    /// Adds a key to a brief lock, unless it has it. This is out of order, so it may fail.
    #[inline]
    pub fn extend(&self, key: KeyId) -> bool {
        let locks = &*self.locks;
        self.with_held(|Holding { intent, keys, .. }| {
            let Err(place) = keys.binary_search(&key) else { return true };
            let stripe = key.stripe();
            let is_new = keys.binary_search_by_key(&stripe, |key| key.stripe()).is_err();
            if is_new && !locks.stripes.try_lock(stripe, *intent) {
                return false;
            }
            keys.insert(place, key);
            locks.drain(|other| other == stripe);
            !(locks.stripes.read(stripe).has_long_locks() && locks.queue.is_held(key, *intent))
        })
    }

    /// Those of a brief lock.
    pub fn keys(&self) -> Vec<KeyId> {
        self.with_held(|held| held.keys.clone())
    }

    /// Adds a key to the granted ticket of some long work, unless other long work has it, and
    /// waits for the brief work that came first.
    pub fn lock_long(&self, ticket: &Ticket, key: KeyId) -> bool {
        let (locks, stripe) = (&*self.locks, key.stripe());
        let Some(is_new) = ticket.extend(key) else { return false };
        if !is_new && self.with_held(|held| held.long_stripes.contains(&stripe)) {
            return true;
        }
        locks.stripes.lock(stripe, Intent::Write);
        locks.drain(|other| other == stripe);
        if self.with_held(|held| held.long_stripes.insert(stripe)) {
            locks.stripes.add_long_lock(stripe);
        }
        locks.stripes.unlock(stripe, Intent::Write);
        true
    }

    /// Turns away all new work, given the store's ticket. The caller waits for a grace period.
    pub fn lock_store(&self, _granted: &Ticket) {
        self.with_held(|held| held.has_store = true);
        self.locks.is_store_locked.store(true, Release);
    }

    /// Releases all but the ticket.
    pub fn unlock(&self) {
        let locks = &*self.locks;
        self.with_held(|held| {
            stripes_of(&held.keys).for_each(|stripe| locks.stripes.unlock(stripe, held.intent));
            held.keys.clear();
            while let Some(stripe) = held.long_stripes.pop_first() {
                locks.stripes.remove_long_lock(stripe);
            }
            if std::mem::take(&mut held.has_store) {
                locks.is_store_locked.store(false, Release);
            }
        });
    }
}

/// Each one once.
#[inline]
fn stripes_of(sorted: &[KeyId]) -> impl Iterator<Item = Stripe> {
    sorted.chunk_by(|one, next| one.stripe() == next.stripe()).map(|run| run[0].stripe())
}
