//! Answers the other nodes.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use std::{io, net};

use bytes::Bytes;
use openraft::Snapshot;
use serde::Serialize;
use subtle::ConstantTimeEq;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{sleep, timeout};
use tracing::{debug, info};

use crate::duties::membership;
use crate::net::message::{Call, Hello, Refusal, Request, Rpc, VERSION};
use crate::net::wire::Wire;
use crate::shared::Shared;
use crate::storage::{Progress, State, blocking};
use crate::types::{ClusterId, Image, SnapshotMeta, Vote};

/// What a caller may cost before it has shown the token.
const LONGEST_HELLO: usize = 16 << 10;
const STRANGERS: usize = 64;
/// A follower whose store is this many entries behind its log slows the leader down.
const BACKLOG: u64 = 64;
const RETRY_PAUSE: Duration = Duration::from_millis(50);

pub type Tunnels = mpsc::Sender<net::TcpStream>;

pub async fn run(shared: Arc<Shared>, socket: TcpListener, tunnels: Tunnels) {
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

async fn converse(
    shared: &Shared,
    stream: TcpStream,
    place: OwnedSemaphorePermit,
    tunnels: Tunnels,
) -> io::Result<()> {
    let mut wire = Wire::new(stream)?;
    let hello = timeout(shared.timing.timeout, wire.receive_up_to(LONGEST_HELLO)).await??;
    proceed(&mut wire, greet(shared, &hello)).await?;
    grant(&mut wire, ()).await?;
    drop(place);
    loop {
        let Call { cluster, request } = timeout(shared.timing.deadline(), wire.receive()).await??;
        proceed(&mut wire, admit(shared, cluster, &request)).await?;
        match request {
            Request::Pulse => grant(&mut wire, shared.standing()).await?,
            Request::Raft(_, rpc) => answer_raft(shared, &mut wire, rpc).await?,
            Request::Change(change) => wire.send(&membership::change(shared, change).await).await?,
            Request::Tunnel => {
                let place = tunnels.reserve().await.map_err(io::Error::other)?;
                grant(&mut wire, ()).await?;
                place.send(wire.into_stream().into_std()?);
                return Ok(());
            }
        }
    }
}

async fn grant(wire: &mut Wire, reply: impl Serialize) -> io::Result<()> {
    wire.send(&Ok::<_, Refusal>(reply)).await
}

/// Tells the caller of a refusal, which ends the connection.
async fn proceed(wire: &mut Wire, verdict: Result<(), String>) -> io::Result<()> {
    let Err(reason) = verdict else { return Ok(()) };
    wire.send(&Err::<(), _>(Refusal::Conflict(reason.clone()))).await?;
    Err(io::Error::other(reason))
}

fn greet(shared: &Shared, hello: &Hello) -> Result<(), String> {
    let token = shared.config.token.as_deref().unwrap_or_default();
    if !bool::from(hello.token.as_bytes().ct_eq(token.as_bytes())) {
        Err("it has another peer token".into())
    } else if hello.version != VERSION {
        Err(format!("it speaks version {VERSION} of the nodes' protocol, not {}", hello.version))
    } else if hello.to != shared.identity.name {
        Err(format!("the node at that address is named {}", shared.identity.name))
    } else {
        Ok(())
    }
}

/// A blank node joins the cluster that calls it by its id. Any other heeds only its own.
fn admit(shared: &Shared, cluster: Option<ClusterId>, request: &Request) -> Result<(), String> {
    let identity = &shared.identity;
    let is_blank = shared.checkpoints.last_log_id().is_none();
    match (request, cluster) {
        (Request::Raft(id, _), _) if *id != identity.id => Err("it has another disk now".into()),
        (_, Some(_)) if cluster == identity.cluster() => Ok(()),
        (Request::Pulse, _) if is_blank || cluster.is_none() => Ok(()),
        (Request::Raft(..), Some(cluster)) if is_blank && !shared.is_seed.load(Relaxed) => {
            identity.enrol(cluster).map_err(|error| format!("its disk fails: {error}"))
        }
        _ => Err("it belongs to another cluster".into()),
    }
}

async fn answer_raft(shared: &Shared, wire: &mut Wire, rpc: Rpc) -> io::Result<()> {
    let raft = &shared.raft;
    match rpc {
        Rpc::Append(append) => {
            if !append.entries.is_empty() && !shared.is_stopping.load(Relaxed) {
                keep_pace(shared).await;
            }
            grant(wire, raft.append_entries(append).await.map_err(io::Error::other)?).await
        }
        Rpc::Vote(vote) => grant(wire, raft.vote(vote).await.map_err(io::Error::other)?).await,
        Rpc::Snapshot(vote, meta) => receive_snapshot(shared, wire, vote, meta).await,
    }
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

async fn receive_snapshot(
    shared: &Shared,
    wire: &mut Wire,
    vote: Vote,
    meta: SnapshotMeta,
) -> io::Result<()> {
    let checkpoints = shared.checkpoints.clone();
    let mut writer = blocking(move || checkpoints.writer()).await?;
    grant(wire, ()).await?;
    info!("receiving a snapshot");
    let deadline = shared.timing.deadline();
    while let Some(payload) = timeout(deadline, wire.receive::<Option<Bytes>>()).await?? {
        writer = blocking(move || writer.write(&payload).map(|()| writer)).await?;
    }
    let snapshot = Snapshot { meta, snapshot: Box::new(Image::Received(writer)) };
    let installed = shared.raft.install_full_snapshot(vote, snapshot).await;
    grant(wire, installed.map_err(io::Error::other)?).await
}
