//! Three nodes of either system, with its default settings, and the same work for both.

use std::ops::Range;

use tempfile::TempDir;

use crate::etcd;
use crate::support::{Protocol, Requests, Server, eventually, free_port, member};

#[derive(Clone, Copy, PartialEq)]
pub enum System {
    Eraset,
    Etcd,
}

impl System {
    /// etcd gets through so many times fewer requests, so fewer are encoded for it.
    pub fn slowness(self) -> u64 {
        if self == Self::Etcd { 5 } else { 1 }
    }

    /// Adds the members with these numbers, `size` to a request.
    pub fn writes(self, numbers: Range<u64>, size: usize) -> Requests {
        let mut requests = Requests::default();
        self.encode(&mut requests, true, numbers, size);
        requests
    }

    /// Adds them, and then removes them.
    pub fn churn(self, numbers: Range<u64>, size: usize) -> Requests {
        let mut requests = self.writes(numbers.clone(), size);
        self.encode(&mut requests, false, numbers, size);
        requests
    }

    fn encode(self, requests: &mut Requests, adds: bool, numbers: Range<u64>, size: usize) {
        let (method, verb) = if adds { ("PUT", "add") } else { ("DELETE", "remove") };
        for first in numbers.clone().step_by(size) {
            let members = Vec::from_iter((first..numbers.end).take(size).map(member));
            match (self, &members[..]) {
                (Self::Etcd, _) => etcd::write(requests, adds, &members),
                (_, [one]) => requests.http(method, &format!("/v1/sets/seen/members/{one}"), ""),
                _ => requests.batch(Protocol::Http, verb, "seen", &members),
            };
        }
    }
}

pub struct Nodes {
    pub servers: Vec<Server>,
    system: System,
    _folder: TempDir,
}

impl Nodes {
    pub fn start(system: System) -> Self {
        // The build directory is on a disk, where the temporary one may be in memory.
        let folder = TempDir::new_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let peers = ["a", "b", "c"].map(|name| (name, format!("127.0.0.1:{}", free_port())));
        let list = peers.each_ref().map(|(name, address)| format!("{name}={address}")).join(",");
        let servers = Vec::from_iter(peers.iter().map(|(name, address)| {
            let data = folder.path().join(name).display().to_string();
            match system {
                System::Eraset => {
                    Server::eraset(&["--node", name, "--peers", &list, "--data-dir", &data])
                }
                System::Etcd => etcd::start(name, address, &list, &data),
            }
        }));
        let probe = if system == System::Eraset { "/readyz" } else { "/health" };
        let probe = Requests::default().http("GET", probe, "").bytes(0..1).to_vec();
        let is_ready =
            |server: &Server| server.connect().exchange(&probe).starts_with("HTTP/1.1 200");
        eventually("the nodes are ready", || servers.iter().all(is_ready));
        Self { servers, system, _folder: folder }
    }

    pub fn leader(&self) -> usize {
        let leads = |server: &Server| self.leads_and_term(server).0;
        self.servers.iter().position(leads).expect("ready nodes have a leader")
    }

    pub fn term(&self) -> u64 {
        self.servers.iter().map(|server| self.leads_and_term(server).1).max().unwrap()
    }

    /// Whether a node leads, and its term.
    fn leads_and_term(&self, server: &Server) -> (bool, u64) {
        if self.system == System::Etcd {
            return etcd::leads_and_term(server);
        }
        let status = server.connect().json("/v1/cluster");
        (status["role"] == "leader", status["term"].as_u64().unwrap())
    }
}
