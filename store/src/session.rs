//! One thread's way into a store.

use std::mem;

use crate::admission::Urgency;
use crate::engine::{SLICE, Slice, Thread};
use crate::keyspace::{self, Attempt, Held, Keys, Member};
use crate::stream::Synced;
use crate::{Admission, BadCursor, Cursor, Entry, IfPresent, Item, Page, Store, WriteError};

/// A page ends early once its members and values pass this many bytes.
const PAGE_BYTES: usize = 4 << 20;

/// One thread's way into a [`Store`]. No protection is held between calls.
///
/// Its own methods are for sets of text in database 0. To them a string key is an empty set that takes no adds,
/// and bytes that are not UTF-8 read as U+FFFD. [`keys`](Self::keys) has every operation.
///
/// A session reclaims what it removes as it goes, in batches. Call [`flush`](Self::flush) every so
/// often, or drop the session, for the last partial batch.
pub struct Session {
    thread: Thread,
    store: Store,
}

impl Session {
    pub(crate) fn new(thread: Thread, store: Store) -> Self {
        Self { thread, store }
    }

    /// Every operation, on keys of any bytes.
    #[inline]
    pub fn keys(&mut self) -> Keys<'_> {
        Keys::new(self.thread.worker())
    }

    /// Runs `work` while the whole store is locked and the clock stands still. Its changes reach
    /// the disk whole or not at all. Nothing is rolled back. [`Keys::atomically`] locks only keys.
    ///
    /// `work` must reach the store only through its argument, as any other way waits for it.
    pub fn transaction<R>(&mut self, work: impl FnOnce(&mut Keys<'_>) -> R) -> R {
        self.keys().on_store(work)
    }

    /// Runs `work` without waiting for long work or doing any, for a thread that serves others too.
    ///
    /// It returns `None` if an operation was [blocked](keyspace::Error::Blocked). That one and those
    /// after it have then changed nothing, and what they gave means nothing. Once `attempt` is
    /// [ready](Attempt::ready), call this again with the same work: on another thread if it
    /// [is long](Attempt::is_long). After a result, `attempt` is as good as new.
    #[inline]
    pub fn attempt<R>(
        &mut self,
        attempt: &mut Attempt,
        work: impl FnOnce(&mut Keys<'_>) -> R,
    ) -> Option<R> {
        /// Gives the attempt back, even after a panic.
        struct Lent<'a>(&'a mut Thread, &'a mut Attempt);

        impl Drop for Lent<'_> {
            #[inline]
            fn drop(&mut self) {
                self.0.local.may_wait = true;
                mem::swap(&mut self.0.local.attempt, self.1);
            }
        }

        attempt.begin_run();
        mem::swap(&mut self.thread.local.attempt, attempt);
        self.thread.local.may_wait = false;
        let result = work(&mut Keys::new(Lent(&mut self.thread, attempt).0.worker()));
        if attempt.is_blocked {
            return None;
        }
        attempt.finish();
        Some(result)
    }

    /// If so many changes wait for the stream that a write would wait too, the next batch. An
    /// [attempt](Self::attempt) that cannot move to another thread awaits that, and starts afresh.
    pub fn backlog(&self) -> Option<Synced> {
        self.thread.engine.journal.is_full().then(|| self.store.stream().synced())
    }

    /// Whether `member` is in `set`.
    #[inline]
    pub fn contains(&mut self, set: &str, member: &str) -> bool {
        self.keys().contains(set.as_bytes(), member.as_bytes()).unwrap_or(false)
    }

    /// `member` with its value and the time it has left.
    pub fn get(&mut self, set: &str, member: &str) -> Option<Entry> {
        let held = self.keys().get(set.as_bytes(), member.as_bytes()).ok()??;
        Some(entry(member.into(), held))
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
        self.store.check_items(set, &[item])?;
        let _admission = self.reserve(set.as_bytes(), &[item])?;
        self.keys().add_one(set.as_bytes(), item.into(), if_present).map_err(refusal)
    }

    #[inline]
    pub(crate) fn reserve(
        &mut self,
        set: &[u8],
        items: &[Item<'_>],
    ) -> Result<Admission, WriteError> {
        let members = items.iter().map(|&item| item.into());
        self.keys().reserve(Some(set), members, Urgency::Growth).map_err(refusal)
    }

    /// Removes `member`, and says whether it was there.
    #[inline]
    pub fn remove(&mut self, set: &str, member: &str) -> bool {
        self.keys().remove_one(set.as_bytes(), member.as_bytes()).unwrap_or(false)
    }

    /// Appends the result of [`contains`](Self::contains) for each member. Batches fetch ahead, so
    /// they are several times faster on a set that is larger than the cache.
    pub fn contains_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>) {
        or_false(results, members.len(), |results| {
            self.keys().contains_batch(set.as_bytes(), members, results)
        });
    }

    /// Appends the result of [`remove`](Self::remove) for each member.
    pub fn remove_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>) {
        or_false(results, members.len(), |results| {
            self.keys().remove_admitted(set.as_bytes(), members, results)
        });
    }

    /// Appends the result of [`add`](Self::add) for each item. They are all or some of those that
    /// [`Store::admit`] has admitted.
    ///
    /// # Panics
    ///
    /// May panic on an item that is outside the limits, and so was never admitted.
    pub fn add_batch(
        &mut self,
        admission: &Admission,
        set: &str,
        items: &[Item<'_>],
        if_present: IfPresent,
        results: &mut Vec<bool>,
    ) {
        or_false(results, items.len(), |results| {
            items.chunks(SLICE).try_for_each(|slice| {
                let members: Slice<_> = slice.iter().copied().map(Member::from).collect();
                self.keys().add_batch(admission, set.as_bytes(), &members, if_present, results)
            })
        });
    }

    /// The next page of `set`: at most `limit` entries, and fewer once they pass 4 MiB. A member
    /// that is present for the whole scan appears exactly once.
    pub fn scan(
        &mut self,
        set: &str,
        cursor: Option<&Cursor>,
        limit: usize,
    ) -> Result<Page, BadCursor> {
        let (mut page, mut room) =
            (Page { entries: Vec::new(), next: cursor.cloned() }, PAGE_BYTES);
        loop {
            let wanted = limit.max(1) - page.entries.len();
            let piece = match self.keys().page(set.as_bytes(), page.next.as_ref(), wanted, room) {
                Err(keyspace::Error::BadCursor) => return Err(BadCursor),
                piece => piece.unwrap_or_default(),
            };
            page.next = piece.next;
            for keyspace::Found { member, held } in piece.entries {
                room = room.saturating_sub(member.len() + held.value.as_ref().map_or(0, Vec::len));
                page.entries.push(entry(text(member), held));
            }
            if page.next.is_none() || page.entries.len() >= limit.max(1) || room == 0 {
                return Ok(page);
            }
        }
    }

    /// Does a bounded slice of reclamation, and says whether there is more to do right now.
    pub fn flush(&mut self) -> bool {
        self.thread.flush()
    }
}

fn refusal(error: keyspace::Error) -> WriteError {
    match error {
        keyspace::Error::Refused(refusal) => refusal,
        _ => WriteError::Limit { field: "a set's name", limit: "other than a string's" },
    }
}

/// Has `batch` append `count` results, and makes up with false for those that it is refused.
fn or_false(
    results: &mut Vec<bool>,
    count: usize,
    batch: impl FnOnce(&mut Vec<bool>) -> keyspace::Result<()>,
) {
    let end = results.len() + count;
    if batch(results).is_err() {
        results.resize(end, false);
    }
}

fn entry(member: String, held: Held) -> Entry {
    Entry { member, value: held.value.map(text), ttl: held.ttl }
}

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap_or_else(|bad| String::from_utf8_lossy(bad.as_bytes()).into())
}
