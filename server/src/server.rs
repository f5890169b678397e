//! A server's life, from binding its address to its last flush.

use std::net::SocketAddr;
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use eraset_store::Store;
use tokio::runtime::{self, Runtime};
use tokio::sync::oneshot;
use tracing::info;

use crate::config::Config;
use crate::data::Data;
use crate::net::{Listener, Protocol, Signals, Workers, systemd};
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

/// A server whose port is open, and whose store is yet to be loaded.
///
/// ```no_run
/// use eraset_server::{Config, Starting};
/// use eraset_store::Store;
///
/// let starting = Starting::bind("127.0.0.1:7878".parse()?, Config::default())?;
/// if let Some(server) = starting.load(|| Store::open(Default::default()))? {
///     server.run()?;
/// }
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Starting(Server);

impl Starting {
    /// Binds `address` and starts the workers.
    ///
    /// It takes over SIGTERM and SIGINT, and raises the process's file limit as far as it may.
    pub fn bind(address: SocketAddr, mut config: Config) -> io::Result<Self> {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let context = runtime.enter();
        let (mut listener, signals) = (Listener::new(&config), Signals::catch()?);
        let address = listener.open(address, Protocol::Http)?;
        if let Some(address) = &mut config.redis_listen {
            *address = listener.open(*address, Protocol::Redis).map_err(|error| {
                io::Error::new(error.kind(), format!("the Redis port, {address}: {error}"))
            })?;
        }
        drop(context);
        let shared = Arc::new(Shared::new(address, config));
        let workers = Workers::start(&shared)?;
        Ok(Self(Server { address, shared, listener, signals, workers, runtime }))
    }

    /// The address in use, with the port that the system picked if it was given as 0.
    pub fn address(&self) -> SocketAddr {
        self.0.address
    }

    /// Runs `open` on a thread of its own. Meanwhile probes are answered, and other requests wait.
    ///
    /// On SIGTERM or SIGINT it returns `None` at once, and leaves that thread to end with the
    /// process: a data directory survives a kill at any moment.
    pub fn load<D: Into<Data>, E: Send + 'static>(
        mut self,
        open: impl FnOnce() -> Result<D, E> + Send + 'static,
    ) -> Result<Option<Server>, E> {
        info!(address = %self.0.address, "the port is open; loading");
        let (report, opened) = oneshot::channel();
        thread::spawn(move || drop(report.send(open().map(D::into))));
        let Some(outcome) = self.0.accept_until(opened) else { return Ok(None) };
        Ok(Some(self.serve(outcome.expect("opening a store does not panic")?)))
    }

    fn serve(self, data: Data) -> Server {
        assert!(self.0.shared.data.set(data).is_ok(), "a server is loaded once");
        self.0
    }
}

impl Server {
    /// Binds `address` and starts the workers. Clients may connect as soon as this returns.
    ///
    /// It takes over SIGTERM and SIGINT, and raises the process's file limit as far as it may.
    /// To open the port before the store, see [`Starting`].
    pub fn bind(address: SocketAddr, store: Store, config: Config) -> io::Result<Self> {
        Ok(Starting::bind(address, config)?.serve(store.into()))
    }

    /// The address in use, with the port that the system picked if it was given as 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address in use for the Redis protocol, if [`Config::redis_listen`] asked for one.
    pub fn redis_address(&self) -> Option<SocketAddr> {
        self.shared.config.redis_listen
    }

    /// Serves until SIGTERM or SIGINT. Then it finishes the requests under way, ends all faults
    /// and closes the store. After 9 s it gives up waiting for that, and fails.
    ///
    /// A cluster's leader hands over first. A node that cannot go on stops likewise, and fails.
    ///
    /// Under systemd, it reports that the service is ready.
    pub fn run(mut self) -> io::Result<()> {
        info!(
            address = %self.address,
            scheme = %self.shared.store().profile().name,
            structure = %self.shared.store().structure(),
            workers = self.shared.config.workers,
            max_connections = self.listener.capacity(),
            "serving"
        );
        if let Some((node, address)) = self.shared.node().zip(self.redis_address()) {
            node.announce_redis_port(address.port());
        }
        systemd::notify("READY=1");
        let shared = self.shared.clone();
        let failure = self.accept_until(async { shared.data.wait().await.failure().await });
        systemd::notify("STOPPING=1");
        let stopping = Instant::now();
        if let Some(node) = shared.node() {
            self.accept_until(node.retire());
        }

        let Self { listener, workers, runtime, .. } = self;
        drop(listener);
        let (report, outcome) = mpsc::channel();
        thread::Builder::new().name("shutdown".into()).spawn(move || {
            workers.stop();
            // Only now can no request start another fault.
            runtime.block_on(shared.faults.stop_all());
            let _ = report.send(shared.data.get().map_or(Ok(()), Data::close));
        })?;
        let late = |_| io::Error::other("the disk is still busy; no acknowledged write is lost");
        let closed =
            outcome.recv_timeout(SHUTDOWN.saturating_sub(stopping.elapsed())).map_err(late);
        failure.map_or(Ok(()), |cause| Err(io::Error::other(cause))).and(closed?)
    }

    /// Accepts connections until `event`. Returns `None` if a signal comes first.
    fn accept_until<T>(&mut self, event: impl Future<Output = T>) -> Option<T> {
        self.runtime.block_on(async {
            tokio::select! {
                never = self.listener.run(&self.workers, self.shared.node().map(Arc::as_ref)) => match never {},
                outcome = event => Some(outcome),
                signal = self.signals.next() => {
                    info!(%signal, "shutting down");
                    None
                }
            }
        })
    }
}
