//! When a checkpoint is worth its cost.

use std::time::Duration;

/// What a decision rests on, in bytes.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub log: u64,
    pub checkpoint: u64,
    /// The most that a new checkpoint would take.
    pub data: u64,
    /// The same, at its highest while the last one was taken.
    pub data_before: u64,
    /// How much more may be written until adds are refused.
    pub room: u64,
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
    pub fn is_log_long(self, sizes: Sizes) -> bool {
        let Sizes { log, checkpoint, data, data_before, .. } = sizes;
        let next_checkpoint = checkpoint as f64 * data as f64 / data_before.max(1) as f64;
        let is_wasteful = (log + checkpoint) as f64 >= 1.5 * next_checkpoint;
        log >= self.long_log.max(if is_wasteful { checkpoint / 2 } else { checkpoint * 2 })
    }

    pub fn would_free_space(self, sizes: Sizes) -> bool {
        let Sizes { log, checkpoint, data, data_before, room } = sizes;
        // The log has taken half of the room that it had.
        let is_tight = room <= log;
        let has_changed = log > checkpoint / 16 || data < data_before - data_before / 16;
        log + checkpoint > 2 * data + self.waste || (is_tight && has_changed)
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
