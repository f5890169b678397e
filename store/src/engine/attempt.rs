//! Work that cannot go on where it is. It is undone, and run again knowing more: another key to
//! lock, that it writes, that it is long, or whom to wait for.

use std::future::poll_fn;
use std::task::Poll;

use super::worker::Worker;
use crate::lock::{Intent, KeyId, Request, Ticket};
use crate::sync::MODELLED;

/// The most steps that brief work takes: about a millisecond.
const BRIEF_STEPS: usize = if MODELLED { 8 } else { 4096 };
/// Copying this many bytes counts as a step.
const STEP_BYTES: usize = 512;
/// Brief work that has met this many undeclared keys in use queues for them like long work.
const MOST_RETRIES: u8 = 8;

/// The work must stop, and will be run again.
#[derive(Debug)]
pub(crate) struct Blocked;

/// What earlier runs of some work have learnt, and its place in the queue for locks. See
/// [`Session::attempt`](crate::Session::attempt).
#[derive(Default)]
pub struct Attempt {
    /// Keys to lock besides those that are declared.
    pub(super) keys: Vec<KeyId>,
    pub(super) intent: Intent,
    pub(super) ticket: Option<Ticket>,
    pub(super) takes_store: bool,
    pub(super) is_long: bool,
    retries: u8,
    /// It is given up once the run has been undone, as holding it while waiting could deadlock.
    pub(super) has_outgrown_ticket: bool,
    /// It has waited for the stream in vain, which may be waiting for it.
    pub(crate) is_impatient: bool,
    pub(crate) is_blocked: bool,
    steps: usize,
}

impl Attempt {
    /// Resolves once the work should be run again. Do that at once, or drop this: others may be
    /// waiting behind it.
    pub fn ready(&self) -> impl Future<Output = ()> {
        poll_fn(|cx| self.ticket.as_ref().map_or(Poll::Ready(()), |ticket| ticket.poll_granted(cx)))
    }

    /// Whether its last run was blocked.
    pub fn is_pending(&self) -> bool {
        self.is_blocked
    }

    /// Whether it is [ready](Self::ready) now.
    pub fn is_ready(&self) -> bool {
        self.ticket.as_ref().is_none_or(Ticket::is_granted)
    }

    /// Whether the work may take long, and belongs on a thread that has nothing else to do.
    pub fn is_long(&self) -> bool {
        self.is_long
    }

    /// How much the last run did, in steps of roughly one member.
    pub fn steps(&self) -> usize {
        self.steps
    }

    #[inline]
    pub(crate) fn begin_run(&mut self) {
        (self.is_blocked, self.steps) = (false, 0);
    }

    /// Forgets all but the steps.
    #[inline]
    pub(crate) fn finish(&mut self) {
        *self = Self { steps: self.steps, ..Self::default() };
    }

    /// Gives up what an operation that has ended needed, while the rest of the work goes on.
    pub(crate) fn release(&mut self) {
        (self.ticket, self.takes_store, self.keys) = (None, false, Vec::new());
    }

    pub(super) fn request(&self) -> Request {
        match (self.takes_store, self.is_long) {
            (true, _) => Request::Store,
            (false, true) => Request::Long,
            (false, false) => Request::Brief,
        }
    }
}

impl Worker<'_> {
    #[cold]
    pub fn block(&mut self) -> Blocked {
        self.local.attempt.is_blocked = true;
        Blocked
    }

    /// Has the work run again under a lock for writing.
    #[cold]
    pub fn block_to_write(&mut self) -> Blocked {
        self.local.attempt.intent = Intent::Write;
        self.block()
    }

    /// Has the work run again with `keys` locked from the start.
    #[cold]
    pub(super) fn block_for_keys(&mut self, keys: Vec<KeyId>) -> Blocked {
        let attempt = &mut self.local.attempt;
        (attempt.keys, attempt.has_outgrown_ticket) = (keys, true);
        attempt.retries = attempt.retries.saturating_add(1);
        attempt.is_long |= attempt.retries > MOST_RETRIES;
        self.block()
    }

    /// Has the work run again as long work, unless it is that already.
    pub fn become_long(&mut self) -> Result<(), Blocked> {
        if std::mem::replace(&mut self.local.attempt.is_long, true) {
            Ok(())
        } else {
            Err(self.block())
        }
    }

    /// Counts steps that are about to be taken. Call it only while the work can still be undone.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<(), Blocked> {
        let attempt = &mut self.local.attempt;
        attempt.steps = attempt.steps.saturating_add(steps);
        if attempt.is_blocked {
            Err(Blocked)
        } else if attempt.steps > BRIEF_STEPS && (self.is_in_transaction() || !self.local.may_wait)
        {
            self.become_long()
        } else {
            Ok(())
        }
    }

    /// Counts bytes that have been copied. The next [`spend`](Self::spend) takes notice.
    #[inline]
    pub fn count_bytes(&mut self, bytes: usize) {
        self.local.attempt.steps = self.local.attempt.steps.saturating_add(bytes / STEP_BYTES);
    }

    /// After an operation that began outside any other: waits if it was blocked and that is up to
    /// this thread, and says whether to run it again.
    #[inline]
    pub fn should_retry(&mut self) -> bool {
        let attempt = &mut self.local.attempt;
        if std::mem::take(&mut attempt.has_outgrown_ticket) {
            attempt.ticket = None;
        }
        let retries = self.local.may_wait && attempt.is_blocked;
        if retries {
            attempt.ticket.iter().for_each(Ticket::wait);
        } else if self.local.may_wait {
            attempt.finish();
        }
        retries
    }
}
