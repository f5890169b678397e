//! `eraset check`

use std::process::ExitCode;
use std::time::Duration;

use eraset_loadgen::check::{self, Settings};

use crate::args::{Target, span, wrong_call};
use crate::output::print;

/// Race clients on a scratch set of a live server, and check that the history is linearizable
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset check --requests 100000 --duration 1m")]
pub struct Args {
    #[command(flatten)]
    target: Target,

    /// Clients, each with one request in flight
    #[arg(long, value_name = "N", default_value_t = 8)]
    connections: u32,

    /// Members that they race on at a time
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

    /// Seed of the sequence of requests [default: random, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let Args { target, connections, members, requests, duration, timeout, seed, json } = args;
    let settings = Settings { connections, members, requests, duration, timeout, seed };
    settings.validate().map_err(wrong_call)?;
    let report = check::run(&target.endpoint()?, &settings)?;
    print(&report, json)?;
    report.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    Ok(if report.succeeded() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
