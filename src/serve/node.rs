//! The flags that make a server one node of a cluster.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::bail;
use bytesize::ByteSize;
use clap::builder::BoolishValueParser;
use eraset_cluster::{Config, Peer};

use crate::args::{self, WrongCall};

#[derive(clap::Args)]
#[group(id = "cluster")]
#[command(next_help_heading = "Cluster")]
pub struct Args {
    /// Run as the node of this name [default: alone]
    #[arg(long, env = "ERASET_NODE", value_name = "NAME", requires_all = ["peers", "data_dir"])]
    node: Option<String>,

    /// The nodes' addresses for traffic between them, this one's included
    #[arg(long, env = "ERASET_PEERS", value_name = "NAME=HOST:PORT,...", value_delimiter = ',')]
    #[arg(requires = "node")]
    peers: Vec<Peer>,

    /// Where to listen for the other nodes [default: this node's address in --peers]
    #[arg(long, env = "ERASET_PEER_LISTEN", value_name = "ADDR", requires = "node")]
    #[arg(value_parser = super::address)]
    peer_listen: Option<SocketAddr>,

    /// Wait for `eraset cluster add`, and never found a cluster
    #[arg(long, env = "ERASET_JOIN", value_parser = BoolishValueParser::new(), requires = "node")]
    join: bool,

    /// File that holds the secret that nodes show each other [default on loopback: --token-file]
    #[arg(long, env = "ERASET_PEER_TOKEN_FILE", value_name = "FILE", requires = "node")]
    peer_token_file: Option<PathBuf>,

    /// How long a node may be silent before the others go on without it [default: 1s]
    #[arg(long, env = "ERASET_ELECTION_TIMEOUT", value_name = "DURATION", requires = "node")]
    #[arg(value_parser = election_timeout)]
    election_timeout: Option<Duration>,

    /// The least that a node's log grows between two checkpoints [default: 64MiB]
    #[arg(long, env = "ERASET_CHECKPOINT_AFTER", value_name = "SIZE", requires = "node")]
    checkpoint_after: Option<ByteSize>,
}

impl Args {
    /// The node's settings, unless the server is alone. `token` is the one that clients show.
    pub fn config(
        &self,
        data_dir: Option<&Path>,
        token: Option<&str>,
    ) -> anyhow::Result<Option<Config>> {
        let (Some(name), Some(data_dir)) = (&self.node, data_dir) else { return Ok(None) };
        let mut config = Config::new(name, self.peers.clone(), data_dir);
        config.own_entry().map_err(|why| WrongCall(format!("--peers: {why}")))?;
        let exposed = self.peer_listen.filter(|address| !address.ip().to_canonical().is_loopback());
        let remote = self.peers.iter().find(|peer| !peer.is_loopback());
        let remote = remote.map(|peer| peer.address().into()).or(exposed.map(|it| it.to_string()));
        config.token = match (&self.peer_token_file, remote) {
            (Some(path), _) => Some(args::read_token(path)?),
            (None, Some(address)) => bail!(WrongCall(format!(
                "other machines may reach {address}: give every node the same --peer-token-file FILE"
            ))),
            // Forwarded requests come through the nodes' port, so it must be no easier to enter.
            (None, None) => token.map(str::to_owned),
        };
        config.listen = self.peer_listen;
        config.join = self.join;
        config.election_timeout = self.election_timeout.unwrap_or(config.election_timeout);
        config.checkpoint_after = self.checkpoint_after.map_or(config.checkpoint_after, |it| it.0);
        Ok(Some(config))
    }
}

fn election_timeout(text: &str) -> Result<Duration, String> {
    let timeout = args::duration(text)?;
    let fits = (Duration::from_millis(100)..=Duration::from_secs(60)).contains(&timeout);
    if fits { Ok(timeout) } else { Err("it must be between 100ms and 1m".into()) }
}
