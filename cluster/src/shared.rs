//! What the parts of a running node have in common.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

use eraset_store::disk::Directory;
use eraset_store::stream::Stream;
use eraset_store::{Fault, SyncError};
use openraft::StoredMembership;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tracing::error;

use crate::config::Config;
use crate::net::link::{Link, Links};
use crate::net::message::Standing;
use crate::office::Office;
use crate::storage::{Applied, Checkpoints, Identity, RaftLog, State};
use crate::timing::Timing;
use crate::types::{Member, NodeId, Raft};

pub struct Shared {
    pub config: Config,
    pub timing: Timing,
    pub identity: Arc<Identity>,
    pub runtime: Handle,
    pub raft: Raft,
    pub links: Arc<Links>,

    pub directory: Directory,
    pub log: RaftLog,
    pub checkpoints: Arc<Checkpoints>,
    pub applied: watch::Sender<Applied>,
    pub stream: Stream,

    pub office: Office,
    /// The term in which this node is Raft's leader and can reach a majority.
    pub mandate: watch::Sender<Option<u64>>,
    /// Renewed at every tick, and when a tenure opens.
    pub view: watch::Sender<View>,
    /// Held for the length of a change of membership.
    pub changing: tokio::sync::Mutex<()>,
    /// Rounds that someone has waited for, and those of them that are finished.
    pub rounds: [AtomicU64; 2],
    pub elections: AtomicU64,
    pub redis_port: std::sync::OnceLock<u16>,

    pub is_seed: AtomicBool,
    pub has_room: AtomicBool,
    pub is_leaving: AtomicBool,
    pub is_stopping: AtomicBool,
    pub failure: watch::Sender<Option<String>>,
}

/// The cluster, as this node sees it.
#[derive(Clone, Default)]
pub struct View {
    /// The other node that has a mandate.
    pub leader: Option<Arc<Link>>,
    /// Whether that node counts this one as a member.
    pub is_listed: bool,
    /// Whether too few nodes answer for an election to be worth waiting for.
    pub is_cut_off: bool,
}

impl Shared {
    /// The latest in the log, committed or not.
    pub fn members(&self) -> Arc<StoredMembership<NodeId, Member>> {
        self.raft.server_metrics().borrow().membership_config.clone()
    }

    pub fn mandate(&self) -> Option<u64> {
        *self.mandate.borrow()
    }

    pub fn standing(&self) -> Standing {
        let progress = *self.checkpoints.progress.borrow();
        let mandate = self.mandate();
        let mut founders: Vec<_> = self.config.peers.iter().map(|peer| peer.name.clone()).collect();
        founders.sort();
        Standing {
            id: self.identity.id,
            last_log: self.raft.data_metrics().borrow().last_log,
            applied: match progress.state {
                State::Leading => self.applied.borrow().entries(),
                _ => progress.entries,
            },
            mandate,
            is_serving: self.office.enter().is_some(),
            has_leader: mandate.is_some() || self.view.borrow().leader.is_some(),
            is_loading: progress.state == State::Loading,
            is_leaving: self.is_leaving.load(Relaxed),
            has_room: self.has_room.load(Relaxed),
            roster: self.members().nodes().map(|(&id, _)| id).collect(),
            founders: if self.config.join { Vec::new() } else { founders },
            is_seed: self.is_seed.load(Relaxed),
            redis_port: self.redis_port.get().copied(),
        }
    }

    /// What was last heard from the address of `member`, whichever id answers there.
    pub fn heard_at(&self, member: &Member) -> Option<Arc<Standing>> {
        if member.peer.name == self.identity.name {
            return Some(Arc::new(self.standing()));
        }
        self.links.to(member).standing()
    }

    /// The members that answer, this node included.
    pub fn present(&self, members: &StoredMembership<NodeId, Member>) -> Present {
        let heard = |(&id, member)| self.heard_at(member).filter(|standing| standing.id == id);
        Present(members.nodes().filter_map(heard).collect())
    }

    /// Runs `work`, unless or until the mandate for `term` is lost.
    pub async fn while_leading<T>(&self, term: u64, work: impl Future<Output = T>) -> Option<T> {
        let mut mandate = self.mandate.subscribe();
        tokio::select! {
            biased;
            done = work => Some(done),
            _ = mandate.wait_for(|mandate| *mandate != Some(term)) => None,
        }
    }

    /// Waits for `holds`, looking whenever the view is renewed. Returns whether it came true.
    pub async fn until(&self, patience: Duration, mut holds: impl FnMut() -> bool) -> bool {
        let mut view = self.view.subscribe();
        let wait = async { while !holds() && view.changed().await.is_ok() {} };
        tokio::time::timeout(patience, wait).await.is_ok()
    }

    /// Takes the node out of the cluster for good, after a fault that it cannot mend.
    pub fn fail(&self, cause: impl ToString) {
        if !self.is_stopping.swap(true, Relaxed) {
            error!(cause = cause.to_string(), "this node cannot go on");
            self.is_leaving.store(true, Relaxed);
            self.failure.send_replace(Some(cause.to_string()));
        }
    }
}

pub struct Present(pub Vec<Arc<Standing>>);

impl Present {
    pub fn get(&self, id: NodeId) -> Option<&Standing> {
        self.0.iter().map(Arc::as_ref).find(|standing| standing.id == id)
    }
}

pub fn no_leader(why: &str) -> SyncError {
    SyncError::new(Fault::NoLeader, why)
}

pub fn deposed() -> SyncError {
    SyncError::new(
        Fault::OutcomeUnknown,
        "this node stopped leading before a majority had answered",
    )
}
