//! `eraset cluster`

use std::fmt::{self, Display, Formatter};
use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::{Duration, Instant};
use std::{mem, thread};

use anyhow::ensure;
use eraset_client::{Cluster, Node, blocking};
use eraset_cluster::Peer;
use eraset_store::Store;
use serde::Serialize;

use crate::args::Target;
use crate::output::print;

/// How long a new node may go unheard before `add` takes it to be down.
const PATIENCE: Duration = Duration::from_secs(3);
const POLL_PERIOD: Duration = Duration::from_millis(100);

/// Show or change a cluster's membership
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset cluster add d=127.0.0.1:7004")]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(clap::Subcommand)]
enum Command {
    /// List the nodes, as the one that answers sees them; exit 1 if it has no leader
    Status {
        #[command(flatten)]
        target: Target,

        /// Print the status as JSON
        #[arg(long)]
        json: bool,
    },
    /// Add a node that is started with --join and wait until it votes, or move a member
    #[command(after_help = "\
A node whose --peers names only itself founds a cluster whenever it is blank and hears from none.
To rule that out once the cluster has grown, give it --join, or list the other nodes in its --peers.")]
    Add {
        /// Its name, and its address for traffic between nodes
        #[arg(value_name = "NAME=HOST:PORT")]
        node: Peer,

        #[command(flatten)]
        target: Target,
    },
    /// Remove a node; a leader hands over first
    Remove {
        /// Its name
        name: String,

        #[command(flatten)]
        target: Target,
    },
    /// Turn a stopped node's data directory into a lone server's, for good
    Detach {
        /// The directory
        #[arg(long, value_name = "DIR")]
        data_dir: PathBuf,
    },
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let outcome = match args.command {
        Command::Status { target, json } => {
            let cluster = target.client()?.cluster()?;
            print(&Table(&cluster), json)?;
            let works = cluster.node.is_none() || cluster.leader.is_some();
            return Ok(if works { ExitCode::SUCCESS } else { ExitCode::FAILURE });
        }
        Command::Add { node, target } => add(&target.client()?, &node)?,
        Command::Remove { name, target } => {
            target.client()?.remove_node(&name)?;
            format!("{name} is removed, and can be stopped")
        }
        Command::Detach { data_dir } => {
            ensure!(data_dir.is_dir(), "there is no directory {}", data_dir.display());
            let store = Store::open(Default::default())?;
            eraset_cluster::detach(&store, &data_dir)?;
            // Freeing it node by node would only delay the exit.
            mem::forget(store);
            format!("{} is now a lone server's", data_dir.display())
        }
    };
    writeln!(io::stdout(), "{outcome}")?;
    Ok(ExitCode::SUCCESS)
}

fn add(client: &blocking::Client, peer: &Peer) -> anyhow::Result<String> {
    let name = peer.name();
    client.add_node(name, peer.address())?;
    for founder in client.cluster()?.members.iter().filter(|node| is(node, "founds_alone")) {
        writeln!(
            io::stderr(),
            "warning: if {} loses its data while it is cut off, it founds a second cluster; to rule \
             that out, restart it with --join, or with the other nodes in its --peers",
            founder.name
        )?;
    }
    let mut heard = Instant::now();
    while heard.elapsed() < PATIENCE {
        let members = client.cluster()?.members;
        match members.iter().find(|node| node.name == name) {
            Some(node) if is(node, "voter") => return Ok(format!("{name} is a member, and votes")),
            Some(node) if is(node, "reachable") => heard = Instant::now(),
            _ => {}
        }
        thread::sleep(POLL_PERIOD);
    }
    Ok(format!("{name} is a member, but does not answer; it votes once it is up and has caught up"))
}

fn is(node: &Node, quality: &str) -> bool {
    node.other.get(quality).is_some_and(|value| value == true)
}

#[derive(Serialize)]
struct Table<'a>(&'a Cluster);

impl Display for Table<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Cluster { node, leader, members, other, .. } = self.0;
        let Some(node) = node else { return writeln!(f, "this server is alone") };
        let term = other.get("term").and_then(|term| term.as_u64()).unwrap_or(0);
        match leader {
            Some(leader) => writeln!(f, "{node} says that {leader} leads, in term {term}")?,
            None if members.is_empty() => return writeln!(f, "{node} is in no cluster yet"),
            None => writeln!(f, "{node} has no leader, in term {term}")?,
        }
        let names = members.iter().map(|node| node.name.len()).fold("node".len(), usize::max);
        let addresses = members.iter().map(|node| node.address.len()).max().unwrap_or(0);
        writeln!(f, "\n{:names$}  {:addresses$}  role      entries behind", "node", "address")?;
        for member in members {
            let role = match is(member, "voter") {
                _ if leader.as_ref() == Some(&member.name) => "leader",
                true => "follower",
                false => "learner",
            };
            let lag = member.other.get("lag_entries").and_then(|lag| lag.as_u64());
            let lag = lag.map_or("unreachable".into(), |lag| lag.to_string());
            writeln!(f, "{:names$}  {:addresses$}  {role:8}  {lag}", member.name, member.address)?;
        }
        Ok(())
    }
}
