//! The writers' side of expiry: telling the janitor when to look, and where.
//!
//! A timer only says to look. One that finds its member renewed moves on to the new deadline, so a
//! renewal to a later time adds nothing, and a removal cancels nothing. The members of a small set
//! share one timer, its [`due`](Set::due) second, at which the whole set is swept.

use std::mem;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Relaxed};

use crossbeam_utils::CachePadded;

use super::clock::{Deadline, second_after};
use super::set::{Flag, Set};
use super::stripes::STRIPES;
use crate::sync::Mutex;

pub(super) const TIMER_BYTES: u64 = size_of::<Timer>() as u64;

/// The most members that share one timer.
const SMALL: i32 = 32;

const TICK_MILLIS: u64 = 64;
const PREFIX_BITS: u32 = 28;

/// A tick of the clock, and the first bits of the orders to look at then. Timers sort by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Timer(u64);

impl Timer {
    pub fn new(deadline: Deadline, order: u64) -> Self {
        let tick = (deadline.get() / TICK_MILLIS + 1).min(u64::MAX >> PREFIX_BITS);
        Self(tick << PREFIX_BITS | order >> (64 - PREFIX_BITS))
    }

    /// When its deadline has passed for certain.
    pub fn time(self) -> u64 {
        (self.0 >> PREFIX_BITS) * TICK_MILLIS
    }

    /// The first and the last order that it stands for.
    pub fn orders(self) -> (u64, u64) {
        let first = self.0 << (64 - PREFIX_BITS);
        (first, first | u64::MAX >> PREFIX_BITS)
    }
}

/// A second, and the id of a set that is due then.
pub(super) type Wake = (u32, u32);

/// What has been asked for since the janitor last looked.
#[derive(Default)]
pub(super) struct Inbox {
    /// With the ids of their sets.
    pub timers: Vec<(u32, Timer)>,
    pub wakes: Vec<Wake>,
}

#[derive(Default)]
pub(super) struct Timers {
    inboxes: [CachePadded<Mutex<Inbox>>; STRIPES],
    /// What the janitor's schedule takes.
    bytes: AtomicU64,
}

impl Timers {
    /// Call it after a member of this order and deadline has gone in.
    pub fn arm(&self, thread: usize, set: &Set, order: u64, deadline: Deadline) {
        if set.has_at_most(SMALL) {
            set.raise(Flag::Loose);
            self.wake(thread, set, deadline);
        } else {
            let timer = (set.id, Timer::new(deadline, order));
            self.inboxes[thread % STRIPES].lock().unwrap().timers.push(timer);
        }
    }

    /// Has the janitor look at `set` once `deadline` has passed, if not before.
    pub fn wake(&self, thread: usize, set: &Set, deadline: Deadline) {
        let second = second_after(Some(deadline));
        // Either the janitor's reset of `due` comes first, or its sweep sees what was written.
        if second < set.due.fetch_min(second, AcqRel) {
            self.inboxes[thread % STRIPES].lock().unwrap().wakes.push((second, set.id));
        }
    }

    pub fn take(&self) -> impl Iterator<Item = Inbox> {
        self.inboxes.iter().map(|inbox| mem::take(&mut *inbox.lock().unwrap()))
    }

    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    pub fn report(&self, bytes: u64) {
        self.bytes.store(bytes, Relaxed);
    }
}
