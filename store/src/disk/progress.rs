//! Shows that a long start is getting somewhere.

use std::time::{Duration, Instant};

const INTERVAL: Duration = Duration::from_secs(1);

pub struct Progress {
    what: &'static str,
    total: u64,
    done: u64,
    reported: Instant,
}

impl Progress {
    pub fn new(what: &'static str, total: u64) -> Self {
        Self { what, total, done: 0, reported: Instant::now() }
    }

    pub fn advance(&mut self, amount: u64) {
        self.done += amount;
        if self.reported.elapsed() >= INTERVAL {
            self.reported = Instant::now();
            tracing::info!("{}: {}%", self.what, (self.done * 100 / self.total.max(1)).min(99));
        }
    }
}
