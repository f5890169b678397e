//! Takes a connection's commands in order, and decides whether each is run, queued or refused.

use std::mem;

use eraset_store::Session;
use eraset_store::keyspace::{Attempt, Keys, Watch};

use super::dispatcher;
use super::error::{Error, Result};
use super::peer::{Conversation, Peer};
use super::pending::Pending;
use super::protocol::{Args, Reader, Version, Violation};
use super::table::{Action, Command, Control};
use super::transaction::Transaction;
use crate::error::Code;
use crate::reply_budget::SMALL;
use crate::state::Shared;

/// How much a connection does before the worker's others have their turn, in the store's steps.
const TURN_STEPS: usize = 4096;

/// Why a client has stopped running commands.
#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    /// No whole command is left.
    Input,
    /// It is the turn of the worker's other connections.
    Turn,
    /// What has been published is to be delivered before the next command.
    Deliver,
    /// The next command needs the data, which is still loading.
    Load,
    /// The next reply is large, and the budget for replies is spent.
    Room,
    /// The next command waits for its [`Attempt`] to be ready, or for a thread for long work.
    Blocked,
    /// The next command waits for a key to have something.
    Wait,
    /// The connection is to be closed.
    End,
}

pub struct Client {
    pub conversation: Conversation,
    pub pending: Pending,
    pub attempt: Attempt,
    transaction: Transaction,
    /// Why commands for data are refused in this turn.
    not_leading: Option<Error>,
    /// Set once a wait has run out, so that the rest of the pipeline is refused without more.
    pub impatient: bool,
}

impl Client {
    pub fn new(id: u64, server: &Shared) -> Self {
        Self {
            conversation: Conversation::new(id, server),
            pending: Pending::default(),
            attempt: Attempt::default(),
            transaction: Transaction::default(),
            not_leading: None,
            impatient: false,
        }
    }

    /// The memory in queued commands and watched keys.
    pub fn queued_bytes(&self) -> usize {
        self.transaction.bytes() + self.conversation.watch.bytes()
    }

    /// Runs commands for one turn. There is no session during the load.
    pub fn serve(
        &mut self,
        server: &Shared,
        reader: &mut Reader,
        mut session: Option<&mut Session>,
    ) -> Pause {
        self.not_leading = self.pending.enter(server).err();
        let Conversation { subscriber, out, .. } = &mut self.conversation;
        if !subscriber.collect(server, out) && !self.attempt.is_pending() {
            return if self.impatient { Pause::End } else { Pause::Room };
        }
        let (full, mut steps) = (self.conversation.out.bytes.len() + SMALL, 0);
        loop {
            if let Err(violation) = reader.advance(self.conversation.peer.trust) {
                return self.turn_away(server, violation);
            }
            if reader.run().len() == 0 {
                self.impatient = false;
                return Pause::Input;
            }
            if let Some(session) = session.as_deref_mut().filter(|_| reader.run().len() > 1) {
                steps += self.read_ahead(reader, session);
            }
            loop {
                let Some(args) = reader.run().next() else { break };
                if steps >= TURN_STEPS || self.conversation.out.bytes.len() >= full {
                    return Pause::Turn;
                }
                if let Some(pause) = self.command(server, args, session.as_deref_mut()) {
                    return pause;
                }
                steps += 1 + self.attempt.steps();
                reader.take(1);
            }
        }
    }

    /// Runs only the next command, whose attempt is long.
    pub fn serve_long(
        &mut self,
        server: &Shared,
        reader: &mut Reader,
        session: &mut Session,
    ) -> Pause {
        self.not_leading = self.pending.enter(server).err();
        let args = reader.run().next().expect("the blocked command is still there");
        self.command(server, args, Some(session)).unwrap_or_else(|| {
            reader.take(1);
            Pause::Turn
        })
    }

    /// Answers the lookups that the run begins with, and fetches ahead for the rest. Returns its steps.
    fn read_ahead(&mut self, reader: &mut Reader, session: &mut Session) -> usize {
        let (client, mut answered) = (&mut self.conversation, 0);
        let is_held_up = self.attempt.is_pending() || client.waiting.is_some();
        if self.not_leading.is_some() || is_held_up || client.is_in_subscribed_mode() {
            return 0;
        }
        if !self.transaction.is_open {
            // A lookup that is blocked is left over, and gets an attempt of its own.
            let start = client.out.bytes.len();
            session.attempt(&mut Attempt::default(), |keys| {
                answered = dispatcher::run_lookups(client, reader.run(), keys);
            });
            if answered > 0 {
                self.pending.claim(start..client.out.bytes.len(), answered, false);
                reader.take(answered);
            }
        }
        if reader.run().len() > 1 {
            dispatcher::prefetch(&client.peer, reader.run(), &mut session.keys());
        }
        4 * answered
    }

    fn turn_away(&mut self, server: &Shared, violation: Violation) -> Pause {
        if violation == Violation::Web {
            server.metrics.count_error(Code::ForbiddenOrigin);
            tracing::debug!("closed a connection that spoke HTTP or TLS to the Redis port");
        } else {
            self.conversation.refuse(&violation.into());
        }
        Pause::End
    }

    /// Returns a pause if the command is to be tried again after it, or is the last.
    fn command(
        &mut self,
        server: &Shared,
        args: Args,
        session: Option<&mut Session>,
    ) -> Option<Pause> {
        let command = match Command::of(&args) {
            Ok(command) => command,
            Err(error) => return self.reject(None, &error),
        };
        if let Err((error, wait)) = self.admit(server, command, &args, session.is_some()) {
            (self.attempt, self.conversation.waiting) = (Attempt::default(), None);
            return wait.filter(|_| !self.impatient).or_else(|| self.reject(Some(command), &error));
        }
        // A subscriber hears its own message before its next reply, as in Redis.
        let Conversation { outgoing, subscriber, .. } = &self.conversation;
        if outgoing.len() > 0 && (outgoing.is_full() || subscriber.is_active()) {
            return Some(Pause::Deliver);
        }
        match (command.action, self.transaction.is_open) {
            (Action::Control(control @ (Control::Subscribe(_) | Control::Unsubscribe(_))), _) => {
                return self.change_subscriptions(server, command, control, args.from(1));
            }
            (Action::Control(Control::Exec), true) if !self.transaction.is_spoiled => {}
            (Action::Control(Control::Watch), false) => {}
            (Action::Control(control), _) => return self.control(server, command, control),
            (_, true) => {
                self.transaction.queue(command, args);
                self.conversation.out.status("QUEUED");
                return None;
            }
            (_, false) => {}
        }
        self.run(server, command, args, session)
    }

    /// Fails if the command is refused, or else has to wait for the pause that comes with the error.
    #[inline]
    fn admit(
        &self,
        server: &Shared,
        command: &Command,
        args: &Args,
        is_loaded: bool,
    ) -> std::result::Result<(), (Error, Option<Pause>)> {
        dispatcher::check(&self.conversation.peer, command, args).map_err(|error| (error, None))?;
        if self.conversation.is_in_subscribed_mode() && !command.is_for_subscribers() {
            return Err((Error::subscribed(command.name), None));
        }
        let (needs_data, writes) = self.effects(command);
        let refusal = self.not_leading.as_ref().filter(|_| needs_data);
        if !is_loaded && (needs_data || command.is_exec()) {
            Err((Error::LOADING, Some(Pause::Load)))
        } else if let Some(refusal) = refusal.or(self.pending.bars_writes().filter(|_| writes)) {
            Err((refusal.clone(), None))
        } else if command.fetches(args) && server.replies.is_spent() {
            Err((Error::NO_ROOM, Some(Pause::Room)))
        } else {
            Ok(())
        }
    }

    /// Whether the command needs data, and whether it writes.
    #[inline]
    fn effects(&self, command: &Command) -> (bool, bool) {
        if !command.is_exec() {
            return (command.needs_data(), command.may_write());
        }
        let runs = !self.transaction.is_spoiled;
        (runs && self.transaction.has_data(), runs && self.transaction.may_write())
    }

    /// Refuses a command before it is run or queued, which dooms a transaction.
    #[cold]
    fn reject(&mut self, command: Option<&Command>, error: &Error) -> Option<Pause> {
        if command.is_some_and(Command::is_exec) {
            self.end_transaction();
            self.pending.refuse(&mut self.conversation, &error.clone().aborting());
        } else {
            self.transaction.is_spoiled = self.transaction.is_open;
            self.pending.refuse(&mut self.conversation, error);
        }
        None
    }

    fn run(
        &mut self,
        server: &Shared,
        command: &Command,
        args: Args,
        mut session: Option<&mut Session>,
    ) -> Option<Pause> {
        let Self { conversation: client, attempt, transaction, .. } = self;
        let (start, subtotal) = (client.out.begin(), client.tally.subtotal());
        let published = client.outgoing.len();
        let outcome = loop {
            let was_long = attempt.is_long();
            let mut perform = |keys: Option<&mut Keys>| match (command.action, keys) {
                (Action::Control(control), Some(keys)) => {
                    client.tally.commands.push(command.index());
                    match control {
                        Control::Exec => transaction.run(server, client, keys),
                        _ => watch(client, args.from(1), keys),
                    }
                }
                (_, keys) => dispatcher::run(server, client, command, args.clone(), keys),
            };
            let outcome = match &mut session {
                Some(session) => session.attempt(attempt, |keys| perform(Some(keys))),
                None => Some(perform(None)),
            };
            let lacks_room =
                matches!(&outcome, Some(Err(error)) if error.code == Code::Busy) && !self.impatient;
            if let Some(outcome) = outcome.filter(|_| !lacks_room) {
                break outcome;
            }
            client.out.bytes.truncate(start);
            client.tally.go_back_to(subtotal);
            client.outgoing.truncate(published);
            if lacks_room {
                return Some(Pause::Room);
            } else if attempt.is_long() != was_long || !attempt.is_ready() {
                return Some(Pause::Blocked);
            }
        };

        if outcome.is_ok() && client.waiting.is_some() {
            client.tally.go_back_to(subtotal);
            return Some(Pause::Wait);
        }
        let (needs_data, writes) = self.effects(command);
        if let Err(error) = &outcome {
            self.conversation.waiting = None;
            self.pending.refuse(&mut self.conversation, error);
        }
        // A refusal can tell of the data too, as when a counter turns out to be text.
        if needs_data {
            self.pending.claim(
                start..self.conversation.out.bytes.len(),
                1,
                writes && outcome.is_ok(),
            );
        }
        if command.is_exec() {
            self.end_transaction();
        }
        None
    }

    fn change_subscriptions(
        &mut self,
        server: &Shared,
        command: &Command,
        control: Control,
        names: Args,
    ) -> Option<Pause> {
        if self.transaction.is_open {
            let error = Error::new("Command not allowed inside a transaction");
            return self.reject(Some(command), &error);
        }
        let Conversation { peer, out, tally, outgoing, subscriber, .. } = &mut self.conversation;
        // The client's own messages go by the subscriptions that it had when it sent them.
        if outgoing.len() > 0 {
            return Some(Pause::Deliver);
        }
        tally.commands.push(command.index());
        if let Control::Unsubscribe(kind) = control {
            subscriber.unsubscribe(kind, names, out);
        } else if let Control::Subscribe(kind) = control
            && let Err(error) = subscriber.subscribe(server, peer.id, kind, names, out)
        {
            self.pending.refuse(&mut self.conversation, &error);
        }
        None
    }

    fn end_transaction(&mut self) {
        self.transaction.close();
        self.conversation.watch = Watch::default();
    }

    /// What needs no store of the commands that a transaction does not queue.
    fn control(&mut self, server: &Shared, command: &Command, control: Control) -> Option<Pause> {
        self.conversation.tally.commands.push(command.index());
        let outcome = match (control, self.transaction.is_open) {
            (Control::Multi, true) => Err(Error::new("MULTI calls can not be nested")),
            (Control::Watch, _) => Err(Error::new("WATCH inside MULTI is not allowed")),
            (Control::Discard, false) => Err(Error::new("DISCARD without MULTI")),
            (Control::Exec, false) => Err(Error::new("EXEC without MULTI")),
            (Control::Multi, false) => {
                self.transaction.is_open = true;
                Ok(())
            }
            (Control::Discard, true) => {
                self.end_transaction();
                Ok(())
            }
            (Control::Exec, true) => {
                self.end_transaction();
                Err(Error::SPOILED)
            }
            (Control::Quit, _) => Ok(()),
            (Control::Subscribe(_) | Control::Unsubscribe(_), _) => unreachable!("they take words"),
            (Control::Reset, _) => {
                self.end_transaction();
                let Conversation { peer, out, subscriber, .. } = &mut self.conversation;
                mem::take(subscriber).end(out);
                (*peer, out.version) = (Peer::new(peer.id, server), Version::Two);
                out.status("RESET");
                return None;
            }
        };
        match outcome {
            Ok(()) => self.conversation.out.ok(),
            Err(error) => self.conversation.refuse(&error),
        }
        (control == Control::Quit).then_some(Pause::End)
    }

    /// Gives back the memory that an idle connection has no use for.
    pub fn rest(&mut self) {
        const KEPT: usize = 1024;

        let Conversation { answers, tally, .. } = &mut self.conversation;
        if answers.capacity().max(tally.commands.capacity()).max(tally.errors.capacity()) > KEPT {
            drop((mem::take(answers), mem::take(tally)));
        }
    }
}

fn watch(client: &mut Conversation, mut names: Args, keys: &mut Keys) -> Result {
    keys.spend(names.len())?;
    keys.select(client.peer.database)?;
    names.try_for_each(|name| keys.watch(&mut client.watch, name))?;
    client.out.ok();
    Ok(())
}
