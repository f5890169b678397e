//! The commands between `MULTI` and `EXEC`.

use std::collections::BTreeMap;

use eraset_store::keyspace::{self, Expiry, Keys, Member};
use eraset_store::{Store, WriteError, limits};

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

    fn queued(&self) -> impl Iterator<Item = (&'static Command, Args<'_>)> {
        self.commands.iter().copied().zip(self.words.commands())
    }

    /// Fails unless the disk and memory take every command, so that none is refused half way.
    fn check_room(&self, store: &Store, keys: &mut Keys) -> Result {
        let mut effects = self.commands.iter().filter_map(|command| command.effect());
        if effects.any(|effect| matches!(effect, Effect::Changes | Effect::Grows)) {
            store.writable().map_err(keyspace::Error::Refused)?;
        }
        if store.max_memory().is_some() { check_memory(self.queued(), keys) } else { Ok(()) }
    }

    /// Runs every command to its end. As in Redis, one that fails does not stop the others.
    pub fn run(&self, runner: &mut Runner, keys: &mut Keys, out: &mut Writer) -> Result {
        self.check_room(runner.host.store(), keys).map_err(Error::aborting)?;

        let full = out.bytes.len() + runner.host.longest_reply();
        out.array(self.commands.len());
        for (command, args) in self.queued() {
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

/// Fails unless memory has room for all that these commands spell out.
fn check_memory<'a>(
    commands: impl Iterator<Item = (&'static Command, Args<'a>)>,
    keys: &mut Keys,
) -> Result {
    // Anything may be given a deadline, and strings are priced as the members of one set.
    let priced = |name, value| Member::new(name, value, Expiry::At(u64::MAX));
    let mut additions = BTreeMap::<&[u8], Vec<_>>::new();
    for (command, args) in commands.filter(|(command, _)| command.effect() == Some(Effect::Grows)) {
        let (key, rest) = (args.at(1), args.from(2));
        let is_strings = matches!(command.layout, Layout::String | Layout::Pairs);
        let members = additions.entry(if is_strings { b"" } else { key }).or_default();
        match command.layout {
            Layout::String => members.push(priced(key, rest.max_by_key(|word| word.len()))),
            Layout::Pairs => {
                let pairs = args.from(1).step_by(2).zip(rest.step_by(2));
                members.extend(pairs.map(|(key, value)| priced(key, Some(value))));
            }
            _ => members.extend(rest.map(|member| priced(member, None))),
        }
    }
    // Each keeps its memory from the next, until all have been granted.
    let mut admissions = Vec::new();
    for (set, mut members) in additions {
        // What is beyond a limit is that one command's error, when its turn comes.
        members.retain(|it| {
            it.member.len() <= limits::MEMBER && it.value.is_none_or(|v| v.len() <= limits::VALUE)
        });
        match keys.admit(set, &members) {
            Err(error @ keyspace::Error::Refused(WriteError::Memory { .. })) => {
                return Err(error.into());
            }
            admission => admissions.extend(admission),
        }
    }
    Ok(())
}
