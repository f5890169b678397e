//! Publishing and subscribing.
//!
//! `PUBLISH` only puts its message in the connection's [`Outgoing`], from where it is taken back if
//! the command is undone. Once the replies before it may be sent, the [`Broker`] finds who is
//! listening, and leaves the one copy in the mailbox of each. A [`Subscriber`]'s own worker then
//! encodes it. So a publisher never waits for a subscriber, and its messages keep their order.

mod broker;
pub mod commands;
mod mailbox;
mod outgoing;
mod subscriber;

use std::sync::Arc;

pub use self::broker::Broker;
pub use self::outgoing::Outgoing;
pub use self::subscriber::Subscriber;
use super::commands::glob::Glob;
use super::error::{Error, Result};
use crate::error::Code;

const LONGEST_NAME: usize = 16 << 10;

/// A channel or a pattern.
type Name = Arc<[u8]>;

/// What can be subscribed to. Each has names of its own.
#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Channel,
    Pattern,
    /// Redis Cluster's sharded channels. There is one shard, and no pattern matches them.
    Shard,
}

impl Kind {
    const ALL: [Self; 3] = [Self::Channel, Self::Pattern, Self::Shard];
}

/// As in Redis, not even `*` matches the empty channel.
fn matches(pattern: &[u8], channel: &[u8]) -> bool {
    if channel.is_empty() { pattern.is_empty() } else { Glob(pattern).matches(channel) }
}

fn check_name(name: &[u8]) -> Result {
    if name.len() > LONGEST_NAME {
        let message = format!("a channel or a pattern cannot be longer than {LONGEST_NAME} bytes");
        return Err(Error::of(Code::TooLarge, message));
    }
    Ok(())
}
