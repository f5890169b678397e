//! Read phases that a signal can abandon, followed by write phases that reserve their nodes.

use std::time::{Duration, Instant};

use super::{Hazards, Limbo};
use crate::platform::signal::{self, Target};
use crate::primitive::MODELLED;
use crate::{Reservation, Rollback};

/// With more bags than this held back, a thread slows down for its signals to arrive.
const PATIENT_BACKLOG: usize = 4;

/// The longest that it then waits for one round of signals.
const LONGEST_WAIT: Duration = Duration::from_millis(20);

#[derive(Default)]
pub struct Neutralisable {
    pub target: Target,
    pub reserved: Hazards,
}

impl Neutralisable {
    /// Runs `phase` and reserves what it finds, unless a signal comes first.
    ///
    /// The phase must itself announce that it has begun. A signal that answers an earlier
    /// announcement could arrive before the checkpoint is set, and would be lost.
    ///
    /// # Safety
    ///
    /// `phase` can be abandoned at any instruction.
    #[inline]
    pub unsafe fn read<R: Reservation>(
        &self,
        phase: impl FnOnce() -> Result<Option<R>, Rollback> + Copy,
    ) -> Result<Option<R>, Rollback> {
        let reserving = || Ok(phase()?.inspect(|found| self.reserved.reserve(found)));
        // SAFETY: half a reservation only pins a few nodes more.
        unsafe { signal::interruptible(reserving) }.unwrap_or(Err(Rollback))
    }
}

/// Whether signals have been `answered`. A thread that has no processor cannot answer, so one with
/// a large backlog sleeps to give it one. The wait is bounded: no operation ever blocks on another.
pub fn await_delivery(limbo: &Limbo, mut answered: impl FnMut() -> bool) -> bool {
    if MODELLED || limbo.backlog() <= PATIENT_BACKLOG {
        return answered();
    }
    let deadline = Instant::now() + LONGEST_WAIT;
    while !answered() {
        if Instant::now() > deadline {
            return false;
        }
        std::thread::sleep(Duration::from_micros(20));
    }
    true
}
