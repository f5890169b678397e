//! What a load run is asked to do.

use std::str::FromStr;
use std::time::Duration;

use anyhow::ensure;
use serde::{Serialize, Serializer};

use crate::api::{MAX_KEYS, MAX_STALL};
use crate::text::count;

const MAX_BATCH: u32 = 100_000;
const MAX_SET_NAME: usize = 512;

/// The settings of a run.
#[derive(Clone, Serialize)]
pub struct Settings {
    /// The set to work on. Without one, the run makes a scratch set and drops it afterwards.
    pub set: Option<String>,
    /// How long to send requests.
    #[serde(rename = "duration_seconds", serialize_with = "in_seconds")]
    pub duration: Duration,
    /// The most connections open at once, those for metrics and stalls included.
    pub connections: u32,
    /// How many different members the requests name.
    pub keys: u64,
    /// The share of each operation.
    pub mix: Mix,
    /// Members a request. With 1, the single-member routes are used.
    pub batch: u32,
    /// Requests a second. Without it, each connection sends as soon as it has its reply.
    pub rate: Option<u32>,
    /// How members are picked.
    pub distribution: Distribution,
    /// Whether to add every other key first.
    pub prefill: bool,
    /// Decides the sequence of requests. Without one, the run picks one and reports it.
    pub seed: Option<u64>,
    /// When to stall a thread in the server.
    pub stall: Option<StallPlan>,
    /// The limit on one request.
    #[serde(rename = "timeout_seconds", serialize_with = "in_seconds")]
    pub timeout: Duration,
}

impl Settings {
    /// Says, in terms of the command's flags, why these settings cannot run.
    pub fn validate(&self) -> anyhow::Result<()> {
        ensure!(self.connections > 0, "--connections must be at least 1");
        ensure!(self.rate != Some(0), "--rate must be at least 1");
        ensure!((1..=MAX_KEYS).contains(&self.keys), "--keys must be 1 to {}", count(MAX_KEYS));
        ensure!((1..=MAX_BATCH).contains(&self.batch), "--batch must be 1 to {MAX_BATCH}");
        if let Some(set) = &self.set {
            let fits = (1..=MAX_SET_NAME).contains(&set.len());
            ensure!(fits, "--set must be 1 to {MAX_SET_NAME} bytes");
        }
        if let Some(stall) = self.stall {
            ensure!(stall.at < self.duration, "--stall-at must be less than --duration");
            ensure!(stall.length <= MAX_STALL, "--stall-for must be at most 1h");
        }
        Ok(())
    }

    /// The timeout for scrapes and tidying up, which must not hold back a report for long.
    pub(super) fn chore_timeout(&self) -> Duration {
        self.timeout.min(Duration::from_secs(3))
    }
}

/// When a thread stalls, and for how long.
#[derive(Clone, Copy, Serialize)]
pub struct StallPlan {
    #[serde(rename = "at_seconds", serialize_with = "in_seconds")]
    pub(super) at: Duration,
    #[serde(rename = "for_seconds", serialize_with = "in_seconds")]
    pub(super) length: Duration,
}

impl StallPlan {
    /// A plan if either time is given. The other leaves room before and after, in a run of `run`.
    pub fn new(at: Option<Duration>, length: Option<Duration>, run: Duration) -> Option<Self> {
        let half_the_rest = |given| run.saturating_sub(given) / 2;
        let at = at.or(length.map(half_the_rest))?;
        Some(Self { at, length: length.unwrap_or(half_the_rest(at).min(MAX_STALL)) })
    }
}

/// The weights of the three operations, parsed from `CONTAINS:ADD:REMOVE`.
#[derive(Clone, Copy, Serialize)]
pub struct Mix {
    contains: u32,
    add: u32,
    remove: u32,
}

impl Mix {
    /// The weights of lookups, adds and removes.
    pub fn weights(self) -> [u32; 3] {
        [self.contains, self.add, self.remove]
    }
}

impl FromStr for Mix {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.split(':').map(str::parse).collect::<Result<Vec<u32>, _>>().as_deref() {
            Ok([0, 0, 0]) => Err("at least one weight must be above 0"),
            Ok(&[contains, add, remove]) => Ok(Self { contains, add, remove }),
            _ => Err("write three whole weights as CONTAINS:ADD:REMOVE, such as 80:10:10"),
        }
    }
}

/// How members are picked from the keys.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Distribution {
    /// Every key is as likely as any other.
    Uniform,
    /// The `k`th key is picked in proportion to `1 / k`.
    Zipf,
    /// The keys in order, over and over.
    Sequential,
}

impl Distribution {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Zipf => "zipf",
            Self::Sequential => "sequential",
        }
    }
}

impl FromStr for Distribution {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let mut all = [Self::Uniform, Self::Zipf, Self::Sequential].into_iter();
        all.find(|one| one.name() == text).ok_or("choose uniform, zipf or sequential")
    }
}

fn in_seconds<S: Serializer>(duration: &Duration, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_f64(duration.as_secs_f64())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn half_a_stall_plan_leaves_room_before_and_after() {
        let plan = |at: Option<u64>, length: Option<u64>| {
            let seconds = Duration::from_secs;
            let plan = StallPlan::new(at.map(seconds), length.map(seconds), seconds(10))?;
            Some((plan.at.as_secs(), plan.length.as_secs()))
        };
        assert_eq!(plan(None, None), None);
        assert_eq!(plan(Some(2), None), Some((2, 4)));
        assert_eq!(plan(None, Some(4)), Some((3, 4)));
        assert_eq!(plan(None, Some(60)), Some((0, 60)));
    }
}
