//! The server, as the Redis connections of one worker see it.

use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use super::error::Error;
use super::protocol::Writer;
use crate::metrics::redis::CommandMeter;
use crate::state::Context;

/// A reply may be this long even if the budget for all replies is smaller.
const LONGEST_REPLY: usize = 64 << 20;

pub struct Host {
    context: Rc<Context>,
    pub commands: Arc<CommandMeter>,
}

impl Host {
    pub fn new(context: Rc<Context>, commands: impl Iterator<Item = &'static str>) -> Self {
        Self { commands: context.metrics.redis.command_meter(commands), context }
    }

    pub fn wants_token(&self) -> bool {
        self.config.token.is_some()
    }

    /// Why commands for data are refused, on a cluster's node that is not the leader.
    pub fn not_leading(&self) -> Option<Error> {
        self.data.get()?.tenure().err().map(Error::from)
    }

    pub fn longest_reply(&self) -> usize {
        LONGEST_REPLY.max(self.config.max_reply_memory as usize)
    }

    /// Replies with an error, and counts it.
    pub fn refuse(&self, error: &Error, out: &mut Writer) {
        self.metrics.count_error(error.code);
        self.metrics.redis.errors.add(1);
        out.error(&error.text);
    }
}

impl Deref for Host {
    type Target = Context;

    fn deref(&self) -> &Context {
        &self.context
    }
}
