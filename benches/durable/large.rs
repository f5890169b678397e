//! Ten million members: the start, and the waits during a checkpoint.

use std::time::{Duration, Instant};

use crate::side::{Kind, SET, Side, scattered};
use crate::support::{Load, OPTIONS, Protocol, Report, Requests, Target};

const MEMBERS: u64 = 10_000_000;
/// Deleting the old files follows a checkpoint, and counts as a part of it.
const AFTERMATH: Duration = Duration::from_secs(1);

pub fn rows(report: &mut Report) {
    let kinds = [Kind::Eraset(Protocol::Http), Kind::Valkey];
    let mut sides = kinds.map(|kind| Side::holding(kind, OPTIONS.scaled(MEMBERS)));
    starts(report, "Seconds to start with ten million, as the adds left them", &mut sides);

    let [[our_usual, ours], [their_usual, theirs]] = sides.each_ref().map(slowest_requests);
    report.row(
        "Slowest request before a checkpoint, ms",
        Target::None,
        &[our_usual],
        &[their_usual],
    );
    let label = "Slowest request during it, ms";
    report.row(label, Target::Within((our_usual + 50.0).floor()), &[ours], &[theirs]);
    starts(report, "Seconds to start with ten million, after a checkpoint", &mut sides);
}

fn starts(report: &mut Report, label: &str, [ours, theirs]: &mut [Side; 2]) {
    let rounds = (0..OPTIONS.rounds_or(2)).map(|_| (ours.restart(), theirs.restart()));
    let (ours, theirs): (Vec<_>, Vec<_>) = rounds.unzip();
    report.row(label, Target::AtMost(1.0), &ours, &theirs);
}

/// Four writers add and remove batches of 100 until that has brought about a checkpoint. Gives the
/// longest wait in as many requests just before it as there were during it, and the longest during.
fn slowest_requests(side: &Side) -> [f64; 2] {
    let slices = ["add", "remove"].map(|verb| {
        let mut requests = Requests::default();
        requests.batches(side.server.protocol, verb, SET, scattered(MEMBERS..MEMBERS + 5000), 100);
        requests
    });
    let run = |requests| Load::new(&side.server, requests).connections(4).once().wait_ms(1.0);
    let mut waits = slices.iter().cycle().map(run);

    // The restart may bring one about.
    let restarted = Instant::now();
    while restarted.elapsed() < AFTERMATH || side.is_checkpointing() {
        waits.next();
    }
    let (began, mut before) = (Instant::now(), Vec::new());
    while !side.is_checkpointing() {
        before.extend(waits.next());
        // Valkey would wait until its log had doubled, so it is asked.
        if side.kind == Kind::Valkey && began.elapsed() > OPTIONS.seconds_or(5.0) {
            break;
        }
    }
    // The slice in which it began.
    let mut during = Vec::from_iter(before.pop());
    if side.kind == Kind::Valkey {
        let asked = Instant::now();
        side.server.connect().command(&["BGREWRITEAOF"]);
        during.push(asked.elapsed().as_secs_f64() * 1e3);
    }
    let mut seen = Instant::now();
    while seen.elapsed() < AFTERMATH {
        during.extend(waits.next());
        if side.is_checkpointing() {
            seen = Instant::now();
        }
    }
    let before = &before[before.len().saturating_sub(during.len())..];
    [before, &during].map(|waits| waits.iter().copied().fold(0.0, f64::max))
}
