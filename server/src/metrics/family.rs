//! Builds metric families.

use prometheus::proto::{self, LabelPair, Metric, MetricFamily, MetricType};

pub fn one_gauge(name: &str, help: &str, value: u64) -> MetricFamily {
    family(name, help, MetricType::GAUGE, [gauge(&[], value)])
}

pub fn one_counter(name: &str, help: &str, value: u64) -> MetricFamily {
    family(name, help, MetricType::COUNTER, [counter(&[], value)])
}

/// The family `eraset_{name}`.
pub fn family(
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

pub fn gauge(labels: &[(&str, &str)], value: u64) -> Metric {
    let mut gauge = proto::Gauge::default();
    gauge.set_value(value as f64);
    let mut metric = labelled(labels);
    metric.set_gauge(gauge);
    metric
}

pub fn counter(labels: &[(&str, &str)], value: u64) -> Metric {
    let mut counter = proto::Counter::default();
    counter.set_value(value as f64);
    let mut metric = labelled(labels);
    metric.set_counter(counter);
    metric
}

/// `bounds` are in microseconds. `counts` are not cumulative, and have one more, without a bound.
pub fn histogram(labels: &[(&str, &str)], bounds: &[u64], counts: &[u64], seconds: f64) -> Metric {
    let mut below = 0;
    let buckets = bounds.iter().zip(counts).map(|(&microseconds, count)| {
        below += count;
        let mut bucket = proto::Bucket::default();
        bucket.set_upper_bound(microseconds as f64 / 1e6);
        bucket.set_cumulative_count(below);
        bucket
    });
    let mut histogram = proto::Histogram::default();
    histogram.set_bucket(buckets.collect());
    histogram.set_sample_count(counts.iter().sum());
    histogram.set_sample_sum(seconds);
    let mut metric = labelled(labels);
    metric.set_histogram(histogram);
    metric
}
