//! From measurements to a class. Nothing here knows which scheme it is judging.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::plan::Plan;
use super::run::Run;
use crate::text::count;

/// What a stalled thread can do to the number of retired nodes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Class {
    Robust,
    WeaklyRobust,
    NotRobust,
}

impl fmt::Display for Class {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Robust => "robust",
            Self::WeaklyRobust => "weakly robust",
            Self::NotRobust => "not robust",
        })
    }
}

/// The class, and the reason for it.
pub fn judge(plan: Plan, runs: &[Run; 2]) -> (Class, String) {
    let rises = |from: u64, to: u64| 2 * to >= 3 * from && to - from >= plan.noise();
    let [small, large] = runs.each_ref().map(|run| run.pinned.map(|pinned| pinned.nodes));
    let [early_mark, late_mark] = plan.marks().map(count);
    let [small_set, large_set] = plan.set_sizes().map(count);
    let ([early, late], in_small) = (large.map(count), count(small[1]));

    // A plateau far above the large set's size would still show in the small set.
    if rises(small[0], small[1]) && rises(large[0], large[1]) {
        let reason = format!(
            "Garbage grows for as long as the stall lasts: {early} nodes were pinned after \
             {early_mark} replacements, and {late} after {late_mark}."
        );
        (Class::NotRobust, reason)
    } else if rises(small[1], large[1]) {
        let reason = format!(
            "Garbage levels off, at a height that follows the set's size: {in_small} nodes were \
             pinned in the set of {small_set}, and {late} in the set of {large_set}."
        );
        (Class::WeaklyRobust, reason)
    } else {
        let [in_small, in_large] = runs.each_ref().map(|run| count(run.peak_retired));
        let reason = format!(
            "Garbage follows neither the stall's length nor the set's size. At most {in_small} \
             nodes waited in the set of {small_set}, and {in_large} in the set of {large_set}. \
             Those are batches on their way to being freed, not nodes pinned by the stall."
        );
        (Class::Robust, reason)
    }
}

/// The rules of [`judge`], for a reader of the report.
pub fn method(plan: Plan) -> Vec<String> {
    let [early, late] = plan.marks().map(count);
    let [small, large] = plan.set_sizes().map(count);
    let [calm, stall, noise] = [plan.calm(), plan.stall(), plan.noise()].map(count);
    vec![
        format!(
            "Each scheme runs in a fresh server with a set of {small} members, and again with \
             {large}. Members are replaced oldest first: {calm} without a stall, {stall} while a \
             thread is parked in a lookup, and {calm} after its release."
        ),
        "Every scheme frees in batches, so its retired count rises and falls anyway. The nodes \
         pinned at a point of the stall are the lowest count from there to the release, less the \
         lowest count under the same load without a stall."
            .into(),
        format!("A count rises if it grows by at least half, and by at least {noise} nodes."),
        format!(
            "Not robust: in both sets, the pinned nodes rise between {early} and {late} \
             replacements."
        ),
        "Weakly robust: they level off, but rise from the small set to the large one.".into(),
        "Robust: they do neither. The class that a scheme declares plays no part in this.".into(),
        "A class is a worst case. This load seldom provokes that of rc, which is no contradiction."
            .into(),
    ]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::demo::run::{Phase, Sample, Throughput};

    const PLAN: Plan = Plan { large: 200_000 };

    /// Judges a scheme that pins `pins(set size, replaced during the stall)` nodes, on top of
    /// `batched(set size, replaced in all)`.
    fn class(pins: impl Fn(u64, u64) -> u64, batched: impl Fn(u64, u64) -> u64) -> Class {
        let runs = PLAN.set_sizes().map(|size| {
            let samples = (0..=PLAN.total()).step_by(4000).map(|replaced| {
                let (phase, pinned) = match replaced.saturating_sub(PLAN.calm()) {
                    0 => (Phase::Before, 0),
                    stalled if stalled <= PLAN.stall() => (Phase::During, pins(size, stalled)),
                    _ => (Phase::After, 0),
                };
                let retired = pinned + batched(size, replaced);
                Sample { replaced, seconds: 0.0, phase, active: size, retired, resident_bytes: 0 }
            });
            Run::new(PLAN, size, samples.collect(), Throughput::default(), 0)
        });
        judge(PLAN, &runs).0
    }

    #[test]
    fn batching_and_spikes_change_no_verdict() {
        let noises: [fn(u64, u64) -> u64; 5] = [
            |_, _| 0,
            |_, replaced| replaced % 16_001,
            // A tracing scheme's batches grow with the set, stalled or not.
            |size, replaced| 2 * replaced % (2.0 * size as f64).powf(0.8) as u64,
            // A worker that the kernel keeps off the processor, just where the samples are read.
            |_, replaced| if replaced % 100_000 < 12_000 { 150_000 } else { 0 },
            |size, _| size,
        ];
        for noise in noises {
            for nodes in [1, 2] {
                assert_eq!(class(|_, stalled| nodes * stalled, noise), Class::NotRobust);
                let plateau = |size: u64, stalled| nodes * size.min(stalled);
                assert_eq!(class(plateau, noise), Class::WeaklyRobust);
            }
            assert_eq!(class(|_, _| 4, noise), Class::Robust);
        }
    }

    #[test]
    fn a_high_bound_is_robust_if_the_sets_size_does_not_move_it() {
        assert_eq!(class(|_, stalled| stalled.min(120_000), |_, _| 0), Class::Robust);
    }

    #[test]
    fn a_plateau_that_the_large_run_never_reaches_is_still_weakly_robust() {
        assert_eq!(class(|size, stalled| stalled.min(6 * size), |_, _| 0), Class::WeaklyRobust);
    }

    #[test]
    fn pinning_a_steady_share_of_the_garbage_is_not_robust() {
        assert_eq!(class(|_, stalled| stalled / 5, |_, _| 0), Class::NotRobust);
    }
}
