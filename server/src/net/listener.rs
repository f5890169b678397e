//! Accepts connections, up to a cap.

use std::convert::Infallible;
use std::io;
use std::net::{SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::net::{TcpListener, TcpSocket};
use tokio::sync::Semaphore;
use tokio::time::sleep;
use tracing::{debug, warn};

use super::Workers;
use crate::Config;

/// Connections that the kernel keeps waiting while we are busy or at the cap.
const BACKLOG: u32 = 4096;
/// Descriptors left to the data directory, the logs and `/proc`.
const SPARE_FILES: usize = 256;
/// Descriptors that a worker's runtime may need.
const FILES_PER_WORKER: usize = 4;
const RETRY_PAUSE: Duration = Duration::from_millis(50);
const WARNING_PERIOD: Duration = Duration::from_secs(10);

pub struct Listener {
    socket: TcpListener,
    capacity: usize,
    warned: Option<Instant>,
}

impl Listener {
    pub fn bind(address: SocketAddr, config: &Config) -> io::Result<Self> {
        let files = raise_file_limit();
        let reserved = SPARE_FILES + FILES_PER_WORKER * config.workers.get();
        let capacity = config.max_connections.get().min(files - reserved.min(files / 2));

        let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
        socket.set_reuseaddr(true)?;
        socket.bind(address)?;
        Ok(Self { socket: socket.listen(BACKLOG)?, capacity, warned: None })
    }

    pub fn address(&self) -> io::Result<SocketAddr> {
        self.socket.local_addr()
    }

    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// Deals connections out to `workers`. Dropping the future closes the port.
    pub async fn run(mut self, workers: &Workers) -> Infallible {
        let places = Arc::new(Semaphore::new(self.capacity));
        loop {
            if places.available_permits() == 0 && self.may_warn() {
                warn!(max_connections = self.capacity, "at the connection cap; new ones wait");
            }
            let place = places.clone().acquire_owned().await.expect("it is never closed");
            match self.accept().await {
                Ok(stream) => workers.assign(stream, place),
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

    async fn accept(&self) -> io::Result<TcpStream> {
        let (stream, peer) = self.socket.accept().await?;
        debug!(%peer, "connected");
        stream.set_nodelay(true)?;
        stream.into_std()
    }

    fn may_warn(&mut self) -> bool {
        let due = self.warned.is_none_or(|at| at.elapsed() >= WARNING_PERIOD);
        if due {
            self.warned = Some(Instant::now());
        }
        due
    }
}

/// Raises the soft limit, often a mere 1,024, to the hard one. Returns the limit in force.
fn raise_file_limit() -> usize {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let raised = setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum });
    let files = if raised.is_ok() { maximum } else { current };
    files.unwrap_or(u64::MAX).min(Semaphore::MAX_PERMITS as u64) as usize
}
