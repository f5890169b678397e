//! Requests a second from one client thread, over 64 connections and without pipelining.

use std::num::NonZero;
use std::thread;

use fastrand::Rng;

use crate::data::{self, FILL_BATCH, SET, SMALL_SET};
use crate::support::{Load, OPTIONS, Protocol, Report, Requests, Server, Target, member};

const ROUNDS: usize = 5;
const CONNECTIONS: usize = 64;
const BATCH: usize = 100;

/// It gets an I/O thread for each core that the client leaves. They spin, so more would slow it.
fn valkey() -> Server {
    let cores = thread::available_parallelism().map_or(1, NonZero::get);
    Server::valkey(&["--io-threads", &(cores - 1).clamp(1, 8).to_string()])
}

/// Fills both servers, and then gives each the same `count` requests, over and over.
fn lookups(
    report: &mut Report,
    (label, target): (&str, Target),
    fill: impl Fn(&Server),
    count: u64,
    request: impl Fn(&mut Requests, Protocol, &mut Rng),
) {
    let contender = |server: Server| {
        fill(&server);
        let (mut requests, mut rng) = (Requests::default(), Rng::with_seed(1));
        (0..OPTIONS.scaled(count)).for_each(|_| request(&mut requests, server.protocol, &mut rng));
        move || {
            let before = server.process.cpu_seconds();
            let load = Load::new(&server, &requests).connections(CONNECTIONS);
            let timing = load.lasting(OPTIONS.seconds_or(1.5));
            let cpu = server.process.cpu_seconds() - before;
            [timing.per_second() / 1e3, cpu * 1e6 / timing.replies as f64]
        }
    };
    let speed = format!("{label}: thousand requests/s");
    let cpu = format!("{label}: µs of CPU a request");
    let (ours, theirs) = (contender(Server::eraset(&[])), contender(valkey()));
    report.measure([(&speed, target), (&cpu, Target::None)], ROUNDS, ours, theirs);
}

fn one_set(server: &Server) {
    data::fill_one_set(server, FILL_BATCH);
}

fn any_member(rng: &mut Rng) -> String {
    member(rng.u64(..2 * data::members()))
}

pub fn single(report: &mut Report) {
    let row = ("One lookup a request, in one set", Target::AtLeast(1.1));
    lookups(report, row, one_set, 1_000_000, |requests, to, rng| {
        requests.lookup(to, SET, &any_member(rng));
    });
}

pub fn scattered(report: &mut Report) {
    let label = format!("One lookup a request, across {} sets", data::small_sets());
    let row = (label.as_str(), Target::AtLeast(1.1));
    lookups(report, row, data::fill_small_sets, 1_000_000, |requests, to, rng| {
        let number = rng.u64(..2 * SMALL_SET * data::small_sets());
        requests.lookup(to, &data::small_set_name(number / (2 * SMALL_SET)), &member(number));
    });
}

pub fn batched(report: &mut Report) {
    let row = ("100 lookups a request", Target::AtLeast(1.75));
    lookups(report, row, one_set, 30_000, |requests, to, rng| {
        requests.batch(to, "contains", SET, &Vec::from_iter((0..BATCH).map(|_| any_member(rng))));
    });
}

/// Each round doubles a large set.
pub fn adds(report: &mut Report) {
    let round = |server: Server| {
        one_set(&server);
        let (mut requests, new) = (Requests::default(), data::members()..2 * data::members());
        requests.batches(server.protocol, "add", SET, data::stored(new), BATCH);
        let timing = Load::new(&server, &requests).connections(CONNECTIONS).once();
        assert_eq!(data::size(&server, SET), 2 * data::members());
        [timing.per_second() / 1e3]
    };
    let row = ("100 adds a request: thousand requests/s", Target::None);
    report.measure([row], 3, || round(Server::eraset(&[])), || round(valkey()));
}
