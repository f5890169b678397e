//! `eraset check`

use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use eraset_loadgen::check::{self, Servers, Settings};

use crate::args::{read_token, span, wrong_call};
use crate::output::print;

/// Race clients on a scratch set of a live server, and check that the history is linearizable
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eraset check --requests 100000 --duration 1m\n  \
    eraset check --url redis://10.0.0.1:6379,redis://10.0.0.2:6379,redis://10.0.0.3:6379")]
pub struct Args {
    /// Address of the server, or of each node of a cluster; redis://HOST:PORT for that protocol
    #[arg(long, value_name = "URL,...", value_delimiter = ',', env = "ERASET_URL")]
    #[arg(default_value = "http://127.0.0.1:7878")]
    url: Vec<String>,

    /// File that holds the server's token
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,

    /// PEM file of the authorities to trust for https:// [default: the system's]
    #[arg(long, value_name = "FILE", env = "ERASET_CA_FILE")]
    ca_file: Option<PathBuf>,

    /// Clients, each with one request in flight
    #[arg(long, value_name = "N", default_value_t = 8)]
    connections: u32,

    /// Members that they race on at a time; over the Redis protocol, pairs of them
    #[arg(long, value_name = "N", default_value_t = 3)]
    members: u32,

    /// Stop recording after this many requests
    #[arg(long, value_name = "N", default_value_t = 50_000)]
    requests: u64,

    /// Stop recording after this long, if that comes first
    #[arg(long, value_name = "D", default_value = "10s", value_parser = span)]
    duration: Duration,

    /// Count a request as possibly applied after this long
    #[arg(long, value_name = "D", default_value = "2s", value_parser = span)]
    timeout: Duration,

    /// Let a member expire this much early or late, as the nodes' clocks differ
    #[arg(long, value_name = "D", default_value = "50ms", value_parser = span)]
    clock_skew: Duration,

    /// Seed of the sequence of requests [default: random, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Args { connections, members, requests, duration, timeout, seed, json, .. } = args;
    let settings = Settings { connections, members, requests, duration, timeout, seed };
    settings.validate().map_err(wrong_call)?;
    let token = args.token_file.as_deref().map(read_token).transpose()?;
    let mut servers = Servers::new(&args.url, token.as_deref()).map_err(wrong_call)?;
    if let Some(path) = &args.ca_file {
        servers = servers.with_ca_file(path).map_err(wrong_call)?;
    }
    let report = check::run_on(servers.with_clock_skew(args.clock_skew), &settings)?;
    print(&report, json)?;
    report.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(if report.succeeded() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
