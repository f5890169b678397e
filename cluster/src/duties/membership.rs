//! Changes of membership, all made by the leader.
//!
//! A node enters as a learner, and gets its vote once it has caught up. A blank node that answers
//! under a member's name has lost its disk: it enters likewise, and then takes that member's place.

use std::collections::BTreeSet;
use std::sync::Arc;

use openraft::ChangeMembers;
use tokio::time::{sleep, timeout};
use tracing::info;

use super::handover;
use crate::config::Peer;
use crate::net::message::{Change, Refusal, Report};
use crate::shared::Shared;
use crate::types::{Member, Members, NodeId, is_majority, version_of, voters};

type Step = ChangeMembers<NodeId, Member>;

/// Takes the steps that need nobody's word.
pub async fn run(shared: Arc<Shared>) {
    loop {
        sleep(shared.timing.tick()).await;
        let _changing = shared.changing.lock().await;
        if is_in_charge(&shared)
            && let Some(step) = next_step(&shared).or_else(|| upgrade(&shared))
        {
            // A step that fails is still the next one.
            let _ = take(&shared, step).await;
        }
    }
}

/// A new leader may have found its own removal under way, and completed it. It then leads a moment
/// longer, but openraft takes no further change from it.
fn is_in_charge(shared: &Shared) -> bool {
    shared.leadership.is_open() && shared.members().voter_ids().any(|id| id == shared.identity.id)
}

fn next_step(shared: &Shared) -> Option<Step> {
    let (members, own) = (shared.members(), shared.report());
    if let [_, goal] = voters(&members) {
        return Some(Step::ReplaceAllVoters(goal.clone()));
    }
    members.nodes().find_map(|(&id, member)| {
        let name = member.peer.name();
        let report = shared.report_of(name)?;
        if members.membership().get_node(&report.id).is_none() && !report.is_seed {
            info!(node = name, "taking in a node, which votes once it has caught up");
            Some(Step::AddNodes([(report.id, member.clone())].into()))
        } else if members.voter_ids().any(|voter| voter == id) {
            None
        } else if report.id != id {
            Some(Step::RemoveNodes([id].into()))
        } else if report.roster.contains(&id) && report.has_caught_up_with(&own) {
            info!(node = name, "a node has caught up, and gets its vote");
            Some(Step::ReplaceAllVoters(
                voters_but(&members, name).into_iter().chain([id]).collect(),
            ))
        } else {
            None
        }
    })
}

/// Raises the cluster's version, once every member answers and speaks a newer one.
fn upgrade(shared: &Shared) -> Option<Step> {
    let members = shared.members();
    let present = shared.present(&members);
    let version = members.nodes().map(|(&id, _)| Some(present.get(id)?.newest_version)).min()??;
    (version > version_of(members.membership())).then(|| {
        info!(version, "every node speaks a newer version of the protocol; moving to it");
        let raised = members.nodes().map(|(&id, it)| (id, Member { version, ..it.clone() }));
        Step::SetNodes(raised.collect())
    })
}

/// A node has two while it recovers from a lost disk.
fn ids_of(members: &Members, name: &str) -> BTreeSet<NodeId> {
    members.nodes().filter(|(_, member)| member.peer.name == name).map(|(&id, _)| id).collect()
}

fn voters_but(members: &Members, name: &str) -> BTreeSet<NodeId> {
    &members.voter_ids().collect::<BTreeSet<_>>() - &ids_of(members, name)
}

async fn take(shared: &Shared, step: Step) -> Result<(), Refusal> {
    let term = shared.leader_term().ok_or(Refusal::NoLeader)?;
    let change = shared.while_leading(term, shared.raft.change_membership(step, false));
    match timeout(shared.timing.deadline(), change).await {
        Ok(Some(Ok(done))) => {
            let is_known = || *shared.members().log_id() >= Some(done.log_id);
            shared.until(shared.timing.timeout, is_known).await;
            Ok(())
        }
        _ => Err(Refusal::OutcomeUnknown),
    }
}

/// Makes a change that an operator has asked for. Another node must be asked after `NoLeader`.
pub async fn change(shared: &Shared, change: Change) -> Result<(), Refusal> {
    let _changing = shared.changing.lock().await;
    let members = shared.members();
    if !is_in_charge(shared) || voters(&members).len() > 1 {
        return Err(Refusal::NoLeader);
    }
    match change {
        Change::Add(peer) => add(shared, &members, peer).await,
        Change::Remove(name) => remove(shared, &members, name).await,
    }
}

async fn add(shared: &Shared, members: &Members, peer: Peer) -> Result<(), Refusal> {
    let peers = || members.nodes().map(|(_, member)| &member.peer);
    let taken = |other, advice| Refusal::Conflict(format!("{other} is a member; {advice}"));
    match peers().find(|other| other.address == peer.address) {
        Some(other) if *other == peer => return Ok(()),
        Some(other) => return Err(taken(other, "remove it first")),
        None => {}
    }
    let report = probe(shared, &peer).await?;
    let ids = ids_of(members, &peer.name);
    let member = Member { peer, is_founder: false, version: version_of(members.membership()) };
    let Some(namesake) = peers().find(|other| other.name == member.peer.name) else {
        info!(node = %member.peer, "adding a node");
        // If it is not up yet, some id keeps its place, as that of a lost disk would.
        let id = report.map_or_else(|| fastrand::u64(1..u64::MAX), |report| report.id);
        return take(shared, Step::AddNodes([(id, member)].into())).await;
    };
    // It must be the same node, or else a blank one in the place of a node that is gone.
    let is_successor = |new: &Report| {
        new.last_log.is_none() && shared.report_of(&namesake.name).is_none_or(|it| it.id == new.id)
    };
    if !report.is_some_and(|new| ids.contains(&new.id) || is_successor(&new)) {
        return Err(taken(namesake, "remove it first, or stop it and start it at the new address"));
    }
    info!(node = %member.peer, "moving a node");
    take(shared, Step::SetNodes(ids.into_iter().map(|id| (id, member.clone())).collect())).await
}

/// How a node is doing that is to become a member, or `None` if it is not up.
async fn probe(shared: &Shared, peer: &Peer) -> Result<Option<Report>, Refusal> {
    let unfit = |why: &dyn ToString| Refusal::Conflict(format!("{peer}: {}", why.to_string()));
    match shared.links.probe(peer).await {
        Ok(report) if report.is_seed => Err(unfit(&"it holds a lone server's data")),
        Ok(report) => Ok(Some(report)),
        Err(error) => Refusal::within(&error).map_or(Ok(None), |refusal| Err(unfit(refusal))),
    }
}

async fn remove(shared: &Shared, members: &Members, name: String) -> Result<(), Refusal> {
    let ids = ids_of(members, &name);
    if ids.is_empty() {
        return Err(Refusal::NoSuchNode(name));
    }
    let (rest, present) = ([voters_but(members, &name)], shared.present(members));
    if !is_majority(&rest, |id| present.get(id).is_some()) {
        return Err(Refusal::Conflict(format!("without {name}, no majority of the voters is up")));
    }
    if name == shared.identity.name {
        handover::resign(shared).await;
        return Err(Refusal::NoLeader);
    }
    info!(node = name, "removing a node");
    let [rest] = rest;
    if rest.len() < members.voter_ids().count() {
        take(shared, Step::ReplaceAllVoters(rest)).await?;
    }
    if shared.members().membership().learner_ids().any(|id| ids.contains(&id)) {
        take(shared, Step::RemoveNodes(ids)).await?;
    }
    Ok(())
}
