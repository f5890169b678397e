//! Makes a cluster of blank nodes.
//!
//! Every founder must be up and blank. With fewer, nodes that had lost their disks could found a
//! second cluster beside the survivors of the first. One node then writes the first checkpoint,
//! which lists the members and holds any data of a lone server. The others get it as a snapshot.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use openraft::{Snapshot, StoredMembership};
use tokio::time::sleep;
use tracing::{info, warn};

use crate::shared::Shared;
use crate::storage::blocking;
use crate::types::{Image, LogId, Member, Membership, NodeId, SnapshotMeta, Vote};

pub async fn run(shared: Arc<Shared>) {
    let mut reported = None;
    while shared.checkpoints.last_log_id().is_none() && !shared.config.join {
        match founders(&shared) {
            Ok(Some(members)) => {
                return found(&shared, members).await.unwrap_or_else(|error| shared.fail(error));
            }
            Ok(None) => {}
            Err(obstacle) if reported.as_ref() == Some(&obstacle) => {}
            Err(obstacle) => warn!("cannot found a cluster: {}", reported.insert(obstacle)),
        }
        sleep(shared.timing.tick()).await;
    }
}

/// All founders, if it is now for this node to found the cluster.
fn founders(shared: &Shared) -> Result<Option<BTreeMap<NodeId, Member>>, String> {
    let own = shared.standing();
    let (mut members, mut seeds) = (BTreeMap::new(), Vec::new());
    for peer in &shared.config.peers {
        let (name, member) = (&peer.name, Member { peer: peer.clone(), is_founder: true });
        let Some(standing) = shared.heard_at(&member) else { return Ok(None) };
        match standing.last_log {
            Some(_) if own.is_seed => {
                return Err(format!("{name} is in one already, and this node has data of its own"));
            }
            Some(_) => return Ok(None),
            None if standing.founders != own.founders => {
                return Err(format!("{name} was started with --join, or with other --peers"));
            }
            None => {}
        }
        if standing.is_seed {
            seeds.push(name.as_str());
        }
        members.insert(standing.id, member);
    }
    let founder = match seeds[..] {
        [] => &own.founders[0],
        [seed] => seed,
        _ => return Err(format!("only one node may bring data, but {} do", seeds.join(" and "))),
    };
    Ok((founder == shared.identity.name).then_some(members))
}

async fn found(shared: &Arc<Shared>, members: BTreeMap<NodeId, Member>) -> io::Result<()> {
    info!(nodes = members.len(), "founding a cluster");
    let first = Some(LogId::default());
    let meta = SnapshotMeta {
        last_log_id: first,
        last_membership: StoredMembership::new(first, Membership::from(members)),
        snapshot_id: String::new(),
    };
    let founder = shared.clone();
    let written = blocking(move || {
        let Shared { identity, checkpoints, directory, .. } = &*founder;
        let progress = *checkpoints.progress.borrow();
        identity.enrol(identity.id)?;
        checkpoints.take(&meta, progress)?;
        // Until now, the directory of a lone server was still its own.
        directory.claim()?;
        checkpoints.read()
    });
    let (meta, checkpoint) = written.await?.ok_or(io::ErrorKind::NotFound)?;
    let snapshot = Snapshot { meta, snapshot: Box::new(Image::Stored(checkpoint)) };
    // As if from a leader of term 0. No node has the id 0, and every election outranks it.
    let vote = Vote::new_committed(0, 0);
    shared.raft.install_full_snapshot(vote, snapshot).await.map_err(io::Error::other)?;
    shared.is_seed.store(false, Relaxed);
    Ok(())
}
