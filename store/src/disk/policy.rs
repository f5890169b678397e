//! When a checkpoint is worth its cost.

use std::time::Duration;

/// What a decision rests on, in bytes.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub log: u64,
    pub checkpoint: u64,
    /// The most that a new checkpoint would take.
    pub data: u64,
    /// The same, when the last one began.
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
    /// Half keeps the files within 2.5 times the data, and the bytes written within 4 times the log.
    pub fn is_log_long(self, sizes: Sizes) -> bool {
        sizes.log >= self.long_log.max(sizes.checkpoint / 2)
    }

    pub fn would_free_space(self, sizes: Sizes) -> bool {
        let Sizes { log, checkpoint, data, data_before, room } = sizes;
        // The log has taken half of the room that it had.
        let is_tight = room <= log;
        let has_changed = log > checkpoint / 16 || data < data_before - data_before / 16;
        log + checkpoint > 2 * data + self.waste || (is_tight && has_changed)
    }
}
