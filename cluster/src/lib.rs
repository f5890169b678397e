//! Replication of an eraset store, on openraft.
//!
//! The leader runs requests on its own store, on any thread, and holds the replies. The store's
//! commit batches are Raft's entries, and a reply leaves once its batch has committed. The other
//! nodes apply the committed batches. Checkpoints are Raft's snapshots.
//!
//! ```no_run
//! use eraset_cluster::{Config, Node};
//! use eraset_store::Store;
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let peers = ["a=10.0.0.1:7001".parse()?, "b=10.0.0.2:7001".parse()?, "c=10.0.0.3:7001".parse()?];
//! let store = Store::open(Default::default())?;
//! let node = Node::start(&store, Config::new("a", peers.into(), "data"))?;
//!
//! let epoch = node.tenure()?;
//! let is_present = store.session().keys().contains(b"seen", b"42")?;
//! node.settle(epoch).await?;
//! println!("{is_present}");
//! # Ok(()) }
//! ```

// The simulation replaces the system's source of randomness.
#![cfg_attr(not(test), forbid(unsafe_code))]

mod config;
mod duties;
#[cfg_attr(test, path = "simulation/host.rs")]
mod host;
mod leadership;
mod listener;
mod net;
mod node;
mod replica;
mod runtime;
mod shared;
#[cfg(test)]
mod simulation;
mod start;
mod status;
mod storage;
mod timing;
mod types;

pub use config::{Config, Peer};
pub use leadership::Tenure;
pub use net::message::Refusal;
pub use node::{Digest, Leader, Node, Route};
pub use start::{StartError, detach};
pub use status::{MemberStatus, Role, Status};
