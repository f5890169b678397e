//! The cluster and its members. Each node answers for itself.

use std::sync::Arc;

use eraset_cluster::{MemberStatus, Node, Peer, Refusal, Status};
use percent_encoding::percent_decode_str;
use serde::{Deserialize, Serialize};
use tokio::task::spawn_blocking;
use utoipa::ToSchema;

use crate::error::{Code, Error, Failure, Result};
use crate::http::reply;
use crate::http::request::{Request, body, json};
use crate::state::Context;

#[derive(Default, Serialize, ToSchema)]
struct Cluster {
    /// The name of the node that answers, or null on a lone server.
    node: Option<String>,
    /// Null if this node knows of none that has a majority.
    leader: Option<String>,
    /// `alone`, `leader`, `follower`, `candidate` or `learner`.
    role: &'static str,
    term: u64,
    /// The version of the nodes' protocol that all members have agreed on. A lone server has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    protocol_version: Option<u32>,
    /// Committed entries that this node has yet to apply.
    lag_entries: u64,
    /// Elections that this node has seen since it started.
    elections: u64,
    members: Vec<ClusterMember>,
}

#[derive(Serialize, ToSchema)]
struct ClusterMember {
    name: String,
    /// Where this node reaches it, for traffic between nodes.
    address: String,
    /// False while it catches up, after it was added or lost its disk.
    voter: bool,
    reachable: bool,
    /// Whether its flags would have it found a second cluster if it lost its data while cut off.
    founds_alone: bool,
    /// Null unless it is reachable.
    lag_entries: Option<u64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"name": "d", "address": "127.0.0.1:7004"})))]
struct NewNode {
    /// Its `--node`.
    name: String,
    /// Its `HOST:PORT` for traffic between nodes.
    address: String,
}

#[derive(Serialize, ToSchema)]
struct Digest {
    /// How many entries this node has applied.
    entries: u64,
    /// 16 hexadecimal digits.
    digest: String,
}

impl From<Status> for Cluster {
    fn from(status: Status) -> Self {
        let member = |member: MemberStatus| ClusterMember {
            name: member.name,
            address: member.address,
            voter: member.is_voter,
            reachable: member.lag_entries.is_some(),
            founds_alone: member.founds_alone,
            lag_entries: member.lag_entries,
        };
        Self {
            node: Some(status.node),
            leader: status.leader,
            role: status.role.name(),
            term: status.term,
            protocol_version: Some(status.protocol_version),
            lag_entries: status.lag_entries,
            elections: status.elections,
            members: status.members.into_iter().map(member).collect(),
        }
    }
}

/// See the cluster as this node does
#[utoipa::path(
    get, path = "/v1/cluster", tag = "cluster",
    responses((status = 200, description = "A lone server has no members", body = Cluster)),
)]
pub async fn get_cluster(server: &Context, _: Request<'_>) -> Result {
    let alone = || Cluster { role: "alone", ..Cluster::default() };
    Ok(reply::ok(&server.node().map_or_else(alone, |node| node.status().into())))
}

/// Add a node
///
/// It need not be up yet, and gets its vote once it has caught up. A member that answers at a new
/// address is moved there.
#[utoipa::path(
    post, path = "/v1/cluster/members", tag = "cluster", request_body = NewNode,
    responses(
        (status = 200, description = "It is a member", body = Cluster),
        (status = 409, description = "It cannot be one, or this is a lone server", body = Failure),
    ),
)]
pub async fn add_node(server: &Context, request: Request<'_>) -> Result {
    let NewNode { name, address } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    let peer = Peer::new(&name, &address).map_err(|why| Code::BadRequest.because(why))?;
    let node = node(server)?;
    node.add(peer).await.map_err(refused)?;
    Ok(reply::ok(&Cluster::from(node.status())))
}

/// Remove a node
#[utoipa::path(
    delete, path = "/v1/cluster/members/{name}", tag = "cluster",
    params(("name" = String, Path, description = "The node's name.")),
    responses(
        (status = 200, description = "It is a member no longer", body = Cluster),
        (status = 404, description = "There is no such member", body = Failure),
        (status = 409, description = "No majority would be up, or this is a lone server", body = Failure),
    ),
)]
pub async fn remove_node(server: &Context, request: Request<'_>) -> Result {
    let name = request.head.uri.path().rsplit('/').next().unwrap_or_default();
    let node = node(server)?;
    node.remove(&percent_decode_str(name).decode_utf8_lossy()).await.map_err(refused)?;
    Ok(reply::ok(&Cluster::from(node.status())))
}

/// Hash this node's copy of the data
///
/// It walks all the data. While nothing is written, nodes with equal `entries` have equal digests.
#[utoipa::path(
    get, path = "/v1/cluster/digest", tag = "cluster",
    responses(
        (status = 200, description = "The hash", body = Digest),
        (status = 409, description = "This is a lone server", body = Failure),
    ),
)]
pub async fn get_digest(server: &Context, _: Request<'_>) -> Result {
    let node = node(server)?.clone();
    let digest = spawn_blocking(move || node.digest()).await.expect("a walk does not panic");
    Ok(reply::ok(&Digest { entries: digest.entries, digest: format!("{:016x}", digest.hash) }))
}

fn node(server: &Context) -> Result<&Arc<Node>> {
    server.node().ok_or_else(|| Code::Conflict.because("this server was started without --node"))
}

fn refused(refusal: Refusal) -> Error {
    let code = match refusal {
        Refusal::NoSuchNode(_) => Code::NotFound,
        Refusal::NoLeader => Code::NoLeader,
        Refusal::OutcomeUnknown => Code::OutcomeUnknown,
        _ => Code::Conflict,
    };
    code.because(refusal)
}
