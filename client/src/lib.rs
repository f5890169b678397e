//! A client for eraset's HTTP API.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use eraset_client::{Client, Condition, Outcome, Ttl};
//!
//! # async fn work() -> eraset_client::Result<()> {
//! let client = Client::new("a.internal:7878,b.internal:7878".parse()?);
//! client.add("blocked", &["ann@example.com", "bob@example.com"]).await?;
//! assert!(client.contains("blocked", "ann@example.com").await?);
//!
//! let lease = Ttl::For(Duration::from_secs(30));
//! match client.put("locks", "report", "worker-7", lease, Condition::Absent).await? {
//!     Outcome::Unmet(held) => println!("held by {}", held.value.unwrap_or_default()),
//!     _ => _ = client.delete("locks", "report", Condition::Value("worker-7")).await?,
//! }
//! # Ok(()) }
//! ```
//!
//! An [`Endpoint`] says where the servers are. There are three ways to speak to it:
//!
//! | Type | For |
//! | --- | --- |
//! | [`Client`] | Programs on Tokio. It pools connections, and fails over between addresses. |
//! | [`blocking::Client`] | The same, without `async`. |
//! | [`Connection`] | Load generators and checkers. One socket, and no request is sent twice. |
//!
//! A write whose fate is unknown is never sent again: [`Error::may_have_applied`] tells the caller.

#![forbid(unsafe_code)]

mod blob;
pub mod blocking;
mod client;
mod connection;
mod endpoint;
mod error;
mod link;
mod message;
pub mod resp;
mod routes;
mod tls;
mod types;

pub use blob::Blob;
pub use client::Client;
pub use connection::Connection;
pub use endpoint::Endpoint;
pub use error::{Error, Result};
pub use http::Method;
pub use message::{Reply, Request, escape};
pub use types::{
    Algebra, Cluster, Collection, Condition, Content, Database, Databases, Element, EntryId, Held,
    IfPresent, Key, KeyInfo, Kind, Member, Node, Outcome, Page, SetInfo, Status, Ttl,
};
