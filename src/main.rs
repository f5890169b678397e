//! The `eraset` command line. Each subcommand is one module with its `Args` and a `run`.

#![deny(unsafe_code)]

mod allocator;
mod args;
mod bench;
mod check;
mod cluster;
mod completions;
mod dashboards;
mod demo;
mod environment;
mod everyday;
mod export;
mod import;
mod load;
mod output;
mod salvage;
mod schemes;
mod serve;
mod theorem;

use std::process::{self, ExitCode};
use std::{io, panic};

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

/// Fast shared sets over HTTP, on lock-free structures with a choice of reclamation scheme
#[derive(Parser)]
#[command(version, after_help = "Example:\n  eraset demo")]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Serve(Box<serve::Args>),
    #[command(flatten)]
    Everyday(everyday::Command),
    Cluster(cluster::Args),
    Schemes(schemes::Args),
    Demo(demo::Args),
    Theorem(theorem::Args),
    Load(load::Args),
    Check(check::Args),
    Bench(bench::Args),
    Import(import::Args),
    Export(export::Args),
    Salvage(salvage::Args),
    Dashboards(dashboards::Args),
    Completions(completions::Args),
}

/// A server that has lost a worker or its janitor must not carry on as if it were whole.
fn abort_on_panic() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |info| {
        report(info);
        process::abort();
    }));
}

fn parse() -> Cli {
    let command = Cli::command();
    environment::warn_of_unknown(&command);
    let matches = environment::ignore_blanks(command).get_matches();
    Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
}

fn main() -> ExitCode {
    abort_on_panic();
    let mut failure = 1;
    let outcome = match parse().command {
        Command::Serve(args) => serve::run(*args),
        Command::Everyday(command) => {
            failure = everyday::ERROR;
            everyday::run(command)
        }
        Command::Cluster(args) => cluster::run(args),
        Command::Schemes(args) => schemes::run(args),
        Command::Theorem(args) => theorem::run(args),
        Command::Demo(args) => demo::run(args),
        Command::Load(args) => load::run(args),
        Command::Check(args) => check::run(args),
        Command::Bench(args) => bench::run(args),
        Command::Import(args) => import::run(args),
        Command::Export(args) => export::run(args),
        Command::Salvage(args) => salvage::run(args),
        Command::Dashboards(args) => dashboards::run(args),
        Command::Completions(args) => completions::run(args),
    };
    outcome.unwrap_or_else(|error| {
        // A reader such as `head` has seen enough.
        if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::BrokenPipe) {
            return ExitCode::SUCCESS;
        }
        eprintln!("error: {error:#}{}", args::hint(&error));
        ExitCode::from(if error.is::<args::WrongCall>() { 2 } else { failure })
    })
}
