//! What a server says about itself.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// A server's version and settings.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Status {
    /// The version of eraset.
    pub version: String,
    /// The reclamation scheme's short name.
    pub scheme: String,
    /// Its full name.
    pub title: String,
    /// `robust`, `weakly-robust` or `not-robust`.
    pub robustness: String,
    /// The structure that holds the members.
    pub structure: String,
    /// How many threads serve requests.
    pub workers: u64,
    /// Whether writes are kept on disk.
    pub durable: bool,
    /// The other fields of `GET /v1/status`.
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

/// A server's numbered databases.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Databases {
    /// How many there are. Their numbers begin at 0.
    pub count: u32,
    /// Those that have keys.
    pub databases: Vec<Database>,
}

/// How many keys one database has.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Database {
    /// Its number.
    pub db: u32,
    /// Its sets.
    pub sets: u64,
    /// Its string keys.
    pub strings: u64,
    /// Its hashes.
    #[serde(default)]
    pub hashes: u64,
    /// Its sorted sets.
    #[serde(default)]
    pub sorted_sets: u64,
    /// Its lists.
    #[serde(default)]
    pub lists: u64,
    /// Its streams.
    #[serde(default)]
    pub streams: u64,
    /// Its keys of any type that have an expiry.
    pub expiring: u64,
}

/// A cluster, as one node sees it. A lone server has no name, no leader and no members.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Cluster {
    /// The node that answered.
    pub node: Option<String>,
    /// The leader, if there is one.
    pub leader: Option<String>,
    /// Every node.
    pub members: Vec<Node>,
    /// The other fields of `GET /v1/cluster`.
    #[serde(flatten)]
    pub other: Map<String, Value>,
}

/// A member of a cluster.
#[derive(Clone, Debug, Deserialize, Serialize)]
#[non_exhaustive]
pub struct Node {
    /// Its name.
    pub name: String,
    /// Where the other nodes reach it.
    pub address: String,
    /// Its other fields.
    #[serde(flatten)]
    pub other: Map<String, Value>,
}
