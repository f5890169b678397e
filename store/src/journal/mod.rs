//! Where writers leave their changes for the next commit batch and wait for its outcome, and where
//! they learn whether they may write at all. Without a stream, each call is one load and a branch.

mod buffers;

use std::mem;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use futures_channel::oneshot;

pub(crate) use self::buffers::Taken;
use self::buffers::{Buffers, Latch};
use crate::record::{Encoder, Update};
use crate::sync::Ordering::{Acquire, Release};
use crate::sync::atomic::AtomicU8;
use crate::sync::{Condvar, Mutex, MutexGuard};
use crate::{Fault, SyncError};

/// So many bytes of changes make a batch, though nobody waits for one.
const RIPE_BYTES: isize = 256 << 10;
/// Past this the janitor pauses, so that its removals do not delay a writer's batch.
const BUSY_BYTES: isize = 1 << 20;
/// Past this a writer waits. It takes huge writes or a slow disk.
const FULL_BYTES: isize = 16 << 20;

const RECORDING: u8 = 1;
const FOLLOWING: u8 = 2;
const AILING: u8 = 4;
const BUSY: u8 = 8;
const FULL: u8 = 16;

pub(crate) type Waiter = oneshot::Sender<Result<(), SyncError>>;

/// Which writes the consumer of a stream can take.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Health {
    /// All.
    #[default]
    Sound,
    /// Only those that add nothing.
    RemovesOnly(SyncError),
    /// None.
    Refusing(SyncError),
}

/// What a write asks of the stream.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Need {
    Add,
    Remove,
    /// It has been admitted already, and only a change of role stops it.
    Admitted,
}

#[derive(Default)]
pub(crate) struct Journal {
    /// A summary of the state, for those who need no more.
    flags: CachePadded<AtomicU8>,
    state: Mutex<State>,
    buffers: Buffers,
    /// Wakes the thread that takes batches.
    ripe: Condvar,
    /// Wakes writers that found the journal full.
    room: Condvar,
}

#[derive(Default)]
struct State {
    role: Role,
    health: Health,
    closed: bool,
    abandoned: bool,
    /// About what the buffers hold. A report may come after its bytes have been taken.
    pending: isize,
    waiters: Vec<Waiter>,
    taker_sleeps: bool,
}

#[derive(Default)]
enum Role {
    #[default]
    Unrecorded,
    Leading,
    Following(SyncError),
}

impl State {
    fn flags(&self) -> u8 {
        let role = match self.role {
            Role::Unrecorded => 0,
            Role::Leading if self.abandoned => 0,
            Role::Leading => RECORDING,
            Role::Following(_) => FOLLOWING,
        };
        let flag = |flag, is_up| if is_up { flag } else { 0 };
        role | flag(AILING, self.closed || !matches!(self.health, Health::Sound))
            | flag(BUSY, self.pending >= BUSY_BYTES)
            | flag(FULL, self.pending >= FULL_BYTES && self.check(Need::Remove).is_ok())
    }

    fn check(&self, need: Need) -> Result<(), SyncError> {
        match (&self.role, &self.health, need) {
            (Role::Following(why), ..) => Err(why.clone()),
            (.., Need::Admitted) => Ok(()),
            _ if self.closed => Err(SyncError::closed()),
            (_, Health::Refusing(why), _) | (_, Health::RemovesOnly(why), Need::Add) => {
                Err(why.clone())
            }
            _ => Ok(()),
        }
    }

    fn is_ripe(&self) -> bool {
        !self.waiters.is_empty() || self.pending >= RIPE_BYTES || self.closed
    }
}

impl Journal {
    #[inline]
    fn has(&self, flags: u8) -> bool {
        self.flags.load(Acquire) & flags != 0
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    /// Every change goes through here, which keeps the flags true and wakes whom it concerns.
    fn change<R>(&self, change: impl FnOnce(&mut State) -> R) -> R {
        let mut state = self.lock();
        let result = change(&mut state);
        if state.flags() != self.flags.load(Acquire) {
            self.flags.store(state.flags(), Release);
            self.room.notify_all();
        }
        let wakes_taker = state.is_ripe() && mem::take(&mut state.taker_sleeps);
        drop(state);
        if wakes_taker {
            self.ripe.notify_one();
        }
        result
    }

    #[inline]
    pub fn is_following(&self) -> bool {
        self.has(FOLLOWING)
    }

    #[inline]
    pub fn is_recording(&self) -> bool {
        self.has(RECORDING)
    }

    #[inline]
    pub fn is_full(&self) -> bool {
        self.has(FULL)
    }

    #[cfg(all(test, not(shuttle)))]
    pub fn has_waiters(&self) -> bool {
        !self.lock().waiters.is_empty()
    }

    pub fn is_busy(&self) -> bool {
        self.has(BUSY)
    }

    #[inline]
    pub fn check(&self, need: Need) -> Result<(), SyncError> {
        if self.has(FOLLOWING | AILING) { self.lock().check(need) } else { Ok(()) }
    }

    /// Waits while the batches are far behind, and says whether that ended within `patience`.
    pub fn wait_for_room(&self, patience: Duration) -> bool {
        let is_full = |state: &mut State| state.flags() & FULL != 0;
        !self.is_full()
            || !self.room.wait_timeout_while(self.lock(), patience, is_full).unwrap().1.timed_out()
    }

    /// Call it before changing a member outside a transaction, and hold it until that is recorded.
    #[inline]
    pub fn latch(&self, set: u32, order: u64) -> Latch<'_> {
        self.buffers.latch(set, order)
    }

    #[inline]
    pub fn record(&self, latch: Latch, set: u32, member: &[u8], update: Update) {
        self.report(latch.push(Some(set), |out| out.update(member, update)));
    }

    /// Adds records that stay together, after everything that has been recorded so far.
    pub fn publish(&self, thread: usize, write: impl FnOnce(&mut Encoder<&mut Vec<u8>>)) {
        if self.is_recording() {
            self.report(self.buffers.latch_for_thread(thread).push(None, write));
        }
    }

    #[inline]
    fn report(&self, bytes: usize) {
        if bytes > 0 {
            self.change(|state| state.pending += bytes.cast_signed());
        }
    }

    /// Joins the next batch, which holds or follows every change that anyone has seen so far. Returns `None` if
    /// changes are not recorded.
    #[inline]
    pub fn join(&self) -> Option<oneshot::Receiver<Result<(), SyncError>>> {
        self.has(RECORDING | FOLLOWING | AILING).then(|| {
            let (waiter, answer) = oneshot::channel();
            self.change(|state| match (&state.role, state.check(Need::Remove)) {
                (Role::Following(why), _) => drop(waiter.send(Err(outcome_unknown(why)))),
                (_, Ok(())) => state.waiters.push(waiter),
                (_, failure) => drop(waiter.send(failure)),
            });
            answer
        })
    }

    /// Returns the waiters as soon as a batch is ripe, or else after `patience`, and says whether
    /// the batch is the last.
    pub fn take_waiters(&self, patience: Duration) -> (Vec<Waiter>, bool) {
        let sleeps = |state: &mut State| {
            state.taker_sleeps = !state.is_ripe();
            state.taker_sleeps
        };
        let (mut state, _) = self.ripe.wait_timeout_while(self.lock(), patience, sleeps).unwrap();
        state.taker_sleeps = false;
        (mem::take(&mut state.waiters), state.closed)
    }

    /// Appends a consistent cut of what has been recorded since the last.
    pub fn take_changes(&self, taken: &mut Taken, payload: &mut Vec<u8>) {
        let reported = self.buffers.take(taken, &mut Encoder::new(payload));
        if reported > 0 {
            self.change(|state| state.pending -= reported.cast_signed());
        }
    }

    /// Forgets what has been recorded.
    pub fn discard(&self) {
        self.take_changes(&mut Taken::default(), &mut Vec::new());
    }

    pub fn lead(&self) {
        self.change(|state| state.role = Role::Leading);
    }

    pub fn follow(&self, why: SyncError) {
        self.change(|state| {
            state.waiters.drain(..).for_each(|it| drop(it.send(Err(outcome_unknown(&why)))));
            state.role = Role::Following(why);
        });
    }

    pub fn set_health(&self, health: Health) {
        self.change(|state| state.health = health);
    }

    /// Makes the next batch the last, and refuses what comes after.
    pub fn close(&self) {
        self.change(|state| state.closed = true);
    }

    /// For when nobody takes batches any more: nobody is left waiting, and no more is recorded.
    pub fn abandon(&self) {
        self.change(|state| {
            (state.closed, state.abandoned) = (true, true);
            state.waiters.clear();
        });
        self.discard();
    }
}

fn outcome_unknown(why: &SyncError) -> SyncError {
    SyncError::new(Fault::OutcomeUnknown, format!("a write may or may not be kept, as {why}"))
}
