//! Sums the workers' meters, at each scrape.

use std::collections::BTreeMap;
use std::sync::Arc;

use prometheus::proto::{MetricFamily, MetricType};

use super::family::{counter, family, histogram};
use super::meters::{BOUNDS, Latencies, OperationMeter, RouteMeter};

#[derive(Default)]
pub struct Meters {
    pub routes: Vec<Arc<RouteMeter>>,
    pub operations: Vec<Arc<OperationMeter>>,
}

pub fn families(meters: &Meters) -> [MetricFamily; 3] {
    [requests(meters), durations(meters), operations(meters)]
}

fn requests(meters: &Meters) -> MetricFamily {
    let mut sums = BTreeMap::<_, u64>::new();
    for meter in &meters.routes {
        for (status, count) in meter.statuses() {
            *sums.entry((&meter.route, status)).or_default() += count;
        }
    }
    let series = sums.into_iter().map(|((route, status), count)| {
        counter(&[("code", &status.to_string()), ("route", route)], count)
    });
    family("http_requests_total", "Requests answered.", MetricType::COUNTER, series)
}

fn durations(meters: &Meters) -> MetricFamily {
    let mut sums = BTreeMap::<_, Latencies>::new();
    for meter in &meters.routes {
        for (method, latencies) in meter.latencies() {
            sums.entry((&meter.route, method)).or_default().merge(&latencies);
        }
    }
    let series = sums.iter().map(|((route, method), latencies)| {
        histogram(
            &[("method", method), ("route", route)],
            &BOUNDS,
            &latencies.buckets,
            latencies.seconds,
        )
    });
    let help = "Time from a request's head to its reply being ready.";
    family("http_request_duration_seconds", help, MetricType::HISTOGRAM, series)
}

fn operations(meters: &Meters) -> MetricFamily {
    let mut sums = BTreeMap::<_, u64>::new();
    for (labels, count) in meters.operations.iter().flat_map(|meter| meter.counts()) {
        *sums.entry(labels).or_default() += count;
    }
    let series = sums
        .into_iter()
        .map(|([op, result], count)| counter(&[("op", op), ("result", result)], count));
    family("operations_total", "Operations on single members.", MetricType::COUNTER, series)
}
