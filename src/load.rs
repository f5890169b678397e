//! `eraset load`

use std::process::ExitCode;
use std::time::Duration;

use eraset_loadgen::load::{self, Distribution, Mix, Settings, StallPlan};

use crate::args::{self, Keyspace, span, wrong_call};
use crate::output::print;

/// Load a server, and report throughput, latency and retired nodes
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset load --duration 10s --rate 20000 --mix 50:25:25")]
pub struct Args {
    #[command(flatten)]
    keyspace: Keyspace,

    /// Set to work on, which is left in place [default: a scratch set, dropped afterwards]
    #[arg(long, value_name = "NAME")]
    set: Option<String>,

    /// How long to send requests
    #[arg(long, value_name = "D", default_value = "10s", value_parser = span)]
    duration: Duration,

    /// Connections, each with one request in flight
    #[arg(long, value_name = "N", default_value_t = 64)]
    connections: u32,

    /// How many different members the requests name
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    keys: u64,

    /// Weights of the three operations
    #[arg(long, value_name = "CONTAINS:ADD:REMOVE", default_value = "80:10:10")]
    mix: Mix,

    /// Members a request; 1 uses the single-member routes
    #[arg(long, value_name = "N", default_value_t = 1)]
    batch: u32,

    /// Requests a second, with latency counted from when each was due [default: as fast as replies come]
    #[arg(long, value_name = "N")]
    rate: Option<u32>,

    /// How members are picked: uniform, zipf or sequential
    #[arg(long, value_name = "NAME", default_value = "uniform")]
    distribution: Distribution,

    /// Do not add half of the keys first
    #[arg(long)]
    no_prefill: bool,

    /// Seed of the sequence of requests [default: random, and reported]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,

    /// Stall a thread in the server this far into the run; the server needs --faults
    #[arg(long, value_name = "D", value_parser = args::duration)]
    stall_at: Option<Duration>,

    /// Release it after this long [default: half of the time left]
    #[arg(long, value_name = "D", value_parser = span)]
    stall_for: Option<Duration>,

    /// Give up on a request after this long
    #[arg(long, value_name = "D", default_value = "5s", value_parser = span)]
    timeout: Duration,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let settings = Settings {
        set: args.set,
        duration: args.duration,
        connections: args.connections,
        keys: args.keys,
        mix: args.mix,
        batch: args.batch,
        rate: args.rate,
        distribution: args.distribution,
        prefill: !args.no_prefill,
        seed: args.seed,
        stall: StallPlan::new(args.stall_at, args.stall_for, args.duration),
        timeout: args.timeout,
    };
    settings.validate().map_err(wrong_call)?;
    let report = load::run(&args.keyspace.endpoint()?.into(), &settings)?;
    print(&report, args.json)?;
    report.warnings().iter().for_each(|warning| eprintln!("warning: {warning}"));
    report.errors().iter().for_each(|error| eprintln!("error: {error}"));
    Ok(if report.succeeded() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
