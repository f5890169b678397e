//! Takes the store's commit batches for as long as this node leads.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::{Semaphore, mpsc};
use tracing::info;

use super::commit::{self, Batch};
use crate::host;
use crate::shared::Shared;

/// Batches under way. With two, one is sent while the one before it is synced.
const BATCHES_IN_FLIGHT: usize = 2;
/// How long changes that nobody waits for, such as expiries, are left to gather.
const PATIENCE: Duration = Duration::from_millis(50);

/// Serves until the node no longer leads in `term`, or a batch fails.
pub async fn serve(shared: &Arc<Shared>, term: u64) {
    let window = Arc::new(Semaphore::new(BATCHES_IN_FLIGHT));
    let (queue, batches) = mpsc::unbounded_channel();
    shared.leadership.open(|| shared.stream.lead());
    shared.view.send_modify(|_| {});
    info!(term, "leading");
    let committer =
        shared.runtime.spawn(commit::run(shared.clone(), term, batches, window.clone()));

    let mut reader = shared.stream.reader();
    // Changes gather in the store while the window is full, and make the next batch larger.
    while let Ok(place) = window.clone().acquire_owned().await
        && shared.leader_term() == Some(term)
    {
        let mut payload = Vec::new();
        let waiters = reader.round(host::may_block_for(PATIENCE).await, &mut payload);
        let is_last = waiters.is_last();
        shared.batches_begun.fetch_add(waiters.is_awaited().into(), Relaxed);
        if is_last {
            shared.fail("its store was closed");
        }
        if queue.send((Batch { waiters, _place: place }, payload.into())).is_err() || is_last {
            break;
        }
    }
    shared.leadership.close();
    drop(queue);
    let _ = committer.await;
    info!(term, "no longer leading");
}
