//! What the log and the checkpoints count, for metrics.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

const SYNC_BOUNDS_US: [u64; 14] = [
    100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000,
    1_000_000, 5_000_000,
];

/// A view of a data directory's figures. The default is that of a store without one.
#[derive(Clone, Default)]
pub struct Monitor(pub(super) Option<Arc<Meters>>);

/// A data directory's figures at one moment. Counts are since start-up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Status {
    /// Whether there is a data directory at all.
    pub durable: bool,
    /// Whether adds are refused for lack of space.
    pub full: bool,
    /// Whether the last write to the log failed for another cause.
    pub failing: bool,
    /// The size of the log.
    pub log_bytes: u64,
    /// The size of the checkpoint.
    pub checkpoint_bytes: u64,
    /// What is free on the filesystem.
    pub free_bytes: u64,
    /// What was written to the log and to checkpoints.
    pub written_bytes: u64,
    /// Checkpoints completed.
    pub checkpoints: u64,
    /// When the checkpoint was completed.
    pub last_checkpoint: Option<SystemTime>,
    /// Failed attempts to write the log or a checkpoint.
    pub errors: u64,
    /// Syncs of the log, by the first of [`Status::SYNC_BOUNDS_US`] that they kept within. The last
    /// count is of those that kept within none.
    pub syncs: Vec<u64>,
    /// The time that they took.
    pub sync_time: Duration,
}

impl Status {
    /// Microseconds.
    pub const SYNC_BOUNDS_US: &[u64] = &SYNC_BOUNDS_US;
}

impl Monitor {
    /// The figures now. This never waits for the disk.
    pub fn status(&self) -> Status {
        let none = Meters::default();
        let meters = self.0.as_deref().unwrap_or(&none);
        Status {
            durable: self.0.is_some(),
            full: meters.is_full(),
            failing: meters.failing.load(Relaxed),
            log_bytes: meters.log_bytes(),
            checkpoint_bytes: meters.checkpoint_bytes(),
            free_bytes: meters.free_bytes.load(Relaxed),
            written_bytes: meters.written_bytes.load(Relaxed),
            checkpoints: meters.checkpoints.load(Relaxed),
            last_checkpoint: *meters.last_checkpoint.lock().unwrap(),
            errors: meters.errors.load(Relaxed),
            syncs: meters.syncs.iter().map(|count| count.load(Relaxed)).collect(),
            sync_time: Duration::from_nanos(meters.sync_ns.load(Relaxed)),
        }
    }
}

#[derive(Default)]
pub struct Meters {
    full: AtomicBool,
    failing: AtomicBool,
    log_bytes: AtomicU64,
    checkpoint_bytes: AtomicU64,
    free_bytes: AtomicU64,
    written_bytes: AtomicU64,
    checkpoints: AtomicU64,
    last_checkpoint: Mutex<Option<SystemTime>>,
    errors: AtomicU64,
    syncs: [AtomicU64; SYNC_BOUNDS_US.len() + 1],
    sync_ns: AtomicU64,
}

impl Meters {
    pub fn log_bytes(&self) -> u64 {
        self.log_bytes.load(Relaxed)
    }

    pub fn set_log_bytes(&self, bytes: u64) {
        self.log_bytes.store(bytes, Relaxed);
    }

    pub fn checkpoint_bytes(&self) -> u64 {
        self.checkpoint_bytes.load(Relaxed)
    }

    pub fn found_checkpoint(&self, bytes: u64, time: Option<SystemTime>) {
        self.checkpoint_bytes.store(bytes, Relaxed);
        *self.last_checkpoint.lock().unwrap() = time;
    }

    pub fn checkpointed(&self, bytes: u64) {
        self.found_checkpoint(bytes, Some(SystemTime::now()));
        self.checkpoints.fetch_add(1, Relaxed);
    }

    pub fn set_free_bytes(&self, bytes: u64) {
        self.free_bytes.store(bytes, Relaxed);
    }

    pub fn is_full(&self) -> bool {
        self.full.load(Relaxed)
    }

    pub fn set_full(&self, is_full: bool) {
        self.full.store(is_full, Relaxed);
    }

    pub fn set_health(&self, is_full: bool, is_failing: bool) {
        self.full.store(is_full, Relaxed);
        self.failing.store(is_failing, Relaxed);
    }

    pub fn wrote(&self, bytes: u64) {
        self.written_bytes.fetch_add(bytes, Relaxed);
    }

    pub fn synced(&self, took: Duration) {
        let bucket = SYNC_BOUNDS_US.partition_point(|&us| Duration::from_micros(us) < took);
        self.syncs[bucket].fetch_add(1, Relaxed);
        self.sync_ns.fetch_add(took.as_nanos() as u64, Relaxed);
        self.failing.store(false, Relaxed);
    }

    pub fn failed(&self) {
        self.errors.fetch_add(1, Relaxed);
    }

    pub fn log_failed(&self, is_full: bool) {
        self.failed();
        self.full.fetch_or(is_full, Relaxed);
        self.failing.store(!is_full, Relaxed);
    }
}
