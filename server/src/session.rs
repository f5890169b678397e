//! The store session of the worker on this thread.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use eraset_store::keyspace::{self, Attempt, Keys};
use eraset_store::{Session, Store};
use tokio::task::{spawn_blocking, yield_now};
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

fn attempt_in<T>(
    session: &mut Session,
    attempt: &mut Attempt,
    database: u32,
    operation: impl FnOnce(&mut Keys<'_>) -> keyspace::Result<T>,
) -> Option<keyspace::Result<T>> {
    session.attempt(attempt, |keys| keys.select(database).and_then(|()| operation(keys)))
}

/// Runs a brief operation in a database. While its keys are locked, other requests are served.
pub async fn run<T>(
    database: u32,
    mut operation: impl FnMut(&mut Keys<'_>) -> keyspace::Result<T>,
) -> keyspace::Result<T> {
    let mut attempt = Attempt::default();
    loop {
        match with(|session| attempt_in(session, &mut attempt, database, &mut operation)) {
            Some(outcome) => return outcome,
            None if let Some(batch) =
                with(|session| session.backlog()).filter(|_| attempt.is_long()) =>
            {
                // If that fails, the operation is refused.
                attempt = Attempt::default();
                drop(batch.await);
            }
            None => attempt.ready().await,
        }
    }
}

/// The same for one that may be long, and then goes to a thread of its own.
pub async fn run_long<T: Send + 'static>(
    store: &Store,
    database: u32,
    operation: impl Fn(&mut Keys<'_>) -> keyspace::Result<T> + Send + Sync + 'static,
) -> keyspace::Result<T> {
    let (mut attempt, operation) = (Attempt::default(), Arc::new(operation));
    loop {
        let outcome;
        if attempt.is_long() {
            let (store, operation) = (store.clone(), operation.clone());
            let job = move || {
                (attempt_in(&mut store.session(), &mut attempt, database, &*operation), attempt)
            };
            (outcome, attempt) = spawn_blocking(job).await.expect("the store does not panic");
        } else {
            outcome = with(|session| attempt_in(session, &mut attempt, database, &*operation));
        }
        match outcome {
            Some(outcome) => return outcome,
            None => attempt.ready().await,
        }
    }
}

/// Applies a batch a slice at a time, and serves other requests between the slices. After a
/// failure, `results` has those of the items before.
pub async fn in_slices<T>(
    database: u32,
    items: &[T],
    results: &mut Vec<bool>,
    mut apply: impl FnMut(&mut Keys<'_>, &[T], &mut Vec<bool>) -> keyspace::Result<()>,
) -> keyspace::Result<()> {
    results.reserve(items.len());
    for (index, slice) in items.chunks(SLICE).enumerate() {
        if index > 0 {
            yield_now().await;
        }
        // A slice that was blocked goes on after the items that have their results.
        let start = results.len();
        run(database, |keys| apply(keys, &slice[results.len() - start..], results)).await?;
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
