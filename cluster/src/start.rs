//! From a data directory to a running node, or back to a lone server's.

use std::path::Path;
use std::sync::Arc;
use std::{io, thread};

use eraset_store::disk::{Directory, Role};
use eraset_store::stream::Stream;
use eraset_store::{DirectoryError, Store};
use tokio::runtime::{self, Runtime};
use tokio::sync::watch;

use crate::config::Config;
use crate::listener::{Listener, Tunnels};
use crate::net::Network;
use crate::net::link::Links;
use crate::shared::{Shared, no_leader};
use crate::storage::{self, Identity, State};
use crate::timing::Timing;
use crate::types::{Raft, version_of};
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
    config.own_entry().map_err(StartError::Peers)?;
    let directory = Directory::open(&config.data_dir, Role::Cluster)?;
    let runtime =
        runtime::Builder::new_current_thread().enable_all().thread_name("raft-disk").build()?;
    let spawn_replica = |shared: Arc<Shared>| {
        let replica = move || shared.runtime.block_on(replica::run(&shared));
        thread::Builder::new().name("replica".into()).spawn(replica).map(drop)
    };
    let shared = runtime.block_on(launch(store, config, directory, tunnels, spawn_replica))?;
    Ok((shared, runtime))
}

/// The same on the current runtime. `spawn_replica` must start [`replica::run`], which blocks.
pub async fn launch(
    store: &Store,
    config: Config,
    directory: Directory,
    tunnels: Tunnels,
    spawn_replica: impl FnOnce(Arc<Shared>) -> io::Result<()>,
) -> Result<Arc<Shared>, StartError> {
    let stream = following(store);
    let listener = Listener::bind(config.listen_address().map_err(StartError::Peers)?).await?;
    let is_seed =
        !directory.is_claimed() && directory.inherit(&stream).map_err(|it| directory.refuse(it))?;
    let open = async {
        if is_seed && config.join {
            let loss = "it holds a lone server's data, which joining a cluster would discard";
            return Err(io::Error::other(loss));
        }
        let shared = assemble(config, directory.clone(), stream, is_seed).await?;
        spawn_replica(shared.clone())?;
        loaded(&shared).await?;
        // A lone server's directory is claimed only when the cluster is founded.
        if !is_seed {
            directory.claim()?;
        }
        Ok(shared)
    };
    let shared = open.await.map_err(|error| directory.refuse(error))?;
    tokio::spawn(listener.run(shared.clone(), tunnels));
    duties::spawn(&shared);
    Ok(shared)
}

fn following(store: &Store) -> Stream {
    let stream = store.stream();
    stream.expect_other_clocks();
    stream.follow(no_leader("this node is not the leader"));
    stream
}

async fn assemble(
    config: Config,
    directory: Directory,
    stream: Stream,
    is_seed: bool,
) -> io::Result<Arc<Shared>> {
    let timing = Timing::new(config.election_timeout);
    let identity = Arc::new(Identity::open(&directory, &config.name)?);
    let (log, machine) = storage::open(&directory, &stream)?;
    log.check_vote()?;
    let (checkpoints, applied) = (machine.checkpoints.clone(), machine.applied.clone());
    let links = Arc::new(Links::new(&config, identity.clone(), timing));

    let network = Network { links: links.clone(), timing };
    let raft = Raft::new(identity.id, timing.raft_config().into(), network, log.clone(), machine);
    let raft = raft.await.map_err(io::Error::other)?;
    // Once it answers, its metrics are those of the stored state.
    raft.is_initialized().await.map_err(io::Error::other)?;

    let shared = Arc::new(Shared {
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
        leadership: Default::default(),
        leader_term: watch::Sender::default(),
        view: watch::Sender::default(),
        changing: Default::default(),
        joining: Default::default(),
        last_call: Default::default(),
        room: Some(u64::MAX).into(),
        redis_port: Default::default(),
        resigned_term: Default::default(),
        horizon: Default::default(),
        batches_begun: Default::default(),
        batches_finished: Default::default(),
        elections: Default::default(),
        is_seed: is_seed.into(),
        is_stopping: false.into(),
        failure: watch::Sender::default(),
    });
    let version = version_of(shared.members().membership());
    shared.links.versions.require(version).map_err(io::Error::other)?;
    Ok(shared)
}

/// Waits until the replica has applied what is known to be committed.
async fn loaded(shared: &Shared) -> io::Result<()> {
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
/// It keeps all the whole transactions that this node had. That may lack the cluster's last writes,
/// and may include some that were never acknowledged.
pub fn detach(store: &Store, path: &Path) -> Result<(), StartError> {
    let directory = Directory::open(path, Role::Cluster)?;
    Ok(release(store, &directory).map_err(|error| directory.refuse(error))?)
}

pub fn release(store: &Store, directory: &Directory) -> io::Result<()> {
    if !directory.is_claimed() {
        return Err(io::Error::other("it is not the directory of a cluster's node"));
    }
    let stream = following(store);
    let (log, machine) = storage::open(directory, &stream)?;
    replica::replay_all(&machine.checkpoints, &log, &stream)?;
    directory.release(&stream)
}
