//! The cluster as one node sees it, for people and for metrics.

use std::sync::atomic::Ordering::Relaxed;

use eraset_store::{Fault, SyncError};
use openraft::ServerState;

use crate::shared::{Shared, no_leader};
use crate::types::Member;

/// What one node knows. Nothing in it has been confirmed with the others.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// This node's name.
    pub node: String,
    /// The leader's name, if it is in reach and has a majority.
    pub leader: Option<String>,
    /// The host at which this node reaches the leader, unless it leads itself or has none.
    pub leader_host: Option<String>,
    /// That leader's port for the Redis protocol, if it has one.
    pub leader_redis_port: Option<u16>,
    /// What this node is.
    pub role: Role,
    /// Raft's term.
    pub term: u64,
    /// Committed entries that this node has yet to apply.
    pub lag_entries: u64,
    /// Elections that this node has learnt of since it started.
    pub elections: u64,
    /// All members by name, or none before this node is one.
    pub members: Vec<MemberStatus>,
}

/// A node's part in the cluster.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It runs the requests.
    Leader,
    /// It votes, and keeps a copy.
    Follower,
    /// It has asked for votes, or has been elected but cannot reach a majority.
    Candidate,
    /// It has no vote: it is catching up, or is not a member.
    Learner,
}

impl Role {
    /// The variant's name, in lower case.
    pub fn name(self) -> &'static str {
        match self {
            Self::Leader => "leader",
            Self::Follower => "follower",
            Self::Candidate => "candidate",
            Self::Learner => "learner",
        }
    }
}

/// One member, as seen from this node.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct MemberStatus {
    /// Its name.
    pub name: String,
    /// Where this node reaches it.
    pub address: String,
    /// Whether the node that answers to that name has a vote.
    pub is_voter: bool,
    /// Committed entries that it has yet to apply, or `None` if it does not answer.
    pub lag_entries: Option<u64>,
}

pub fn status(shared: &Shared) -> Status {
    let (own, view) = (shared.standing(), shared.view.borrow().clone());
    let server = shared.raft.server_metrics().borrow().clone();
    let members = &server.membership_config;
    let committed = shared.present(members).0.iter().map(|node| node.applied).max().unwrap_or(0);
    let committed = committed.max(shared.applied.borrow().entries());

    let describe = |(&id, member): (_, &Member)| {
        let standing = shared.heard_at(member);
        let id = standing.as_ref().map_or(id, |standing| standing.id);
        MemberStatus {
            name: member.peer.name.clone(),
            address: shared.links.to(member).peer.address.clone(),
            is_voter: members
                .membership()
                .get_joint_config()
                .iter()
                .all(|group| group.contains(&id)),
            lag_entries: standing.map(|standing| committed.saturating_sub(standing.applied)),
        }
    };
    let mut members: Vec<_> = members.nodes().map(describe).collect();
    // A node that has lost its disk is listed twice until it has caught up.
    members.sort_by_key(|member| (member.name.clone(), !member.is_voter));
    members.dedup_by(|a, b| a.name == b.name);

    let name = &shared.identity.name;
    let leader = view.leader.as_ref().map(|link| &link.peer.name).or(own.mandate.map(|_| name));
    Status {
        node: name.clone(),
        leader: leader.cloned(),
        leader_host: view.leader.as_ref().map(|link| link.peer.host().into()),
        leader_redis_port: view.leader.as_ref().and_then(|link| link.standing()?.redis_port),
        role: match server.state {
            _ if view.leader.is_some() && !view.is_listed => Role::Learner,
            ServerState::Leader if own.mandate.is_some() => Role::Leader,
            ServerState::Leader | ServerState::Candidate => Role::Candidate,
            ServerState::Follower => Role::Follower,
            ServerState::Learner | ServerState::Shutdown => Role::Learner,
        },
        term: server.vote.leader_id.term,
        lag_entries: committed.saturating_sub(own.applied),
        elections: shared.elections.load(Relaxed),
        members,
    }
}

/// Whether requests work here, and this node would count if another were lost.
pub fn readiness(shared: &Shared) -> Result<(), SyncError> {
    if shared.directory.monitor().status().failing {
        return Err(SyncError::new(Fault::Failing, "this node cannot write its log"));
    } else if shared.office.enter().is_some() {
        return Ok(());
    }
    let view = shared.view.borrow().clone();
    let leader = view.leader.and_then(|link| link.standing()).filter(|leader| leader.is_serving);
    let is_voter = matches!(
        &shared.members().membership().get_joint_config()[..],
        [voters] if voters.contains(&shared.identity.id)
    );
    match leader.filter(|_| view.is_listed) {
        Some(leader) if is_voter && shared.standing().has_caught_up_with(leader.applied) => Ok(()),
        Some(_) => Err(no_leader("this node is catching up with the leader")),
        None => Err(why_no_leader(shared)),
    }
}

pub fn why_no_leader(shared: &Shared) -> SyncError {
    let view = shared.view.borrow().clone();
    let is_blank = shared.checkpoints.last_log_id().is_none();
    no_leader(match view.leader {
        Some(_) if view.is_listed => "the leader does not take requests yet",
        Some(_) => "this node is not a member of the cluster; `eraset cluster add` makes it one",
        None if is_blank && shared.config.join => "this node is waiting for `eraset cluster add`",
        None if is_blank => "this node is blank, and waits for a leader or for all of its peers",
        None if view.is_cut_off => "this node cannot reach a majority of the cluster",
        None => "the cluster is electing a leader",
    })
}
