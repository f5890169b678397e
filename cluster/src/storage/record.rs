//! The stored forms of openraft's types. They are ours, so that its releases cannot change them.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use eraset_store::disk::LogEntry;
use openraft::EntryPayload;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::config::Peer;
use crate::net::version::{self, Version};
use crate::types::{
    Command, Entry, LogId, Member, Members, Membership, NodeId, SnapshotMeta, Vote, log_id,
    version_of,
};

/// A term, its leader and an index.
type StoredId = (u64, NodeId, u64);
/// The groups of voters, and all nodes, with whether each is a founder. It always ends its record,
/// and the cluster's version follows, except in format 2.
type Roster = (Vec<BTreeSet<NodeId>>, BTreeMap<NodeId, (Peer, bool)>);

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
    Ok(take(bytes)?.0)
}

/// The same, and the bytes after it.
fn take<T: DeserializeOwned>(bytes: &[u8]) -> io::Result<(T, &[u8])> {
    postcard::take_from_bytes(bytes).map_err(invalid)
}

pub fn encode_entry(entry: &Entry, committed: u64) -> Vec<u8> {
    let record = |body| Record { committed, leader: entry.log_id.leader_id.node_id, body };
    match &entry.payload {
        EntryPayload::Blank => encode(&record(Body::Blank)),
        EntryPayload::Normal(command) => encode(&record(Body::Command(command.clone()))),
        EntryPayload::Membership(it) => encode(&(record(Body::Roster(roster(it))), version_of(it))),
    }
}

pub fn decode_entry(stored: &LogEntry) -> io::Result<Entry> {
    let (Record { leader, body, .. }, rest) = take(&stored.payload)?;
    let payload = match body {
        Body::Blank => EntryPayload::Blank,
        Body::Command(command) => EntryPayload::Normal(command),
        Body::Roster(roster) => EntryPayload::Membership(membership(roster, rest)?),
    };
    Ok(Entry { log_id: log_id(stored.term, leader, stored.index), payload })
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
    let (since, membership) = (meta.last_membership.log_id(), meta.last_membership.membership());
    let ids = [meta.last_log_id, *since].map(|id| id.map(stored_id));
    encode(&(ids, roster(membership), version_of(membership)))
}

pub fn decode_meta(bytes: &[u8]) -> io::Result<SnapshotMeta> {
    let ((ids, roster), rest): (([Option<StoredId>; 2], _), _) = take(bytes)?;
    let [last, since] = ids.map(|id| id.map(|(term, leader, index)| log_id(term, leader, index)));
    let last_membership = Members::new(since, membership(roster, rest)?);
    Ok(SnapshotMeta { last_log_id: last, last_membership })
}

fn roster(membership: &Membership) -> Roster {
    let nodes = membership.nodes().map(|(&id, it)| (id, (it.peer.clone(), it.is_founder)));
    (membership.get_joint_config().clone(), nodes.collect())
}

fn membership((groups, nodes): Roster, rest: &[u8]) -> io::Result<Membership> {
    let version: Version = if rest.is_empty() { version::OLDEST } else { decode(rest)? };
    let member = |(id, (peer, is_founder))| (id, Member { peer, is_founder, version });
    if groups.is_empty() {
        return Ok(Membership::default());
    }
    Membership::new(groups, nodes.into_iter().map(member).collect::<BTreeMap<_, _>>())
        .map_err(invalid)
}

fn stored_id(id: LogId) -> StoredId {
    (id.leader_id.term, id.leader_id.node_id, id.index)
}

fn invalid(error: impl std::error::Error + Send + Sync + 'static) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, error)
}
