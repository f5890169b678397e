//! The one rule of expiry. A deadline is a time on the system clock, in memory as on disk, and a
//! thing has expired once that clock is past it. So a suspend counts, and so does a step.

use std::cell::Cell;
use std::num::NonZeroU64;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{SystemTime, UNIX_EPOCH};

/// Milliseconds since 1970.
pub(crate) type Deadline = NonZeroU64;

#[derive(Default)]
pub(crate) struct Clock {
    /// Whether the data may pass to a store with another clock.
    is_one_of_several: AtomicBool,
    #[cfg(test)]
    skew: std::sync::atomic::AtomicI64,
}

impl Clock {
    pub fn now(&self) -> u64 {
        let since = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
        let now = since.as_secs() * 1000 + u64::from(since.subsec_millis());
        #[cfg(test)]
        let now = now.saturating_add_signed(self.skew.load(std::sync::atomic::Ordering::SeqCst));
        now
    }

    pub fn expect_others(&self) {
        self.is_one_of_several.store(true, Relaxed);
    }

    #[cfg(test)]
    pub fn step(&self, millis: i64) {
        self.skew.fetch_add(millis, std::sync::atomic::Ordering::SeqCst);
    }
}

/// The time of one operation or transaction. The clock is read only if it is needed, and once.
#[derive(Clone, Copy)]
pub(crate) struct Moment<'a> {
    clock: &'a Clock,
    reading: &'a Cell<Option<u64>>,
}

impl<'a> Moment<'a> {
    #[inline]
    pub fn new(clock: &'a Clock, reading: &'a Cell<Option<u64>>) -> Self {
        Self { clock, reading }
    }

    #[inline]
    pub fn forget(self) {
        self.reading.set(None);
    }

    pub fn now(self) -> u64 {
        let now = self.reading.get().unwrap_or_else(|| self.clock.now());
        self.reading.set(Some(now));
        now
    }

    /// Whether an answer may leave out what has expired and is not yet removed. If a slower clock
    /// took over, that would come back.
    pub fn is_final(self) -> bool {
        !self.clock.is_one_of_several.load(Relaxed)
    }

    #[inline]
    pub fn is_past(self, deadline: Option<Deadline>) -> bool {
        deadline.is_some_and(|deadline| self.now() > deadline.get())
    }
}

/// The first whole second at which `deadline` has passed. `u32::MAX` stands for never.
pub(super) fn second_after(deadline: Option<Deadline>) -> u32 {
    deadline.and_then(|deadline| (deadline.get() / 1000 + 1).try_into().ok()).unwrap_or(u32::MAX)
}
