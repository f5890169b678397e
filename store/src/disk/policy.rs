//! When a checkpoint is worth its cost, on a lone server and in a cluster alike.

use std::time::{Duration, Instant};

/// What a decision rests on, in bytes.
#[derive(Clone, Copy)]
struct Sizes {
    log: u64,
    checkpoint: u64,
    /// The most that a new checkpoint would take.
    data: u64,
    /// The same, at its highest while the last one was taken.
    data_before: u64,
    /// How much more may be written until adds are refused.
    room: u64,
}

#[derive(Clone, Copy)]
pub struct Policy {
    /// The disk is looked at again after this much of the log, well within its margin of space.
    pub review_bytes: usize,
    /// A shorter log costs too little at start-up to matter.
    pub long_log: u64,
    /// Less is not worth giving back.
    pub waste: u64,
    /// The time between attempts to get space back, or to get past a failure.
    pub pause: Duration,
}

impl Default for Policy {
    fn default() -> Self {
        Self {
            review_bytes: 32 << 10,
            long_log: 8 << 20,
            waste: 1 << 20,
            pause: Duration::from_secs(1),
        }
    }
}

impl Policy {
    /// Half keeps the files within 2.5 times the data. But a log that is mostly new data has little
    /// to give back, and may grow longer.
    fn is_log_long(self, sizes: Sizes) -> bool {
        let Sizes { log, checkpoint, data, data_before, .. } = sizes;
        let next_checkpoint = checkpoint as f64 * data as f64 / data_before.max(1) as f64;
        let is_wasteful = (log + checkpoint) as f64 >= 1.5 * next_checkpoint;
        log >= self.long_log.max(if is_wasteful { checkpoint / 2 } else { checkpoint * 2 })
    }

    fn would_free_space(self, sizes: Sizes) -> bool {
        let Sizes { log, checkpoint, data, data_before, room } = sizes;
        // The log has taken half of the room that it had.
        let is_tight = room <= log;
        let has_changed = log > checkpoint / 16 || data < data_before - data_before / 16;
        log + checkpoint > self.waste.saturating_add(2 * data) || (is_tight && has_changed)
    }
}

/// Says when to begin a checkpoint, from the sizes and from how the last one went.
#[doc(hidden)]
pub struct Schedule {
    policy: Policy,
    /// Until then, only a long log is reason enough for another, and only after a success.
    rests_until: Option<Instant>,
    has_failed: bool,
    data_before: u64,
}

impl Schedule {
    /// For a log that grows by at least `bytes` between two checkpoints, unless the data shrinks or
    /// the disk fills.
    pub fn after(bytes: u64) -> Self {
        Self::new(Policy { long_log: bytes, waste: bytes, ..Policy::default() })
    }

    pub(super) fn new(policy: Policy) -> Self {
        Self { policy, rests_until: None, has_failed: false, data_before: u64::MAX }
    }

    /// Whether to begin one now, given the bytes of the log since the checkpoint, of that, of the
    /// data in memory and of the room on the disk. If so, [`Self::end`] must follow.
    pub fn begin(&mut self, now: Instant, log: u64, checkpoint: u64, data: u64, room: u64) -> bool {
        let sizes = Sizes { log, checkpoint, data, data_before: self.data_before, room };
        let is_rested = self.rests_until.is_none_or(|until| now >= until);
        let is_due = match self.has_failed {
            true => is_rested,
            false => {
                self.policy.is_log_long(sizes) || (is_rested && self.policy.would_free_space(sizes))
            }
        };
        if is_due {
            self.data_before = data;
        }
        is_due
    }

    /// Takes note of an attempt that has just ended, and of the data's size now.
    pub fn end(&mut self, began: Instant, now: Instant, data: u64, has_failed: bool) {
        self.data_before = self.data_before.max(data);
        self.has_failed = has_failed;
        // Attempts must not become all that the machine does.
        let backoff = (now - began) * if has_failed { 4 } else { 1 };
        self.rests_until = Some(now + self.policy.pause.max(backoff));
    }

    /// Takes note of a checkpoint that was taken without being due.
    pub(super) fn forgive(&mut self) {
        self.has_failed = false;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Megabytes, after a checkpoint of 100 that took 300 in memory.
    fn is_due(log: u64, data: u64, room: u64) -> bool {
        let [log, checkpoint, data, data_before, room] =
            [log, 100, data, 300, room].map(|it| it << 20);
        let sizes = Sizes { log, checkpoint, data, data_before, room };
        Policy::default().is_log_long(sizes) || Policy::default().would_free_space(sizes)
    }

    #[test]
    fn overwrites_bring_a_checkpoint_sooner_than_growth() {
        assert!(!is_due(49, 300, 1000) && is_due(50, 300, 1000));
        assert!(!is_due(199, 897, 1000) && is_due(200, 900, 1000));
    }

    #[test]
    fn removes_and_a_tight_disk_bring_one_only_if_there_is_something_to_gain() {
        assert!(!is_due(0, 60, 1000) && is_due(0, 40, 1000));
        assert!(!is_due(1, 300, 0) && is_due(10, 300, 10) && is_due(0, 250, 0));
    }
}
