//! Prometheus metrics.
//!
//! Each thread counts on meters of its own, which it got at start-up, so a request looks up no
//! label and shares no cache line. A scrape sums the meters.

mod collector;
mod meters;

use std::sync::{Arc, Mutex};

use axum::http::Method;
use eraset_store::Store;
use prometheus::{Registry, TextEncoder};

use self::collector::Collector;
pub use self::meters::{Operation, OperationMeter, RouteMeter};
use crate::faults::Faults;

pub struct Metrics {
    registry: Registry,
    meters: Arc<Mutex<Meters>>,
}

#[derive(Default)]
struct Meters {
    routes: Vec<Arc<RouteMeter>>,
    operations: Vec<Arc<OperationMeter>>,
}

impl Metrics {
    pub fn new(store: Store, faults: Arc<Faults>) -> Self {
        let meters = Arc::<Mutex<Meters>>::default();
        let registry = Registry::new();
        let register = |collector| registry.register(collector).expect("the names are distinct");
        register(Box::new(Collector { store, faults, meters: meters.clone() }));
        #[cfg(target_os = "linux")]
        register(Box::new(prometheus::process_collector::ProcessCollector::for_self()));
        Self { registry, meters }
    }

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

    /// Everything, in Prometheus's text format.
    pub fn render(&self) -> String {
        let text = TextEncoder::new().encode_to_string(&self.registry.gather());
        text.expect("every family has a name and a series")
    }
}
