//! What nodes say to each other.
//!
//! A connection opens with a [`Hello`], and then carries one [`Call`] at a time. Each gets a
//! `Result<_, Refusal>`, of the type that its [`Request`] names. Any change here is a new
//! [version](super::version), except that `Hello` and its refusal never change.

use std::io;

use openraft::raft::{AppendEntriesRequest, TransferLeaderRequest, VoteRequest};
use serde::{Deserialize, Serialize};

use super::version::Version;
use crate::config::Peer;
use crate::types::{ClusterId, LogId, NodeId, SnapshotMeta, Types, Vote};

/// Gets the version in which the two will talk.
#[derive(Serialize, Deserialize)]
pub struct Hello {
    /// The newest that the caller speaks.
    pub version: Version,
    pub token: String,
    /// The name of the node that the caller means to reach.
    pub to: String,
}

#[derive(Serialize, Deserialize)]
pub struct Call {
    /// The caller's, if it has one.
    pub cluster: Option<ClusterId>,
    pub request: Request,
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Gets a [`Report`]. A blank node does not say who it is.
    Ping(Option<Caller>),
    /// The same, from a leader that means to add the node.
    Probe,
    /// For the node with this id only.
    Raft(NodeId, Rpc),
    /// For the leader. Gets `()`.
    Change(Change),
    /// Gets `()`, and from then on the connection carries the requests of clients.
    Tunnel,
}

/// A member of a cluster.
#[derive(Clone, Serialize, Deserialize)]
pub struct Caller {
    pub name: String,
    pub has_leader: bool,
}

/// Each gets openraft's response.
#[derive(Serialize, Deserialize)]
pub enum Rpc {
    Append(AppendEntriesRequest<Types>),
    PreVote(VoteRequest<Types>),
    Vote(VoteRequest<Types>),
    Transfer(TransferLeaderRequest<Types>),
    /// The [data](super::snapshot) comes before the response.
    Snapshot(Vote, SnapshotMeta),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Change {
    Add(Peer),
    Remove(String),
}

/// How a node is doing. Every node asks every other once a tick, and no answer waits for a disk.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Report {
    pub id: NodeId,
    pub newest_version: Version,
    pub redis_port: Option<u16>,
    /// `None` on a blank node.
    pub last_log: Option<LogId>,
    /// The number of entries whose effect its store holds.
    pub applied: u64,

    /// The term, if it leads and can reach a majority.
    pub leader_term: Option<u64>,
    /// Whether it is a leader that takes requests.
    pub is_serving: bool,
    /// How many entries were committed an election timeout ago.
    pub horizon: u64,
    /// The nodes that a leader can reach, and that have acknowledged its `horizon`.
    pub in_sync: Vec<NodeId>,

    pub is_loading: bool,
    /// Whether it will not lead again.
    pub is_stopping: bool,
    /// Whether its disk hangs or fails.
    pub is_stalled: bool,
    /// Whether its disk has room for more data.
    pub has_room: bool,
    /// Whether a majority says that it can reach this node.
    pub is_reached: bool,
    /// The nodes that it can reach.
    pub reached: Vec<NodeId>,
    /// The members that it knows of.
    pub roster: Vec<NodeId>,

    /// The sorted names of the nodes with which it would found a cluster.
    pub founders: Vec<String>,
    /// Whether it brings the data of a lone server to the founding.
    pub is_seed: bool,
}

impl Report {
    /// Whether `leader` is getting entries to it, and it is at most an election timeout behind.
    pub fn has_caught_up_with(&self, leader: &Self) -> bool {
        leader.in_sync.contains(&self.id) && !self.is_loading && self.applied >= leader.horizon
    }

    /// Whether it could serve every request as the leader.
    pub fn is_fit(&self) -> bool {
        !self.is_stopping && !self.is_stalled && self.has_room && self.is_reached
    }

    /// Of two nodes, the one with more makes the better leader.
    pub fn merit(&self) -> impl Ord + use<> {
        (!self.is_stopping, self.is_fit(), !self.is_loading, self.last_log, self.id)
    }
}

/// Why a node did not do what it was asked.
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Refusal {
    /// The request does not fit the cluster as it is.
    #[error("{0}")]
    Conflict(String),
    /// The cluster has no member of this name.
    #[error("the cluster has no node named {0}")]
    NoSuchNode(String),
    /// Nothing was done, as no leader could be asked.
    #[error("the cluster has no leader")]
    NoLeader,
    /// The change may or may not take effect.
    #[error("the leader was lost, and the change may or may not take effect")]
    OutcomeUnknown,
}

impl Refusal {
    /// The refusal that ended a call, if one did.
    pub(crate) fn within(error: &io::Error) -> Option<&Self> {
        error.get_ref()?.downcast_ref()
    }
}
