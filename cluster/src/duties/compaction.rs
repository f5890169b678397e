//! Keeps the data directory in proportion to the data.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use eraset_store::stream::Health;
use eraset_store::{Fault, SyncError};
use openraft::LogIdOptionExt;
use tokio::time::sleep;

use crate::shared::Shared;
use crate::storage::blocking;
use crate::types::is_majority;

/// The log is kept for a node that is catching up, until it is this many times its usual length.
const SLACK: u64 = 4;
/// The most ticks between two attempts at a checkpoint.
const RETRY_TICKS: u32 = 100;

pub async fn run(shared: Arc<Shared>) {
    // How much had been written to the log when the current checkpoint was begun.
    let mut covered = 0;
    let mut attempt = None;
    loop {
        sleep(shared.timing.tick()).await;
        let data_bytes = shared.stream.data_bytes();
        let has_room = check_room(&shared, data_bytes).await;
        let (last, bytes) = (shared.checkpoints.last_log_id(), shared.checkpoints.bytes());
        let usual = shared.config.checkpoint_after.max(bytes);
        purge(&shared, shared.log.bytes() / SLACK > usual || !has_room).await;

        let written = shared.log.written();
        attempt = match attempt {
            Some((before, begun_at, _)) if last > before => {
                covered = begun_at;
                None
            }
            Some((_, _, RETRY_TICKS)) => None,
            Some((before, begun_at, ticks)) => {
                // By now the entries of the segment that was ended are committed.
                if ticks == 0 {
                    let _ = shared.raft.trigger().snapshot().await;
                }
                Some((before, begun_at, ticks + 1))
            }
            None => {
                let has_shrunk = bytes > 2 * data_bytes + shared.config.checkpoint_after;
                let grown = written - covered;
                let is_due = grown > usual || (grown > 0 && (has_shrunk || !has_room));
                if is_due {
                    let log = shared.log.clone();
                    let _ = blocking(move || log.rotate()).await;
                }
                is_due.then_some((last, written, 0))
            }
        };
    }
}

/// Refuses adds unless the leader and a majority have room. Returns whether this node has.
async fn check_room(shared: &Shared, data_bytes: u64) -> bool {
    let directory = shared.directory.clone();
    let has_room = blocking(move || Ok(directory.has_room(data_bytes))).await.unwrap_or(true);
    shared.has_room.store(has_room, Relaxed);
    if shared.office.enter().is_some() {
        let members = shared.members();
        let present = shared.present(&members);
        let is_not_full = |id| present.get(id).is_none_or(|node| node.has_room);
        let is_sound =
            has_room && is_majority(members.membership().get_joint_config(), is_not_full);
        shared.stream.set_health(match is_sound {
            true => Health::Sound,
            false => Health::RemovesOnly(SyncError::new(Fault::Full, "the nodes' disks are full")),
        });
    }
    has_room
}

/// Deletes the entries that the checkpoint covers, and that no node which is up still lacks.
async fn purge(shared: &Shared, is_urgent: bool) {
    let metrics = shared.raft.data_metrics().borrow().clone();
    let mut end = metrics.snapshot.next_index();
    if !is_urgent {
        let present = shared.present(&shared.members());
        end = present.0.iter().map(|node| node.last_log.next_index()).fold(end, u64::min);
    }
    if end > metrics.purged.next_index() {
        let _ = shared.raft.trigger().purge_log(end - 1).await;
    }
}
