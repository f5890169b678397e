//! The store session of the worker on this thread.

use std::cell::RefCell;
use std::time::Duration;

use eraset_store::keyspace::{self, Keys};
use eraset_store::{Session, Store};
use tokio::task::yield_now;
use tokio::time::sleep;

/// How often a thread with a session must offer to reclaim, even if it has no traffic.
const FLUSH_PERIOD: Duration = Duration::from_millis(100);

/// Members handled between two yields: enough to prefetch well, too few to delay a neighbour.
pub const SLICE: usize = 512;

thread_local! {
    static SESSION: RefCell<Option<Session>> = const { RefCell::new(None) };
}

/// Gives this thread a session, unless it has one.
pub fn open(store: &Store) {
    SESSION.with_borrow_mut(|session| {
        session.get_or_insert_with(|| store.session());
    });
}

pub fn close() {
    SESSION.take();
}

/// Lends the session to a closure, which keeps it from being held across an `.await`.
pub fn with<T>(operation: impl FnOnce(&mut Session) -> T) -> T {
    SESSION.with_borrow_mut(|session| operation(session.as_mut().expect("workers have a session")))
}

/// The same for the session's way to keys of any bytes.
pub fn keys<T>(operation: impl FnOnce(&mut Keys<'_>) -> T) -> T {
    with(|session| operation(&mut session.keys()))
}

/// Applies a batch a slice at a time, and serves other requests between the slices. After a
/// failure, `results` has those of the slices before.
pub async fn in_slices<T>(
    items: &[T],
    results: &mut Vec<bool>,
    mut apply: impl FnMut(&mut Keys<'_>, &[T], &mut Vec<bool>) -> keyspace::Result<()>,
) -> keyspace::Result<()> {
    results.reserve(items.len());
    for (index, slice) in items.chunks(SLICE).enumerate() {
        if index > 0 {
            yield_now().await;
        }
        keys(|keys| apply(keys, slice, results))?;
    }
    Ok(())
}

/// Reclaims what this thread has retired, for ever.
pub async fn keep_flushing(store: &Store) {
    open(store);
    loop {
        sleep(FLUSH_PERIOD).await;
        while with(Session::flush) {
            yield_now().await;
        }
    }
}
