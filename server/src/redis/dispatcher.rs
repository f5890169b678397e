//! The one way to every command, whether it comes alone, in a pipeline, a transaction or a script.

use eraset_store::keyspace::Keys;
use smallvec::SmallVec;

use super::call::{Call, Visit};
use super::error::{Error, Result};
use super::peer::{Conversation, Peer};
use super::protocol::{Args, RUN, Trust};
use super::table::{Action, Command, Flag};
use crate::metrics::Operation;
use crate::state::Shared;

/// Fails unless this client may send these words for this command.
#[inline]
pub fn check(peer: &Peer, command: &Command, args: &Args) -> Result {
    if !command.takes(args.len()) {
        Err(Error::arity(command.name))
    } else if peer.trust == Trust::Stranger && !command.is(Flag::NoAuth) {
        Err(Error::NO_TOKEN)
    } else {
        Ok(())
    }
}

/// Runs a command that has passed [`check`]. An error leaves no output, and no message.
#[inline]
pub fn run(
    server: &Shared,
    client: &mut Conversation,
    command: &Command,
    args: Args,
    keys: Option<&mut Keys>,
) -> Result {
    let (start, published) = (client.out.bytes.len(), client.outgoing.len());
    client.tally.commands.push(command.index());
    call(server, client, command, args, keys).inspect_err(|_| {
        client.out.bytes.truncate(start);
        client.outgoing.truncate(published);
        client.answers.clear();
    })
}

#[inline]
fn call(
    server: &Shared,
    client: &mut Conversation,
    command: &Command,
    args: Args,
    mut keys: Option<&mut Keys>,
) -> Result {
    if let Some(keys) = &mut keys {
        // A command with many words leaves the worker before it has begun.
        keys.spend(args.len())?;
    }
    match command.action {
        Action::Data(run) => run(&mut data_call(client, args, keys)?),
        Action::Script(run) => run(&mut data_call(client, args, keys)?, server),
        Action::Broker(run) => run(&mut data_call(client, args, keys)?, &server.broker),
        Action::Local(run) => {
            let Conversation { out, peer, watch, subscriber, .. } = client;
            run(&mut Visit { args, out, peer, watch, subscriber, server, keys })
        }
        Action::Parent | Action::Control(_) => unreachable!("the client deals with these"),
    }
}

#[inline]
fn data_call<'a, 'store>(
    client: &'a mut Conversation,
    args: Args<'a>,
    keys: Option<&'a mut Keys<'store>>,
) -> Result<Call<'a, 'store>> {
    let keys = keys.ok_or(Error::LOADING)?;
    keys.select(client.peer.database)?;
    Ok(Call { keys, args, client })
}

/// Runs the lookups of one member that `run` begins with, all in one call so that their cache misses
/// overlap. Returns how many it has answered. It leaves an error, and all after it, to [`run`].
pub fn run_lookups<'a>(
    client: &mut Conversation,
    run: impl Iterator<Item = Args<'a>>,
    keys: &mut Keys,
) -> usize {
    let mut run = run.peekable();
    let Some((name, Some(command))) = run.peek().map(|it| (it.at(0), Command::named(it.at(0))))
    else {
        return 0;
    };
    if !command.is(Flag::Lookup) || keys.select(client.peer.database).is_err() {
        return 0;
    }
    let run =
        run.take_while(|args| args.at(0) == name && check(&client.peer, command, args).is_ok());
    let lookups: SmallVec<[_; RUN]> = run.map(|args| (args.at(1), args.at(2))).collect();
    let mut outcomes = Vec::with_capacity(lookups.len());
    keys.contains_each(&lookups, &mut outcomes);
    let answers = outcomes.into_iter().map_while(|outcome| outcome.ok()).inspect(|&present| {
        client.out.flag(present);
        client.tally.record(Operation::Contains, present);
        client.tally.commands.push(command.index());
    });
    answers.count()
}

/// Starts the cache misses of a run's commands, so that they overlap.
pub fn prefetch<'a>(peer: &Peer, run: impl Iterator<Item = Args<'a>>, keys: &mut Keys) {
    if keys.select(peer.database).is_ok() {
        keys.prefetch(run.filter_map(|args| {
            let command = Command::named(args.at(0))?;
            match command.keys.first()?.first() {
                1 if command.is(Flag::Member) => Some((args.get(1), args.get(2)?)),
                1 => Some((None, args.get(1)?)),
                // A script's first key, if it has any.
                3 if args.get(2) != Some(b"0") => Some((None, args.get(3)?)),
                _ => None,
            }
        }));
    }
}
