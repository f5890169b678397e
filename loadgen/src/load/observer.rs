//! Reads `/metrics` beside the load, and stalls and releases a thread on time.

use std::mem;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::report::{Nodes, Notes, Phase, Stall};
use super::{Run, StallPlan};
use crate::api::Calls;

const SCRAPE_EVERY: Duration = Duration::from_millis(250);

#[derive(Default)]
pub struct Observations {
    pub nodes: Option<Nodes>,
    pub stall: Option<Stall>,
    pub notes: Notes,
}

struct Observer {
    run: Rc<Run>,
    seen: Observations,
    phase_start: Instant,
}

/// Watches until the run stops. `nodes` is the reading from before it; without one, the server has
/// no metrics and is not asked again.
pub async fn observe(run: Rc<Run>, nodes: Option<Nodes>) -> Observations {
    let seen = Observations { nodes, ..Observations::default() };
    let mut observer = Observer { phase_start: run.schedule.start, run, seen };
    match observer.run.settings.stall {
        Some(plan) => observer.seen.stall = observer.stall(plan).await,
        None => _ = observer.phase(None).await,
    }
    observer.seen
}

impl Observer {
    async fn stall(&mut self, plan: StallPlan) -> Option<Stall> {
        let run = self.run.clone();
        let timeout = run.settings.chore_timeout();
        let before = self.phase(Some(run.schedule.start + plan.at)).await;
        if run.schedule.is_stopped() {
            self.seen.notes.warn("the run ended before the stall began");
            return None;
        }
        // The thread must stay parked through the last scrape, but not for long if we are killed.
        let stall = run.pool.lease(timeout).await.stall(&run.set, plan.length + timeout).await;
        let stall = match stall {
            Ok(stall) => stall,
            Err(error) => {
                self.seen.notes.fail(error);
                self.phase(None).await;
                return None;
            }
        };
        let during = self.phase(Some(Instant::now() + plan.length)).await;
        let outlasted_the_run = run.schedule.is_stopped() || Instant::now() >= run.schedule.end();
        if let Err(error) = run.pool.lease(timeout).await.release(stall).await {
            self.seen.notes.warn(error);
        }
        let after = if outlasted_the_run { None } else { Some(self.phase(None).await) };
        Some(Stall { before, during, after })
    }

    /// Scrapes until `end` or the end of the run, and sums up the time since the last phase.
    async fn phase(&mut self, end: Option<Instant>) -> Phase {
        let mut nodes = None;
        loop {
            let next = Instant::now() + SCRAPE_EVERY;
            self.run.schedule.sleep_until(end.map_or(next, |end| end.min(next))).await;
            self.scrape(&mut nodes).await;
            if self.run.schedule.is_stopped() || end.is_some_and(|end| Instant::now() >= end) {
                break;
            }
        }
        let latencies = mem::take(&mut self.run.tally.borrow_mut().phase);
        let seconds = mem::replace(&mut self.phase_start, Instant::now()).elapsed().as_secs_f64();
        let ops = latencies.count() as f64 * f64::from(self.run.settings.batch);
        Phase {
            seconds,
            ops_per_second: ops / seconds,
            latency_seconds: latencies.percentiles(),
            nodes,
        }
    }

    async fn scrape(&mut self, phase: &mut Option<Nodes>) {
        if self.seen.nodes.is_none() {
            return;
        }
        match self.run.pool.lease(self.run.settings.chore_timeout()).await.gauges().await {
            Ok(gauges) => {
                *phase = Some(Nodes::after(*phase, gauges));
                self.seen.nodes = Some(Nodes::after(self.seen.nodes, gauges));
                self.run.gauges.set(Some(gauges));
            }
            Err(error) => self.seen.notes.warn(error.context("some node counts are missing")),
        }
    }
}
