//! A server's life, from binding its address to its last flush.

use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::Duration;
use std::{io, thread};

use eraset_store::Store;
use tokio::runtime::{self, Runtime};
use tracing::info;

use crate::Config;
use crate::net::{Listener, Signals, Workers};
use crate::state::Shared;

/// How long a shutdown waits for a slow disk. Every write that got its reply is synced already.
const SHUTDOWN: Duration = Duration::from_secs(9);

/// A store, served over HTTP.
pub struct Server {
    address: SocketAddr,
    shared: Arc<Shared>,
    listener: Listener,
    signals: Signals,
    workers: Workers,
    runtime: Runtime,
}

impl Server {
    /// Binds `address` and starts the workers. Clients may connect as soon as this returns.
    ///
    /// It takes over SIGTERM and SIGINT, and raises the process's file limit as far as it may.
    pub fn bind(address: SocketAddr, store: Store, config: Config) -> io::Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let (listener, signals) = {
            let _context = runtime.enter();
            (Listener::bind(address, &config)?, Signals::catch()?)
        };
        let address = listener.address()?;
        let shared = Arc::new(Shared::new(address, store, config));
        let workers = Workers::start(&shared)?;
        Ok(Self { address, shared, listener, signals, workers, runtime })
    }

    /// The address in use, with the port that the system picked if it was given as 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Serves until SIGTERM or SIGINT. Then it finishes the requests under way, ends all faults
    /// and closes the store. After 9 s it gives up waiting for that, and fails.
    pub fn run(self) -> io::Result<()> {
        let Self { address, shared, listener, signals, workers, runtime } = self;
        info!(
            %address,
            scheme = %shared.store.profile().name,
            structure = %shared.store.structure(),
            workers = shared.config.workers,
            max_connections = listener.capacity(),
            "serving"
        );
        runtime.block_on(async {
            tokio::select! {
                never = listener.run(&workers) => match never {},
                signal = signals.next() => info!(%signal, "shutting down"),
            }
        });
        let (report, outcome) = mpsc::channel();
        thread::Builder::new().name("shutdown".into()).spawn(move || {
            workers.stop();
            // Only now can no request start another fault.
            runtime.block_on(shared.faults.stop_all());
            let _ = report.send(shared.store.close().map_err(io::Error::other));
        })?;
        let late = |_| io::Error::other("the disk is still busy; no acknowledged write is lost");
        outcome.recv_timeout(SHUTDOWN).map_err(late)?
    }
}
