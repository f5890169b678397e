//! Where writers leave their marks for the next round and wait for its outcome, and where they
//! learn whether they may write at all. Without a stream, each call is one load and a branch.

use std::mem;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};
use std::sync::atomic::{AtomicBool, AtomicU8};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::time::Duration;

use crossbeam_utils::CachePadded;
use futures_channel::oneshot;

use super::gate::Alone;
use super::marks::Marks;
use super::set::Set;
use crate::structure::Key;
use crate::{Fault, SyncError};

/// So many bytes of marks make a round, though nobody waits for one.
const RIPE_BYTES: usize = 256 << 10;
/// Past this the janitor pauses, so that its removals do not delay a writer's round.
const BUSY_BYTES: usize = 1 << 20;
/// Past this a writer's thread waits. It takes huge batches or a slow disk.
const FULL_BYTES: usize = 16 << 20;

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
pub(crate) struct Backlog {
    /// A summary of the state, for those who need no more.
    flags: CachePadded<AtomicU8>,
    state: Mutex<State>,
    /// An answer has rested on a change whose mark may not have been made yet.
    observed: AtomicBool,
    /// Wakes the thread that takes rounds.
    ripe: Condvar,
    /// Wakes writers that found the backlog full.
    room: Condvar,
}

#[derive(Default)]
struct State {
    role: Role,
    health: Health,
    closed: bool,
    abandoned: bool,
    marks: Marks,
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
            | flag(BUSY, self.marks.bytes() >= BUSY_BYTES)
            | flag(FULL, self.marks.bytes() >= FULL_BYTES && self.check(Need::Remove).is_ok())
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
        !self.waiters.is_empty() || self.marks.bytes() >= RIPE_BYTES || self.closed
    }
}

impl Backlog {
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

    pub fn is_busy(&self) -> bool {
        self.has(BUSY)
    }

    /// The role cannot change during a pass, so ask inside one.
    #[inline]
    pub fn check(&self, need: Need) -> Result<(), SyncError> {
        if self.has(FOLLOWING | AILING) { self.lock().check(need) } else { Ok(()) }
    }

    /// Call it outside the gate, which a round has to pass.
    #[inline]
    pub fn wait_for_room(&self) {
        if self.has(FULL) {
            drop(self.room.wait_while(self.lock(), |state| state.flags() & FULL != 0));
        }
    }

    /// Call it after the change and in the same pass: a round must not find the mark and miss the
    /// change.
    #[inline]
    pub fn mark(&self, set: &Arc<Set>, members: &[Key]) {
        if self.has(RECORDING) && !members.is_empty() {
            self.push(set, false, members);
        }
    }

    #[inline]
    pub fn mark_shell(&self, set: &Arc<Set>) {
        if self.has(RECORDING) {
            self.push(set, true, &[]);
        }
    }

    #[inline(never)]
    fn push(&self, set: &Arc<Set>, shell: bool, members: &[Key]) {
        self.change(|state| state.marks.push(set, shell, members));
    }

    /// Takes note of an answer that left no mark. "Already there" must survive a crash like any
    /// other, though the add that it lost to may be between its CAS and its mark.
    #[inline]
    pub fn observe(&self) {
        if self.has(RECORDING) {
            self.observed.swap(true, AcqRel);
        }
    }

    pub fn take_observed(&self) -> bool {
        self.observed.swap(false, AcqRel)
    }

    /// Joins the next round, which holds or follows every mark made so far. Returns `None` if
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

    /// Returns the waiters as soon as a round is ripe, or else after `patience`, and says whether
    /// the round is the last.
    pub fn take_waiters(&self, patience: Duration) -> (Vec<Waiter>, bool) {
        let sleeps = |state: &mut State| {
            state.taker_sleeps = !state.is_ripe();
            state.taker_sleeps
        };
        let (mut state, _) = self.ripe.wait_timeout_while(self.lock(), patience, sleeps).unwrap();
        state.taker_sleeps = false;
        (mem::take(&mut state.waiters), state.closed)
    }

    /// Exchanges the marks for `empty`.
    pub fn take_marks(&self, empty: &mut Marks) {
        self.change(|state| mem::swap(&mut state.marks, empty));
    }

    pub fn lead(&self, _: &Alone) {
        self.change(|state| state.role = Role::Leading);
    }

    pub fn follow(&self, _: &Alone, why: SyncError) {
        self.change(|state| {
            state.marks.clear();
            state.waiters.drain(..).for_each(|it| drop(it.send(Err(outcome_unknown(&why)))));
            state.role = Role::Following(why);
        });
    }

    pub fn set_health(&self, health: Health) {
        self.change(|state| state.health = health);
    }

    /// Makes the next round the last, and refuses what comes after.
    pub fn close(&self) {
        self.change(|state| state.closed = true);
    }

    /// For when nobody takes rounds any more: nobody is left waiting, and no more is recorded.
    pub fn abandon(&self) {
        self.change(|state| {
            (state.closed, state.abandoned) = (true, true);
            state.waiters.clear();
            state.marks.clear();
        });
    }
}

fn outcome_unknown(why: &SyncError) -> SyncError {
    SyncError::new(Fault::OutcomeUnknown, format!("a write may or may not be kept, as {why}"))
}
