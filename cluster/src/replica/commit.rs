//! Turns commit batches into entries, and releases the replies that wait for them.
//!
//! A batch builds on all before it. So once one has failed, none is proposed or answered again
//! until the store has been rebuilt from the log.

use std::collections::VecDeque;
use std::future;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use eraset_store::stream::Round;
use futures_util::FutureExt;
use futures_util::future::BoxFuture;
use openraft::ReadPolicy;
use openraft::errors::{ClientWriteError, LinearizableReadError, RaftError};
use openraft::impls::ProgressResponder;
use tokio::sync::mpsc::{self, UnboundedReceiver};
use tokio::sync::oneshot::error::TryRecvError;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::time::{sleep, timeout};

use crate::shared::{Shared, deposed};
use crate::types::{Command, LogId, Raft};

/// A larger batch is split, so that no append keeps a node or a connection busy for long.
const PART_BYTES: usize = 256 << 10;
const PARTS_IN_FLIGHT: usize = 8;
const RETRY_PAUSE: Duration = Duration::from_millis(5);

pub struct Batch {
    pub waiters: Round,
    pub _place: OwnedSemaphorePermit,
}

/// Resolves when an entry has committed, or has been discarded.
type Receipt = BoxFuture<'static, Option<LogId>>;

/// What must come true before a batch's waiters are answered.
enum Proof {
    /// Its last entry commits in this term, and is on this node's disk.
    Commit(Receipt),
    /// It changes nothing, and a majority still follows this node.
    Confirmation,
    /// It changes nothing, and nobody waits.
    Nothing,
    /// It could not be proposed.
    Impossible,
}

/// Commits an entry in `term`, and returns the length of the log up to it. Nothing else can change
/// the data in this term, so a store that has applied that much is up to date.
///
/// It has no deadline: the majority may need a node that is still receiving a snapshot.
pub async fn open(shared: Arc<Shared>, term: u64) -> Option<u64> {
    let open = async { append(&shared.raft, Command::Open).await?.await };
    let id = shared.while_leading(term, open).await??;
    (id.leader_id.term == term).then_some(id.index + 1)
}

/// Commits `batches` in order, and closes `window` after a failure.
pub async fn run(
    shared: Arc<Shared>,
    term: u64,
    mut batches: UnboundedReceiver<(Batch, Bytes)>,
    window: Arc<Semaphore>,
) {
    let (proposed, mut pending) = mpsc::unbounded_channel();
    let (shared, window) = (&*shared, &*window);
    let propose_all = async move {
        let mut is_broken = false;
        while let Some((batch, payload)) = batches.recv().await {
            let proof = match (payload.is_empty(), batch.waiters.is_awaited()) {
                _ if is_broken || window.is_closed() => Proof::Impossible,
                (true, false) => Proof::Nothing,
                (true, true) => Proof::Confirmation,
                (false, _) => {
                    propose(shared, term, payload).await.map_or(Proof::Impossible, Proof::Commit)
                }
            };
            is_broken = matches!(proof, Proof::Impossible);
            let _ = proposed.send((batch, proof));
        }
    };
    let finish_all = async {
        while let Some((Batch { waiters, _place }, proof)) = pending.recv().await {
            let holds = !window.is_closed()
                && in_time(shared, term, prove(shared, term, proof)).await.is_some();
            if !holds {
                shared.leadership.close();
                window.close();
            }
            shared.batches_finished.fetch_add(waiters.is_awaited().into(), Relaxed);
            waiters.finish(if holds { Ok(()) } else { Err(deposed()) });
        }
    };
    tokio::join!(propose_all, finish_all);
}

/// Clients wait for `step`, so it fails if it stalls.
async fn in_time<T>(
    shared: &Shared,
    term: u64,
    step: impl Future<Output = Option<T>>,
) -> Option<T> {
    timeout(shared.timing.stall(), shared.while_leading(term, step)).await.ok()??
}

async fn propose(shared: &Shared, term: u64, mut payload: Bytes) -> Option<Receipt> {
    let mut receipts = VecDeque::new();
    loop {
        let bytes = payload.split_to(payload.len().min(PART_BYTES));
        let is_last = payload.is_empty();
        let part = Command::Part { term, is_last, bytes };
        let receipt = in_time(shared, term, append(&shared.raft, part)).await?;
        if is_last {
            return Some(receipt);
        }
        receipts.push_back(receipt);
        if receipts.len() == PARTS_IN_FLIGHT {
            in_time(shared, term, prove(shared, term, Proof::Commit(receipts.pop_front()?)))
                .await?;
        }
    }
}

/// Returns once `command` is in the log.
///
/// openraft turns a write away while no majority has answered within its lease, and takes the next
/// when one has. So each must be known to be in before another follows, or there could be a gap.
async fn append(raft: &Raft, command: Command) -> Option<Receipt> {
    loop {
        let (responder, mut outcome) = ProgressResponder::complete_only();
        raft.client_write_ff(command.clone(), Some(responder)).await.ok()?;
        // openraft takes messages in order.
        raft.with_raft_state(|_| ()).await.ok()?;
        match outcome.try_recv() {
            Err(TryRecvError::Empty) => {
                return Some(async { Some(outcome.await.ok()?.ok()?.log_id) }.boxed());
            }
            Ok(Ok(written)) => return Some(future::ready(Some(written.log_id)).boxed()),
            Ok(Err(ClientWriteError::ForwardToLeader(_))) => sleep(RETRY_PAUSE).await,
            Ok(Err(_)) | Err(TryRecvError::Closed) => return None,
        }
    }
}

async fn prove(shared: &Shared, term: u64, proof: Proof) -> Option<()> {
    match proof {
        Proof::Commit(receipt) => {
            let id = receipt.await.filter(|id| id.leader_id.term == term)?;
            // The followers may be a majority alone, but the leader must not outrun its own disk.
            shared.log.synced(id.index).await;
            Some(())
        }
        Proof::Confirmation => loop {
            match shared.raft.get_read_log_id(ReadPolicy::ReadIndex).await {
                Ok((read, _)) => break (read.committed_leader_id().term == term).then_some(()),
                Err(RaftError::APIError(LinearizableReadError::QuorumNotEnough(_))) => {
                    sleep(RETRY_PAUSE).await;
                }
                Err(_) => break None,
            }
        },
        Proof::Nothing => Some(()),
        Proof::Impossible => None,
    }
}
