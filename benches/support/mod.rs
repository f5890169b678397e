//! What the benchmarks share: choosing tables, and taking the contenders in turn.

use std::env;

use eraset_bench::{Spread, Table};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

type Measure = fn() -> Table;

/// Prints the tables that the command line names, or else all.
pub fn print_tables(tables: &[(&str, Measure)]) {
    let wanted: Vec<_> = env::args().skip(1).filter(|word| !word.starts_with('-')).collect();
    let names: Vec<_> = tables.iter().map(|&(name, _)| name).collect();
    assert!(wanted.iter().all(|name| names.contains(&name.as_str())), "the tables are {names:?}");
    for (name, measure) in tables {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("{name}\n\n{}", measure());
        }
    }
}

/// A name, and one round of measuring `N` things.
pub type Contender<'a, const N: usize> = (&'static str, &'a dyn Fn() -> [f64; N]);

/// Gives each contender a round in turn, so that a slow spell of the machine falls on all alike.
fn interleave<const N: usize>(
    rounds: usize,
    contenders: &[Contender<N>],
) -> Vec<(&'static str, [Spread; N])> {
    let round = |_| Vec::from_iter(contenders.iter().map(|(_, measure)| measure()));
    let rounds: Vec<_> = (0..rounds).map(round).collect();
    let spreads = |contender: usize| {
        std::array::from_fn(|thing| Spread::of(rounds.iter().map(|round| round[contender][thing])))
    };
    contenders.iter().enumerate().map(|(index, &(name, _))| (name, spreads(index))).collect()
}

/// One figure for each contender, and how that of the first compares.
pub fn compare(heading: &str, rounds: usize, contenders: &[Contender<1>]) -> Table {
    let results = interleave(rounds, contenders);
    let (first, [ours]) = results[0];
    let mut table = Table::new(&["", heading, &format!("{first} ÷ this")]);
    for (name, [theirs]) in results {
        table.row(&[&name, &theirs, &format_args!("{:.2}", ours.median / theirs.median)]);
    }
    table
}

/// A row for each contender, and a column for each thing measured.
pub fn tabulate<const N: usize>(headings: [&str; N], rounds: usize, all: &[Contender<N>]) -> Table {
    let mut table = Table::new(&[&[""], &headings[..]].concat());
    for (name, spreads) in interleave(rounds, all) {
        let figures = spreads.iter().map(|spread| spread as _);
        table.row(&Vec::from_iter([&name as _].into_iter().chain(figures)));
    }
    table
}
