//! The cluster as one node sees it, for people and for metrics.

use std::sync::atomic::Ordering::Relaxed;

use eraset_store::{Fault, SyncError};
use openraft::ServerState;
use openraft::async_runtime::watch::WatchReceiver;

use crate::duties::founding::SUPERSEDED;
use crate::shared::{Shared, no_leader};
use crate::types::{Member, version_of, voters};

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
    /// The version of the nodes' protocol that all members have agreed on.
    pub protocol_version: u32,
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
    /// Whether its flags would have it found a cluster of its own if it lost its data while cut off.
    pub founds_alone: bool,
    /// Committed entries that it has yet to apply, or `None` if it does not answer.
    pub lag_entries: Option<u64>,
}

pub fn status(shared: &Shared) -> Status {
    let (own, view, members) = (shared.report(), shared.view.borrow().clone(), shared.members());
    let committed = shared.present(&members).0.iter().map(|node| node.applied).max().unwrap_or(0);
    let committed = committed.max(shared.applied.borrow().entries());

    let describe = |(&id, member): (_, &Member)| {
        let report = shared.report_of(&member.peer.name);
        let id = report.as_ref().map_or(id, |report| report.id);
        MemberStatus {
            name: member.peer.name.clone(),
            address: shared.links.to(member).peer().address,
            is_voter: voters(&members).iter().all(|group| group.contains(&id)),
            founds_alone: report.as_ref().is_some_and(|report| report.founders.len() == 1),
            lag_entries: report.map(|report| committed.saturating_sub(report.applied)),
        }
    };
    let mut listed: Vec<_> = members.nodes().map(describe).collect();
    // A node that has lost its disk is listed twice until it has caught up.
    listed.sort_by_key(|member| (member.name.clone(), !member.is_voter));
    listed.dedup_by(|a, b| a.name == b.name);

    let name = &shared.identity.name;
    let leader = view.leader.as_ref().map(|link| &link.name).or(own.leader_term.map(|_| name));
    let state = shared.raft.server_metrics().borrow_watched().state;
    Status {
        node: name.clone(),
        leader: leader.cloned(),
        leader_host: view.leader.as_ref().map(|link| link.peer().host().into()),
        leader_redis_port: view.leader.as_ref().and_then(|link| link.report()?.redis_port),
        role: match state {
            _ if view.leader.is_some() && !view.is_listed => Role::Learner,
            ServerState::Leader if own.leader_term.is_some() => Role::Leader,
            ServerState::Leader | ServerState::Candidate => Role::Candidate,
            ServerState::Follower => Role::Follower,
            ServerState::Learner | ServerState::Shutdown => Role::Learner,
        },
        term: shared.log.term(),
        protocol_version: version_of(members.membership()),
        lag_entries: committed.saturating_sub(own.applied),
        elections: shared.elections.load(Relaxed),
        members: listed,
    }
}

/// Whether requests work here, and this node would count if another were lost.
pub fn readiness(shared: &Shared) -> Result<(), SyncError> {
    if shared.directory.monitor().status().failing || shared.is_stalled() {
        return Err(SyncError::new(Fault::Failing, "this node cannot write its log"));
    } else if shared.leadership.is_open() {
        return Ok(());
    }
    let view = shared.view.borrow().clone();
    let leader = view.leader.and_then(|link| link.report());
    let Some(leader) = leader.filter(|leader| leader.is_serving && view.is_listed) else {
        return Err(why_no_leader(shared));
    };
    let own = shared.report();
    // What the leader remembers of this node may date from before a restart.
    let has_heard_leader = shared.raft.data_metrics().borrow_watched().cluster_committed.is_some();
    let is_voter = matches!(voters(&shared.members()), [voters] if voters.contains(&own.id));
    if !leader.reached.contains(&own.id) {
        Err(no_leader("the leader cannot reach this node"))
    } else if is_voter && has_heard_leader && own.has_caught_up_with(&leader) {
        Ok(())
    } else {
        Err(no_leader("this node is catching up with the leader"))
    }
}

pub fn why_no_leader(shared: &Shared) -> SyncError {
    let (view, is_blank) = (shared.view.borrow().clone(), shared.is_blank());
    no_leader(match view.leader {
        _ if shared.identity.is_superseded() => SUPERSEDED,
        Some(_) if view.is_listed => "the leader does not take requests yet",
        Some(_) => "this node is not a member of the cluster; `eraset cluster add` makes it one",
        None if is_blank && shared.config.join => "this node is waiting for `eraset cluster add`",
        None if is_blank => "this node is blank, and waits for a leader or for all of its peers",
        None if view.is_cut_off => "this node cannot reach a majority of the cluster",
        None => "the cluster is electing a leader",
    })
}
