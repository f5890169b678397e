//! `eraset bench`

use std::num::NonZero;
use std::process::ExitCode;
use std::time::Duration;
use std::{fmt, thread};

use bytesize::ByteSize;
use eraset_bench::{BASELINE, Pair, Run, Spread, Table, Workload};
use eraset_loadgen::load::Mix;
use eraset_store::{OpenError, Shards, Structure};
use indicatif::{HumanCount, ProgressBar};
use serde::Serialize;

use crate::args::{span, store_error};
use crate::output::print;

/// Measure schemes and structures in process, against a baseline that never frees
#[derive(clap::Args)]
#[command(after_help = "Example:\n  eraset bench --scheme ebr,hp,vbr --structure bst --stall")]
pub struct Args {
    /// Schemes to measure; the baseline, `leak`, always runs too [default: all]
    #[arg(long, alias = "schemes", value_name = "A,B", value_delimiter = ',')]
    scheme: Vec<String>,

    /// Structures to measure them on; pairs that are unsafe are left out
    #[arg(long, value_name = "A,B", value_delimiter = ',', default_value = "harris-scot")]
    structure: Vec<Structure>,

    /// Shards in the set; `auto` splits lists as it grows
    #[arg(long, value_name = "auto|N", default_value = "auto")]
    shards: Shards,

    /// Threads that work on the set [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,

    /// How many different members they name; half are present at the start
    #[arg(long, value_name = "N", default_value_t = 100_000)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1_000_000_000))]
    keys: u64,

    /// Weights of the three operations
    #[arg(long, value_name = "CONTAINS:ADD:REMOVE", default_value = "50:25:25")]
    mix: Mix,

    /// The length of one run
    #[arg(long, value_name = "D", default_value = "500ms", value_parser = span)]
    duration: Duration,

    /// Runs of each pair, taken in turn; the median is reported
    #[arg(long, value_name = "N", default_value = "3")]
    rounds: NonZero<u16>,

    /// Stall a thread throughout, and compare with the same run without one
    #[arg(long)]
    stall: bool,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> anyhow::Result<ExitCode> {
    let cores = || thread::available_parallelism().map_or(1, NonZero::get);
    let workload = Workload {
        threads: args.threads.map_or_else(cores, usize::from),
        keys: args.keys,
        mix: Some(args.mix.weights()),
        duration: args.duration,
    };
    let mut trials = args.trials()?;
    let progress = ProgressBar::new(u64::from(args.rounds.get()) * trials.len() as u64);
    for _ in 0..args.rounds.get() {
        for trial in &mut trials {
            trial.runs.push(trial.pair.run(&workload, args.stall)?);
            if args.stall {
                trial.unstalled.push(trial.pair.run(&workload, false)?);
            }
            progress.inc(1);
        }
    }
    progress.finish_and_clear();

    let report = Report {
        threads: workload.threads,
        keys: args.keys,
        mix: args.mix,
        shards: args.shards.to_string(),
        duration_seconds: args.duration.as_secs_f64(),
        rounds: args.rounds,
        stall: args.stall,
        results: trials
            .chunk_by(|a, b| a.pair.structure == b.pair.structure)
            .flat_map(rows)
            .collect(),
    };
    print(&report, args.json)?;
    Ok(ExitCode::SUCCESS)
}

struct Trial {
    pair: Pair,
    runs: Vec<Run>,
    /// With `--stall`, the runs to compare with.
    unstalled: Vec<Run>,
}

impl Args {
    /// For each structure, the baseline and then the schemes that can run it.
    fn trials(&self) -> anyhow::Result<Vec<Trial>> {
        let mut schemes = vec![BASELINE];
        schemes.extend(self.scheme.iter().map(String::as_str).filter(|&name| name != BASELINE));
        if self.scheme.is_empty() {
            schemes.extend(eraset_store::schemes().iter().map(|scheme| scheme.name));
        }
        let only_pair = self.scheme.len() == 1 && self.structure.len() == 1;
        let mut trials = Vec::new();
        for &structure in &self.structure {
            for &scheme in &schemes {
                let pair = Pair { scheme: scheme.into(), structure, shards: self.shards };
                match pair.open() {
                    Ok(_) => trials.push(Trial { pair, runs: Vec::new(), unstalled: Vec::new() }),
                    Err(OpenError::UnsafePair { .. }) if !only_pair => {
                        eprintln!("{scheme} is left out: it is not safe on {structure}");
                    }
                    Err(error @ OpenError::Unavailable { .. }) if !only_pair => {
                        eprintln!("{error}")
                    }
                    Err(error) => return Err(store_error(error)),
                }
            }
        }
        Ok(trials)
    }
}

#[derive(Serialize)]
struct Report {
    threads: usize,
    keys: u64,
    mix: Mix,
    shards: String,
    duration_seconds: f64,
    rounds: NonZero<u16>,
    stall: bool,
    results: Vec<Row>,
}

#[derive(Serialize)]
struct Row {
    scheme: String,
    structure: &'static str,
    ops_per_second: Spread,
    of_baseline: f64,
    of_unstalled: Option<f64>,
    retired_nodes_peak: u64,
    memory_bytes: u64,
}

/// The rows of one structure, whose first trial is the baseline.
fn rows(trials: &[Trial]) -> impl Iterator<Item = Row> {
    // Runs of one round are close in time, so a slow spell of the machine cancels out of their ratio.
    let ratio = |runs: &[Run], others: &[Run]| {
        let rounds = runs.iter().zip(others);
        Spread::of(rounds.map(|(run, other)| run.ops_per_second / other.ops_per_second)).median
    };
    trials.iter().map(move |Trial { pair, runs, unstalled }| Row {
        scheme: pair.scheme.clone(),
        structure: pair.structure.name(),
        ops_per_second: Spread::of(runs.iter().map(|run| run.ops_per_second)),
        of_baseline: ratio(runs, &trials[0].runs),
        of_unstalled: (!unstalled.is_empty()).then(|| ratio(runs, unstalled)),
        retired_nodes_peak: runs.iter().map(|run| run.retired_nodes_peak).max().unwrap_or(0),
        memory_bytes: runs.iter().map(|run| run.memory_bytes).max().unwrap_or(0),
    })
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ratio = if self.stall { "Of unstalled" } else { "Of baseline" };
        let mut table =
            Table::new(&["Scheme", "Structure", "Million ops/s", ratio, "Peak retired", "Memory"]);
        for row in &self.results {
            table.row(&[
                &row.scheme,
                &row.structure,
                &row.ops_per_second.per(1e6),
                &format_args!("{:.2}", row.of_unstalled.unwrap_or(row.of_baseline)),
                &HumanCount(row.retired_nodes_peak),
                &ByteSize(row.memory_bytes),
            ]);
        }
        let ([contains, add, remove], keys) = (self.mix.weights(), HumanCount(self.keys));
        let Self { threads, rounds, duration_seconds, .. } = self;
        writeln!(
            f,
            "threads {threads}, keys {keys}, mix {contains}:{add}:{remove}; \
             median and range of {rounds} × {duration_seconds} s\n"
        )?;
        table.fmt(f)
    }
}
