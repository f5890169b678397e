//! Runs one command, the same way inside a transaction and outside.

use eraset_store::keyspace::Keys;

use super::call::{Call, Progress};
use super::describe::describe;
use super::error::{Error, Result};
use super::host::Host;
use super::peer::{Peer, Visit};
use super::protocol::{Args, Writer};
use super::table::{Action, Command};
use crate::error::Code;

pub struct Runner<'a> {
    pub host: &'a Host,
    pub peer: Peer,
    pub progress: Progress,
    answers: Vec<bool>,
}

impl<'a> Runner<'a> {
    pub fn new(host: &'a Host, peer: Peer) -> Self {
        Self { host, peer, progress: Progress::default(), answers: Vec::new() }
    }

    /// Runs a command, or the next slice of an unfinished one. An error leaves no output.
    pub fn step(
        &mut self,
        command: &Command,
        args: Args,
        keys: Option<&mut Keys>,
        out: &mut Writer,
    ) -> Result {
        let Self { host, peer, progress, answers } = self;
        if !progress.unfinished {
            progress.start = out.bytes.len();
        }
        let outcome = match (command.action, keys) {
            (Action::Data(_, run), Some(keys)) => {
                answers.clear();
                run(&mut Call { keys, args, out, progress, answers, operations: &host.operations })
            }
            (Action::Data(..), None) => Err(Error::LOADING),
            (Action::Local(run) | Action::Greeting(run), keys) => {
                run(&mut Visit { args, out, peer, host, keys })
            }
            (Action::Describe, _) => {
                describe(command, args, out);
                Ok(())
            }
            (Action::Parent | Action::Control(_), _) => unreachable!("the client deals with these"),
        };
        match outcome {
            Ok(()) if progress.unfinished => {
                progress.changed |= command.writes();
                Ok(())
            }
            Ok(()) => {
                *progress = Progress::default();
                Ok(())
            }
            Err(error) => {
                let Progress { changed, start, .. } = *progress;
                self.abandon(start, out);
                Err(if changed { Error::of(Code::OutcomeUnknown, error.text) } else { error })
            }
        }
    }

    /// Forgets the command under way, and the reply that begins at `start`.
    pub fn abandon(&mut self, start: usize, out: &mut Writer) {
        out.bytes.truncate(start);
        self.progress = Progress::default();
    }

    pub fn reply_too_long(&self) -> Error {
        let limit = self.host.longest_reply();
        Error::of(
            Code::TooLarge,
            format_args!("the reply exceeds {limit} bytes; scan, or raise --max-reply-memory"),
        )
    }
}
