//! What openraft's type parameters stand for here.

use std::collections::BTreeSet;
use std::fmt;

use bytes::Bytes;
use openraft::type_config::alias;
use serde::{Deserialize, Serialize};

use crate::config::Peer;
use crate::net::version::{self, Version};
use crate::runtime::Runtime;
use crate::storage::{Image, Machine};

/// Drawn at random for each data directory. A node that has lost its disk is thus a stranger to
/// Raft, and cannot vote in the place of the node that it was.
pub type NodeId = u64;

/// The id of the node that founded a cluster.
pub type ClusterId = u64;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub peer: Peer,
    /// Each node reaches a founder only where its own `--peers` says, if that names it.
    pub is_founder: bool,
    /// The cluster's protocol version. It is kept here since openraft replicates nothing else with
    /// the membership, and is the same for all members.
    pub version: Version,
}

impl Default for Member {
    fn default() -> Self {
        Self { peer: Peer::default(), is_founder: false, version: version::OLDEST }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    /// Begins a leader epoch. The parts of an unfinished commit batch before it are void.
    Open,
    /// Part of a commit batch that was computed in `term`. It is void in an entry of any other.
    Part { term: u64, is_last: bool, bytes: Bytes },
}

impl fmt::Display for Command {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Open => write!(f, "open"),
            Self::Part { bytes, .. } => write!(f, "{} bytes", bytes.len()),
        }
    }
}

openraft::declare_raft_types!(
    pub Types: D = Command, R = (), NodeId = NodeId, Node = Member, AsyncRuntime = Runtime
);

pub type Raft = openraft::Raft<Types, Machine>;
pub type Entry = alias::EntryOf<Types>;
pub type LogId = alias::LogIdOf<Types>;
pub type Vote = alias::VoteOf<Types>;
pub type Membership = openraft::Membership<NodeId, Member>;
/// A membership, and the entry that holds it.
pub type Members = alias::StoredMembershipOf<Types>;
pub type Snapshot = alias::SnapshotOf<Types, Image>;
pub type SnapshotMeta = alias::SnapshotMetaOf<Types>;

pub fn log_id(term: u64, node_id: NodeId, index: u64) -> LogId {
    LogId::new(alias::LeaderIdOf::<Types> { term, node_id }, index)
}

/// The command of an entry, unless it has none or is void.
pub fn command(entry: &Entry) -> Option<&Command> {
    match &entry.payload {
        openraft::EntryPayload::Normal(Command::Part { term, .. })
            if *term != entry.log_id.leader_id.term =>
        {
            None
        }
        openraft::EntryPayload::Normal(command) => Some(command),
        _ => None,
    }
}

/// The groups of voters. There are two while the membership changes, and none on a blank node.
pub fn voters(members: &Members) -> &[BTreeSet<NodeId>] {
    members.membership().get_joint_config()
}

/// Whether the voters that `counts` accepts are a majority of each group.
pub fn is_majority(groups: &[BTreeSet<NodeId>], counts: impl Fn(NodeId) -> bool) -> bool {
    let wins =
        |group: &BTreeSet<_>| 2 * group.iter().filter(|&&id| counts(id)).count() > group.len();
    !groups.is_empty() && groups.iter().all(wins)
}

/// The protocol version that every member speaks.
pub fn version_of(membership: &Membership) -> Version {
    membership.nodes().map(|(_, member)| member.version).fold(version::OLDEST, Version::max)
}
