//! Answers the other nodes.

use std::io::ErrorKind;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, net};

use serde::Serialize;
use subtle::ConstantTimeEq;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use tracing::{debug, info, warn};

use crate::duties::{founding, membership};
use crate::host::{self, TcpListener, TcpStream};
use crate::net::message::{Call, Hello, Refusal, Request, Rpc};
use crate::net::snapshot;
use crate::net::version::Version;
use crate::net::wire::Wire;
use crate::shared::Shared;
use crate::start::StartError;
use crate::storage::{Image, Progress, State};
use crate::types::{ClusterId, Snapshot, SnapshotMeta, Vote};

/// What a caller may cost before it has shown the token.
const LONGEST_HELLO: usize = 16 << 10;
const STRANGERS: usize = 64;
/// A follower whose store is this many entries behind its log slows the leader down.
const BACKLOG: u64 = 64;
const RETRY_PAUSE: Duration = Duration::from_millis(50);
const ANOTHER_CLUSTER: &str = "it belongs to another cluster";

pub type Tunnels = mpsc::Sender<net::TcpStream>;

pub enum Listener {
    Bound(TcpListener),
    /// The host's name does not lead to this machine yet, as in a container that has just started.
    Waiting(String),
}

impl Listener {
    pub async fn bind(address: String) -> Result<Self, StartError> {
        let is_name = address.parse::<net::SocketAddr>().is_err();
        match TcpListener::bind(address.as_str()).await {
            Ok(socket) => Ok(Self::Bound(socket)),
            Err(error)
                if is_name
                    && !matches!(
                        error.kind(),
                        ErrorKind::AddrInUse | ErrorKind::PermissionDenied
                    ) =>
            {
                warn!(address, %error, "cannot listen for the other nodes yet; trying again");
                Ok(Self::Waiting(address))
            }
            Err(error) => Err(StartError::Listen(address, error)),
        }
    }

    pub async fn run(self, shared: Arc<Shared>, tunnels: Tunnels) {
        let socket = match self {
            Self::Bound(socket) => socket,
            Self::Waiting(address) => loop {
                sleep(shared.timing.timeout / 2).await;
                if let Ok(socket) = TcpListener::bind(address.as_str()).await {
                    info!(address, "listening for the other nodes");
                    break socket;
                }
            },
        };
        // Only from now on could a cluster that this node once belonged to make itself known.
        tokio::spawn(founding::run(shared.clone()));
        let strangers = Arc::new(Semaphore::new(STRANGERS));
        while let Ok(place) = strangers.clone().acquire_owned().await {
            let Ok((stream, caller)) = socket.accept().await else {
                sleep(RETRY_PAUSE).await;
                continue;
            };
            let (shared, tunnels) = (shared.clone(), tunnels.clone());
            tokio::spawn(async move {
                if let Err(error) = converse(&shared, stream, place, tunnels).await {
                    debug!(%caller, %error, "a node's connection ended");
                }
            });
        }
    }
}

async fn converse(
    shared: &Arc<Shared>,
    stream: TcpStream,
    place: OwnedSemaphorePermit,
    tunnels: Tunnels,
) -> io::Result<()> {
    let mut wire = Wire::new(stream, shared.timing)?;
    let hello = timeout(shared.timing.timeout, wire.receive_up_to(LONGEST_HELLO)).await??;
    let version = or_refuse(&mut wire, greet(shared, &hello)).await?;
    grant(&mut wire, version).await?;
    drop(place);
    loop {
        let Call { cluster, request } = wire.receive().await?;
        let verdict = wire.keep_alive(admit(shared, cluster, &request)).await?;
        or_refuse(&mut wire, verdict).await?;
        match request {
            Request::Ping(_) | Request::Probe => grant(&mut wire, shared.report()).await?,
            Request::Raft(_, rpc) => answer_raft(shared, &mut wire, cluster, rpc).await?,
            Request::Change(change) => {
                // It runs to its end, whatever becomes of the caller.
                let shared = shared.clone();
                let change = tokio::spawn(async move { membership::change(&shared, change).await });
                let outcome = wire.keep_alive(change).await??;
                wire.send(&outcome).await?;
            }
            Request::Tunnel => {
                let place = tunnels.reserve().await.map_err(io::Error::other)?;
                grant(&mut wire, ()).await?;
                place.send(host::into_socket(wire.into_stream())?.into_std()?);
                return Ok(());
            }
        }
    }
}

async fn grant(wire: &mut Wire, reply: impl Serialize) -> io::Result<()> {
    wire.send(&Ok::<_, Refusal>(reply)).await
}

/// Tells the caller of a refusal, which ends the connection.
async fn or_refuse<T>(wire: &mut Wire, verdict: Result<T, impl ToString>) -> io::Result<T> {
    let reason = match verdict {
        Ok(granted) => return Ok(granted),
        Err(reason) => reason.to_string(),
    };
    wire.send(&Err::<(), _>(Refusal::Conflict(reason.clone()))).await?;
    Err(io::Error::other(reason))
}

fn greet(shared: &Shared, hello: &Hello) -> Result<Version, String> {
    let token = shared.config.token.as_deref().unwrap_or_default();
    if !bool::from(hello.token.as_bytes().ct_eq(token.as_bytes())) {
        Err("it has another peer token".into())
    } else if hello.to != shared.identity.name {
        Err(format!("the node at that address is named {}", shared.identity.name))
    } else {
        shared.links.versions.agree(hello.version)
    }
}

/// A blank node joins the cluster that calls it by its id. Any other heeds only its own.
async fn admit(
    shared: &Shared,
    cluster: Option<ClusterId>,
    request: &Request,
) -> Result<(), String> {
    if let (Request::Ping(Some(caller)), Some(cluster)) = (request, cluster) {
        founding::note_call(shared, cluster, caller);
    }
    match (request, cluster) {
        (Request::Raft(id, _), _) if *id != shared.identity.id => {
            Err("it has another disk now".into())
        }
        (_, Some(_)) if cluster == shared.identity.cluster() => Ok(()),
        (Request::Ping(None), _) => Ok(()),
        (Request::Ping(_) | Request::Probe, _) if shared.is_blank() => Ok(()),
        (Request::Raft(..), Some(cluster)) => {
            let _joining = shared.joining.lock().await;
            if shared.identity.cluster() == Some(cluster) {
                return Ok(());
            } else if !shared.is_blank() || shared.is_seed.load(Relaxed) {
                return Err(ANOTHER_CLUSTER.into());
            }
            shared.identity.enrol(cluster).await.map_err(|it| format!("its disk fails: {it}"))
        }
        _ => Err(ANOTHER_CLUSTER.into()),
    }
}

async fn answer_raft(
    shared: &Arc<Shared>,
    wire: &mut Wire,
    cluster: Option<ClusterId>,
    rpc: Rpc,
) -> io::Result<()> {
    let raft = &shared.raft;
    match rpc {
        Rpc::Append(append) => {
            if !append.entries.is_empty() && !shared.is_stopping.load(Relaxed) {
                keep_pace(shared).await;
            }
            answer(wire, raft.append_entries(append)).await
        }
        Rpc::PreVote(vote) => answer(wire, raft.pre_vote(vote)).await,
        Rpc::Vote(vote) => answer(wire, raft.vote(vote)).await,
        Rpc::Transfer(transfer) => answer(wire, raft.handle_transfer_leader(transfer)).await,
        Rpc::Snapshot(vote, meta) => install_snapshot(shared, wire, cluster, vote, meta).await,
    }
}

async fn answer(
    wire: &mut Wire,
    work: impl Future<Output = Result<impl Serialize, impl ToString>>,
) -> io::Result<()> {
    let outcome = wire.keep_alive(work).await?;
    let reply = or_refuse(wire, outcome).await?;
    grant(wire, reply).await
}

/// The leader writes on all its workers, and a follower applies on one thread. If that could fall
/// ever further behind, a failover would take ever longer.
async fn keep_pace(shared: &Shared) {
    let committed = shared.applied.borrow().entries();
    let is_near =
        |store: &Progress| store.state != State::Following || store.entries + BACKLOG >= committed;
    let mut progress = shared.checkpoints.progress.subscribe();
    let _ = timeout(shared.timing.tick(), progress.wait_for(is_near)).await;
}

/// openraft stops at any error of its storage, so it gets the snapshot only once that is on disk.
async fn install_snapshot(
    shared: &Arc<Shared>,
    wire: &mut Wire,
    cluster: Option<ClusterId>,
    vote: Vote,
    meta: SnapshotMeta,
) -> io::Result<()> {
    info!("receiving a snapshot");
    let received = snapshot::receive(wire, &shared.directory, &meta).await;
    let file =
        or_refuse(wire, received.inspect_err(|error| warn!(%error, "lost a snapshot"))).await?;
    let shared = shared.clone();
    let install = tokio::spawn(async move {
        let _joining = shared.joining.lock().await;
        // A blank node may have been called by a second cluster meanwhile.
        if shared.identity.cluster() != cluster {
            return Err(ANOTHER_CLUSTER.to_owned());
        }
        let snapshot = Snapshot { meta, snapshot: Image::Received(file) };
        shared.raft.install_full_snapshot(vote, snapshot).await.map_err(|error| error.to_string())
    });
    answer(wire, async { install.await.map_err(|error| error.to_string())? }).await
}
