//! Turns the store's figures and the meters into metric families, at each scrape.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use eraset_store::Store;
use prometheus::core::Desc;
use prometheus::proto::{self, LabelPair, Metric, MetricFamily, MetricType};

use super::Meters;
use super::meters::{BOUNDS, Latencies};
use crate::faults::Faults;

pub struct Collector {
    pub store: Store,
    pub faults: Arc<Faults>,
    pub meters: Arc<Mutex<Meters>>,
}

impl prometheus::core::Collector for Collector {
    /// The registry uses these only to find clashes, and the `eraset_` prefix rules those out.
    fn desc(&self) -> Vec<&Desc> {
        Vec::new()
    }

    fn collect(&self) -> Vec<MetricFamily> {
        let meters = self.meters.lock().unwrap();
        let mut families =
            vec![self.info(), requests(&meters), durations(&meters), operations(&meters)];
        families.extend(self.figures());
        families
    }
}

impl Collector {
    fn info(&self) -> MetricFamily {
        let profile = self.store.profile();
        let labels = [
            ("robustness", profile.robustness.name()),
            ("scheme", profile.name),
            ("structure", self.store.structure().name()),
            ("version", env!("CARGO_PKG_VERSION")),
        ];
        family("info", "What this server runs.", MetricType::GAUGE, [gauge(&labels, 1)])
    }

    fn figures(&self) -> impl Iterator<Item = MetricFamily> {
        let stats = self.store.stats();
        let cap = self.store.max_memory().unwrap_or(0);
        let stalled = self.faults.stalled_threads() as u64;
        let gauges = [
            ("active_nodes", "Nodes allocated and not yet retired.", stats.active_nodes),
            ("retired_nodes", "Nodes retired and not yet reclaimed.", stats.retired_nodes),
            ("active_nodes_peak", "Most active nodes since start.", stats.active_nodes_peak),
            ("retired_nodes_peak", "Most retired nodes since start.", stats.retired_nodes_peak),
            ("active_bytes", "Memory in active nodes.", stats.active_bytes),
            ("retired_bytes", "Memory in retired nodes.", stats.retired_bytes),
            ("pooled_bytes", "Memory that the scheme keeps for reuse.", stats.pooled_bytes),
            ("index_bytes", "Memory in sets, shard heads and timers.", self.store.index_bytes()),
            ("memory_limit_bytes", "The memory cap, or 0 without one.", cap),
            ("stalled_threads", "Threads parked by the fault injector.", stalled),
        ];
        let counters = [
            ("node_allocations_total", "Nodes allocated.", stats.allocations),
            ("node_retirements_total", "Nodes retired.", stats.retirements),
            ("node_reclamations_total", "Nodes reclaimed.", stats.reclamations),
            ("restarts_total", "Operations sent back by the scheme or validation.", stats.restarts),
        ];
        let gauges = gauges
            .map(|(name, help, value)| family(name, help, MetricType::GAUGE, [gauge(&[], value)]));
        let counters = counters.map(|(name, help, value)| {
            family(name, help, MetricType::COUNTER, [counter(&[], value)])
        });
        gauges.into_iter().chain(counters)
    }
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
        histogram(&[("method", method), ("route", route)], latencies)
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

fn family(
    name: &str,
    help: &str,
    kind: MetricType,
    series: impl IntoIterator<Item = Metric>,
) -> MetricFamily {
    let mut family = MetricFamily::default();
    family.set_name(format!("eraset_{name}"));
    family.set_help(help.to_owned());
    family.set_field_type(kind);
    family.set_metric(series.into_iter().collect());
    family
}

fn labelled(labels: &[(&str, &str)]) -> Metric {
    let pairs = labels.iter().map(|&(name, value)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value.to_owned());
        pair
    });
    Metric::from_label(pairs.collect())
}

fn gauge(labels: &[(&str, &str)], value: u64) -> Metric {
    let mut gauge = proto::Gauge::default();
    gauge.set_value(value as f64);
    let mut metric = labelled(labels);
    metric.set_gauge(gauge);
    metric
}

fn counter(labels: &[(&str, &str)], value: u64) -> Metric {
    let mut counter = proto::Counter::default();
    counter.set_value(value as f64);
    let mut metric = labelled(labels);
    metric.set_counter(counter);
    metric
}

fn histogram(labels: &[(&str, &str)], latencies: &Latencies) -> Metric {
    let mut below = 0;
    let buckets = BOUNDS.iter().zip(latencies.buckets).map(|(&microseconds, count)| {
        below += count;
        let mut bucket = proto::Bucket::default();
        bucket.set_upper_bound(microseconds as f64 / 1e6);
        bucket.set_cumulative_count(below);
        bucket
    });
    let mut histogram = proto::Histogram::default();
    histogram.set_bucket(buckets.collect());
    histogram.set_sample_count(latencies.buckets.iter().sum());
    histogram.set_sample_sum(latencies.seconds);
    let mut metric = labelled(labels);
    metric.set_histogram(histogram);
    metric
}
