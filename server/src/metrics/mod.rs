//! Prometheus metrics.
//!
//! Each thread counts on meters of its own, which it got at start-up, so a request looks up no
//! label and shares no cache line. A scrape sums the meters.

pub mod cluster;
pub mod disk;
pub mod family;
mod meters;
pub mod process;
pub mod redis;
pub mod store;
mod traffic;

use std::sync::{Arc, Mutex};

use http::Method;
use prometheus::TextEncoder;
use prometheus::proto::{MetricFamily, MetricType};

pub use self::meters::{Counter, Operation, OperationMeter, RouteMeter};
use self::traffic::Meters;
use crate::error::Code;

#[derive(Default)]
pub struct Metrics {
    pub redis: redis::RedisMeters,
    meters: Mutex<Meters>,
    errors: [Counter; Code::NAMES.len()],
}

impl Metrics {
    /// A new meter for a path template. The series of `methods` exist from the start.
    pub fn route_meter(&self, route: &str, methods: &[Method]) -> Arc<RouteMeter> {
        let meter = Arc::new(RouteMeter::new(route, methods));
        self.meters.lock().unwrap().routes.push(meter.clone());
        meter
    }

    pub fn operation_meter(&self) -> Arc<OperationMeter> {
        let meter = Arc::<OperationMeter>::default();
        self.meters.lock().unwrap().operations.push(meter.clone());
        meter
    }

    pub fn count_error(&self, code: Code) {
        self.errors[code as usize].add(1);
    }

    /// The meters, the process and `families`, in Prometheus's text format.
    pub fn render(&self, mut families: Vec<MetricFamily>) -> String {
        let errors = (Code::NAMES.iter().zip(&self.errors))
            .map(|(code, count)| family::counter(&[("code", code)], count.get()));
        let help = "Errors sent to clients, by cause.";
        families.push(family::family("errors_total", help, MetricType::COUNTER, errors));
        families.extend(traffic::families(&self.meters.lock().unwrap()));
        families.extend(self.redis.families());
        families.extend(process::families());
        families.retain(|family| !family.get_metric().is_empty());
        families.sort_by(|a, b| a.name().cmp(b.name()));
        TextEncoder::new()
            .encode_to_string(&families)
            .expect("every family has a name and a series")
    }
}
