//! `eraset check`

use std::process::ExitCode;
use std::time::Duration;

use bytesize::ByteSize;
use eraset_loadgen::check::{self, Servers, Settings};

use crate::args::{Keyspace, read_token, span, wrong_call};
use crate::output::print;

/// Race clients on a scratch set of a live server, and check that the history is linearizable
///
/// With --url redis://HOST:PORT it speaks the Redis protocol, and also checks transactions and
/// commands with several keys.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  eraset check --requests 100000 --duration 1m\n  \
    eraset check --url redis://10.0.0.1:6379,redis://10.0.0.2:6379,redis://10.0.0.3:6379")]
pub struct Args {
    #[command(flatten)]
    keyspace: Keyspace,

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

    /// Over the Redis protocol, pad each string to this size, such as 300KB
    #[arg(long, value_name = "SIZE")]
    value_size: Option<ByteSize>,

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
    let mut servers = servers(&args.keyspace)?.with_clock_skew(args.clock_skew);
    if let Some(ByteSize(bytes)) = args.value_size {
        servers = servers.with_value_size(bytes.try_into()?).map_err(wrong_call)?;
    }
    let report = check::run_on(servers, &settings)?;
    print(&report, json)?;
    report.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(if report.succeeded() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

fn servers(Keyspace { target, db }: &Keyspace) -> anyhow::Result<Servers> {
    let token = target.token_file.as_deref().map(read_token).transpose()?;
    let servers = Servers::new(&target.url, token.as_deref());
    let servers =
        servers.and_then(|servers| db.iter().copied().try_fold(servers, Servers::with_database));
    let servers = servers.map_err(wrong_call)?;
    match &target.ca_file {
        Some(path) => servers.with_ca_file(path).map_err(wrong_call),
        None => Ok(servers),
    }
}
