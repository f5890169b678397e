//! An HDR histogram of times, and the two ways in which it is reported.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::Serialize;

/// Nanoseconds, to three significant digits.
pub struct Latencies(Histogram<u64>);

/// In seconds. All are `None` if nothing was recorded.
#[derive(Serialize)]
pub struct Percentiles {
    pub mean: Option<f64>,
    pub p50: Option<f64>,
    pub p90: Option<f64>,
    pub p99: Option<f64>,
    pub p999: Option<f64>,
    pub max: Option<f64>,
}

/// The times above the bound of the bucket before, and up to this one's.
#[derive(Serialize)]
pub struct Bucket {
    pub up_to_seconds: f64,
    pub count: u64,
}

impl Default for Latencies {
    fn default() -> Self {
        Self(Histogram::new(3).expect("three digits are supported"))
    }
}

impl Latencies {
    pub fn record(&mut self, time: Duration) {
        self.0.record(time.as_nanos() as u64).expect("the histogram grows as needed");
    }

    pub fn count(&self) -> u64 {
        self.0.len()
    }

    pub fn percentiles(&self) -> Percentiles {
        let seconds = |nanos: f64| (!self.0.is_empty()).then_some(nanos.round() / 1e9);
        let at = |quantile| seconds(self.0.value_at_quantile(quantile) as f64);
        let mean = seconds(self.0.mean());
        Percentiles {
            mean,
            p50: at(0.5),
            p90: at(0.9),
            p99: at(0.99),
            p999: at(0.999),
            max: at(1.0),
        }
    }

    /// Buckets that end at 1, 2, 5, 10, 20, ... microseconds, from the first in use to the last.
    pub fn buckets(&self) -> Vec<Bucket> {
        let mut values = self.0.iter_recorded().peekable();
        let mut buckets = Vec::new();
        for bound in (3..19).flat_map(|power| [1, 2, 5].map(|step| step * 10u64.pow(power))) {
            if values.peek().is_none() {
                break;
            }
            let within = std::iter::from_fn(|| values.next_if(|v| v.value_iterated_to() <= bound));
            let count = within.map(|value| value.count_at_value()).sum();
            if count > 0 || !buckets.is_empty() {
                buckets.push(Bucket { up_to_seconds: bound as f64 / 1e9, count });
            }
        }
        buckets
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn buckets_hold_each_time_once_and_keep_the_gaps() {
        let mut latencies = Latencies::default();
        for micros in [150, 160, 900, 1500] {
            latencies.record(Duration::from_micros(micros));
        }
        let buckets = latencies.buckets();
        let buckets: Vec<_> = buckets.iter().map(|b| (b.up_to_seconds, b.count)).collect();
        assert_eq!(buckets, [(0.0002, 2), (0.0005, 0), (0.001, 1), (0.002, 1)]);
    }
}
