//! The commands between `MULTI` and `EXEC`.

use eraset_store::keyspace::{self, Expiry, Keys, Member};
use eraset_store::{WriteError, limits};

use super::error::{Error, Result};
use super::protocol::{Args, Recording, Writer};
use super::runner::Runner;
use super::table::{Command, Effect, Layout};
use crate::error::Code;

/// Nothing is gained by putting an error in the place of a reply this short.
const SHORT_REPLY: usize = 128;

#[derive(Default)]
pub struct Transaction {
    commands: Vec<&'static Command>,
    words: Recording,
    /// Whether a command was refused, so that none may run.
    pub spoiled: bool,
}

impl Transaction {
    pub fn queue(&mut self, command: &'static Command, args: Args) {
        if !self.spoiled {
            self.commands.push(command);
            self.words.push(args);
        }
    }

    pub fn bytes(&self) -> usize {
        self.words.bytes() + size_of_val(&*self.commands)
    }

    pub fn has_data(&self) -> bool {
        self.commands.iter().any(|command| command.effect().is_some())
    }

    pub fn writes(&self) -> bool {
        self.commands.iter().any(|command| command.writes())
    }

    /// Runs every command to its end. As in Redis, one that fails does not stop the others.
    pub fn run(&self, runner: &mut Runner, keys: &mut Keys, out: &mut Writer) -> Result {
        let queued = || self.commands.iter().copied().zip(self.words.commands());
        check_room(queued(), keys).map_err(Error::aborting)?;

        let full = out.bytes.len() + runner.host.longest_reply();
        out.array(self.commands.len());
        for (command, args) in queued() {
            runner.host.commands.add(command.index(), 1);
            let start = out.bytes.len();
            let outcome = loop {
                let outcome = runner.step(command, args.clone(), Some(keys), out);
                let is_too_long = out.bytes.len() > full.max(start + SHORT_REPLY);
                if is_too_long && !(command.writes() && runner.progress.unfinished) {
                    runner.abandon(start, out);
                    break Err(unsent(command, runner.reply_too_long()));
                } else if !runner.progress.unfinished {
                    break outcome;
                }
            };
            if let Err(error) = outcome {
                runner.host.refuse(&error, out);
            }
        }
        Ok(())
    }
}

fn unsent(command: &Command, error: Error) -> Error {
    if command.writes() { Error::of(Code::OutcomeUnknown, error.text) } else { error }
}

/// Fails unless memory and the disk have room for all that these commands spell out, so that a
/// transaction is not refused half way.
fn check_room<'a>(
    commands: impl Iterator<Item = (&'static Command, Args<'a>)>,
    keys: &mut Keys,
) -> Result {
    let mut members = Vec::new();
    for (command, mut args) in commands.filter(|(c, _)| c.effect() == Some(Effect::Grows)) {
        // What is beyond a limit is that one command's error, when its turn comes.
        let mut add = |name: &'a [u8], value: Option<&'a [u8]>| {
            if name.len() <= limits::MEMBER && value.is_none_or(|v| v.len() <= limits::VALUE) {
                members.push(Member::new(name, value, Expiry::Never));
            }
        };
        let key = args.at(1);
        args = args.from(2);
        match command.layout {
            Layout::String => add(key, args.max_by_key(|word| word.len())),
            _ => args.for_each(|word| match word.len() {
                ..=limits::MEMBER => add(word, None),
                _ => add(key, Some(word)),
            }),
        }
    }
    if members.is_empty() {
        return Ok(());
    }
    match keys.admit(b"", &members) {
        Err(error @ keyspace::Error::Refused(WriteError::Memory { .. } | WriteError::Disk(_))) => {
            Err(error.into())
        }
        _ => Ok(()),
    }
}
