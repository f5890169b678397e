//! Takes a connection's commands in order, and decides whether each is run, queued or refused.

use eraset_store::Session;
use eraset_store::keyspace::{self, Keys};
use smallvec::SmallVec;

use super::call::SLICE;
use super::error::{Error, Result};
use super::held::Held;
use super::host::Host;
use super::peer::Peer;
use super::protocol::{Args, RUN, Reader, Trust, Version, Violation, is};
use super::runner::Runner;
use super::table::{Action, Command, Control, Layout};
use super::transaction::Transaction;
use crate::error::Code;
use crate::metrics::Operation;
use crate::reply_budget::SMALL;

/// Why a client has stopped running commands.
#[derive(Clone, Copy, PartialEq)]
pub enum Pause {
    /// No whole command is left.
    Input,
    /// It is the turn of the worker's other connections.
    Turn,
    /// The next command needs the data, which is still loading.
    Load,
    /// The next reply is large, and the budget for replies is spent.
    Room,
    /// The connection is to be closed.
    End,
}

/// What came of one attempt at a command.
enum Step {
    Done,
    /// It is to be tried again after this pause.
    Again(Pause),
}

pub struct Client<'a> {
    host: &'a Host,
    runner: Runner<'a>,
    pub held: Held,
    transaction: Option<Transaction>,
    /// Why commands for data are refused in this turn.
    not_leading: Option<Error>,
    /// Set once a wait has run out, so that the rest of the pipeline is refused without more.
    pub impatient: bool,
    has_quit: bool,
    lookups: Vec<keyspace::Result<bool>>,
}

impl<'a> Client<'a> {
    pub fn new(host: &'a Host, id: u64) -> Self {
        Self {
            host,
            runner: Runner::new(host, Peer::new(id, host)),
            held: Held::default(),
            transaction: None,
            not_leading: None,
            impatient: false,
            has_quit: false,
            lookups: Vec::new(),
        }
    }

    /// The memory in queued commands.
    pub fn queued_bytes(&self) -> usize {
        self.transaction.as_ref().map_or(0, Transaction::bytes)
    }

    /// Whether the output ends in half a reply.
    pub fn is_mid_command(&self) -> bool {
        self.runner.progress.unfinished
    }

    /// Runs commands for one turn. There is no session during the load.
    pub fn serve(&mut self, reader: &mut Reader, mut session: Option<&mut Session>) -> Pause {
        self.not_leading = self.held.enter(self.host).err();
        let full = self.held.out.bytes.len() + SMALL;
        let mut words = 0;
        loop {
            if let Err(violation) = reader.advance(self.runner.peer.trust) {
                return self.turn_away(violation);
            }
            if reader.run().len() == 0 {
                self.impatient = false;
                return Pause::Input;
            }
            if reader.run().len() > 1
                && self.runs_data_at_once()
                && let Some(session) = &mut session
            {
                let answered = self.look_up(reader.run(), &mut session.keys());
                reader.take(answered);
                words += 3 * answered;
                prefetch(reader.run(), &mut session.keys());
            }
            loop {
                if words >= 4 * SLICE || self.held.out.bytes.len() >= full {
                    return Pause::Turn;
                }
                let Some(args) = reader.run().next() else { break };
                words += args.len();
                if let Step::Again(pause) = self.command(args, session.as_deref_mut()) {
                    return pause;
                }
                reader.take(1);
                if self.has_quit {
                    return Pause::End;
                }
            }
        }
    }

    fn turn_away(&mut self, violation: Violation) -> Pause {
        if violation == Violation::Web {
            self.host.metrics.count_error(Code::ForbiddenOrigin);
            tracing::debug!("closed a connection that spoke HTTP or TLS to the Redis port");
        } else {
            self.host.refuse(&violation.into(), &mut self.held.out);
        }
        Pause::End
    }

    fn runs_data_at_once(&self) -> bool {
        self.runner.peer.trust == Trust::Known
            && self.transaction.is_none()
            && self.not_leading.is_none()
            && !self.is_mid_command()
    }

    /// Answers the `SISMEMBER`s that a run starts with, all in one call. Returns their number.
    fn look_up<'b>(&mut self, run: impl Iterator<Item = Args<'b>>, keys: &mut Keys) -> usize {
        const NAME: &str = "sismember";

        let lookups = run.take_while(|args| args.len() == 3 && is(args.at(0), NAME));
        let lookups: SmallVec<[_; RUN]> = lookups.map(|args| (args.at(1), args.at(2))).collect();
        if lookups.is_empty() {
            return 0;
        }
        keys.contains_each(&lookups, &mut self.lookups);

        let (start, mut answers) = (self.held.out.bytes.len(), SmallVec::<[_; RUN]>::new());
        for outcome in self.lookups.drain(..) {
            match outcome {
                Ok(present) => {
                    self.held.out.flag(present);
                    answers.push(present);
                }
                Err(error) => self.host.refuse(&error.into(), &mut self.held.out),
            }
        }
        self.held.claim(start, lookups.len(), false);
        self.host.operations.record(Operation::Contains, &answers);
        let command = Command::named(NAME.as_bytes()).expect("it is in the table");
        self.host.commands.add(command.index(), lookups.len());
        lookups.len()
    }

    fn command(&mut self, args: Args, session: Option<&mut Session>) -> Step {
        let command = match self.admit(&args, session.is_some()) {
            Ok(command) => command,
            Err(step) => return step,
        };
        let outcome = match (command.action, &mut self.transaction) {
            (Action::Control(control), _) => self.control(control, session).map(|()| Step::Done),
            (_, Some(transaction)) => {
                transaction.queue(command, args);
                self.held.out.status("QUEUED");
                return Step::Done;
            }
            (_, None) => self.run(command, args, session),
        };
        match outcome {
            Ok(Step::Done) => {}
            Ok(again) => return again,
            Err(error) => self.host.refuse(&error, &mut self.held.out),
        }
        self.host.commands.add(command.index(), 1);
        Step::Done
    }

    /// Finds the command, unless it is refused or has to wait.
    fn admit(&mut self, args: &Args, loaded: bool) -> std::result::Result<&'static Command, Step> {
        let command = Command::of(args).map_err(|error| self.reject(None, error))?;
        if self.is_mid_command() {
            return Ok(command);
        }
        let is_exec = matches!(command.action, Action::Control(Control::Exec));
        let has_data = match &self.transaction {
            Some(transaction) if is_exec => transaction.has_data() && !transaction.spoiled,
            _ => command.effect().is_some(),
        };
        let (error, wait) = if !command.takes(args.len()) {
            (Error::arity(command.name), None)
        } else if self.runner.peer.trust == Trust::Stranger && command.needs_token() {
            (Error::NO_TOKEN, None)
        } else if !loaded && (has_data || is_exec) {
            (Error::LOADING, Some(Pause::Load))
        } else if has_data && let Some(refusal) = &self.not_leading {
            (refusal.clone(), None)
        } else if self.host.replies.is_spent() && writes_and_reads(command, args) {
            (Error::NO_ROOM, Some(Pause::Room))
        } else {
            return Ok(command);
        };
        Err(match wait {
            Some(pause) if !self.impatient => Step::Again(pause),
            _ => self.reject(Some(command), error),
        })
    }

    /// Refuses a command before it is run or queued, which dooms a transaction.
    #[cold]
    fn reject(&mut self, command: Option<&Command>, mut error: Error) -> Step {
        if command.is_some_and(|command| matches!(command.action, Action::Control(Control::Exec))) {
            (self.transaction, error) = (None, error.aborting());
        } else if let Some(transaction) = &mut self.transaction {
            transaction.spoiled = true;
        }
        self.host.refuse(&error, &mut self.held.out);
        Step::Done
    }

    fn run(
        &mut self,
        command: &Command,
        args: Args,
        session: Option<&mut Session>,
    ) -> Result<Step> {
        let Self { runner, held, host, .. } = self;
        let start =
            if runner.progress.unfinished { runner.progress.start } else { held.out.bytes.len() };
        let mut keys = session.map(Session::keys);
        if let Err(error) = runner.step(command, args, keys.as_mut(), &mut held.out) {
            if command.effect().is_none() || error.code == Code::OutcomeUnknown {
                return Err(error);
            }
            // A refusal can tell of the data too, as when a counter turns out to be text.
            host.refuse(&error, &mut held.out);
            held.claim(start, 1, false);
            return Ok(Step::Done);
        }

        let length = held.out.bytes.len() - start;
        let is_too_long = length > SMALL && length > host.longest_reply();
        if (is_too_long || !host.replies.admits(length))
            && command.effect().is_some()
            && !command.writes()
        {
            runner.abandon(start, &mut held.out);
            return match (is_too_long, self.impatient) {
                (true, _) => Err(runner.reply_too_long()),
                (false, true) => Err(Error::NO_ROOM),
                (false, false) => Ok(Step::Again(Pause::Room)),
            };
        }
        if runner.progress.unfinished {
            return Ok(Step::Again(Pause::Turn));
        }
        if command.effect().is_some() {
            held.claim(start, 1, command.writes());
        }
        Ok(Step::Done)
    }

    fn control(&mut self, control: Control, session: Option<&mut Session>) -> Result {
        let Self { runner, held, host, transaction, .. } = self;
        match (control, transaction.take()) {
            (Control::Multi, None) => *transaction = Some(Transaction::default()),
            (Control::Multi, open) => {
                *transaction = open;
                return Err(Error::new("MULTI calls can not be nested"));
            }
            (Control::Discard, None) => return Err(Error::new("DISCARD without MULTI")),
            (Control::Discard, Some(_)) => {}
            (Control::Exec, None) => return Err(Error::new("EXEC without MULTI")),
            (Control::Exec, Some(queued)) if queued.spoiled => return Err(Error::SPOILED),
            (Control::Exec, Some(queued)) => {
                let (session, start) = (session.ok_or(Error::LOADING)?, held.out.bytes.len());
                session.transaction(|keys| queued.run(runner, keys, &mut held.out))?;
                if queued.has_data() {
                    held.claim(start, 1, queued.writes());
                }
                return Ok(());
            }
            (Control::Quit, _) => self.has_quit = true,
            (Control::Reset, _) => {
                runner.peer = Peer::new(runner.peer.id, host);
                held.out.version = Version::Two;
                held.out.status("RESET");
                return Ok(());
            }
        }
        held.out.ok();
        Ok(())
    }
}

/// Starts the cache misses of a run's commands, so that they overlap.
fn prefetch<'a>(run: impl ExactSizeIterator<Item = Args<'a>>, keys: &mut Keys) {
    if run.len() > 1 {
        keys.prefetch(run.filter_map(|args| match Command::named(args.at(0))?.layout {
            Layout::Member => Some((args.get(1), args.get(2)?)),
            Layout::String | Layout::Key | Layout::Keys => Some((None, args.get(1)?)),
            _ => None,
        }));
    }
}

/// Whether a command may have a large reply that, unlike a read's, could not be made again.
fn writes_and_reads(command: &Command, args: &Args) -> bool {
    match command.name {
        "exec" | "spop" | "getset" | "getdel" | "getex" => true,
        "set" => args.from(3).any(|option| is(option, "get")),
        _ => false,
    }
}
