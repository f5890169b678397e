//! The result of a run. The field names are those of the JSON.

use std::fmt::Display;

use serde::Serialize;

use super::Settings;
use super::latency::{Bucket, Percentiles};
use super::tally::Requests;
use crate::api::Gauges;

/// Raised when a field changes its meaning or goes away.
pub const VERSION: u32 = 1;

/// What a run measured.
#[derive(Serialize)]
pub struct Report {
    pub(super) version: u32,
    pub(super) url: String,
    /// With the set and the seed that were used.
    pub(super) settings: Settings,
    pub(super) interrupted: bool,
    pub(super) elapsed_seconds: f64,
    pub(super) requests: Requests,
    pub(super) requests_per_second: f64,
    pub(super) ops_per_second: f64,
    pub(super) rate: Option<Rate>,
    pub(super) latency_seconds: Percentiles,
    pub(super) service_time_seconds: Percentiles,
    pub(super) latency_histogram: Vec<Bucket>,
    pub(super) nodes: Option<Nodes>,
    pub(super) stall: Option<Stall>,
    #[serde(flatten)]
    pub(super) notes: Notes,
}

impl Report {
    /// Whether every request succeeded, and the prefill and the stall too.
    pub fn succeeded(&self) -> bool {
        self.requests.failed == 0 && self.notes.errors.is_empty()
    }

    /// What went wrong without spoiling the run.
    pub fn warnings(&self) -> &[String] {
        &self.notes.warnings
    }

    /// Why the run did not succeed.
    pub fn errors(&self) -> &[String] {
        &self.notes.errors
    }
}

/// How well the run kept to `--rate`.
#[derive(Serialize)]
pub struct Rate {
    pub target: u32,
    pub due: u64,
    pub unsent: u64,
    pub missed: bool,
}

impl Rate {
    pub fn new(target: u32, due: u64, requests: &Requests) -> Self {
        // The last few requests fall due as the run ends, so a small shortfall means nothing.
        let missed = due.saturating_sub(requests.ok) > (due / 50).max(1);
        Self { target, due, unsent: due.saturating_sub(requests.sent), missed }
    }
}

/// The last reading of `/metrics`, and the highest retired count among the readings.
#[derive(Clone, Copy, Serialize)]
pub struct Nodes {
    pub active: u64,
    pub retired: u64,
    pub retired_peak: u64,
    pub resident_bytes: Option<u64>,
}

impl Nodes {
    pub fn after(earlier: Option<Self>, gauges: Gauges) -> Self {
        let Gauges { active, retired, resident_bytes, .. } = gauges;
        let retired_peak = earlier.map_or(0, |nodes| nodes.retired_peak).max(retired);
        Self { active, retired, retired_peak, resident_bytes }
    }
}

#[derive(Serialize)]
pub struct Stall {
    pub before: Phase,
    pub during: Phase,
    /// `None` if the stall lasted to the end of the run.
    pub after: Option<Phase>,
}

#[derive(Serialize)]
pub struct Phase {
    pub seconds: f64,
    pub ops_per_second: f64,
    pub latency_seconds: Percentiles,
    pub nodes: Option<Nodes>,
}

/// Troubles that do not keep the run from reporting.
#[derive(Default, Serialize)]
pub struct Notes {
    pub warnings: Vec<String>,
    pub errors: Vec<String>,
}

impl Notes {
    pub fn warn(&mut self, warning: impl Display) {
        let warning = format!("{warning:#}");
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    pub fn fail(&mut self, error: impl Display) {
        self.errors.push(format!("{error:#}"));
    }

    pub fn append(&mut self, later: Self) {
        self.warnings.extend(later.warnings);
        self.errors.extend(later.errors);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_successful_requests_keep_up_a_rate() {
        let missed =
            |sent, ok| Rate::new(100, 1000, &Requests { sent, ok, ..<_>::default() }).missed;
        assert!(!missed(1000, 1000));
        assert!(!missed(995, 995));
        assert!(missed(900, 900));
        assert!(missed(1000, 900));
    }
}
