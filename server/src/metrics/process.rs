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
