//! Changes of membership, all made by the leader.
//!
//! A node enters as a learner, and gets its vote once it has caught up. A blank node that answers
//! under a member's name has lost its disk: it enters likewise, and then takes that member's place.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use openraft::ChangeMembers;
use tokio::time::{sleep, timeout};
use tracing::info;

use super::elections::hand_over;
use crate::config::Peer;
use crate::net::link::refusal;
use crate::net::message::{Change, Refusal};
use crate::shared::Shared;
use crate::types::{Member, NodeId, is_majority};

type Step = ChangeMembers<NodeId, Member>;

/// Takes the steps that need nobody's word.
pub async fn run(shared: Arc<Shared>) {
    loop {
        sleep(shared.timing.tick()).await;
        let _alone = shared.changing.lock().await;
        if shared.office.enter().is_some()
            && let Some(step) = next_step(&shared)
        {
            // A step that fails is still the next one.
            let _ = take(&shared, step).await;
        }
    }
}

fn next_step(shared: &Shared) -> Option<Step> {
    let members = shared.members();
    let membership = members.membership();
    if let [_, goal] = &membership.get_joint_config()[..] {
        return Some(Step::ReplaceAllVoters(goal.clone()));
    }
    let committed = shared.applied.borrow().entries();
    members.nodes().find_map(|(&id, member)| {
        let (name, standing) = (&member.peer.name, shared.heard_at(member)?);
        let is_voter = members.voter_ids().any(|voter| voter == id);
        if membership.get_node(&standing.id).is_none() && !standing.is_seed {
            info!(node = name, "taking in a node, which votes once it has caught up");
            Some(Step::AddNodes([(standing.id, member.clone())].into()))
        } else if is_voter {
            None
        } else if standing.id != id {
            Some(Step::RemoveNodes([id].into()))
        } else if standing.roster.contains(&id) && standing.has_caught_up_with(committed) {
            info!(node = name, "a node has caught up, and gets its vote");
            Some(Step::ReplaceAllVoters(voters_but(shared, name).into_iter().chain([id]).collect()))
        } else {
            None
        }
    })
}

fn voters_but(shared: &Shared, name: &str) -> BTreeSet<NodeId> {
    let members = shared.members();
    let stays =
        |id: &_| members.membership().get_node(id).is_some_and(|node| node.peer.name != name);
    members.voter_ids().filter(stays).collect()
}

async fn take(shared: &Shared, step: Step) -> Result<(), Refusal> {
    let term = shared.mandate().ok_or(Refusal::NoLeader)?;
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
    let _alone = shared.changing.lock().await;
    if shared.office.enter().is_none() || shared.members().membership().get_joint_config().len() > 1
    {
        return Err(Refusal::NoLeader);
    }
    match change {
        Change::Add(peer) => add(shared, peer).await,
        Change::Remove(name) => remove(shared, name).await,
    }
}

async fn add(shared: &Shared, peer: Peer) -> Result<(), Refusal> {
    let members = shared.members();
    let mut peers = members.nodes().map(|(_, member)| &member.peer);
    match peers.find(|other| other.name == peer.name || other.address == peer.address) {
        Some(other) if *other == peer => return Ok(()),
        Some(other) => {
            return Err(Refusal::Conflict(format!("{other} is a member; remove it first")));
        }
        None => {}
    }
    let member = Member { peer, is_founder: false };
    let unfit =
        |why: &dyn ToString| Refusal::Conflict(format!("{}: {}", member.peer, why.to_string()));
    let id = match shared.links.to(&member).probe().await {
        Ok(standing) if standing.is_seed => return Err(unfit(&"it holds a lone server's data")),
        Ok(standing) => standing.id,
        Err(error) => match refusal(&error) {
            Some(refusal) => return Err(unfit(refusal)),
            // It is not up yet. This id keeps its place, as that of a lost disk would.
            None => fastrand::u64(1..),
        },
    };
    info!(node = %member.peer, "adding a node");
    take(shared, Step::AddNodes([(id, member)].into())).await
}

async fn remove(shared: &Shared, name: String) -> Result<(), Refusal> {
    let members = shared.members();
    let named = members.nodes().filter(|(_, member)| member.peer.name == name);
    let ids: BTreeSet<_> = named.map(|(&id, _)| id).collect();
    if ids.is_empty() {
        return Err(Refusal::NoSuchNode(name));
    }
    let (rest, present) = ([voters_but(shared, &name)], shared.present(&members));
    if !is_majority(&rest, |id| present.get(id).is_some()) {
        return Err(Refusal::Conflict(format!("without {name}, no majority of the voters is up")));
    }
    if name == shared.identity.name {
        hand_over(shared).await;
        shared.is_leaving.store(shared.is_stopping.load(Relaxed), Relaxed);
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
