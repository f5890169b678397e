//! The thread that stands between the log and the store. It follows and leads by turns.
//!
//! It blocks on the store and on the disk. It uses no timer, as it may outlive the node's runtime.

mod commit;
mod follow;
mod lead;

use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use self::follow::Follower;
pub use self::follow::replay_all;
use crate::shared::{Shared, no_leader};
use crate::storage::State;

pub async fn run(shared: &Arc<Shared>) {
    if let Err(error) = take_turns(shared).await {
        shared.fail(error);
    }
}

async fn take_turns(shared: &Arc<Shared>) -> io::Result<()> {
    let mut is_tainted = false;
    while let Some(term) = Follower::new(shared, is_tainted).follow_until_elected().await? {
        enter(shared, State::Leading);
        lead::serve(shared, term).await;
        enter(shared, State::Loading);
        shared.stream.follow(no_leader("this node is not the leader"));
        if shared.is_stopping.load(Relaxed) {
            break;
        }
        // The store may hold changes that never committed.
        is_tainted = true;
    }
    Ok(())
}

fn enter(shared: &Shared, state: State) {
    shared.checkpoints.progress.send_modify(|progress| {
        progress.state = state;
        progress.generation += 1;
    });
}
