//! The fault injector: stalled threads, and a churn that makes garbage for them to pin.

pub mod churn;
mod jobs;

use std::time::Duration;

use eraset_store::Store;
use tracing::info;

use self::churn::Plan;
pub use self::jobs::{Jobs, Running};
use crate::error::{Code, Result};

/// Each stall is a thread, and every scan by the scheme has to look at it.
const MOST_STALLS: usize = 32;

#[derive(Default)]
pub struct Faults {
    /// Each is described by the name of the set that it is parked in.
    pub stalls: Jobs<String>,
    pub churn: Jobs<Plan>,
}

impl Faults {
    /// Returns once a new thread is parked in a lookup in `set`.
    pub async fn stall(
        &self,
        store: Store,
        set: String,
        duration: Duration,
    ) -> Result<Running<String>> {
        let started = self.stalls.start(MOST_STALLS, set, duration, move |set, job| {
            let stall = store.stall(set).map_err(jobs::no_thread)?;
            info!(id = job.id, ?set, ?duration, "stalled a thread");
            job.begin();
            job.rest(duration);
            stall.release();
            info!(id = job.id, "released a stalled thread");
            Ok(())
        });
        started.await?.ok_or_else(|| {
            Code::TooManyStalls
                .because(format_args!("at most {MOST_STALLS} threads can be stalled at once"))
        })
    }

    pub fn stalled_threads(&self) -> usize {
        self.stalls.running().len()
    }

    pub async fn stop_all(&self) {
        self.stalls.stop(|_| true).await;
        self.churn.stop(|_| true).await;
    }
}
