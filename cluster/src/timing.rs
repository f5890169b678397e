//! Every period, as a multiple of the election timeout. None of them affects safety.
//!
//! A node's silence is counted in ticks that this process has seen, not in time. A node that was
//! itself paused therefore does not wake to find everyone else gone.

use std::time::Duration;

/// Ticks in an election timeout.
pub const TIMEOUT_TICKS: u32 = 10;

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

    /// How long a connection may carry no byte.
    pub fn silence(self) -> Duration {
        3 * self.timeout
    }

    /// A write to the disk, or a commit, that takes this long has stalled.
    pub fn stall(self) -> Duration {
        5 * self.timeout
    }

    /// How long a change of membership may take.
    pub fn deadline(self) -> Duration {
        10 * self.timeout
    }

    /// openraft's timer is off. It cannot back off, and takes a slow disk for a dead node, so
    /// `duties::monitor` says when to send heartbeats and when to begin a pre-vote.
    pub fn raft_config(self) -> openraft::Config {
        // It ends before anyone gives the leader up, so it delays no election.
        let lease = (self.timeout * 3 / 4).as_millis() as u64;
        let config = openraft::Config {
            enable_tick: false,
            heartbeat_interval: self.tick().as_millis() as u64,
            election_timeout_min: lease - 1,
            election_timeout_max: lease,
            // A leader's log may be ahead of its disk, so after a crash it must be elected anew.
            enable_leader_restore: Some(false),
            // Otherwise a follower that is started on an old backup makes the leader panic.
            allow_log_reversion: Some(true),
            max_payload_entries: 1024,
            // `duties::compaction` goes by bytes, and by what the followers still need.
            snapshot_policy: openraft::SnapshotPolicy::Never,
            max_in_snapshot_log_to_keep: u64::MAX,
            ..Default::default()
        };
        config.validate().expect("a tick is shorter than the lease")
    }
}
