//! What the parts of a running node have in common.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

use eraset_store::disk::Directory;
use eraset_store::stream::Stream;
use eraset_store::{Fault, SyncError};
use openraft::LogIdOptionExt;
use openraft::async_runtime::watch::WatchReceiver;
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::time::Instant;
use tracing::error;

use crate::config::Config;
use crate::leadership::Leadership;
use crate::net::link::{Link, Links};
use crate::net::message::Report;
use crate::storage::{Applied, Checkpoints, Identity, RaftLog, State};
use crate::timing::Timing;
use crate::types::{ClusterId, Member, Members, NodeId, Raft, is_majority, voters};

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

    pub leadership: Leadership,
    /// The term in which this node is Raft's leader and can reach a majority.
    pub leader_term: watch::Sender<Option<u64>>,
    /// Renewed at every tick, and whenever a leader comes or goes.
    pub view: watch::Sender<View>,
    /// Held for the length of a change of membership.
    pub changing: tokio::sync::Mutex<()>,
    /// Held while a blank node founds a cluster or enters one.
    pub joining: tokio::sync::Mutex<()>,
    /// The cluster that last called this node while it was blank, and when.
    pub last_call: Mutex<Option<(ClusterId, Instant)>>,
    /// How much more the disk takes until adds are refused, or `None` if they are.
    pub room: Mutex<Option<u64>>,
    pub redis_port: OnceLock<u16>,

    /// The last term whose leadership this node has given up.
    pub resigned_term: AtomicU64,
    /// How many entries were committed an election timeout ago.
    pub horizon: AtomicU64,
    /// Commit batches that someone has waited for, and those of them that are finished.
    pub batches_begun: AtomicU64,
    pub batches_finished: AtomicU64,
    pub elections: AtomicU64,

    pub is_seed: AtomicBool,
    pub is_stopping: AtomicBool,
    pub failure: watch::Sender<Option<String>>,
}

/// The cluster, as this node sees it.
#[derive(Clone, Default)]
pub struct View {
    /// The other node that leads.
    pub leader: Option<Arc<Link>>,
    /// Whether that node counts this one as a member.
    pub is_listed: bool,
    /// Whether too few nodes answer for an election to be worth waiting for.
    pub is_cut_off: bool,
}

impl Shared {
    /// The latest in the log, committed or not.
    pub fn members(&self) -> Arc<Members> {
        self.raft.server_metrics().borrow_watched().membership_config.clone()
    }

    pub fn leader_term(&self) -> Option<u64> {
        *self.leader_term.borrow()
    }

    /// Whether it has yet to found a cluster, or to get a snapshot from one.
    pub fn is_blank(&self) -> bool {
        self.checkpoints.last_log_id().is_none()
    }

    /// Whether a write to the log has hung, or has kept failing for an election timeout.
    pub fn is_stalled(&self) -> bool {
        let waited = self.log.current_wait();
        waited >= self.timing.stall()
            || (waited >= self.timing.timeout && self.directory.monitor().status().failing)
    }

    pub fn report(&self) -> Report {
        let (members, progress) = (self.members(), *self.checkpoints.progress.borrow());
        let heard = |member: &Member| self.links.report_of(&member.peer.name);
        let is_self = |member: &Member| member.peer.name == self.identity.name;
        let reached = members.nodes().filter_map(|(_, member)| Some(heard(member)?.id));
        let reached: Vec<_> = reached.collect();
        let reaches_this = |id| {
            members.membership().get_node(&id).is_some_and(|member| {
                is_self(member)
                    || heard(member).is_some_and(|it| it.reached.contains(&self.identity.id))
            })
        };
        let horizon = self.horizon.load(Relaxed);
        let metrics = self.raft.data_metrics();
        let metrics = metrics.borrow_watched();
        let in_sync = metrics.replication.iter().flatten().filter(|(id, matched)| {
            reached.contains(id) && matched.is_some() && matched.next_index() >= horizon
        });
        Report {
            id: self.identity.id,
            newest_version: self.config.newest_version,
            redis_port: self.redis_port.get().copied(),
            last_log: metrics.last_log,
            applied: match progress.state {
                State::Leading => self.applied.borrow().entries(),
                _ => progress.entries,
            },
            leader_term: self.leader_term(),
            is_serving: self.leadership.is_open(),
            horizon,
            in_sync: in_sync.map(|(&id, _)| id).collect(),
            is_loading: progress.state == State::Loading,
            is_stopping: self.is_stopping.load(Relaxed) || self.identity.is_superseded(),
            is_stalled: self.is_stalled(),
            has_room: self.room.lock().unwrap().is_some(),
            is_reached: is_majority(voters(&members), reaches_this),
            reached,
            roster: members.nodes().map(|(&id, _)| id).collect(),
            founders: self.config.founders(),
            is_seed: self.is_seed.load(Relaxed),
        }
    }

    /// What was last heard from the node of this name, whichever id it has now.
    pub fn report_of(&self, name: &str) -> Option<Arc<Report>> {
        match name == self.identity.name {
            true => Some(Arc::new(self.report())),
            false => self.links.report_of(name),
        }
    }

    /// The members that answer, this node included.
    pub fn present(&self, members: &Members) -> Present {
        let heard = |(&id, member): (_, &Member)| {
            self.report_of(&member.peer.name).filter(|report| report.id == id)
        };
        Present(members.nodes().filter_map(heard).collect())
    }

    /// Runs `work`, unless or until this node no longer leads in `term`.
    pub async fn while_leading<T>(&self, term: u64, work: impl Future<Output = T>) -> Option<T> {
        let mut current = self.leader_term.subscribe();
        tokio::select! {
            biased;
            done = work => Some(done),
            _ = current.wait_for(|current| *current != Some(term)) => None,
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
            self.failure.send_replace(Some(cause.to_string()));
        }
    }
}

pub struct Present(pub Vec<Arc<Report>>);

impl Present {
    pub fn get(&self, id: NodeId) -> Option<&Report> {
        self.0.iter().map(Arc::as_ref).find(|report| report.id == id)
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
