//! A running node, as a server uses it.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use std::{future, io, net, thread};

use eraset_store::disk::Monitor;
use eraset_store::{Store, SyncError};
use tokio::net::TcpStream;
use tokio::sync::{mpsc, oneshot};
use tokio::time::{Instant, sleep, timeout};

use crate::config::{Config, Peer};
use crate::duties::{handover, membership};
use crate::host;
use crate::leadership::Tenure;
use crate::net::link::Link;
use crate::net::message::{Change, Refusal, Request};
use crate::shared::{Shared, deposed, no_leader};
use crate::start::{StartError, start};
use crate::status::{self, Status};

/// Connections from other nodes that may wait for the server to take them.
const WAITING_TUNNELS: usize = 64;

/// One node of a cluster. It runs on threads of its own, and its futures work on any tokio runtime.
pub struct Node {
    shared: Arc<Shared>,
    tunnels: tokio::sync::Mutex<mpsc::Receiver<net::TcpStream>>,
    thread: Mutex<Option<(oneshot::Sender<()>, thread::JoinHandle<()>)>>,
}

/// Where a request for data is to run.
pub enum Route {
    /// On this node's store, followed by [`Node::settle`].
    Here(Tenure),
    /// On another node.
    There(Leader),
}

/// The leader, as seen from another node.
#[derive(Clone)]
pub struct Leader(Arc<Link>);

/// A summary of a node's data. Nodes that have applied as many entries have the same hash.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Digest {
    /// How many entries the node had applied.
    pub entries: u64,
    /// Of all names, members, values and deadlines. It means something only while nothing changes.
    pub hash: u64,
}

impl Node {
    /// Takes charge of `store`, which must be empty and have no data directory of its own. It
    /// returns once this node's data is loaded, and does not wait for the other nodes.
    pub fn start(store: &Store, config: Config) -> Result<Self, StartError> {
        let (arrivals, tunnels) = mpsc::channel(WAITING_TUNNELS);
        let (shared, runtime) = start(store, config, arrivals)?;
        let (stop, stopped) = oneshot::channel();
        let thread = thread::Builder::new().name("raft".into()).spawn(move || {
            let _ = runtime.block_on(stopped);
            runtime.shutdown_timeout(Duration::from_secs(1));
        })?;
        Ok(Self { shared, tunnels: tunnels.into(), thread: Mutex::new(Some((stop, thread))) })
    }

    /// A node whose tasks the simulation drives.
    #[cfg(test)]
    pub(crate) fn simulated(shared: Arc<Shared>) -> Self {
        Self { shared, tunnels: mpsc::channel(1).1.into(), thread: Mutex::default() }
    }

    /// The leader epoch in which to use the store, for reads too. Only the leader has one.
    pub fn tenure(&self) -> Result<Tenure, SyncError> {
        self.shared.leadership.epoch().ok_or_else(|| no_leader("this node is not the leader"))
    }

    /// Waits until a majority has on disk all that the operations since [`Self::tenure`] did or
    /// saw, and has confirmed that this node led. Their results mean nothing unless this succeeds.
    pub async fn settle(&self, epoch: Tenure) -> Result<(), SyncError> {
        self.settle_by(epoch, self.shared.stream.synced()).await
    }

    /// The same, for a caller that shares one [`Stream::synced`] among several operations. That call
    /// must come after them all.
    ///
    /// [`Stream::synced`]: eraset_store::stream::Stream::synced
    pub async fn settle_by(
        &self,
        epoch: Tenure,
        synced: impl Future<Output = Result<(), SyncError>>,
    ) -> Result<(), SyncError> {
        if synced.await.is_ok() && self.shared.leadership.is_latest(epoch) {
            Ok(())
        } else {
            Err(deposed())
        }
    }

    /// Resolves once this node takes no more requests in `epoch`.
    pub async fn ended(&self, epoch: Tenure) {
        self.shared.leadership.ended(epoch).await;
    }

    /// How long a request should wait for an election.
    pub fn patience(&self) -> Duration {
        self.shared.timing.patience()
    }

    /// Finds the leader. It waits for an election until `deadline`, unless none can succeed.
    pub async fn route(&self, deadline: Instant) -> Result<Route, SyncError> {
        let shared = &*self.shared;
        let mut route = None;
        let is_decided = || {
            let view = shared.view.borrow();
            let leader = view.leader.clone().filter(|_| view.is_listed);
            route =
                shared.leadership.epoch().map(Route::Here).or(leader.map(Leader).map(Route::There));
            route.is_some() || view.is_cut_off
        };
        shared.until(deadline.saturating_duration_since(Instant::now()), is_decided).await;
        route.ok_or_else(|| status::why_no_leader(shared))
    }

    /// The next connection that another node has opened with [`Leader::connect`].
    pub async fn accept(&self) -> net::TcpStream {
        match self.tunnels.lock().await.recv().await {
            Some(stream) => stream,
            None => future::pending().await,
        }
    }

    /// Tells the other nodes where this one serves the Redis protocol. Only the first call counts.
    pub fn announce_redis_port(&self, port: u16) {
        let _ = self.shared.redis_port.set(port);
    }

    /// The cluster as this node sees it.
    pub fn status(&self) -> Status {
        status::status(&self.shared)
    }

    /// Whether requests work here, and this node has caught up and has its vote.
    pub fn ready(&self) -> Result<(), SyncError> {
        status::readiness(&self.shared)
    }

    /// The state of the data directory.
    pub fn disk(&self) -> Monitor {
        self.shared.directory.monitor()
    }

    /// Walks all the data on the calling thread.
    pub fn digest(&self) -> Digest {
        Digest { entries: self.shared.report().applied, hash: self.shared.stream.digest() }
    }

    /// Makes `peer` a member. It need not be up yet, and gets its vote once it has caught up.
    ///
    /// If a member of that name answers at that address, it has moved, and is reached there.
    pub async fn add(&self, peer: Peer) -> Result<(), Refusal> {
        self.change(Change::Add(peer)).await
    }

    /// Removes a member. The leader hands over first.
    pub async fn remove(&self, name: &str) -> Result<(), Refusal> {
        self.change(Change::Remove(name.into())).await
    }

    async fn change(&self, change: Change) -> Result<(), Refusal> {
        let shared = self.shared.clone();
        let deadline = Instant::now() + shared.timing.deadline();
        loop {
            let route = self.route(deadline).await.map_err(|_| Refusal::NoLeader)?;
            // It runs to its end on the node's own runtime, whatever becomes of the caller.
            let asked = shared.runtime.spawn(ask(shared.clone(), route, change.clone()));
            match asked.await.unwrap_or(Err(Refusal::OutcomeUnknown)) {
                Err(Refusal::NoLeader) if Instant::now() < deadline => {
                    sleep(shared.timing.tick()).await
                }
                outcome => return outcome,
            }
        }
    }

    /// Resolves if the node has to stop, such as for a damaged file, and says why.
    pub async fn failure(&self) -> String {
        let mut failure = self.shared.failure.subscribe();
        let cause = failure.wait_for(Option::is_some).await.map(|cause| cause.clone());
        cause.ok().flatten().unwrap_or_default()
    }

    /// Prepares for a stop. A leader finishes its requests, and waits up to 3 s for a successor.
    /// From then on this node only routes requests.
    pub async fn retire(&self) {
        self.shared.is_stopping.store(true, Relaxed);
        let handover = handover::resign(&self.shared);
        let _ = timeout(Duration::from_secs(3), handover).await;
    }

    /// Stops the node. All that it has acknowledged is on disk already.
    pub fn close(&self) {
        let Some((stop, thread)) = self.thread.lock().unwrap().take() else { return };
        self.shared.is_stopping.store(true, Relaxed);
        self.shared.leadership.close();
        drop(stop);
        let _ = thread.join();
        self.shared.leader_term.send_replace(None);
        self.shared.view.send_replace(Default::default());
    }
}

impl Drop for Node {
    fn drop(&mut self) {
        self.close();
    }
}

async fn ask(shared: Arc<Shared>, route: Route, change: Change) -> Result<(), Refusal> {
    let Route::There(Leader(link)) = route else {
        return membership::change(&shared, change).await;
    };
    let sent = link.while_heard(link.open(Request::Change(change))).await;
    let outcome = link.while_heard(sent.map_err(|_| Refusal::NoLeader)?.reply()).await;
    outcome.map_err(|error| Refusal::within(&error).cloned().unwrap_or(Refusal::OutcomeUnknown))
}

impl Leader {
    /// Opens a connection that the leader's [`Node::accept`] will return. What it carries is up to
    /// the two servers.
    pub async fn connect(&self) -> io::Result<TcpStream> {
        let tunnel = async {
            let mut wire = self.0.open(Request::Tunnel).await?;
            wire.reply::<()>().await?;
            host::into_socket(wire.into_stream())
        };
        self.0.while_heard(tunnel).await
    }

    /// Runs `work`, and fails if the leader falls silent first.
    pub async fn while_heard<T>(&self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        self.0.while_heard(work).await
    }
}

impl PartialEq for Leader {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}
