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

/// [`Store::synced`], on a worker's thread.
pub async fn synced(store: &Store) -> Outcome {
    let (waiter, outcome) = oneshot::channel();
    GROUP.with_borrow_mut(|group| {
        if group.is_empty() {
            // A new task goes to the back of the queue.
            spawn_local(ask(store.clone()));
        }
        group.push(waiter);
    });
    outcome.await.unwrap_or_else(|_| Err(SyncError::new(Fault::Closed, "the server is stopping")))
}

async fn ask(store: Store) {
    let group = GROUP.take();
    let outcome = store.synced().await;
    group.into_iter().for_each(|waiter| drop(waiter.send(outcome.clone())));
}
