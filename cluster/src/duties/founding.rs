//! Makes a cluster of blank nodes, and never a second one beside the survivors of a first.
//!
//! Every founder must be up and blank. That is not enough when the cluster has grown beyond its
//! founders, so the founder also listens for a cluster that counts it as a member. It then writes
//! the first checkpoint, which lists the members and holds any data of a lone server. The others
//! get that as a snapshot.

use std::collections::BTreeMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use tokio::time::{Instant, sleep};
use tracing::{error, info, warn};

use crate::net::message::Caller;
use crate::net::version::Version;
use crate::shared::Shared;
use crate::storage::{Image, persist};
use crate::types::{
    ClusterId, Member, Members, Membership, NodeId, Snapshot, SnapshotMeta, Vote, log_id,
};

pub const SUPERSEDED: &str = "this node founded a second cluster after it had lost its data, and \
    has met the first; to rejoin that, empty its directory and start it with --join";

pub async fn run(shared: Arc<Shared>) {
    if shared.config.join {
        return;
    }
    // A cluster pings each member every tick, and gives a ping one timeout.
    let tick = shared.timing.tick();
    sleep(if shared.config.founds_alone() { shared.timing.timeout + 3 * tick } else { 2 * tick })
        .await;
    let mut reported = None;
    loop {
        let joining = shared.joining.lock().await;
        if !shared.is_blank() {
            return;
        }
        let outcome = match founders(&shared).await {
            Ok(Some(members)) => found(&shared, members).await.map_err(|error| error.to_string()),
            waiting => waiting.map(drop),
        };
        match outcome {
            Err(obstacle) if reported.as_ref() != Some(&obstacle) => {
                warn!("cannot found a cluster: {}", reported.insert(obstacle));
            }
            _ => {}
        }
        drop(joining);
        sleep(tick).await;
    }
}

/// Takes note of a ping from a member of `cluster`, which therefore counts this node as one too.
pub fn note_call(shared: &Shared, cluster: ClusterId, caller: &Caller) {
    let identity = &shared.identity;
    if shared.is_blank() {
        *shared.last_call.lock().unwrap() = Some((cluster, Instant::now()));
        return;
    }
    // A member that calls with another cluster's directory is itself the one that is astray.
    let members = shared.members();
    let is_stranger = members.nodes().all(|(_, member)| member.peer.name != caller.name);
    let has_founded = members.membership().get_node(&identity.id).is_none_or(|own| own.is_founder);
    let is_rival = identity.cluster() != Some(cluster) && is_stranger && has_founded;
    // The leftover of a cluster that is gone must not stop all founders of a sound one.
    if is_rival && (shared.config.founds_alone() || caller.has_leader) && identity.supersede() {
        shared.leadership.close();
        shared.links.news.notify_one();
        error!(met = caller.name, "{SUPERSEDED}");
    }
}

/// Whether another cluster counts this blank node as a member.
///
/// A sole founder remembers that for good, as nothing else would stop it. Several founders may all
/// have been emptied on purpose, one after another.
async fn is_wanted(shared: &Shared) -> io::Result<bool> {
    let (identity, last_call) = (&shared.identity, *shared.last_call.lock().unwrap());
    if !shared.config.founds_alone() {
        return Ok(last_call.is_some_and(|(_, at)| at.elapsed() < shared.timing.timeout));
    }
    let is_enrolled = identity.cluster().is_some_and(|cluster| cluster != identity.id);
    if let (Some((cluster, _)), false) = (last_call, is_enrolled) {
        identity.enrol(cluster).await?;
    }
    Ok(is_enrolled || last_call.is_some())
}

/// All founders, if it is now for this node to found the cluster.
async fn founders(shared: &Shared) -> Result<Option<BTreeMap<NodeId, Member>>, String> {
    let own = shared.report();
    let (mut found, mut seeds, mut version) = (Vec::new(), Vec::new(), Version::MAX);
    for peer in &shared.config.peers {
        let name = peer.name();
        let Some(report) = shared.report_of(name) else { return Ok(None) };
        match report.last_log {
            Some(_) if own.is_seed => {
                return Err(format!("{name} is in one already, and this node has data of its own"));
            }
            Some(_) => return Ok(None),
            None if report.founders != own.founders => {
                return Err(format!("{name} was started with --join, or with other --peers"));
            }
            None => {}
        }
        seeds.extend(report.is_seed.then_some(name));
        version = version.min(report.newest_version);
        found.push((report.id, peer.clone()));
    }
    let founder = match seeds[..] {
        [] => &own.founders[0],
        [seed] => seed,
        _ => return Err(format!("only one node may bring data, but {} do", seeds.join(" and "))),
    };
    if founder != shared.identity.name {
        return Ok(None);
    } else if is_wanted(shared).await.map_err(|error| error.to_string())? {
        return Err("this node is a member of one already, and waits for its leader".into());
    }
    let member = |(id, peer)| (id, Member { peer, is_founder: true, version });
    Ok(Some(found.into_iter().map(member).collect()))
}

/// After an error the node is still blank.
async fn found(shared: &Shared, members: BTreeMap<NodeId, Member>) -> io::Result<()> {
    let first = Some(log_id(0, 0, 0));
    let last_membership = Members::new(first, Membership::from(members));
    shared.identity.enrol(shared.identity.id).await?;
    shared.checkpoints.take_first(SnapshotMeta { last_log_id: first, last_membership }).await?;
    // Until now, the directory of a lone server was still its own.
    let directory = shared.directory.clone();
    persist(move || directory.claim()).await;
    info!(nodes = shared.config.peers.len(), "founded a cluster");
    announce(shared).await.unwrap_or_else(|error| shared.fail(error));
    Ok(())
}

/// Gives the first checkpoint to openraft, and stands for election, as no other node can.
async fn announce(shared: &Shared) -> io::Result<()> {
    let (meta, checkpoint) = shared.checkpoints.read()?.ok_or(io::ErrorKind::NotFound)?;
    let snapshot = Snapshot { meta, snapshot: Image::Stored(checkpoint) };
    // As if from a leader of the current term that outranks every node, and that the next outranks.
    let vote = Vote::new_committed(shared.log.term(), NodeId::MAX);
    shared.raft.install_full_snapshot(vote, snapshot).await.map_err(io::Error::other)?;
    shared.is_seed.store(false, Relaxed);
    shared.raft.trigger().elect(false).await.map_err(io::Error::other)
}
