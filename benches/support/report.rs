//! Takes contenders in turn, and tabulates the median and the range of their rounds.

use std::{array, fmt};

use eraset_bench::{Spread, Table};

use super::OPTIONS;

/// A name, and one round of measuring `N` things.
pub type Contender<'a, const N: usize> = (&'static str, &'a dyn Fn() -> [f64; N]);

/// Gives each contender a round in turn, so that a slow spell of the machine falls on all alike.
/// Returns each contender's rounds. `--rounds` overrides `rounds`.
pub fn interleave<T>(rounds: usize, contenders: &[&dyn Fn() -> T]) -> Vec<Vec<T>> {
    let mut results = Vec::from_iter(contenders.iter().map(|_| Vec::new()));
    for _ in 0..OPTIONS.rounds_or(rounds) {
        results.iter_mut().zip(contenders).for_each(|(rounds, measure)| rounds.push(measure()));
    }
    results
}

fn spreads<const N: usize>(
    rounds: usize,
    all: &[Contender<N>],
) -> Vec<(&'static str, [Spread; N])> {
    let results = interleave(rounds, &Vec::from_iter(all.iter().map(|&(_, measure)| measure)));
    let spread = |rounds: Vec<[f64; N]>| {
        array::from_fn(|thing| Spread::of(rounds.iter().map(|round| round[thing])))
    };
    all.iter().map(|&(name, _)| name).zip(results.into_iter().map(spread)).collect()
}

/// One figure for each contender, and how that of the first compares.
pub fn compare(heading: &str, rounds: usize, contenders: &[Contender<1>]) -> Table {
    let results = spreads(rounds, contenders);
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
    for (name, spreads) in spreads(rounds, all) {
        let figures = spreads.iter().map(|spread| spread as _);
        table.row(&Vec::from_iter([&name as _].into_iter().chain(figures)));
    }
    table
}

/// What a row should come to: in its median, unless it says otherwise.
#[derive(Clone, Copy)]
pub enum Target {
    None,
    /// The least ratio of ours to theirs.
    AtLeast(f64),
    /// The greatest ratio of ours to theirs.
    AtMost(f64),
    /// The greatest figure of ours, whatever theirs is.
    Within(f64),
    /// The same, in every round.
    AlwaysWithin(f64),
}

impl Target {
    fn verdict(self, ours: &Spread, ratio: f64) -> String {
        let (target, met) = match self {
            Self::None => return String::new(),
            Self::AtLeast(least) => (format!("ratio ≥ {least}"), ratio >= least),
            Self::AtMost(most) => (format!("ratio ≤ {most}"), ratio <= most),
            Self::Within(most) => (format!("≤ {most}"), ours.median <= most),
            Self::AlwaysWithin(most) => (format!("always ≤ {most}"), ours.max <= most),
        };
        format!("{target}: {}", if met { "met" } else { "MISSED" })
    }
}

/// A row for each thing measured: our figure, the peer's, their ratio and the target.
pub struct Report(Table);

impl Report {
    pub fn new(ours: &str, theirs: &str) -> Self {
        Self(Table::new(&["", ours, theirs, "Ratio", "Target"]))
    }

    /// Interleaves rounds of `ours` and `theirs`, each of which measures all of `rows`.
    pub fn measure<const N: usize>(
        &mut self,
        rows: [(&str, Target); N],
        rounds: usize,
        ours: impl Fn() -> [f64; N],
        theirs: impl Fn() -> [f64; N],
    ) {
        let results = interleave(rounds, &[&ours, &theirs]);
        for (row, (label, target)) in rows.into_iter().enumerate() {
            let [ours, theirs] = [0, 1].map(|side| results[side].iter().map(|round| round[row]));
            self.row(label, target, &Vec::from_iter(ours), &Vec::from_iter(theirs));
        }
    }

    /// Adds a row from rounds that were taken in pairs. The ratio is taken within each pair.
    pub fn row(&mut self, label: &str, target: Target, ours: &[f64], theirs: &[f64]) {
        let ratio = Spread::of(ours.iter().zip(theirs).map(|(ours, theirs)| ours / theirs));
        let [ours, theirs] = [ours, theirs].map(|rounds| Spread::of(rounds.iter().copied()));
        eprintln!("{label}: {ours} against {theirs}");
        let shown = if ratio.median.is_finite() { ratio.to_string() } else { String::new() };
        self.0.row(&[&label, &ours, &theirs, &shown, &target.verdict(&ours, ratio.median)]);
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
