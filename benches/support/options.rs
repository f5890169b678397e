//! The command line of every benchmark: `cargo bench --bench NAME -- [ROW]... [OPTION]...`.

use std::sync::LazyLock;
use std::time::Duration;

use clap::Parser;
use eraset_bench::Table;

use super::Report;

pub static OPTIONS: LazyLock<Options> = LazyLock::new(Options::parse);

#[derive(Parser)]
pub struct Options {
    /// Measures only these
    names: Vec<String>,
    /// Multiplies the size of the data, for a quick run
    #[arg(long, default_value_t = 1.0)]
    scale: f64,
    /// The length of each timed round
    #[arg(long)]
    seconds: Option<f64>,
    /// How many rounds each contender gets
    #[arg(long, value_parser = clap::value_parser!(u16).range(1..))]
    rounds: Option<u16>,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

impl Options {
    pub fn scaled(&self, count: u64) -> u64 {
        ((count as f64 * self.scale) as u64).max(1)
    }

    pub fn seconds_or(&self, default: f64) -> Duration {
        Duration::from_secs_f64(self.seconds.unwrap_or(default))
    }

    pub fn rounds_or(&self, default: usize) -> usize {
        self.rounds.map_or(default, usize::from)
    }

    /// Those of `all` that the command line names, or else all.
    fn chosen<'a, T>(&self, all: &'a [(&str, T)]) -> impl Iterator<Item = &'a (&'a str, T)> {
        let names = Vec::from_iter(all.iter().map(|&(name, _)| name));
        if let Some(unknown) = self.names.iter().find(|name| !names.contains(&name.as_str())) {
            eprintln!("there is no {unknown:?}; choose among {}", names.join(", "));
            std::process::exit(2);
        }
        all.iter().filter(|(name, _)| self.names.is_empty() || self.names.iter().any(|n| n == name))
    }
}

type Measure = fn() -> Table;

/// Prints each chosen table under its name.
pub fn print_tables(tables: &[(&str, Measure)]) {
    for (name, measure) in OPTIONS.chosen(tables) {
        println!("{name}\n\n{}", measure());
    }
}

type AddRows = fn(&mut Report);

/// Prints one table of `ours` against `theirs`, to which each chosen function adds its rows.
pub fn run_rows(ours: &str, theirs: &str, rows: &[(&str, AddRows)]) {
    let mut report = Report::new(ours, theirs);
    OPTIONS.chosen(rows).for_each(|(_, add_rows)| add_rows(&mut report));
    println!("\n{report}");
}
