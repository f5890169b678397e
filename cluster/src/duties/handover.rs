//! Passes the leadership on, from a node that stops, is removed, or cannot serve as well as another.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::time::sleep;
use tracing::info;

use crate::net::message::Report;
use crate::shared::Shared;
use crate::storage::State;
use crate::timing::TIMEOUT_TICKS;
use crate::types::{NodeId, voters};

/// For so many ticks a leader must be unfit and another node fit, as reports take time to agree.
const UNFIT_TICKS: u32 = 3;

/// Replaces a leader whose disk is full or stalled, or that the others cannot call.
pub async fn run(shared: Arc<Shared>) {
    let mut ticks = 0;
    loop {
        sleep(shared.timing.tick()).await;
        let is_outdone = shared.leader_term().is_some() && {
            let own = shared.report();
            let is_better = |it: Arc<Report>| it.is_fit() && it.has_caught_up_with(&own);
            !own.is_fit() && !own.is_stopping && successor(&shared).is_some_and(is_better)
        };
        ticks = if is_outdone { ticks + 1 } else { 0 };
        if ticks > UNFIT_TICKS {
            resign(&shared).await;
        }
    }
}

/// The other voter that would make the best leader.
fn successor(shared: &Shared) -> Option<Arc<Report>> {
    let (own, members) = (shared.report(), shared.members());
    let stays = |id: NodeId| voters(&members).iter().all(|group| group.contains(&id));
    let others = shared.present(&members).0.into_iter();
    let willing = others.filter(|it| it.id != own.id && stays(it.id) && !it.is_stopping);
    willing.max_by_key(|it| (it.has_caught_up_with(&own), it.merit()))
}

/// Lets the requests under way finish, gives up the leadership, and waits for another node to take
/// it. If none can, only a node that is stopping gives it up.
pub async fn resign(shared: &Shared) {
    let (Some(term), successor) = (shared.leader_term(), successor(shared)) else { return };
    if successor.is_none() && !shared.is_stopping.load(Relaxed) {
        return;
    }
    shared.leadership.close();
    for _ in 0..TIMEOUT_TICKS {
        let begun = shared.batches_begun.load(Relaxed);
        sleep(shared.timing.tick()).await;
        if [&shared.batches_begun, &shared.batches_finished]
            .iter()
            .all(|it| it.load(Relaxed) == begun)
        {
            break;
        }
    }
    let successor = successor.filter(|_| shared.leader_term() == Some(term));
    if let Some(successor) = &successor {
        info!("handing over the leadership");
        let _ = shared.raft.trigger().transfer_leader(successor.id).await;
        // While this node is taken for the leader, no other stands against the successor.
        shared.until(shared.timing.timeout, || shared.leader_term() != Some(term)).await;
    }
    shared.resigned_term.fetch_max(term, Relaxed);
    shared.links.news.notify_one();
    let has_left = || shared.checkpoints.progress.borrow().state != State::Leading;
    shared.until(shared.timing.stall(), has_left).await;
    if successor.is_some() {
        shared.until(shared.timing.patience(), || shared.view.borrow().leader.is_some()).await;
        // The others stop sending requests here once their own pings have told them.
        sleep(2 * shared.timing.tick()).await;
    }
}
