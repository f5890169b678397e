//! The settings of a node.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::str::FromStr;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::net::version::{self, Version};

const LONGEST_NAME: usize = 64;
const LONGEST_HOST: usize = 253;

/// How a [`Node`](crate::Node) behaves. It has no `Debug`, which would print the token.
#[derive(Clone)]
#[non_exhaustive]
pub struct Config {
    /// This node's name, which must be among `peers`.
    pub name: String,
    /// The nodes that found the cluster.
    pub peers: Vec<Peer>,
    /// Where this node listens for the others, if that is not its own address in `peers`.
    pub listen: Option<SocketAddr>,
    /// Where the log and the checkpoint are kept.
    pub data_dir: PathBuf,
    /// Whether a blank node waits to be added, and never founds a cluster.
    pub join: bool,
    /// The secret that nodes show each other, if any.
    pub token: Option<String>,
    /// How long a node may be silent before the others go on without it. The least is 100 ms.
    pub election_timeout: Duration,
    /// The least that the log grows between two checkpoints, in bytes.
    pub checkpoint_after: u64,
    /// Of the nodes' protocol. The simulation raises it, to rehearse an upgrade.
    pub(crate) newest_version: Version,
}

impl Config {
    /// The defaults for everything else.
    pub fn new(name: impl Into<String>, peers: Vec<Peer>, data_dir: impl Into<PathBuf>) -> Self {
        Self {
            name: name.into(),
            peers,
            listen: None,
            data_dir: data_dir.into(),
            join: false,
            token: None,
            election_timeout: Duration::from_secs(1),
            checkpoint_after: 64 << 20,
            newest_version: version::NEWEST,
        }
    }

    /// This node's entry in `peers`, or what is wrong with that list.
    pub fn own_entry(&self) -> Result<&Peer, String> {
        for (index, peer) in self.peers.iter().enumerate() {
            let clashes = |other: &&Peer| other.name == peer.name || other.address == peer.address;
            if let Some(other) = self.peers[..index].iter().find(clashes) {
                return Err(format!("the peers {other} and {peer} share a name or an address"));
            }
        }
        let own = self.peers.iter().find(|peer| peer.name == self.name);
        own.ok_or_else(|| format!("the peers lack this node: add {}=HOST:PORT", self.name))
    }

    pub(crate) fn listen_address(&self) -> Result<String, String> {
        let own = self.own_entry()?;
        Ok(self.listen.map_or_else(|| own.address.clone(), |address| address.to_string()))
    }

    /// The sorted names of the nodes with which this one would found a cluster if it were blank.
    pub(crate) fn founders(&self) -> Vec<String> {
        let founders = self.peers.iter().filter(|_| !self.join);
        let mut names: Vec<_> = founders.map(|peer| peer.name.clone()).collect();
        names.sort();
        names
    }

    pub(crate) fn founds_alone(&self) -> bool {
        !self.join && self.peers.len() == 1
    }
}

/// A node's name, and its address for traffic between nodes. It is written `NAME=HOST:PORT`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Peer {
    pub(crate) name: String,
    pub(crate) address: String,
}

impl Peer {
    /// Checks the form of both parts. The host is looked up anew for each connection.
    pub fn new(name: &str, address: &str) -> Result<Self, String> {
        let is_plain = |text: &str, longest, marks: &str| {
            (1..=longest).contains(&text.len())
                && text.chars().all(|c| c.is_ascii_alphanumeric() || marks.contains(c))
        };
        if !is_plain(name, LONGEST_NAME, "-_.") || name.starts_with('.') {
            return Err(format!(
                "a node's name has 1 to {LONGEST_NAME} letters, digits, `-`, `_` or inner dots"
            ));
        }
        let is_address = address.rsplit_once(':').is_some_and(|(host, port)| {
            let is_host = match host.strip_prefix('[').and_then(|host| host.strip_suffix(']')) {
                Some(ipv6) => is_plain(ipv6, LONGEST_HOST, ":.%"),
                None => is_plain(host, LONGEST_HOST, "-_."),
            };
            is_host && port.parse::<u16>().is_ok_and(|port| port > 0)
        });
        if !is_address {
            return Err("write a node's address as HOST:PORT, with a port other than 0".into());
        }
        Ok(Self { name: name.into(), address: address.into() })
    }

    /// The node's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether the address is plainly of this machine alone. No name is looked up.
    pub fn is_loopback(&self) -> bool {
        let literal = self.address.parse::<SocketAddr>();
        literal.is_ok_and(|address| address.ip().to_canonical().is_loopback())
            || self.address.starts_with("localhost:")
    }

    /// Its `HOST:PORT`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// Its host, without the brackets of an IPv6 address.
    pub(crate) fn host(&self) -> &str {
        self.address.rsplit_once(':').map_or("", |(host, _)| host.trim_matches(['[', ']']))
    }
}

impl FromStr for Peer {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, address) = text.split_once('=').ok_or("write a node as NAME=HOST:PORT")?;
        Self::new(name.trim(), address.trim())
    }
}

impl std::fmt::Display for Peer {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(f, "{}={}", self.name, self.address)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_peer_is_a_plain_name_a_host_and_a_port() {
        for good in ["a=127.0.0.1:1", "eraset-0=eraset-0.sets.svc:7001", "b=[::1]:7001"] {
            assert_eq!(good.parse::<Peer>().unwrap().to_string(), good);
        }
        for bad in
            ["a", "=h:1", "a=h", "a=h:0", "a=:1", "a=::1:1", "..=h:1", "a\nb=h:1", "a=http://h:1"]
        {
            assert!(bad.parse::<Peer>().is_err(), "{bad:?}");
        }
    }

    #[test]
    fn only_a_plain_loopback_address_is_taken_for_one() {
        let is_loopback = |address| Peer::new("a", address).unwrap().is_loopback();
        assert!(["127.0.0.2:1", "[::1]:1", "localhost:1"].into_iter().all(is_loopback));
        assert!(!["0.0.0.0:1", "[::]:1", "localhost.example:1"].into_iter().any(is_loopback));
    }

    #[test]
    fn the_peers_are_distinct_and_include_the_node() {
        let check = |peers: &str| {
            let peers = peers.split(',').map(|peer| peer.parse().unwrap()).collect();
            Config::new("a", peers, "").own_entry().map(Peer::to_string)
        };
        assert_eq!(check("b=h:2,a=h:1").unwrap(), "a=h:1");
        assert!(check("b=h:2").unwrap_err().contains("lack this node"));
        assert!(check("a=h:1,a=h:2").unwrap_err().contains("share"));
        assert!(check("a=h:1,b=h:1").unwrap_err().contains("share"));
    }
}
