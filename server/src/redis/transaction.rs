//! The commands between `MULTI` and `EXEC`.

use eraset_store::keyspace::{Intent, Keys};

use super::dispatcher;
use super::error::{Error, Result};
use super::peer::Conversation;
use super::protocol::{Args, Recording};
use super::table::{Command, Flag};

use crate::state::Shared;

/// What a connection keeps room for between transactions.
const KEPT_BYTES: usize = 2 << 10;

#[derive(Default)]
pub struct Transaction {
    pub is_open: bool,
    /// Whether a command was refused, so that none may run.
    pub is_spoiled: bool,
    commands: Vec<&'static Command>,
    words: Recording,
}

impl Transaction {
    pub fn queue(&mut self, command: &'static Command, args: Args) {
        if !self.is_spoiled {
            self.commands.push(command);
            self.words.push(args);
        }
    }

    pub fn close(&mut self) {
        if self.bytes() > KEPT_BYTES {
            *self = Self::default();
        }
        (self.is_open, self.is_spoiled) = (false, false);
        self.commands.clear();
        self.words.clear();
    }

    pub fn bytes(&self) -> usize {
        self.words.bytes() + size_of_val(&*self.commands)
    }

    pub fn has_data(&self) -> bool {
        self.commands.iter().any(|command| command.needs_data())
    }

    pub fn may_write(&self) -> bool {
        self.commands.iter().any(|command| command.may_write())
    }

    fn queued(&self) -> impl Iterator<Item = (&'static Command, Args<'_>)> + Clone {
        self.commands.iter().copied().zip(self.words.commands())
    }

    /// Runs every command as one step, unless a watched key has changed. As in Redis, one that fails
    /// does not stop the others. But if memory or the disk refuses one, all are undone.
    pub fn run(&self, server: &Shared, client: &mut Conversation, keys: &mut Keys) -> Result {
        keys.spend(self.words.len())?;
        let intent = if self.may_write() { Intent::Write } else { Intent::Read };
        // Keys after a `SELECT` are locked as they are met.
        let database = client.peer.database;
        let names = self.queued().flat_map(|(command, args)| command.keys_in(args));
        let may_change_peer = !self.commands.iter().all(|command| command.needs_data());
        let before = may_change_peer.then(|| (client.peer.clone(), client.out.version));
        let (start, subtotal) = (client.out.bytes.len(), client.tally.subtotal());
        let published = client.outgoing.len();

        let outcome = keys.atomically(names.map(|name| (database, name)), intent, |keys| {
            if !keys.is_unchanged(&client.watch)? {
                client.out.null_array();
                return Ok(());
            }
            client.out.array(self.commands.len());
            self.queued()
                .try_for_each(|(command, args)| run_queued(server, client, command, args, keys))
        });
        outcome.map_err(|error: Error| {
            if let Some(before) = before {
                (client.peer, client.out.version) = before;
            }
            client.out.bytes.truncate(start);
            client.tally.go_back_to(subtotal);
            client.outgoing.truncate(published);
            error.aborting()
        })
    }
}

fn run_queued(
    server: &Shared,
    client: &mut Conversation,
    command: &Command,
    args: Args,
    keys: &mut Keys,
) -> Result {
    let start = client.out.bytes.len();
    let outcome = dispatcher::run(server, client, command, args, Some(keys)).and_then(|()| {
        // These write first, and only then know how long their reply is.
        let is_unchecked = command.is(Flag::Fetches) && client.out.bytes.len() > start + 128;
        if is_unchecked { client.out.make_room(0).map_err(Error::after_write) } else { Ok(()) }
    });
    keys.spend(0)?;
    match outcome {
        Err(error) if error.undoes_transaction() => return Err(error),
        Err(error) => {
            client.out.bytes.truncate(start);
            client.refuse(&error);
        }
        Ok(()) => {}
    }
    Ok(())
}
