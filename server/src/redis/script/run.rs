//! The server, as one run of a script sees it.

use eraset_script::{Host, LogLevel, Protocol, Stop};
use eraset_store::keyspace::{Intent, Keys};

use super::limits::{Allowance, MEMORY_FOR_ONE, out_of_memory};
use crate::error::Code;
use crate::redis::dispatcher;
use crate::redis::error::{Error, Result};
use crate::redis::peer::Conversation;
use crate::redis::protocol::{Args, Recording, Version};
use crate::redis::table::{Command, Flag};
use crate::state::Shared;

const LONGEST_LOG: usize = 1024;

pub struct Run<'a, 'store> {
    server: &'a Shared,
    keys: &'a mut Keys<'store>,
    client: &'a mut Conversation,
    words: &'a mut Recording,
    intent: Intent,
    allowance: Allowance<'a>,
    /// The client's own database and protocol. A script chooses them only for itself.
    before: (u32, Version),
    /// Why it was told to stop.
    failure: Option<Error>,
}

impl<'a, 'store> Run<'a, 'store> {
    pub fn new(
        server: &'a Shared,
        keys: &'a mut Keys<'store>,
        client: &'a mut Conversation,
        words: &'a mut Recording,
        intent: Intent,
    ) -> Self {
        let allowance =
            Allowance::new(&server.scripts.limits, server.config.script_timeout, keys.is_long());
        let before = (client.peer.database, client.out.version);
        Self { server, keys, client, words, intent, allowance, before, failure: None }
    }

    /// Gives the client its own settings back, and words a failure for it.
    pub fn finish<T>(self, outcome: std::result::Result<T, eraset_script::Error>) -> Result<T> {
        (self.client.peer.database, self.client.out.version) = self.before;
        outcome.map_err(|error| match error {
            eraset_script::Error::OutOfMemory => out_of_memory(MEMORY_FOR_ONE, "one script"),
            other => self.failure.unwrap_or_else(|| Error::new(other)),
        })
    }

    /// Writes the command's reply to the client's sink, unless it fails.
    fn dispatch(&mut self, words: &[&[u8]]) -> Result {
        let args = self.words.replace(words);
        let command = find(&args)?;
        if !command.takes(args.len()) {
            return Err(Error::new("Wrong number of args calling Redis command from script"));
        } else if command.is(Flag::NoScript) {
            return Err(Error::new("This Redis command is not allowed from script"));
        }
        dispatcher::check(&self.client.peer, command, &args)?;
        if command.is(Flag::Write) && self.intent == Intent::Read {
            return Err(Error::new("Write commands are not allowed from read-only scripts."));
        }
        dispatcher::run(self.server, self.client, command, args, Some(self.keys))
    }

    fn stop_at(&mut self, outcome: Result) -> std::result::Result<(), Stop> {
        outcome.map_err(|error| {
            self.failure = Some(error);
            Stop
        })
    }
}

impl Host for Run<'_, '_> {
    fn call(
        &mut self,
        words: &[&[u8]],
        protocol: Protocol,
        reply: &mut Vec<u8>,
    ) -> std::result::Result<(), Stop> {
        let start = self.client.out.bytes.len();
        self.client.out.version = protocol.into();
        let mut outcome = self.dispatch(words);
        // The script may handle a command's own error, but not the server's.
        if let Err(error) = &outcome
            && !error.undoes_transaction()
        {
            self.client.out.error(&error.text);
            outcome = Ok(());
        }
        reply.extend_from_slice(&self.client.out.bytes[start..]);
        self.client.out.bytes.truncate(start);
        let outcome = self.keys.spend(0).map_err(Error::from).and(outcome);
        self.stop_at(outcome.and_then(|()| self.allowance.check()))
    }

    fn proceed(&mut self, steps: usize) -> std::result::Result<(), Stop> {
        let outcome = self.allowance.spend(steps, self.keys);
        self.stop_at(outcome)
    }

    fn grow(&mut self, bytes: usize) -> std::result::Result<(), Stop> {
        let outcome = self.allowance.take_memory(bytes);
        self.stop_at(outcome)
    }

    fn permits(&mut self, words: &[&[u8]]) -> Option<bool> {
        let args = self.words.replace(words);
        let refusal = dispatcher::check(&self.client.peer, Command::of(&args).ok()?, &args).err();
        Some(refusal.is_none_or(|error| error.code != Code::Unauthorized))
    }

    fn log(&mut self, level: LogLevel, message: &[u8]) {
        let text = String::from_utf8_lossy(&message[..message.len().min(LONGEST_LOG)]);
        match level {
            LogLevel::Warning => tracing::warn!(?text, "a script logged"),
            LogLevel::Notice => tracing::info!(?text, "a script logged"),
            LogLevel::Verbose | LogLevel::Debug => tracing::debug!(?text, "a script logged"),
        }
    }
}

fn find(args: &Args) -> Result<&'static Command> {
    Command::of(args).map_err(|error| match Command::absent_feature(args.at(0)) {
        Some(_) => error,
        None => Error::new("Unknown Redis command called from script"),
    })
}

impl From<Protocol> for Version {
    fn from(protocol: Protocol) -> Self {
        if protocol == Protocol::Resp2 { Self::Two } else { Self::Three }
    }
}

impl From<Version> for Protocol {
    fn from(version: Version) -> Self {
        if version == Version::Two { Self::Resp2 } else { Self::Resp3 }
    }
}
