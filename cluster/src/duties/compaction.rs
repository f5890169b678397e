//! Keeps the data directory in proportion to the data, by the same schedule as a lone server.

use std::io::ErrorKind;
use std::sync::Arc;

use eraset_store::disk::Schedule;
use openraft::LogIdOptionExt;
use openraft::async_runtime::watch::WatchReceiver;
use tokio::time::{Instant, sleep};
use tracing::{debug, warn};

use crate::host::blocking;
use crate::shared::Shared;

/// The log is kept for a node that is catching up, until it is this many times its usual length.
const SLACK: u64 = 4;

pub async fn run(shared: Arc<Shared>) {
    let Shared { log, checkpoints, stream, .. } = &*shared;
    let mut schedule = Schedule::after(shared.config.checkpoint_after);
    let now = || Instant::now().into_std();
    // How much had been appended to the log when the current checkpoint was begun.
    let mut covered = 0;
    // How many entries have no files any more.
    let mut deleted = 0;
    loop {
        sleep(shared.timing.tick()).await;
        if shared.is_blank() {
            continue;
        }
        let (room, bytes) = (*shared.room.lock().unwrap(), checkpoints.bytes());
        let usual = shared.config.checkpoint_after.max(bytes);
        let purged = purge(&shared, log.bytes() / SLACK > usual || room.is_none()).await;
        if purged > deleted {
            let (log, checkpoint) = (log.clone(), checkpoints.last_log_id());
            if blocking(move || log.delete_purged(checkpoint)).await.is_ok() {
                deleted = purged;
            }
        }

        let (began, appended) = (now(), log.appended());
        if schedule.begin(began, appended - covered, bytes, stream.data_bytes(), room.unwrap_or(0))
        {
            log.end_segment();
            let outcome = checkpoints.take(log, &shared.applied).await;
            schedule.end(began, now(), stream.data_bytes(), outcome.is_err());
            match outcome {
                Ok(()) => covered = appended,
                Err(error) if error.kind() == ErrorKind::Interrupted => {
                    debug!(%error, "gave up on a checkpoint");
                }
                Err(error) => warn!(%error, "gave up on a checkpoint"),
            }
        }
    }
}

/// Has openraft forget the entries that the checkpoint covers, and that no node which is up still
/// lacks. Returns how many it has forgotten so far.
async fn purge(shared: &Shared, is_urgent: bool) -> u64 {
    let (snapshot, applied, purged) = {
        let metrics = shared.raft.data_metrics();
        let metrics = metrics.borrow_watched();
        (metrics.snapshot, metrics.last_applied, metrics.purged.next_index())
    };
    // A founder's first checkpoint is on disk before openraft is given it, and must not overtake that.
    let checkpoint = shared.checkpoints.last_log_id();
    if snapshot < checkpoint && checkpoint <= applied {
        let _ = shared.raft.trigger().snapshot().await;
    }
    let mut end = snapshot.next_index();
    if !is_urgent {
        let present = shared.present(&shared.members());
        end = present.0.iter().map(|node| node.last_log.next_index()).fold(end, u64::min);
    }
    if end > purged {
        let _ = shared.raft.trigger().purge_log(end - 1).await;
    }
    purged
}
