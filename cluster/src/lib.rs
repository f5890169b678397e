//! Replication of an eraset store, on openraft.
//!
//! The leader runs requests on its own store, on any thread, and holds the replies. The store's
//! rounds of changes are Raft's entries, and a reply leaves once its round has committed. The other
//! nodes apply the committed rounds. Checkpoints are Raft's snapshots.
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
//! let tenure = node.tenure()?;
//! let is_present = store.session().keys().contains(b"seen", b"42")?;
//! node.settle(tenure).await?;
//! println!("{is_present}");
//! # Ok(()) }
//! ```

#![forbid(unsafe_code)]

mod config;
mod duties;
mod listener;
mod net;
mod node;
mod office;
mod replica;
mod shared;
mod start;
mod status;
mod storage;
mod timing;
mod types;

pub use config::{Config, Peer};
pub use net::message::Refusal;
pub use node::{Digest, Leader, Node, Route};
pub use office::Tenure;
pub use start::{StartError, detach};
pub use status::{MemberStatus, Role, Status};
