//! The counters that one thread writes.

use std::array;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_utils::CachePadded;
use http::{Method, StatusCode};

/// The upper bounds of the latency buckets, in microseconds.
pub const BOUNDS: [u64; 19] = [
    10, 25, 50, 100, 250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000,
    500_000, 1_000_000, 2_500_000, 5_000_000, 10_000_000,
];

/// Clients can invent methods, so all but the API's own share the last label.
const METHODS: [&str; 7] = ["GET", "HEAD", "PUT", "POST", "PATCH", "DELETE", "other"];

/// `rate()` misses a series' first step unless it has seen a zero, so these start there.
const EXPECTED_STATUSES: [u16; 3] = [200, 503, 507];
const FIRST_STATUS: u16 = 200;

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, amount: u64) {
        self.0.fetch_add(amount, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

#[derive(Clone, Copy)]
pub enum Operation {
    Contains,
    Add,
    Remove,
}

impl Operation {
    pub const ALL: [Self; 3] = [Self::Contains, Self::Add, Self::Remove];
}

/// Operations on members, by kind and result.
#[derive(Default)]
pub struct OperationMeter(CachePadded<[[Counter; 2]; 3]>);

impl OperationMeter {
    pub fn record(&self, operation: Operation, results: &[bool]) {
        let trues = results.iter().filter(|&&result| result).count();
        self.add(operation, [(results.len() - trues) as u64, trues as u64]);
    }

    /// Counts so many that gave false, and so many that gave true.
    pub fn add(&self, operation: Operation, counts: [u64; 2]) {
        for (counter, count) in self.0[operation as usize].iter().zip(counts) {
            if count > 0 {
                counter.add(count);
            }
        }
    }

    /// Each operation and result, with its count.
    pub(super) fn counts(&self) -> impl Iterator<Item = ([&'static str; 2], u64)> {
        let by_operation = ["contains", "add", "remove"].into_iter().zip(&*self.0);
        by_operation.flat_map(|(operation, [falses, trues])| {
            [([operation, "false"], falses.get()), ([operation, "true"], trues.get())]
        })
    }
}

/// The requests of one route.
pub struct RouteMeter {
    pub route: String,
    statuses: CachePadded<[Counter; 400]>,
    latencies: CachePadded<[LatencyMeter; METHODS.len()]>,
}

#[derive(Default)]
struct LatencyMeter {
    expected: bool,
    buckets: [Counter; BOUNDS.len() + 1],
    nanoseconds: Counter,
}

/// A histogram's counts, not cumulative. The last bucket has no upper bound.
#[derive(Default)]
pub struct Latencies {
    pub buckets: [u64; BOUNDS.len() + 1],
    pub seconds: f64,
}

impl RouteMeter {
    pub(super) fn new(route: &str, methods: &[Method]) -> Self {
        let latencies = METHODS.map(|name| LatencyMeter {
            expected: methods.iter().any(|method| method == name),
            ..LatencyMeter::default()
        });
        let statuses = array::from_fn(|_| Counter::default());
        Self { route: route.to_owned(), statuses: statuses.into(), latencies: latencies.into() }
    }

    pub fn count(&self, status: StatusCode) {
        self.statuses[usize::from(status.as_u16() - FIRST_STATUS)].add(1);
    }

    pub fn time(&self, method: &Method, elapsed: Duration) {
        let index = METHODS.iter().position(|name| method == name).unwrap_or(METHODS.len() - 1);
        let latency = &self.latencies[index];
        let nanoseconds = elapsed.as_nanos() as u64;
        let bucket = BOUNDS.iter().take_while(|&&bound| bound * 1_000 < nanoseconds).count();
        latency.buckets[bucket].add(1);
        latency.nanoseconds.add(nanoseconds);
    }

    pub(super) fn statuses(&self) -> impl Iterator<Item = (u16, u64)> {
        let all = (FIRST_STATUS..).zip(self.statuses.iter().map(Counter::get));
        all.filter(|(status, count)| *count > 0 || EXPECTED_STATUSES.contains(status))
    }

    pub(super) fn latencies(&self) -> impl Iterator<Item = (&'static str, Latencies)> {
        METHODS.into_iter().zip(&*self.latencies).filter_map(|(method, meter)| {
            let buckets = meter.buckets.each_ref().map(Counter::get);
            let seconds = meter.nanoseconds.get() as f64 / 1e9;
            let used = buckets.iter().any(|&count| count > 0);
            (used || meter.expected).then_some((method, Latencies { buckets, seconds }))
        })
    }
}

impl Latencies {
    pub fn merge(&mut self, other: &Self) {
        self.buckets.iter_mut().zip(other.buckets).for_each(|(sum, count)| *sum += count);
        self.seconds += other.seconds;
    }
}
