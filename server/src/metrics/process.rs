//! The `process_` metrics that Prometheus's clients share.

use prometheus::proto::MetricFamily;

#[cfg(target_os = "linux")]
pub fn families() -> Vec<MetricFamily> {
    use prometheus::core::Collector;
    use prometheus::process_collector::ProcessCollector;
    use rustix::time::{ClockId, clock_gettime};

    let mut families = ProcessCollector::for_self().collect();
    // The collector rounds this one down to whole seconds.
    let used = clock_gettime(ClockId::ProcessCPUTime);
    let cpu = families.iter_mut().filter(|family| family.name() == "process_cpu_seconds_total");
    for series in cpu.flat_map(MetricFamily::mut_metric) {
        let mut counter = prometheus::proto::Counter::default();
        counter.set_value(used.tv_sec as f64 + used.tv_nsec as f64 / 1e9);
        series.set_counter(counter);
    }
    families
}

#[cfg(not(target_os = "linux"))]
pub fn families() -> Vec<MetricFamily> {
    Vec::new()
}

/// What the process has used.
pub struct Usage {
    pub resident_bytes: u64,
    pub user_seconds: f64,
    pub system_seconds: f64,
}

#[cfg(target_os = "linux")]
pub fn usage() -> Option<Usage> {
    let stat = procfs::process::Process::myself().and_then(|process| process.stat()).ok()?;
    let seconds = |ticks| ticks as f64 / procfs::ticks_per_second() as f64;
    Some(Usage {
        resident_bytes: stat.rss * procfs::page_size(),
        user_seconds: seconds(stat.utime),
        system_seconds: seconds(stat.stime),
    })
}

#[cfg(not(target_os = "linux"))]
pub fn usage() -> Option<Usage> {
    None
}
