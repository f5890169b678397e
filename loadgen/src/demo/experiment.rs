//! One run: churn a set before, during and after a stall, and read `/metrics` all along.
//!
//! One connection sends the batches and the scrapes in turn. No worker is then descheduled in the
//! middle of an operation while another retires nodes, which would be a second, unplanned stall.

use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use eraset_client::Connection;
use fastrand::Rng;
use indicatif::ProgressBar;

use super::churn::Churn;
use super::plan::Plan;
use super::run::{Phase, Run, Sample, Throughput};
use crate::api::{Calls, MAX_STALL};
use crate::text::count;

/// On average. The gaps vary, so that samples cannot keep step with a scheme's batches.
const SAMPLES_PER_LEG: u64 = 25;

struct Experiment<'a> {
    plan: Plan,
    churn: Churn,
    progress: &'a ProgressBar,
    label: String,
    start: Instant,
    gaps: Rng,
    samples: Vec<Sample>,
}

pub async fn run(
    connection: Connection,
    plan: Plan,
    scheme: &str,
    set_size: u64,
    progress: &ProgressBar,
) -> anyhow::Result<Run> {
    let label = format!("{scheme}, set of {}", count(set_size));
    progress.set_message(format!("{label}: filling"));
    let churn = Churn::fill(connection, set_size).await?;
    let (start, gaps, samples) = (Instant::now(), Rng::with_seed(set_size), Vec::new());
    let mut this = Experiment { plan, churn, progress, label, start, gaps, samples };

    this.sample(Phase::Before).await?;
    let before = this.phase(Phase::Before, plan.calm()).await?;
    let stall = this.churn.connection.stall(&this.churn.set, MAX_STALL).await?;
    let during = this.phase(Phase::During, plan.stall()).await?;
    this.churn.connection.release(stall).await?;
    let after = this.phase(Phase::After, plan.calm()).await?;

    let peak = this.churn.connection.gauges().await?.retired_peak;
    let peak = peak.context("/metrics has no peak of retired nodes")?;
    Ok(Run::new(plan, set_size, this.samples, Throughput { before, during, after }, peak))
}

impl Experiment<'_> {
    /// Returns the operations a second, leaving out the time spent on scrapes.
    async fn phase(&mut self, phase: Phase, members: u64) -> anyhow::Result<f64> {
        let leg = self.plan.leg();
        let gap = leg / SAMPLES_PER_LEG;
        let end = self.churn.replaced() + members;
        let mut busy = Duration::ZERO;
        while self.churn.replaced() < end {
            let step = self.gaps.u64(gap / 2..=gap * 3 / 2).min(leg - self.churn.replaced() % leg);
            let started = Instant::now();
            self.churn.replace(step).await?;
            busy += started.elapsed();
            self.sample(phase).await?;
            self.progress.inc(step);
        }
        Ok((2.0 * members as f64 / busy.as_secs_f64()).round())
    }

    async fn sample(&mut self, phase: Phase) -> anyhow::Result<()> {
        let gauges = self.churn.connection.gauges().await?;
        // Without this, a stall that never happened would make any scheme look robust.
        let parked = gauges.stalled_threads > Some(0);
        ensure!(parked || phase != Phase::During, "the thread did not stay stalled");
        self.samples.push(Sample {
            replaced: self.churn.replaced(),
            seconds: self.start.elapsed().as_micros() as f64 / 1e6,
            phase,
            active: gauges.active,
            retired: gauges.retired,
            resident_bytes: gauges.resident_bytes.context("/metrics has no resident memory")?,
        });
        let state = match phase {
            Phase::Before => "no stall",
            Phase::During => "stalled",
            Phase::After => "released",
        };
        let retired = count(gauges.retired);
        self.progress.set_message(format!("{}: {state}, {retired} retired", self.label));
        Ok(())
    }
}
