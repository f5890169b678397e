//! The threads that serve connections.

use std::net::TcpStream;
use std::rc::Rc;
use std::sync::{self, Arc};
use std::time::Duration;
use std::{io, thread};

use tokio::runtime::{self, LocalOptions};
use tokio::sync::{OwnedSemaphorePermit, mpsc, watch};
use tokio::task::spawn_local;
use tokio::time::{sleep, timeout};
use tracing::{debug, warn};

use super::scheduling::wait_for_a_turn;
use crate::cluster::Forwarded;
use crate::http::Service;
use crate::state::{Context, Shared};
use crate::{redis, session};

/// How long requests under way get at shutdown. It leaves the store time for its last flush.
const GRACE: Duration = Duration::from_secs(5);
/// How many threads a worker has at most for long commands and large bodies.
const MOST_HELPERS: usize = 32;
/// How long such a thread stays without work. Its end frees its heap.
const IDLE_HELPER: Duration = Duration::from_secs(1);
const TRIM_PERIOD: Duration = Duration::from_millis(250);

/// What a port's connections speak.
#[derive(Clone, Copy)]
pub enum Protocol {
    Http,
    /// HTTP from another node, which has checked its clients' access.
    Forwarded,
    Redis,
}

pub struct Workers(Vec<Worker>);

struct Worker {
    inbox: mpsc::UnboundedSender<Assignment>,
    /// Each of the worker's connections holds a clone, so the reference count is its load.
    load: Arc<()>,
    thread: thread::JoinHandle<()>,
}

struct Assignment {
    stream: TcpStream,
    protocol: Protocol,
    /// The connection's share of the cap and of the worker's load, given back when it ends.
    shares: (OwnedSemaphorePermit, Arc<()>),
}

impl Workers {
    pub fn start(shared: &Arc<Shared>) -> io::Result<Self> {
        let workers = (0..shared.config.workers.get()).map(|id| Worker::start(id, shared.clone()));
        workers.collect::<io::Result<_>>().map(Self)
    }

    /// Gives a connection to the worker that has the fewest.
    pub fn assign(&self, stream: TcpStream, protocol: Protocol, place: OwnedSemaphorePermit) {
        let worker = self.0.iter().min_by_key(|worker| Arc::strong_count(&worker.load));
        let worker = worker.expect("there is at least one worker");
        let assignment = Assignment { stream, protocol, shares: (place, worker.load.clone()) };
        worker.inbox.send(assignment).expect("a worker runs until its inbox closes");
    }

    /// Blocks until every worker has drained its connections or run out of grace.
    pub fn stop(self) {
        // This closes all inboxes before the first join, so that the workers drain side by side.
        let threads: Vec<_> = self.0.into_iter().map(|worker| worker.thread).collect();
        for thread in threads {
            thread.join().expect("a worker does not panic");
        }
    }
}

impl Worker {
    fn start(id: usize, shared: Arc<Shared>) -> io::Result<Self> {
        let (inbox, assignments) = mpsc::unbounded_channel();
        let (report, started) = sync::mpsc::channel();
        let thread = thread::Builder::new().name(format!("worker-{id}")).spawn(move || {
            if shared.config.batch_scheduling {
                wait_for_a_turn();
            }
            let runtime = runtime::Builder::new_current_thread()
                .enable_all()
                .max_blocking_threads(MOST_HELPERS)
                .thread_keep_alive(IDLE_HELPER)
                .build_local(LocalOptions::default());
            match runtime {
                Err(error) => drop(report.send(Err(error))),
                Ok(runtime) => {
                    let services = Services::new(Rc::new(Context::new(shared.clone())));
                    drop(report.send(Ok(())));
                    if let Some(trim) = shared.config.trim_memory {
                        runtime.spawn_local(keep_trimming(trim));
                    }
                    runtime.spawn_local(async move {
                        session::keep_flushing(&shared.data.wait().await.store).await;
                    });
                    runtime.block_on(work(Rc::new(services), assignments));
                    runtime.shutdown_background();
                    session::close();
                }
            }
        })?;
        started.recv().map_err(io::Error::other)??;
        Ok(Self { inbox, load: Arc::new(()), thread })
    }
}

/// A worker's front end for each protocol.
struct Services {
    http: Service,
    redis: redis::Host,
}

impl Services {
    fn new(context: Rc<Context>) -> Self {
        Self { redis: redis::host(context.clone()), http: Service::new(context) }
    }

    async fn serve(
        &self,
        stream: TcpStream,
        protocol: Protocol,
        shutdown: watch::Receiver<bool>,
    ) -> io::Result<()> {
        let stream = tokio::net::TcpStream::from_std(stream)?;
        match protocol {
            Protocol::Http => self.http.serve(stream, None, shutdown).await,
            Protocol::Forwarded => self.http.serve(stream, Some(Forwarded), shutdown).await,
            Protocol::Redis => redis::serve(&self.redis, stream, shutdown).await,
        }
    }
}

async fn keep_trimming(trim: fn()) {
    loop {
        sleep(TRIM_PERIOD).await;
        trim();
    }
}

async fn work(services: Rc<Services>, mut assignments: mpsc::UnboundedReceiver<Assignment>) {
    let shutdown = watch::Sender::new(false);
    while let Some(Assignment { stream, protocol, shares }) = assignments.recv().await {
        let (services, shutdown) = (services.clone(), shutdown.subscribe());
        spawn_local(async move {
            if let Err(error) = services.serve(stream, protocol, shutdown).await {
                debug!(%error, "connection lost");
            }
            drop(shares);
        });
    }

    shutdown.send_replace(true);
    if timeout(GRACE, shutdown.closed()).await.is_err() {
        warn!(connections = shutdown.receiver_count(), "closing connections that did not finish");
    }
}
