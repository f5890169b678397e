//! Every period, as a multiple of the election timeout. None of them affects safety.
//!
//! Silence is counted in ticks that this process has seen, not in time. A node that was itself
//! paused therefore does not wake to find everyone else gone.

use std::time::Duration;

/// Ticks in an election timeout.
pub const TIMEOUT_TICKS: u32 = 10;

/// A leader that its followers can reach, but whose disk is stuck, gives way after this many ticks.
pub const STALL_TICKS: u32 = 5 * TIMEOUT_TICKS;

#[derive(Clone, Copy)]
pub struct Timing {
    pub timeout: Duration,
}

impl Timing {
    /// A tick of under ten milliseconds would measure the scheduler.
    pub fn new(timeout: Duration) -> Self {
        Self { timeout: timeout.max(Duration::from_millis(100)) }
    }

    pub fn tick(self) -> Duration {
        self.timeout / TIMEOUT_TICKS
    }

    /// How long a request waits for an election.
    pub fn patience(self) -> Duration {
        2 * self.timeout
    }

    /// The deadline for a node that is known to be up, but may be waiting for its disk.
    pub fn deadline(self) -> Duration {
        10 * self.timeout
    }

    /// openraft's own timers are off, and `duties::elections` triggers heartbeats and elections.
    ///
    /// That leaves its periods only their second meanings. `heartbeat_interval` is the deadline of
    /// an append, which must allow for a slow disk. `election_timeout_min` is that of a vote, and
    /// `election_timeout_max` is how long a follower refuses votes after hearing from its leader.
    pub fn raft_config(self) -> openraft::Config {
        let lease = (self.timeout * 3 / 4).as_millis() as u64;
        openraft::Config {
            enable_tick: false,
            heartbeat_interval: self.deadline().as_millis() as u64,
            election_timeout_min: lease,
            election_timeout_max: lease + 1,
            max_payload_entries: 1024,
            // `duties::compaction` goes by bytes, and by what the followers still need.
            snapshot_policy: openraft::SnapshotPolicy::Never,
            max_in_snapshot_log_to_keep: u64::MAX,
            ..Default::default()
        }
    }
}
