//! From a data directory to a running node, or back to a lone server's.

use std::path::Path;
use std::sync::Arc;
use std::{io, net, thread};

use eraset_store::disk::{Directory, Role};
use eraset_store::stream::Stream;
use eraset_store::{DirectoryError, Store};
use tokio::net::TcpListener;
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;

use crate::config::Config;
use crate::listener::{self, Tunnels};
use crate::net::Network;
use crate::net::link::Links;
use crate::shared::{Shared, no_leader};
use crate::storage::{self, Identity, State};
use crate::timing::Timing;
use crate::types::Raft;
use crate::{duties, replica};

/// Why a node did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StartError {
    /// The list of peers is unusable.
    #[error("{0}")]
    Peers(String),
    /// The data directory is unusable.
    #[error(transparent)]
    Directory(#[from] DirectoryError),
    /// The node's own address could not be bound.
    #[error("cannot listen for the other nodes on {0}")]
    Listen(String, #[source] io::Error),
    /// A thread could not be started.
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// Loads the data, and spawns the node's tasks on a runtime that the caller must then drive.
pub fn start(
    store: &Store,
    config: Config,
    tunnels: Tunnels,
) -> Result<(Arc<Shared>, Runtime), StartError> {
    let address = config.own_entry().map_err(StartError::Peers)?.address.clone();
    let (directory, stream) = open(store, &config.data_dir)?;
    let socket = net::TcpListener::bind(&address);
    let socket = socket.map_err(|error| StartError::Listen(address, error))?;
    socket.set_nonblocking(true)?;

    let is_seed = !directory.is_claimed() && directory.inherit(&stream)?;
    if is_seed && config.join {
        let loss = "it holds a lone server's data, which joining a cluster would discard";
        return Err(directory.refuse(io::Error::other(loss)).into());
    }
    let runtime =
        runtime::Builder::new_current_thread().enable_all().thread_name("raft-disk").build()?;
    let shared = runtime.block_on(async {
        let shared = assemble(config, directory.clone(), stream, is_seed).await?;
        load(&shared).await?;
        // A lone server's directory is claimed only when the cluster is founded.
        if !is_seed {
            directory.claim()?;
        }
        Ok(shared)
    });
    let shared = shared.map_err(|error| directory.refuse(error))?;

    let socket = runtime.block_on(async { TcpListener::from_std(socket) })?;
    runtime.spawn(listener::run(shared.clone(), socket, tunnels));
    runtime.spawn(duties::elections::run(shared.clone()));
    runtime.spawn(duties::founding::run(shared.clone()));
    runtime.spawn(duties::membership::run(shared.clone()));
    runtime.spawn(duties::compaction::run(shared.clone()));
    Ok((shared, runtime))
}

fn open(store: &Store, path: &Path) -> Result<(Directory, Stream), DirectoryError> {
    let stream = store.stream();
    stream.expect_other_clocks();
    stream.follow(no_leader("this node is not the leader"));
    Ok((Directory::open(path, Role::Cluster)?, stream))
}

async fn assemble(
    config: Config,
    directory: Directory,
    stream: Stream,
    is_seed: bool,
) -> io::Result<Arc<Shared>> {
    let timing = Timing::new(config.election_timeout);
    let identity = Arc::new(Identity::open(&directory, &config.name)?);
    let (mut log, machine) = storage::open(&directory, &stream)?;
    log.check_vote().await?;
    let (checkpoints, applied) = (machine.checkpoints.clone(), machine.whole.clone());
    let links = Arc::new(Links::new(&config, identity.clone(), timing));

    let network = Network { links: links.clone(), timing };
    let raft = Raft::new(identity.id, timing.raft_config().into(), network, log.clone(), machine);
    let raft = raft.await.map_err(io::Error::other)?;
    // Once it answers, its metrics are those of the stored state.
    raft.is_initialized().await.map_err(io::Error::other)?;

    Ok(Arc::new(Shared {
        config,
        timing,
        identity,
        runtime: runtime::Handle::current(),
        raft,
        links,
        directory,
        log,
        checkpoints,
        applied,
        stream,
        office: Default::default(),
        mandate: watch::Sender::default(),
        view: watch::Sender::default(),
        changing: Default::default(),
        rounds: Default::default(),
        elections: Default::default(),
        redis_port: Default::default(),
        is_seed: is_seed.into(),
        has_room: true.into(),
        is_leaving: false.into(),
        is_stopping: false.into(),
        failure: watch::Sender::default(),
    }))
}

/// Starts the replica, and waits until it has applied what is known to be committed.
async fn load(shared: &Arc<Shared>) -> io::Result<()> {
    let replica = shared.clone();
    thread::Builder::new().name("replica".into()).spawn(move || replica::run(&replica))?;
    let (mut progress, mut failure) =
        (shared.checkpoints.progress.subscribe(), shared.failure.subscribe());
    tokio::select! {
        _ = progress.wait_for(|progress| progress.state != State::Loading) => Ok(()),
        Ok(cause) = failure.wait_for(Option::is_some) => {
            Err(io::Error::other(cause.clone().unwrap_or_default()))
        }
    }
}

/// Turns the data directory of a stopped node into a lone server's, by way of the empty `store`.
///
/// It keeps all that this node had. That may lack the cluster's last writes, and may include some
/// that were never acknowledged.
pub fn detach(store: &Store, path: &Path) -> Result<(), StartError> {
    let (directory, stream) = open(store, path)?;
    let convert = || {
        if !directory.is_claimed() {
            return Err(io::Error::other("it is not the directory of a cluster's node"));
        }
        let (log, machine) = storage::open(&directory, &stream)?;
        replica::replay_all(&machine.checkpoints, &log, &stream)?;
        directory.release(&stream)
    };
    Ok(convert().map_err(|error| directory.refuse(error))?)
}
