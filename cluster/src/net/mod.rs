//! Calls to the other nodes.

mod client;
pub mod link;
pub mod message;
pub mod snapshot;
pub mod version;
pub mod wire;

pub use self::client::Network;
