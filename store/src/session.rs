//! One thread's way into a store.

use crate::engine::Worker;
use crate::{Admission, BadCursor, Cursor, Entry, IfPresent, Item, Page, Store, WriteError};

/// One thread's way into a [`Store`]. No protection is held between calls.
///
/// A session reclaims what it removes as it goes, in batches. Call [`flush`](Self::flush) every so
/// often, or drop the session, for the last partial batch.
pub struct Session {
    worker: Box<dyn Worker>,
    store: Store,
}

impl Session {
    pub(crate) fn new(worker: Box<dyn Worker>, store: Store) -> Self {
        Self { worker, store }
    }

    /// Whether `member` is in `set`.
    #[inline]
    pub fn contains(&mut self, set: &str, member: &str) -> bool {
        self.worker.contains(set, member)
    }

    /// `member` with its value and the time it has left.
    pub fn get(&mut self, set: &str, member: &str) -> Option<Entry> {
        self.worker.get(set, member)
    }

    /// Adds an item, and says whether its member was absent.
    #[inline]
    pub fn add<'a>(
        &mut self,
        set: &str,
        item: impl Into<Item<'a>>,
        if_present: IfPresent,
    ) -> Result<bool, WriteError> {
        let item = item.into();
        let _admission = self.store.admit(set, &[item])?;
        let added = self.worker.add(set, &item, if_present);
        self.store.mark(set, [item.member]);
        Ok(added)
    }

    /// Removes `member`, and says whether it was there.
    #[inline]
    pub fn remove(&mut self, set: &str, member: &str) -> bool {
        let removed = self.worker.remove(set, member);
        self.store.mark(set, [member]);
        removed
    }

    /// Appends the result of [`contains`](Self::contains) for each member. Batches fetch ahead, so
    /// they are several times faster on a set that is larger than the cache.
    pub fn contains_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>) {
        self.worker.contains_batch(set, members, results);
    }

    /// Appends the result of [`remove`](Self::remove) for each member.
    pub fn remove_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>) {
        self.worker.remove_batch(set, members, results);
        self.store.mark(set, members.iter().copied());
    }

    /// Appends the result of [`add`](Self::add) for each item. They are all or some of those that
    /// [`Store::admit`] has admitted.
    ///
    /// # Panics
    ///
    /// May panic on an item that is outside the limits, and so was never admitted.
    pub fn add_batch(
        &mut self,
        _admission: &Admission,
        set: &str,
        items: &[Item<'_>],
        if_present: IfPresent,
        results: &mut Vec<bool>,
    ) {
        self.worker.add_batch(set, items, if_present, results);
        self.store.mark(set, items.iter().map(|item| item.member));
    }

    /// The next page of `set`: at most `limit` entries, and fewer once they pass 4 MiB. A member
    /// that is present for the whole scan appears exactly once.
    pub fn scan(
        &mut self,
        set: &str,
        cursor: Option<&Cursor>,
        limit: usize,
    ) -> Result<Page, BadCursor> {
        self.worker.scan(set, cursor, limit)
    }

    /// Does a bounded slice of reclamation, and says whether there is more to do right now.
    pub fn flush(&mut self) -> bool {
        self.worker.flush()
    }
}
