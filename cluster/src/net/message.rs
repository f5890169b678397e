//! What nodes say to each other.
//!
//! A connection opens with a [`Hello`], and then carries one [`Call`] at a time. Each gets a
//! `Result<_, Refusal>`, of the type that its [`Request`] names.

use openraft::raft::{AppendEntriesRequest, VoteRequest};
use serde::{Deserialize, Serialize};

use crate::config::Peer;
use crate::types::{ClusterId, LogId, NodeId, SnapshotMeta, Types, Vote};

pub const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct Hello {
    pub version: u32,
    pub token: String,
    /// The name of the node that the caller means to reach.
    pub to: String,
}

#[derive(Serialize, Deserialize)]
pub struct Call {
    /// The caller's, unless it is blank.
    pub cluster: Option<ClusterId>,
    pub request: Request,
}

#[derive(Serialize, Deserialize)]
pub enum Request {
    /// Gets a [`Standing`].
    Pulse,
    /// For the node with this id only.
    Raft(NodeId, Rpc),
    /// For the leader. Gets `()`.
    Change(Change),
    /// Gets `()`, and from then on the connection carries the requests of clients.
    Tunnel,
}

/// Each gets openraft's response.
#[derive(Serialize, Deserialize)]
pub enum Rpc {
    Append(AppendEntriesRequest<Types>),
    Vote(VoteRequest<NodeId>),
    /// First gets `()`. The caller then sends each payload as `Some`, and `None` at the end.
    Snapshot(Vote, SnapshotMeta),
}

#[derive(Clone, Serialize, Deserialize)]
pub enum Change {
    Add(Peer),
    Remove(String),
}

/// How a node is doing. Every node asks every other, once a tick.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Standing {
    pub id: NodeId,
    /// `None` on a blank node.
    pub last_log: Option<LogId>,
    /// The number of entries whose effect its store holds.
    pub applied: u64,
    /// The term, if it leads and can reach a majority.
    pub mandate: Option<u64>,
    /// Whether it is a leader that takes requests.
    pub is_serving: bool,
    /// Whether it has a mandate, or can reach a node that has one.
    pub has_leader: bool,
    pub is_loading: bool,
    /// Whether it is stopping or being removed, and will not stand for election.
    pub is_leaving: bool,
    /// Whether its disk has room for more members.
    pub has_room: bool,
    /// The members that it knows of.
    pub roster: Vec<NodeId>,
    /// The sorted names of the nodes with which it would found a cluster.
    pub founders: Vec<String>,
    /// Whether it brings the data of a lone server to the founding.
    pub is_seed: bool,
    pub redis_port: Option<u16>,
}

impl Standing {
    /// Whether it is near enough to a log of so many entries not to hold up a commit.
    pub fn has_caught_up_with(&self, entries: u64) -> bool {
        const NEAR: u64 = 1000;
        !self.is_loading && self.applied + NEAR >= entries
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
