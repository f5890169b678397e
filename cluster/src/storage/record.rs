//! The stored forms of openraft's types. They are ours, so that its releases cannot change them.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use eraset_store::disk::LogEntry;
use openraft::{CommittedLeaderId, EntryPayload, StoredMembership};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::types::{Command, Entry, LogId, Member, Membership, NodeId, SnapshotMeta, Vote};

/// A term, its leader and an index.
type StoredId = (u64, NodeId, u64);
/// The groups of voters, and all nodes.
type Roster = (Vec<BTreeSet<NodeId>>, BTreeMap<NodeId, Member>);

#[derive(Serialize, Deserialize)]
struct Record {
    /// How many entries were known to be committed when this was written. It comes first.
    committed: u64,
    leader: NodeId,
    body: Body,
}

#[derive(Serialize, Deserialize)]
enum Body {
    Blank,
    Command(Command),
    Roster(Roster),
}

pub fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_allocvec(value).expect("a vector has room")
}

/// Reads a `T` from the start of `bytes`.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<T> {
    postcard::from_bytes(bytes).map_err(|error| io::Error::new(io::ErrorKind::InvalidData, error))
}

pub fn encode_entry(entry: &Entry, committed: u64) -> Vec<u8> {
    let body = match &entry.payload {
        EntryPayload::Blank => Body::Blank,
        EntryPayload::Normal(command) => Body::Command(command.clone()),
        EntryPayload::Membership(membership) => Body::Roster(roster(membership)),
    };
    encode(&Record { committed, leader: entry.log_id.leader_id.node_id, body })
}

pub fn decode_entry(stored: &LogEntry) -> io::Result<Entry> {
    let Record { leader, body, .. } = decode(&stored.payload)?;
    let payload = match body {
        Body::Blank => EntryPayload::Blank,
        Body::Command(command) => EntryPayload::Normal(command),
        Body::Roster((groups, nodes)) => EntryPayload::Membership(Membership::new(groups, nodes)),
    };
    Ok(Entry { log_id: log_id((stored.term, leader, stored.index)), payload })
}

pub fn decode_committed(stored: &LogEntry) -> io::Result<u64> {
    decode(&stored.payload)
}

pub fn encode_vote(vote: &Vote) -> Vec<u8> {
    encode(&(vote.leader_id.term, vote.leader_id.node_id, vote.committed))
}

pub fn decode_vote(bytes: &[u8]) -> io::Result<Vote> {
    let (term, node, committed) = decode(bytes)?;
    Ok(Vote { committed, ..Vote::new(term, node) })
}

pub fn encode_meta(meta: &SnapshotMeta) -> Vec<u8> {
    let members = &meta.last_membership;
    let since = members.log_id().map(stored_id);
    encode(&(meta.last_log_id.map(stored_id), since, roster(members.membership())))
}

pub fn decode_meta(bytes: &[u8]) -> io::Result<SnapshotMeta> {
    let (last, since, (groups, nodes)): (Option<StoredId>, Option<StoredId>, Roster) =
        decode(bytes)?;
    Ok(SnapshotMeta {
        last_log_id: last.map(log_id),
        last_membership: StoredMembership::new(since.map(log_id), Membership::new(groups, nodes)),
        snapshot_id: String::new(),
    })
}

fn roster(membership: &Membership) -> Roster {
    let nodes = membership.nodes().map(|(&id, member)| (id, member.clone()));
    (membership.get_joint_config().clone(), nodes.collect())
}

fn stored_id(id: LogId) -> StoredId {
    (id.leader_id.term, id.leader_id.node_id, id.index)
}

fn log_id((term, leader, index): StoredId) -> LogId {
    LogId::new(CommittedLeaderId::new(term, leader), index)
}
