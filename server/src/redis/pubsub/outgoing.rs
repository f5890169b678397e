//! What a connection has published, kept aside until its commands can no longer be undone or lost.

use std::mem;
use std::sync::Arc;

use super::broker::{Broker, Matches};
use super::mailbox::Message;

/// A pipeline stops to deliver its messages once it has so many bytes of them.
const BATCH: usize = 256 << 10;

#[derive(Default)]
pub struct Outgoing {
    messages: Vec<(Arc<Message>, Matches)>,
    bytes: usize,
}

impl Outgoing {
    #[inline]
    pub fn len(&self) -> usize {
        self.messages.len()
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.bytes >= BATCH
    }

    pub(super) fn bytes(&self) -> usize {
        self.bytes
    }

    pub(super) fn push(&mut self, message: Arc<Message>, matches: Matches) {
        self.bytes += message.bytes() + matches.bytes();
        self.messages.push((message, matches));
    }

    /// Takes back all but the first `kept`.
    pub fn truncate(&mut self, kept: usize) {
        for (message, matches) in self.messages.drain(kept..) {
            self.bytes -= message.bytes() + matches.bytes();
        }
    }

    pub fn deliver(&mut self, broker: &Broker) {
        for (message, matches) in mem::take(self).messages {
            broker.deliver(&message, matches);
        }
    }
}
