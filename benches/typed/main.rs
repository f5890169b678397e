//! The typed layer beside the libraries that implement the same schemes, for time and for garbage:
//! `cargo bench --bench typed -- [ebr] [hp] [hyaline]`.

mod ours;
mod peers;
mod structures;
#[path = "../support/mod.rs"]
mod support;
mod workload;

use std::thread;

use eraset_schemes::schemes::{Ebr, Hp, Hyaline};
use eraset_schemes::typed::{Easy, SwapCell};
use peers::{Crossbeam, Haphazard, Peer, Seize};
use support::{Report, Target, run_rows};
use workload::{Counted, Structure, Workload};

const ROUNDS: usize = 7;

fn main() {
    run_rows(
        "eraset",
        "Peer",
        &[
            ("ebr", pair::<Ebr, Crossbeam>),
            ("hp", pair::<Hp, Haphazard>),
            ("hyaline", pair::<Hyaline, Seize>),
        ],
    );
}

fn pair<S: Easy, P: Peer>(report: &mut Report) {
    let label = |structure| format!("{} and {}, {structure}", S::NAME, P::NAME);
    rows::<ours::Stack<Counted, S>, structures::Stack<P>>(report, &label("stack"));
    rows::<ours::Queue<Counted, S>, structures::Queue<P>>(report, &label("queue"));
    rows::<SwapCell<Counted, S>, structures::Pointer<P>>(report, &label("pointer"));
}

fn rows<Ours: Structure, Theirs: Structure>(report: &mut Report, label: &str) {
    let cores = thread::available_parallelism().unwrap().get().max(2);
    for (threads, stalled) in [(1, false), (cores, false), (cores, true)] {
        let workload = Workload { threads, stalled };
        let [time, garbage] =
            ["ns a step", "peak garbage"].map(|f| format!("{label}, {workload}: {f}"));
        report.measure(
            [(&time, Target::AtMost(1.0)), (&garbage, Target::None)],
            ROUNDS,
            || workload.run::<Ours>(),
            || workload.run::<Theirs>(),
        );
    }
}
