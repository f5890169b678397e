//! `eraset serve --data-dir` beside Valkey with `appendfsync always`, on the disk that holds `target/`.

mod large;
mod side;
#[path = "../support/mod.rs"]
mod support;

use std::cell::Cell;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use side::{Kind, SET, Side, scattered};
use support::{Load, OPTIONS, Protocol, Report, Requests, Target, member, run_rows};

const PRESENT: u64 = 2_000_000;
const MEMBER_BYTES: f64 = 16.0;

fn main() {
    run_rows(
        "eraset",
        "Valkey 9",
        &[
            ("http", |report| writes(report, Kind::Eraset(Protocol::Http), "HTTP")),
            ("redis", |report| writes(report, Kind::Eraset(Protocol::Redis), "Redis protocol")),
            ("space", space),
            ("large", large::rows),
        ],
    );
}

/// Every write adds members that the set has never had.
fn writes(report: &mut Report, ours: Kind, protocol: &str) {
    let sides = [ours, Kind::Valkey].map(|kind| Side::holding(kind, OPTIONS.scaled(PRESENT)));
    let added = [(); 2].map(|()| Cell::new(OPTIONS.scaled(PRESENT)));
    let rate = |side: usize, writers: usize, size: u64, count: u64| {
        let (server, count) = (&sides[side].server, OPTIONS.scaled(count));
        let first = added[side].replace(added[side].get() + count * size);
        let (numbers, mut requests) = (scattered(first..added[side].get()), Requests::default());
        if size == 1 && server.protocol == Protocol::Http {
            for number in numbers {
                requests.http("PUT", &format!("/v1/sets/{SET}/members/{}", member(number)), "");
            }
        } else {
            requests.batches(server.protocol, "add", SET, numbers, size as usize);
        }
        [Load::new(server, &requests).connections(writers).once().per_second() * size as f64]
    };
    let mut row = |label: &str, least, rounds, writers, size, count| {
        let rows = [(&*format!("{label}, {protocol}"), Target::AtLeast(least))];
        let rate = |side| rate(side, writers, size, count);
        report.measure(rows, rounds, || rate(0), || rate(1));
    };
    row("Members a second, one writer", 0.9, 7, 1, 1, 4000);
    row("Members a second, 64 writers", 0.9, 5, 64, 1, 50_000);

    // The rounds triple the set, so they pay for checkpoints.
    let totals = |side: usize| (sides[side].written_bytes(), added[side].get() as f64);
    let before = [0, 1].map(totals);
    row("Members a second, 16 writers of 100", 2.0, 5, 16, 100, 10_000);
    let [ours, theirs] = [0, 1].map(|side| {
        let (bytes, members) = totals(side);
        (bytes - before[side].0) / (members - before[side].1)
    });
    let label = format!("Bytes written a member in those, {protocol}");
    report.row(&label, Target::Within(200.0), &[ours], &[theirs]);
}

/// Removes and adds the same members over and over, and watches the directory.
fn space(report: &mut Report) {
    let members = OPTIONS.scaled(PRESENT);
    let peak = |kind| {
        let side = Side::holding(kind, members);
        let (mut requests, protocol) = (Requests::default(), side.server.protocol);
        for first in (0..members).step_by(50_000) {
            for verb in ["remove", "add"] {
                let numbers = scattered(first..members.min(first + 50_000));
                requests.batches(protocol, verb, SET, numbers, 1000);
            }
        }
        let (mut peak, is_done) = (0, AtomicBool::new(false));
        thread::scope(|scope| {
            scope.spawn(|| {
                Load::new(&side.server, &requests).connections(4).lasting(OPTIONS.seconds_or(15.0));
                is_done.store(true, Relaxed);
            });
            while !is_done.load(Relaxed) {
                peak = peak.max(side.stored_bytes());
                thread::sleep(Duration::from_millis(5));
            }
        });
        [peak as f64 / (members as f64 * MEMBER_BYTES)]
    };
    // The documented 4 checkpoints, of 18 bytes a member, and the reserve.
    let rows = [("Most disk used under overwrites ÷ the members' bytes", Target::Within(4.7))];
    report.measure(rows, 1, || peak(Kind::Eraset(Protocol::Http)), || peak(Kind::Valkey));
}
