//! What a connection's commands work on besides the store.

use eraset_store::keyspace::Watch;

use super::blocking::Waiting;
use super::error::Error;
use super::protocol::{Trust, Version};
use super::pubsub::{Outgoing, Subscriber};
use super::sink::Sink;
use super::tally::Tally;
use crate::state::Shared;

/// The Redis whose replies these follow. Clients choose their commands by it.
pub const REDIS_VERSION: &str = "7.2.0";

/// What a client has said about itself.
#[derive(Clone)]
pub struct Peer {
    pub id: u64,
    pub name: Box<str>,
    pub trust: Trust,
    pub database: u32,
}

impl Peer {
    pub fn new(id: u64, server: &Shared) -> Self {
        let trust = if server.wants_token() { Trust::Stranger } else { Trust::Known };
        Self { id, name: Box::default(), trust, database: 0 }
    }
}

pub struct Conversation {
    pub peer: Peer,
    pub out: Sink,
    pub tally: Tally,
    pub watch: Watch,
    pub outgoing: Outgoing,
    pub subscriber: Subscriber,
    pub waiting: Option<Waiting>,
    /// For the results of a batch.
    pub answers: Vec<bool>,
}

impl Conversation {
    pub fn new(id: u64, server: &Shared) -> Self {
        let (peer, out) =
            (Peer::new(id, server), Sink::new(&server.replies, server.longest_reply()));
        Self {
            peer,
            out,
            tally: Tally::default(),
            watch: Watch::default(),
            waiting: None,
            outgoing: Outgoing::default(),
            subscriber: Subscriber::default(),
            answers: Vec::new(),
        }
    }

    /// In RESP2 a message looks like a reply, so a subscriber may send only a few commands.
    #[inline]
    pub fn is_in_subscribed_mode(&self) -> bool {
        self.subscriber.is_active() && self.out.version == Version::Two
    }

    /// Replies with an error, and counts it.
    pub fn refuse(&mut self, error: &Error) {
        self.tally.errors.push(error.code);
        self.out.error(&error.text);
    }
}
