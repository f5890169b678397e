//! The server, as Redis connections see it.

use std::cell::RefCell;
use std::mem;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use super::error::Error;
use super::protocol::Reader;
use crate::metrics::redis::CommandMeter;
use crate::state::{Context, Shared};

/// A reply may be this long even if the budget for all replies is smaller.
const LONGEST_REPLY: usize = 64 << 20;
/// How many readers a worker keeps for its connections to borrow.
const SPARE_READERS: usize = 64;

/// What the connections of one worker share.
pub struct Host {
    context: Rc<Context>,
    pub commands: Arc<CommandMeter>,
    /// A connection has a buffer for input only while it has input.
    spare_readers: RefCell<Vec<Reader>>,
}

impl Host {
    pub fn new(context: Rc<Context>, commands: impl Iterator<Item = &'static str>) -> Self {
        let commands = context.metrics.redis.command_meter(commands);
        Self { commands, context, spare_readers: RefCell::default() }
    }

    pub fn lend_reader(&self) -> Reader {
        self.spare_readers.borrow_mut().pop().unwrap_or_default()
    }

    /// It has nothing left to read.
    pub fn take_reader(&self, reader: &mut Reader) {
        let (reader, mut spare) = (mem::take(reader), self.spare_readers.borrow_mut());
        if spare.len() < SPARE_READERS {
            spare.push(reader);
        }
    }
}

impl Deref for Host {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}

impl Shared {
    pub(super) fn wants_token(&self) -> bool {
        self.config.token.is_some()
    }

    /// Why commands for data are refused, on a cluster's node that is not the leader.
    pub(super) fn not_leading(&self) -> Option<Error> {
        self.data.get()?.tenure().err().map(Error::from)
    }

    pub(super) fn longest_reply(&self) -> usize {
        LONGEST_REPLY.max(self.config.max_reply_memory as usize)
    }

    /// What happens to a database's keys at the memory cap, in the nearest of Redis's words.
    pub(super) fn eviction_policy(&self, database: u32) -> &'static str {
        let eviction = self.data.get().and_then(|data| data.store.eviction());
        match eviction.filter(|eviction| eviction.covers(database)) {
            Some(eviction) if eviction.only_expiring => "volatile-lru",
            Some(_) => "allkeys-lru",
            None => "noeviction",
        }
    }

    /// Whether an acknowledged write is on a disk.
    pub(super) fn is_durable(&self) -> Option<bool> {
        self.data.get().map(|data| data.store.is_durable() || data.node.is_some())
    }
}
