//! What one run measured. The field names are those of the JSON.

use serde::Serialize;

use super::plan::Plan;

#[derive(Serialize)]
pub struct Run {
    pub set_size: u64,
    /// During the stall.
    pub replaced: u64,
    /// The floor of the retired count without a stall.
    pub baseline_retired: u64,
    pub retired_at_half: u64,
    pub retired_at_end: u64,
    /// The highest sample during the stall.
    pub peak_retired: u64,
    /// The server's own peak, which also sees between samples.
    pub peak_retired_gauge: u64,
    /// What the verdict rests on.
    pub pinned: [Pinned; 2],
    pub resident_bytes_before: u64,
    pub resident_bytes_peak: u64,
    pub ops_per_second: Throughput,
    pub samples: Vec<Sample>,
}

/// The nodes that the stall held back, once so many members had been replaced during it. A count
/// below [`Plan::noise`] may be no more than the remains of a batch.
#[derive(Clone, Copy, Serialize)]
pub struct Pinned {
    pub replaced: u64,
    pub nodes: u64,
}

#[derive(Default, Serialize)]
pub struct Throughput {
    pub before: f64,
    pub during: f64,
    pub after: f64,
}

#[derive(Serialize)]
pub struct Sample {
    /// Since the churn began.
    pub replaced: u64,
    pub seconds: f64,
    pub phase: Phase,
    pub active: u64,
    pub retired: u64,
    pub resident_bytes: u64,
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Phase {
    Before,
    During,
    After,
}

impl Run {
    pub fn new(
        plan: Plan,
        set_size: u64,
        samples: Vec<Sample>,
        ops_per_second: Throughput,
        peak_retired_gauge: u64,
    ) -> Self {
        let from = |phase, replaced| {
            samples
                .iter()
                .filter(move |sample| sample.phase == phase && sample.replaced >= replaced)
        };
        let stalled = |replaced| from(Phase::During, plan.calm() + replaced).map(|s| s.retired);
        let sampled = "each leg ends with a sample";

        // Batches and spikes come and go, but a pinned node stays until the release. So the lowest
        // count from a point onwards is what was held at that point, free of both.
        let settled = from(Phase::Before, plan.calm() / 2);
        let baseline_retired = settled.map(|sample| sample.retired).min().expect(sampled);
        let pinned = plan.marks().map(|replaced| {
            let floor = stalled(replaced).min().expect(sampled);
            Pinned { replaced, nodes: floor.saturating_sub(baseline_retired) }
        });
        let mut resident = from(Phase::Before, plan.calm()).map(|sample| sample.resident_bytes);
        Self {
            set_size,
            replaced: plan.stall(),
            baseline_retired,
            retired_at_half: stalled(plan.stall() / 2).next().expect(sampled),
            retired_at_end: stalled(plan.stall()).next().expect(sampled),
            peak_retired: stalled(0).max().expect(sampled),
            peak_retired_gauge,
            pinned,
            resident_bytes_before: resident.next().expect(sampled),
            resident_bytes_peak: samples.iter().map(|s| s.resident_bytes).max().expect(sampled),
            ops_per_second,
            samples,
        }
    }
}
