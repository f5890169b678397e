//! What openraft's type parameters stand for here.

use std::collections::BTreeSet;

use bytes::Bytes;
use eraset_store::disk::{Checkpoint, CheckpointWriter};
use serde::{Deserialize, Serialize};

use crate::config::Peer;

/// Drawn at random for each data directory. A node that has lost its disk is thus a stranger to
/// Raft, and cannot vote in the place of the node that it was.
pub type NodeId = u64;

/// The id of the node that founded a cluster.
pub type ClusterId = u64;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub peer: Peer,
    /// Each node reaches a founder where its own `--peers` says, if that names it.
    pub is_founder: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Command {
    /// Begins a tenure. The parts of an unfinished round before it are void.
    Open,
    /// Part of a round that was computed in `term`. It is void in an entry of any other term.
    Part { term: u64, is_last: bool, bytes: Bytes },
}

/// A snapshot's data. It is always a file, and is copied a payload at a time.
pub enum Image {
    Stored(Checkpoint),
    Received(CheckpointWriter),
}

openraft::declare_raft_types!(
    pub Types: D = Command, R = (), NodeId = NodeId, Node = Member, SnapshotData = Image
);

pub type Raft = openraft::Raft<Types>;
pub type Entry = openraft::Entry<Types>;
pub type LogId = openraft::LogId<NodeId>;
pub type Vote = openraft::Vote<NodeId>;
pub type Membership = openraft::Membership<NodeId, Member>;
pub type SnapshotMeta = openraft::SnapshotMeta<NodeId, Member>;
pub type StorageError = openraft::StorageError<NodeId>;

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

/// Whether the voters that `counts` accepts are a majority of each group. There are two groups
/// while the membership changes, and none on a blank node.
pub fn is_majority(groups: &[BTreeSet<NodeId>], counts: impl Fn(NodeId) -> bool) -> bool {
    let wins =
        |group: &BTreeSet<_>| 2 * group.iter().filter(|&&id| counts(id)).count() > group.len();
    !groups.is_empty() && groups.iter().all(wins)
}
