//! This node's connections to the others, and what it last heard from them.

use std::collections::{BTreeMap, VecDeque};
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::{io, mem};

use serde::de::DeserializeOwned;
use tokio::sync::{Notify, Semaphore, watch};
use tokio::time::timeout;
use tracing::{info, warn};

use super::message::{Call, Caller, Hello, Refusal, Report, Request};
use super::version::{Version, Versions};
use super::wire::Wire;
use crate::config::{Config, Peer};
use crate::host::TcpStream;
use crate::storage::Identity;
use crate::timing::{TIMEOUT_TICKS, Timing};
use crate::types::Member;

pub struct Links {
    pub versions: Arc<Versions>,
    /// Notified when a node comes, or begins or ceases to lead.
    pub news: Arc<Notify>,
    local: Arc<Local>,
    /// `--peers`.
    configured: Vec<Peer>,
    by_name: Mutex<BTreeMap<String, Arc<Link>>>,
}

/// This end of every link.
struct Local {
    identity: Arc<Identity>,
    token: String,
    timing: Timing,
    versions: Arc<Versions>,
}

impl Links {
    pub fn new(config: &Config, identity: Arc<Identity>, timing: Timing) -> Self {
        let token = config.token.clone().unwrap_or_default();
        let versions = Arc::new(Versions::up_to(config.newest_version));
        let local = Arc::new(Local { identity, token, timing, versions: versions.clone() });
        let (news, by_name) = Default::default();
        Self { versions, news, local, configured: config.peers.clone(), by_name }
    }

    /// Where to look for `member`. An added node may have moved to where `--peers` says.
    pub fn addresses(&self, member: &Member) -> Vec<Peer> {
        match self.configured.iter().find(|peer| peer.name == member.peer.name) {
            Some(peer) if member.is_founder || *peer == member.peer => vec![peer.clone()],
            Some(peer) => vec![member.peer.clone(), peer.clone()],
            None => vec![member.peer.clone()],
        }
    }

    /// The one link to the node of that name.
    pub fn to(&self, member: &Member) -> Arc<Link> {
        let mut links = self.by_name.lock().unwrap();
        let new = || Arc::new(Link::new(self.addresses(member), self.local.clone()));
        links.entry(member.peer.name.clone()).or_insert_with(new).clone()
    }

    /// The same, led to wherever the latest membership has `member`.
    pub fn follow(&self, member: &Member) -> Arc<Link> {
        let link = self.to(member);
        link.move_to(self.addresses(member));
        link
    }

    pub fn report_of(&self, name: &str) -> Option<Arc<Report>> {
        self.by_name.lock().unwrap().get(name)?.report()
    }

    /// Asks once how a node is doing that need not be a member.
    pub async fn probe(&self, peer: &Peer) -> io::Result<Report> {
        Link::new(vec![peer.clone()], self.local.clone()).ask(Request::Probe).await
    }

    /// Counts each link's silence, and closes those that nobody uses.
    pub fn tick(&self) {
        self.by_name.lock().unwrap().retain(|_, link| {
            link.count_silence();
            Arc::strong_count(link) > 1
        });
    }

    /// Pings each of `links` that has no ping under way.
    pub fn ping(&self, links: &[Arc<Link>], caller: Option<Caller>) {
        for link in links {
            if let Ok(turn) = link.pinging.clone().try_acquire_owned() {
                let (link, caller, news) = (link.clone(), caller.clone(), self.news.clone());
                tokio::spawn(async move {
                    link.ping(caller, &news).await;
                    drop(turn);
                });
            }
        }
    }
}

pub struct Link {
    pub name: String,
    local: Arc<Local>,
    /// The first is in use. They take turns while pings fail.
    addresses: Mutex<VecDeque<Peer>>,
    /// Taken in turn, so that the pings keep them open, and find any that has broken.
    idle: Mutex<VecDeque<Connection>>,
    /// `None` once the node has been silent for an election timeout.
    report: watch::Sender<Option<Arc<Report>>>,
    silence: AtomicU32,
    pinging: Arc<Semaphore>,
    /// Pre-votes are begun at every tick, and must not pile up before a node that is stuck.
    pub pre_voting: Semaphore,
    /// How pings have failed since the last answer, by the node's refusal if it gave one. Each
    /// way is logged once.
    complaints: Mutex<Vec<Option<Refusal>>>,
}

struct Connection {
    wire: Wire,
    version: Version,
}

impl Link {
    fn new(addresses: Vec<Peer>, local: Arc<Local>) -> Self {
        Self {
            name: addresses[0].name.clone(),
            local,
            addresses: Mutex::new(addresses.into()),
            idle: Mutex::default(),
            report: watch::Sender::default(),
            silence: AtomicU32::new(0),
            pinging: Arc::new(Semaphore::new(1)),
            pre_voting: Semaphore::new(1),
            complaints: Mutex::default(),
        }
    }

    pub fn peer(&self) -> Peer {
        self.addresses.lock().unwrap()[0].clone()
    }

    pub fn report(&self) -> Option<Arc<Report>> {
        self.report.borrow().clone()
    }

    /// Runs `work`, unless or until the node is silent.
    pub async fn while_heard<T>(&self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        let mut report = self.report.subscribe();
        tokio::select! {
            biased;
            _ = report.wait_for(Option::is_none) => Err(io::Error::other("the node is silent")),
            outcome = work => outcome,
        }
    }

    pub async fn call<T: DeserializeOwned>(&self, request: Request) -> io::Result<T> {
        let idle = self.idle.lock().unwrap().pop_front();
        let call = async {
            let mut connection = match idle {
                Some(connection) => connection,
                None => self.connect().await?,
            };
            self.send(&mut connection, request).await?;
            let reply = connection.wire.reply().await?;
            self.idle.lock().unwrap().push_back(connection);
            Ok(reply)
        };
        call.await.inspect_err(|_| self.idle.lock().unwrap().clear())
    }

    /// Sends `request` on a connection of its own. After an error it has had no effect.
    pub async fn open(&self, request: Request) -> io::Result<Wire> {
        let mut connection = self.connect().await?;
        self.send(&mut connection, request).await?;
        Ok(connection.wire)
    }

    async fn connect(&self) -> io::Result<Connection> {
        let (Local { token, timing, versions, .. }, peer) = (&*self.local, self.peer());
        let stream = timeout(timing.silence(), TcpStream::connect(peer.address())).await??;
        let mut wire = Wire::new(stream, *timing)?;
        wire.send(&Hello { version: versions.newest(), token: token.clone(), to: peer.name })
            .await?;
        Ok(Connection { version: wire.reply().await?, wire })
    }

    async fn send(&self, connection: &mut Connection, request: Request) -> io::Result<()> {
        // The cluster's version may have risen since the connection was made.
        let agreed = self.local.versions.agree(connection.version);
        agreed.map_err(|why| io::Error::other(Refusal::Conflict(why)))?;
        connection.wire.send(&Call { cluster: self.local.identity.cluster(), request }).await
    }

    async fn ask(&self, request: Request) -> io::Result<Report> {
        timeout(self.local.timing.timeout, self.call(request)).await?
    }

    async fn ping(&self, caller: Option<Caller>, news: &Notify) {
        let Peer { name, address } = self.peer();
        match self.ask(Request::Ping(caller)).await {
            Ok(report) => {
                self.silence.store(0, Relaxed);
                self.complaints.lock().unwrap().clear();
                let leader_term = report.leader_term;
                let before = self.report.send_replace(Some(Arc::new(report)));
                if before.is_none() {
                    info!(node = name, address, "reached a node");
                }
                if before.is_none_or(|before| before.leader_term != leader_term) {
                    news.notify_one();
                }
            }
            Err(error) => {
                self.idle.lock().unwrap().clear();
                self.addresses.lock().unwrap().rotate_left(1);
                let mut complaints = self.complaints.lock().unwrap();
                let cause = Refusal::within(&error).cloned();
                if !complaints.contains(&cause) {
                    warn!(node = name, address, %error, "cannot reach a node");
                    complaints.push(cause);
                }
            }
        }
    }

    fn move_to(&self, addresses: Vec<Peer>) {
        let mut current = self.addresses.lock().unwrap();
        if current.len() != addresses.len() || !current.iter().all(|it| addresses.contains(it)) {
            let before = mem::replace(&mut *current, addresses.into());
            if before[0] != current[0] {
                self.idle.lock().unwrap().clear();
                self.report.send_replace(None);
            }
        }
    }

    fn count_silence(&self) {
        if self.silence.fetch_add(1, Relaxed) == TIMEOUT_TICKS {
            self.report.send_replace(None);
        }
    }
}
