//! Lets the writes that a worker finds together wait for the disk as one.
//!
//! If each asked the store, the first would start a sync for itself alone, and the flusher would
//! make a system call to wake each. This way a worker asks once, when it has run all that was ready.

use std::cell::RefCell;

use eraset_store::{Fault, Store, SyncError};
use tokio::sync::oneshot;
use tokio::task::spawn_local;

type Outcome = Result<(), SyncError>;

thread_local! {
    /// The writes that have not been asked about yet.
    static GROUP: RefCell<Vec<oneshot::Sender<Outcome>>> = const { RefCell::new(Vec::new()) };
}

/// What a wait must cover. It is the same for all of a server's.
#[derive(Clone, Copy)]
pub enum Cover {
    /// The caller's writes, as [`Store::synced`] does.
    Writes,
    /// Every change that the caller may have seen.
    ReadsToo,
}

/// Waits for the next round, on a worker's thread.
pub async fn synced(store: &Store, cover: Cover) -> Outcome {
    let (waiter, outcome) = oneshot::channel();
    GROUP.with_borrow_mut(|group| {
        if group.is_empty() {
            // A new task goes to the back of the queue.
            spawn_local(ask(store.clone(), cover));
        }
        group.push(waiter);
    });
    outcome.await.unwrap_or_else(|_| Err(SyncError::new(Fault::Closed, "the server is stopping")))
}

async fn ask(store: Store, cover: Cover) {
    let group = GROUP.take();
    let outcome = match cover {
        Cover::Writes => store.synced().await,
        Cover::ReadsToo => store.stream().synced().await,
    };
    group.into_iter().for_each(|waiter| drop(waiter.send(outcome.clone())));
}
