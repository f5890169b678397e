//! This node's connections to the others, and what it last heard from them.

use std::collections::VecDeque;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::{io, mem};

use serde::de::DeserializeOwned;
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, watch};
use tokio::time::timeout;
use tracing::{info, warn};

use super::message::{Call, Hello, Refusal, Request, Standing, VERSION};
use super::wire::Wire;
use crate::config::{Config, Peer};
use crate::storage::Identity;
use crate::timing::{TIMEOUT_TICKS, Timing};
use crate::types::Member;

/// Heartbeats under way to one node. Each read sends one, and waits for a majority only.
const HEARTBEATS: usize = 4;

pub struct Links {
    caller: Arc<Caller>,
    /// `--peers`.
    configured: Vec<Peer>,
    open: Mutex<Vec<Arc<Link>>>,
}

struct Caller {
    identity: Arc<Identity>,
    token: String,
    timing: Timing,
}

impl Links {
    pub fn new(config: &Config, identity: Arc<Identity>, timing: Timing) -> Self {
        let token = config.token.clone().unwrap_or_default();
        let caller = Arc::new(Caller { identity, token, timing });
        Self { caller, configured: config.peers.clone(), open: Mutex::default() }
    }

    /// The one link to where `member` is.
    pub fn to(&self, member: &Member) -> Arc<Link> {
        let configured = self.configured.iter().find(|peer| peer.name == member.peer.name);
        let peer = configured.filter(|_| member.is_founder).unwrap_or(&member.peer);
        let mut open = self.open.lock().unwrap();
        if let Some(link) = open.iter().find(|link| link.peer == *peer) {
            return link.clone();
        }
        let link = Arc::new(Link {
            peer: peer.clone(),
            caller: self.caller.clone(),
            idle: Mutex::default(),
            standing: watch::Sender::default(),
            silence: AtomicU32::new(0),
            pulsing: Arc::new(Semaphore::new(1)),
            heartbeats: Semaphore::new(HEARTBEATS),
            complaint: Mutex::default(),
        });
        open.push(link.clone());
        link
    }

    /// Pulses `wanted`, and closes the other links once nobody uses them.
    pub fn tick(&self, wanted: &[Arc<Link>]) {
        self.open.lock().unwrap().retain(|link| {
            link.count_silence();
            Arc::strong_count(link) > 1
        });
        for link in wanted {
            if let Ok(turn) = link.pulsing.clone().try_acquire_owned() {
                let link = link.clone();
                tokio::spawn(async move {
                    link.pulse().await;
                    drop(turn);
                });
            }
        }
    }
}

pub struct Link {
    pub peer: Peer,
    caller: Arc<Caller>,
    /// Taken in turn, so that the pulses find any that has broken.
    idle: Mutex<VecDeque<Wire>>,
    /// `None` once the node has been silent for an election timeout.
    standing: watch::Sender<Option<Arc<Standing>>>,
    silence: AtomicU32,
    pulsing: Arc<Semaphore>,
    pub heartbeats: Semaphore,
    /// Set while pulses fail, with the node's refusal if it gave one. Each is logged once.
    complaint: Mutex<Option<Option<Refusal>>>,
}

impl Link {
    pub fn standing(&self) -> Option<Arc<Standing>> {
        self.standing.borrow().clone()
    }

    /// Runs `work`, unless or until the node is silent.
    pub async fn while_heard<T>(&self, work: impl Future<Output = io::Result<T>>) -> io::Result<T> {
        let mut standing = self.standing.subscribe();
        tokio::select! {
            biased;
            _ = standing.wait_for(Option::is_none) => Err(io::Error::other("the node is silent")),
            outcome = work => outcome,
        }
    }

    pub async fn call<T: DeserializeOwned>(&self, request: Request) -> io::Result<T> {
        let idle = self.idle.lock().unwrap().pop_front();
        let mut wire = match idle {
            Some(wire) => wire,
            None => self.connect().await?,
        };
        let outcome = self.call_on(&mut wire, request).await;
        match &outcome {
            Ok(_) => self.idle.lock().unwrap().push_back(wire),
            Err(_) => self.idle.lock().unwrap().clear(),
        }
        outcome
    }

    pub async fn connect(&self) -> io::Result<Wire> {
        let mut wire = Wire::new(TcpStream::connect(&self.peer.address).await?)?;
        let (token, to) = (self.caller.token.clone(), self.peer.name.clone());
        wire.send(&Hello { version: VERSION, token, to }).await?;
        reply::<()>(&mut wire).await?;
        Ok(wire)
    }

    pub async fn call_on<T: DeserializeOwned>(
        &self,
        wire: &mut Wire,
        request: Request,
    ) -> io::Result<T> {
        wire.send(&Call { cluster: self.caller.identity.cluster(), request }).await?;
        reply(wire).await
    }

    /// Asks once how the node is doing.
    pub async fn probe(&self) -> io::Result<Standing> {
        timeout(self.caller.timing.timeout, self.call(Request::Pulse)).await?
    }

    async fn pulse(&self) {
        let Peer { name, address } = &self.peer;
        match self.probe().await {
            Ok(standing) => {
                self.silence.store(0, Relaxed);
                *self.complaint.lock().unwrap() = None;
                if self.standing.send_replace(Some(Arc::new(standing))).is_none() {
                    info!(node = name, address, "reached a node");
                }
            }
            Err(error) => {
                self.idle.lock().unwrap().clear();
                let cause = Some(refusal(&error).cloned());
                if mem::replace(&mut *self.complaint.lock().unwrap(), cause.clone()) != cause {
                    warn!(node = name, address, %error, "cannot reach a node");
                }
            }
        }
    }

    fn count_silence(&self) {
        if self.silence.fetch_add(1, Relaxed) == TIMEOUT_TICKS {
            self.standing.send_replace(None);
        }
    }
}

/// A refusal becomes an error that [`refusal`] recognises.
pub async fn reply<T: DeserializeOwned>(wire: &mut Wire) -> io::Result<T> {
    wire.receive::<Result<T, Refusal>>().await?.map_err(io::Error::other)
}

pub fn refusal(error: &io::Error) -> Option<&Refusal> {
    error.get_ref()?.downcast_ref()
}
