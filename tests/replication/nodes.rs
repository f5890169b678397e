//! Starts, stops and partitions the nodes of a cluster. Nodes are numbered, and named `n0` and so on.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::net::{SocketAddr, TcpListener};
use std::ops::Index;
use std::path::PathBuf;
use std::process::{self, Command, Output};
use std::sync::atomic::{AtomicU16, Ordering};
use std::thread;

use rustix::process::{Pid, Signal};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::relay::{Relay, Way};
use crate::support::{Client, Reply, Server, eraset, eventually};

/// A node comes back on the ports that it had. These lie below those that the system hands out, so
/// that no connection takes one meanwhile.
pub fn fixed_address() -> SocketAddr {
    static TAKEN: AtomicU16 = AtomicU16::new(0);
    let first = 10_000 + (process::id() % 40) as u16 * 500;
    loop {
        let port = first + TAKEN.fetch_add(1, Ordering::Relaxed);
        if let Ok(listener) = TcpListener::bind(("127.0.0.1", port)) {
            return listener.local_addr().unwrap();
        }
    }
}

pub struct Node {
    pub http: SocketAddr,
    pub redis: SocketAddr,
    pub peer: SocketAddr,
    pub flags: Vec<String>,
    client: Client,
    server: Option<Server>,
}

pub struct Cluster {
    pub nodes: Vec<Node>,
    /// The first few nodes found the cluster, and the others join it.
    founders: usize,
    /// By caller and callee.
    relays: BTreeMap<(usize, usize), Relay>,
    folder: TempDir,
}

impl Cluster {
    /// Nodes that are not started yet.
    pub fn plan(founders: usize, flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let mut cluster = Self { nodes: Vec::new(), founders, relays: BTreeMap::new(), folder };
        for _ in 0..founders {
            cluster.plan_another(flags);
        }
        cluster
    }

    pub fn plan_another(&mut self, flags: &[&str]) -> usize {
        let [http, redis, peer] = [(); 3].map(|()| fixed_address());
        let client = Client::new(&format!("http://{http}"));
        let flags = flags.iter().map(|&flag| flag.into()).collect();
        self.nodes.push(Node { http, redis, peer, flags, client, server: None });
        self.nodes.len() - 1
    }

    /// Sends all traffic between the founders through relays.
    pub fn with_relays(mut self) -> Self {
        for from in self.all() {
            for to in self.others(from) {
                self.relays.insert((from, to), Relay::to(self.nodes[to].peer));
            }
        }
        self
    }

    pub fn started(mut self) -> Self {
        self.all().into_iter().for_each(|node| self.start(node));
        self.wait_until_ready();
        self
    }

    pub fn of_three() -> Self {
        Self::plan(3, &[]).started()
    }

    pub fn all(&self) -> Vec<usize> {
        (0..self.nodes.len()).collect()
    }

    pub fn others(&self, node: usize) -> Vec<usize> {
        self.all().into_iter().filter(|&other| other != node).collect()
    }

    pub fn running(&self) -> Vec<usize> {
        self.all().into_iter().filter(|&node| self.nodes[node].server.is_some()).collect()
    }

    pub fn directory(&self, node: usize) -> PathBuf {
        self.folder.path().join(format!("n{node}"))
    }

    pub fn file(&self, name: &str, text: &str) -> String {
        let path = self.folder.path().join(name);
        fs::write(&path, text).unwrap();
        path.display().to_string()
    }

    pub fn log(&self, node: usize) -> String {
        fs::read_to_string(self.directory(node).with_extension("log")).unwrap_or_default()
    }

    pub fn command(&self, node: usize) -> Command {
        let Node { http, redis, flags, .. } = &self.nodes[node];
        let address =
            |to| self.relays.get(&(node, to)).map_or(self.nodes[to].peer, |relay| relay.address);
        let peers = if node < self.founders { 0..self.founders } else { node..node + 1 };
        let peers: Vec<_> = peers.map(|to| format!("n{to}={}", address(to))).collect();
        let mut command = eraset();
        command.args(["serve", "--workers=2", &format!("--node=n{node}")]).args(flags);
        command.args([format!("--listen={http}"), format!("--redis-listen={redis}")]);
        command.args(["--peers", &peers.join(","), "--data-dir"]).arg(self.directory(node));
        command.args((node >= self.founders).then_some("--join"));
        command
    }

    pub fn start(&mut self, node: usize) {
        let log = self.directory(node).with_extension("log");
        let log = File::options().create(true).append(true).open(log).unwrap();
        self.nodes[node].server = Some(Server::spawn(self.command(node).stderr(log)));
    }

    pub fn signal(&self, node: usize, signal: Signal) {
        self.nodes[node].server.as_ref().unwrap().process.signal(signal);
    }

    pub fn pid(&self, node: usize) -> Pid {
        Pid::from_child(&self.nodes[node].server.as_ref().unwrap().process.0)
    }

    /// Ends a node, which must not have died by itself.
    pub fn stop(&mut self, node: usize, signal: Signal) {
        let mut process = self.nodes[node].server.take().unwrap().process;
        assert_eq!(process.0.try_wait().unwrap(), None, "n{node} has died");
        let status = process.stop(signal);
        assert!(status.success() || signal == Signal::KILL, "n{node}: {status}");
    }

    pub fn kill(&mut self, node: usize) {
        self.stop(node, Signal::KILL);
    }

    pub fn wipe(&mut self, node: usize) {
        self.kill(node);
        fs::remove_dir_all(self.directory(node)).unwrap();
    }

    /// No byte gets from `from` to `to`, whichever of them has made the connection.
    pub fn cut_bytes(&self, from: usize, to: usize) {
        self.relays[&(from, to)].cut(Way::Out, true);
        self.relays[&(to, from)].cut(Way::Back, true);
    }

    /// `from` cannot call `to`, but still answers its calls, as behind a firewall.
    pub fn cut_calls(&self, from: usize, to: usize) {
        self.relays[&(from, to)].cut(Way::Out, true);
    }

    pub fn isolate(&self, node: usize) {
        for other in self.others(node) {
            self.cut_bytes(node, other);
            self.cut_bytes(other, node);
        }
    }

    pub fn heal(&self) {
        for relay in self.relays.values() {
            relay.cut(Way::Out, false);
            relay.cut(Way::Back, false);
        }
    }

    pub fn status(&self, node: usize) -> Value {
        self[node].get("/v1/cluster").json()
    }

    /// Waits until one of `nodes` leads.
    pub fn leader_among(&self, nodes: &[usize]) -> usize {
        let mut leader = None;
        eventually("a node leads", || {
            leader = nodes.iter().copied().find(|&node| self[node].get("/leader").status == 200);
            leader.is_some()
        });
        leader.unwrap()
    }

    pub fn leader(&self) -> usize {
        self.leader_among(&self.running())
    }

    pub fn follower(&self) -> usize {
        let leader = self.leader();
        self.running().into_iter().find(|&node| node != leader).unwrap()
    }

    pub fn wait_until_ready(&self) {
        let is_ready = |&node: &usize| self[node].get("/readyz").status == 200;
        eventually("the nodes are ready", || self.running().iter().all(is_ready));
    }

    pub fn wait_until_identical(&self) {
        self.wait_until_ready();
        eventually("the nodes hold the same data", || {
            let digest = |node: usize| self[node].get("/v1/cluster/digest").json();
            let digests: Vec<_> = self.running().into_iter().map(digest).collect();
            assert!(digests[0]["digest"].is_string(), "{digests:?}");
            digests.iter().all(|digest| *digest == digests[0])
        });
    }

    /// Sends a request that is safe to repeat, until a leader has answered it.
    pub fn insist(&self, node: usize, method: &str, path: &str, body: &str) -> Reply {
        let mut reply = None;
        eventually("a leader answers", || {
            !matches!(reply.insert(self[node].send(method, path, body)).status, 503 | 504)
        });
        reply.unwrap()
    }

    /// Adds the members with these numbers to `seen`, each with a value of `value_bytes`.
    pub fn fill(&self, node: usize, numbers: std::ops::Range<u32>, value_bytes: usize) {
        let member = |n| json!({"member": format!("m{n}"), "value": "v".repeat(value_bytes)});
        let body = json!({"members": numbers.map(member).collect::<Vec<_>>()}).to_string();
        let reply = self.insist(node, "POST", "/v1/sets/seen/add", &body);
        assert_eq!(reply.status, 200, "{}", reply.text);
    }

    pub fn size(&self, node: usize) -> u64 {
        self.insist(node, "GET", "/v1/sets/seen", "").json()["size"].as_u64().unwrap()
    }

    /// Runs `eraset cluster ...` against a node.
    pub fn cli(&self, node: usize, words: &[&str]) -> Output {
        eraset().arg("cluster").args(words).args(["--url", &self[node].url]).output().unwrap()
    }
}

impl Index<usize> for Cluster {
    type Output = Client;

    fn index(&self, node: usize) -> &Client {
        &self.nodes[node].client
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for node in self.all().into_iter().filter(|_| thread::panicking()) {
            let log = self.log(node);
            let lines: Vec<_> = log.lines().collect();
            eprintln!("n{node} logged:\n{}", lines[lines.len().saturating_sub(40)..].join("\n"));
        }
    }
}

pub fn code(reply: &Reply) -> (u16, String) {
    (reply.status, reply.json()["error"]["code"].as_str().unwrap_or_default().to_owned())
}

/// The message of a command that must fail with `status`.
pub fn complaint(output: Output, status: i32) -> String {
    let text = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{text}");
    text
}
