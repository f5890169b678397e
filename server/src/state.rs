//! What handlers can reach.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use eraset_store::Store;

use crate::Config;
use crate::access::Access;
use crate::faults::Faults;
use crate::metrics::{Metrics, OperationMeter};
use crate::request::Budget;

/// The state of the whole server.
pub struct Shared {
    pub store: Store,
    pub config: Config,
    pub access: Access,
    pub budget: Budget,
    pub faults: Arc<Faults>,
    pub metrics: Metrics,
    pub started: Instant,
    /// Tells this run's cursors from those of an earlier one.
    pub run_id: u64,
}

impl Shared {
    pub fn new(address: SocketAddr, store: Store, config: Config) -> Self {
        let faults = Arc::new(Faults::default());
        Self {
            access: Access::new(address, &config),
            budget: Budget::new(config.max_body_memory),
            metrics: Metrics::new(store.clone(), faults.clone()),
            started: Instant::now(),
            run_id: fastrand::u64(..),
            store,
            config,
            faults,
        }
    }
}

/// One worker's view of the server.
///
/// Every request clones its handle several times. Each worker has its own, on a cache line of
/// its own, so that the reference count never travels between cores.
#[repr(align(128))]
pub struct Context {
    shared: Arc<Shared>,
    pub operations: Arc<OperationMeter>,
}

impl Context {
    pub fn new(shared: Arc<Shared>) -> Arc<Self> {
        Arc::new(Self { operations: shared.metrics.operation_meter(), shared })
    }
}

impl Deref for Context {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}
