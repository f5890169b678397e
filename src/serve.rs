//! `eraset serve`

mod cgroup;
mod eviction;
mod memory;
mod node;

use std::io::{self, IsTerminal, Write};
use std::mem;
use std::net::{SocketAddr, ToSocketAddrs};
use std::num::NonZero;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::{Context, bail};
use clap::builder::BoolishValueParser;
use eraset_cluster::Node;
use eraset_server::{Data, Starting};
use eraset_store::{Eviction, Shards, Store, Structure, limits};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::allocator;
use crate::args::{self, WrongCall};

/// Run the service
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset serve --scheme ebr --max-memory 512MiB --faults")]
pub struct Args {
    /// Address to listen on; port 0 picks a free port
    #[arg(long, env = "ERASET_LISTEN", value_name = "ADDR", default_value = "127.0.0.1:7878")]
    #[arg(value_parser = address)]
    listen: SocketAddr,

    /// Also speak the Redis protocol, on this address, such as 127.0.0.1:6379
    #[arg(long, env = "ERASET_REDIS_LISTEN", value_name = "ADDR", value_parser = address)]
    redis_listen: Option<SocketAddr>,

    /// Reclamation scheme; `eraset schemes` lists them
    #[arg(long, env = "ERASET_SCHEME", value_name = "NAME", default_value = "hp")]
    scheme: String,

    /// harris, harris-scot, michael or bst [default: harris if the scheme is safe on it, else
    /// harris-scot]
    #[arg(long, env = "ERASET_STRUCTURE", value_name = "NAME")]
    structure: Option<Structure>,

    /// Threads that serve requests [default: one for each core]
    #[arg(long, env = "ERASET_WORKERS", value_name = "N")]
    #[arg(value_parser = clap::value_parser!(u16).range(1..=1024))]
    workers: Option<u16>,

    /// Shards in each set; `auto` splits lists as the set grows
    #[arg(long, env = "ERASET_SHARDS", value_name = "auto|N", default_value = "auto")]
    shards: Shards,

    /// How many numbered databases there are
    #[arg(long, env = "ERASET_DATABASES", value_name = "N", default_value_t = 16)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=i64::from(limits::DATABASES)))]
    databases: u32,

    /// Turn the fault injector on
    #[arg(long, env = "ERASET_FAULTS", value_parser = BoolishValueParser::new())]
    faults: bool,

    /// Keep the data in this directory [default: in memory only]
    #[arg(long, env = "ERASET_DATA_DIR", value_name = "DIR")]
    data_dir: Option<PathBuf>,

    #[command(flatten)]
    memory: memory::Args,

    #[command(flatten)]
    eviction: eviction::Args,

    /// Drop a set only if the request repeats its name, as ?confirm=NAME
    #[arg(long, env = "ERASET_CONFIRM_DROPS", value_parser = BoolishValueParser::new())]
    confirm_drops: bool,

    /// Require the bearer token in this file
    #[arg(long, env = "ERASET_TOKEN_FILE", value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// Serve a non-loopback address without a token
    #[arg(long, env = "ERASET_NO_AUTH", value_parser = BoolishValueParser::new())]
    no_auth: bool,

    /// Accept this Host and Origin too, for a proxy; repeat it, or separate names with commas
    #[arg(long, env = "ERASET_ALLOW_HOST", value_name = "NAME[:PORT]", value_delimiter = ',')]
    #[arg(value_parser = host)]
    allow_host: Vec<String>,

    /// Let pages on this origin use the server, through CORS; repeat it, or use commas
    #[arg(long, env = "ERASET_ALLOW_ORIGIN", value_name = "ORIGIN", value_delimiter = ',')]
    #[arg(value_parser = origin)]
    allow_origin: Vec<String>,

    /// Deadline for a request's head, and for a pause in its body or in reading its reply
    #[arg(long, env = "ERASET_REQUEST_TIMEOUT", value_name = "DURATION", default_value = "30s")]
    #[arg(value_parser = args::span)]
    request_timeout: Duration,

    /// Stop a Lua script that has run for this long, and undo its writes
    #[arg(long, env = "ERASET_SCRIPT_TIMEOUT", value_name = "DURATION", default_value = "5s")]
    #[arg(value_parser = args::span)]
    script_timeout: Duration,

    /// Connections served at once, if the file limit allows; further ones wait
    #[arg(long, env = "ERASET_MAX_CONNECTIONS", value_name = "N", default_value = "10000")]
    max_connections: NonZero<usize>,

    /// Leave the workers under the kernel's usual scheduling policy, not SCHED_BATCH
    #[arg(long, env = "ERASET_NO_SCHED_BATCH", value_parser = BoolishValueParser::new())]
    no_sched_batch: bool,

    /// Use ordinary fences even where the membarrier system call works
    #[arg(long, env = "ERASET_NO_MEMBARRIER", value_parser = BoolishValueParser::new())]
    no_membarrier: bool,

    /// off, error, warn, info, or debug for a line on every request
    #[arg(long, env = "ERASET_LOG_LEVEL", value_name = "LEVEL", default_value = "info")]
    log_level: LevelFilter,

    #[command(flatten)]
    node: node::Args,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    tracing_subscriber::fmt()
        .with_max_level(args.log_level)
        .with_writer(io::stderr)
        .with_ansi(io::stderr().is_terminal())
        .with_target(false)
        // Reporting a failed write to standard error, on standard error, would panic.
        .log_internal_errors(false)
        .finish()
        // openraft logs each failed call as an error. The node says once what matters.
        .with(Targets::new().with_default(args.log_level).with_target("openraft", LevelFilter::OFF))
        .init();

    let memory = args.memory.plan()?;
    let eviction = args.eviction.policy(memory.store, args.databases)?;
    let config = args.server_config(memory)?;
    let node = args.node.config(args.data_dir.as_deref(), config.token.as_deref())?;
    eraset_server::survive_file_size_limit()?;
    let starting = Starting::bind(args.listen, config)
        .with_context(|| format!("cannot serve on {}", args.listen))?;
    let Some(server) = starting.load(move || args.open(memory, eviction, node))? else {
        return Ok(ExitCode::SUCCESS);
    };
    let mut addresses = format!("listening on http://{}\n", server.address());
    addresses.extend(server.redis_address().map(|address| format!("and on redis://{address}\n")));
    // The service is no less useful if nobody reads this.
    let _ = io::stdout().write_all(addresses.as_bytes());
    server.run()?;
    Ok(ExitCode::SUCCESS)
}

impl Args {
    fn server_config(&self, memory: memory::Plan) -> anyhow::Result<eraset_server::Config> {
        let mut addresses = [self.listen].into_iter().chain(self.redis_listen);
        let exposed = addresses.find(|address| !address.ip().to_canonical().is_loopback());
        match (&self.token_file, self.no_auth, exposed) {
            (Some(_), true, _) => {
                bail!(WrongCall("give --token-file or --no-auth, not both".into()))
            }
            (None, false, Some(address)) => bail!(WrongCall(format!(
                "other machines can reach {address}: give --token-file FILE, or --no-auth to let \
                 anyone in"
            ))),
            _ => {}
        }
        if self.token_file.is_none() && self.allow_origin.iter().any(|origin| origin == "*") {
            bail!(WrongCall(
                "--allow-origin '*' lets every web page in: give --token-file too".into()
            ));
        }
        let mut config = eraset_server::Config::default();
        config.workers =
            self.workers.and_then(|n| NonZero::new(n.into())).unwrap_or(config.workers);
        config.redis_listen = self.redis_listen;
        config.faults = self.faults;
        config.confirm_drops = self.confirm_drops;
        config.token = self.token_file.as_deref().map(args::read_token).transpose()?;
        config.allowed_hosts = self.allow_host.clone();
        config.request_timeout = self.request_timeout;
        config.script_timeout = self.script_timeout;
        config.max_connections = self.max_connections;
        config.max_body_memory = memory.bodies;
        config.max_reply_memory = memory.replies;
        config.trim_memory = Some(allocator::trim);
        config.allowed_origins = self.allow_origin.clone();
        config.batch_scheduling = !self.no_sched_batch;
        Ok(config)
    }

    fn open(
        &self,
        memory: memory::Plan,
        eviction: Option<Eviction>,
        node: Option<eraset_cluster::Config>,
    ) -> anyhow::Result<Data> {
        let mut config = eraset_store::Config::default();
        config.scheme = self.scheme.clone();
        config.structure = self.structure;
        config.shards = self.shards;
        config.databases = self.databases;
        config.max_memory = memory.store;
        config.eviction = eviction;
        config.data_dir = self.data_dir.clone().filter(|_| node.is_none());
        config.trim_memory = Some(allocator::trim);
        config.tuning.membarrier = !self.no_membarrier;
        let store = Store::open(config).map_err(args::store_error)?;
        // The server closes the store. Freeing it node by node as well would only delay the exit.
        mem::forget(store.clone());
        let Some(config) = node else { return Ok(store.into()) };
        let node = Node::start(&store, config)?;
        Ok(Data::replicated(store, node))
    }
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let address = text.to_socket_addrs().ok().and_then(|mut addresses| addresses.next());
    address.ok_or_else(|| "write an address as 127.0.0.1:7878 or [::1]:7878".into())
}

fn origin(text: &str) -> Result<String, String> {
    let origin = text.trim().trim_end_matches('/');
    // Browsers leave the scheme's usual port out.
    let usual_port = if origin.starts_with("https:") { ":443" } else { ":80" };
    match origin.split_once("://") {
        Some((_, name)) if host(name).is_ok() => Ok(origin.trim_end_matches(usual_port).to_owned()),
        None if origin == "*" => Ok(origin.to_owned()),
        _ => Err("write an origin as https://app.example.com, with a scheme and no path".into()),
    }
}

fn host(text: &str) -> Result<String, String> {
    let host = text.trim();
    let is_part_of_host = |c: char| c.is_ascii_alphanumeric() || "-._:[]".contains(c);
    if host.is_empty() || !host.chars().all(is_part_of_host) {
        return Err("write a host as sets.example.com, without a scheme or a path".into());
    }
    Ok(host.to_owned())
}
