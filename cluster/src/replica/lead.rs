//! Turns the store's rounds into entries, and releases the replies that wait for them.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use bytes::Bytes;
use eraset_store::stream::Round;
use openraft::error::{CheckIsLeaderError, RaftError};
use openraft::raft::ClientWriteResult;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::sleep;
use tracing::info;

use crate::shared::{Shared, deposed};
use crate::types::{Command, Raft, Types};

/// Rounds under way. With two, the leader syncs one while the followers sync the other.
const ROUNDS_IN_FLIGHT: usize = 2;
/// A larger round is split, so that no append keeps a node or a connection busy for long.
const PART_BYTES: usize = 256 << 10;
const PARTS_IN_FLIGHT: usize = 8;
/// How long changes that nobody waits for, such as expiries, are left to gather.
const PATIENCE: Duration = Duration::from_millis(50);

type Receipt = oneshot::Receiver<ClientWriteResult<Types>>;

/// What must come true before a round's waiters are answered.
enum Proof {
    /// Its last entry commits in this term.
    Commit(Receipt),
    /// It changes nothing, and a majority still follows this node.
    Confirmation,
    /// It changes nothing, and nobody waits.
    Nothing,
    /// It could not be proposed.
    Impossible,
}

/// Leads until the mandate for `term` is lost, or a round fails.
pub fn serve(shared: &Arc<Shared>, term: u64) {
    let window = Arc::new(Semaphore::new(ROUNDS_IN_FLIGHT));
    let (queue, rounds) = mpsc::unbounded_channel();
    shared.office.open(|| shared.stream.lead());
    shared.view.send_modify(|_| {});
    info!(term, "leading");
    let finisher = shared.runtime.spawn(finish(shared.clone(), term, rounds, window.clone()));

    let mut reader = shared.stream.reader();
    // Changes gather in the store while the window is full, and make the next round larger.
    while let Ok(place) = shared.runtime.block_on(window.clone().acquire_owned())
        && shared.mandate() == Some(term)
    {
        let mut payload = Vec::new();
        let round = reader.round(PATIENCE, &mut payload);
        shared.rounds[0].fetch_add(round.is_awaited().into(), Relaxed);
        let proof = match (payload.is_empty(), round.is_awaited()) {
            (true, false) => Proof::Nothing,
            (true, true) => Proof::Confirmation,
            (false, _) => {
                let proposal =
                    shared.while_leading(term, propose(&shared.raft, term, payload.into()));
                shared.runtime.block_on(proposal).flatten().map_or(Proof::Impossible, Proof::Commit)
            }
        };
        if round.is_last() {
            shared.fail("its store was closed");
        }
        // The mandate may return within the term, and no round may commit after a gap.
        let ends = round.is_last() || matches!(proof, Proof::Impossible);
        if queue.send((round, proof, place)).is_err() || ends {
            break;
        }
    }
    shared.office.close();
    drop(queue);
    let _ = shared.runtime.block_on(finisher);
    info!(term, "no longer leading");
}

async fn propose(raft: &Raft, term: u64, mut payload: Bytes) -> Option<Receipt> {
    let mut receipts = VecDeque::new();
    loop {
        let bytes = payload.split_to(payload.len().min(PART_BYTES));
        let is_last = payload.is_empty();
        let receipt = raft.client_write_ff(Command::Part { term, is_last, bytes }).await.ok()?;
        if is_last {
            return Some(receipt);
        }
        receipts.push_back(receipt);
        if receipts.len() == PARTS_IN_FLIGHT {
            receipts.pop_front()?.await.ok()?.ok()?;
        }
    }
}

/// Finishes rounds in order. Once one has failed, so do all that follow it.
async fn finish(
    shared: Arc<Shared>,
    term: u64,
    mut rounds: mpsc::UnboundedReceiver<(Round, Proof, OwnedSemaphorePermit)>,
    window: Arc<Semaphore>,
) {
    while let Some((round, proof, _place)) = rounds.recv().await {
        let holds = !window.is_closed()
            && shared.while_leading(term, prove(&shared.raft, term, proof)).await == Some(true);
        if !holds {
            shared.office.close();
            window.close();
        }
        shared.rounds[1].fetch_add(round.is_awaited().into(), Relaxed);
        round.finish(if holds { Ok(()) } else { Err(deposed()) });
    }
}

async fn prove(raft: &Raft, term: u64, proof: Proof) -> bool {
    match proof {
        Proof::Commit(receipt) => {
            matches!(receipt.await, Ok(Ok(written)) if written.log_id.leader_id.term == term)
        }
        Proof::Confirmation => loop {
            match raft.get_read_log_id().await {
                Ok((read, _)) => break read.is_some_and(|id| id.leader_id.term == term),
                // The mandate ends if this goes on.
                Err(RaftError::APIError(CheckIsLeaderError::QuorumNotEnough(_))) => {
                    sleep(Duration::from_millis(2)).await;
                }
                Err(_) => break false,
            }
        },
        Proof::Nothing => true,
        Proof::Impossible => false,
    }
}
