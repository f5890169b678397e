//! What both protocols' handlers can reach.

use std::net::SocketAddr;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Instant;

use eraset_cluster::Node;
use eraset_store::Store;
use tokio::sync::SetOnce;
use tokio::time::timeout;

use crate::access::Access;
use crate::body_budget::Budget;
use crate::config::Config;
use crate::data::Data;
use crate::error::{Code, Result};
use crate::faults::Faults;
use crate::metrics::{Metrics, OperationMeter};
use crate::redis::Broker;
use crate::redis::Scripts;
use crate::reply_budget::ReplyBudget;
use crate::session;

/// The state of the whole server.
pub struct Shared {
    /// Empty while the store loads.
    pub data: SetOnce<Data>,
    pub config: Config,
    pub access: Access,
    pub bodies: Budget,
    pub broker: Arc<Broker>,
    pub replies: Arc<ReplyBudget>,
    pub faults: Faults,
    pub scripts: Scripts,
    pub metrics: Metrics,
    pub started: Instant,
    /// Tells this run's cursors from those of an earlier one.
    pub run_id: u64,
}

impl Shared {
    pub fn new(address: SocketAddr, config: Config) -> Self {
        Self {
            data: SetOnce::new(),
            access: Access::new(address, &config),
            bodies: Budget::new(config.max_body_memory, config.request_timeout),
            broker: Broker::new(config.max_reply_memory),
            replies: ReplyBudget::new(config.max_reply_memory, config.request_timeout),
            faults: Faults::default(),
            scripts: Scripts::default(),
            metrics: Metrics::default(),
            started: Instant::now(),
            run_id: fastrand::u64(..),
            config,
        }
    }

    /// The store, for code that runs after [`Context::loaded`].
    pub fn store(&self) -> &Store {
        &self.data.get().expect("requests for data wait for the load").store
    }

    /// This server as a cluster's node, if it is one and has loaded.
    pub fn node(&self) -> Option<&Arc<Node>> {
        self.data.get()?.node.as_ref()
    }

    /// Fails, with the cause, unless both reads and writes work.
    pub fn ready(&self) -> Result<()> {
        self.data_now()?.ready()
    }

    /// Fails unless requests for data are answered here. A full disk does not change that.
    pub fn leads(&self) -> Result<()> {
        Ok(self.data_now()?.tenure().map(drop)?)
    }

    fn data_now(&self) -> Result<&Data> {
        self.data.get().ok_or_else(|| Code::Loading.because("the data is still loading"))
    }
}

/// One worker's view of the server.
pub struct Context {
    shared: Arc<Shared>,
    pub operations: Arc<OperationMeter>,
}

impl Context {
    pub fn new(shared: Arc<Shared>) -> Self {
        Self { operations: shared.metrics.operation_meter(), shared }
    }

    /// For work on another thread.
    pub fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    /// Waits for the load, for as long as the request timeout. Then this thread has a session.
    pub async fn loaded(&self) -> Result<&Data> {
        let patience = self.config.request_timeout;
        let data = match self.data.get() {
            Some(data) => data,
            // Boxed, so that a wait that few requests see does not enlarge the future of each.
            None => Box::pin(timeout(patience, self.data.wait())).await.map_err(|_| {
                let patience = humantime::format_duration(patience);
                Code::Loading.because(format_args!("the data is still loading after {patience}"))
            })?,
        };
        session::open(&data.store);
        Ok(data)
    }
}

impl Deref for Context {
    type Target = Shared;

    fn deref(&self) -> &Shared {
        &self.shared
    }
}
