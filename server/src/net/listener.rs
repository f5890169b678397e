//! Accepts connections on every port, up to one cap for them all.

use std::convert::Infallible;
use std::future::poll_fn;
use std::io;
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use eraset_cluster::Node;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use socket2::{SockRef, TcpKeepalive};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio::time::sleep;
use tracing::{debug, warn};

use super::workers::{Protocol, Workers};
use crate::config::Config;

/// Connections that the kernel keeps waiting while we are busy or at the cap.
const BACKLOG: u32 = 4096;
/// Descriptors left to the data directory, the logs and `/proc`.
const SPARE_FILES: usize = 256;
/// Descriptors that a worker's runtime may need.
const FILES_PER_WORKER: usize = 4;
/// How long a connection is idle before the kernel asks whether its peer is still there.
const KEEPALIVE: Duration = Duration::from_secs(300);
const RETRY_PAUSE: Duration = Duration::from_millis(50);
const WARNING_PERIOD: Duration = Duration::from_secs(10);

pub struct Listener {
    ports: Vec<(TcpListener, Protocol)>,
    places: Arc<Semaphore>,
    capacity: usize,
    warned: Option<Instant>,
}

impl Listener {
    pub fn new(config: &Config) -> Self {
        let files = raise_file_limit();
        let reserved = SPARE_FILES + FILES_PER_WORKER * config.workers.get();
        let capacity = config.max_connections.get().min(files - reserved.min(files / 2));
        let places = Arc::new(Semaphore::new(capacity));
        Self { ports: Vec::new(), places, capacity, warned: None }
    }

    /// Opens a port, and returns its address.
    pub fn open(&mut self, address: SocketAddr, protocol: Protocol) -> io::Result<SocketAddr> {
        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        if let Protocol::Redis = protocol {
            // Its idle connections have no deadline. Those that it accepts inherit this.
            SockRef::from(&socket).set_tcp_keepalive(&TcpKeepalive::new().with_time(KEEPALIVE))?;
        }
        socket.bind(address)?;
        let address = socket.local_addr()?;
        self.ports.push((socket.listen(BACKLOG)?, protocol));
        Ok(address)
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Deals connections out to `workers`, with those that other nodes open to `node`. Dropping the
    /// future loses none.
    pub async fn run(&mut self, workers: &Workers, node: Option<&Node>) -> Infallible {
        loop {
            if self.places.available_permits() == 0 && self.may_warn() {
                warn!(max_connections = self.capacity, "at the connection cap; new ones wait");
            }
            let place = self.places.clone().acquire_owned().await.expect("it is never closed");
            let accepted = match node {
                None => self.accept().await,
                Some(node) => tokio::select! {
                    accepted = self.accept() => accepted,
                    tunnel = node.accept() => Ok((tunnel, Protocol::Forwarded)),
                },
            };
            match accepted {
                Ok((stream, protocol)) => workers.assign(stream, protocol, place),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                // Out of descriptors or memory. Both come back as connections close.
                Err(error) => {
                    if self.may_warn() {
                        warn!(%error, "cannot accept a connection; trying again");
                    }
                    sleep(RETRY_PAUSE).await;
                }
            }
        }
    }

    async fn accept(&mut self) -> io::Result<(TcpStream, Protocol)> {
        // The ports take turns at being asked first, so that a busy one cannot starve another.
        self.ports.rotate_left(1);
        let (accepted, protocol) = poll_fn(|context| {
            let mut polls = (self.ports.iter())
                .map(|(port, protocol)| port.poll_accept(context).map(|first| (first, *protocol)));
            polls.find(Poll::is_ready).unwrap_or(Poll::Pending)
        })
        .await;
        let (stream, peer) = accepted?;
        debug!(%peer, "connected");
        stream.set_nodelay(true)?;
        hold_little_unsent(&stream);
        Ok((stream.into_std()?, protocol))
    }

    fn may_warn(&mut self) -> bool {
        let due = self.warned.is_none_or(|at| at.elapsed() >= WARNING_PERIOD);
        if due {
            self.warned = Some(Instant::now());
        }
        due
    }
}

/// Linux would take megabytes, and ask for more only when a third of them are sent. A slow but
/// steady reader would look stopped for all that time.
#[cfg(target_os = "linux")]
fn hold_little_unsent(stream: &tokio::net::TcpStream) {
    // A refusal leaves the connection as good as any other for a fast reader.
    let _ = SockRef::from(stream).set_tcp_notsent_lowat(64 << 10);
}

#[cfg(not(target_os = "linux"))]
fn hold_little_unsent(_: &tokio::net::TcpStream) {}

/// Raises the soft limit, often a mere 1,024, to the hard one. Returns the limit in force.
fn raise_file_limit() -> usize {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    let files = if raised.is_ok() { maximum } else { current };
    files.unwrap_or(u64::MAX).min(Semaphore::MAX_PERMITS as u64) as usize
}
