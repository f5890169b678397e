//! Three nodes on this machine, beside three of etcd. It needs `etcd` on the `PATH`.
//!
//! `cargo bench --bench cluster -- elections --seconds 600` runs the last row at its full length.

mod etcd;
mod grpc;
mod nodes;
#[path = "../support/mod.rs"]
mod support;

use std::cell::Cell;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::panic::{self, AssertUnwindSafe};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};

use self::nodes::{Nodes, System};
use self::support::{Endpoint, Load, OPTIONS, Report, Requests, Target, interleave, run_rows};

const CONNECTIONS: usize = 64;
const BATCH: usize = 100;
const SYSTEMS: [System; 2] = [System::Eraset, System::Etcd];

fn main() {
    let rows = [("failover", failover as fn(&mut _)), ("writes", writes), ("elections", elections)];
    run_rows("eraset", "etcd", &rows);
}

fn failover(report: &mut Report) {
    for (label, signal) in [("killed", Signal::KILL), ("frozen", Signal::STOP)] {
        let [ours, theirs] = SYSTEMS.map(|system| move || [outage(system, signal).as_secs_f64()]);
        let label = format!("Seconds from the leader being {label} to the next write");
        report.measure([(&label, Target::Within(3.0))], 3, ours, theirs);
    }
}

/// The client tries the survivors in turn, and gives each a tenth of a second.
fn outage(system: System, signal: Signal) -> Duration {
    let mut nodes = Nodes::start(system);
    let leader = nodes.leader();
    let writes = system.writes(0..OPTIONS.scaled(100_000), BATCH);
    Load::new(&nodes.servers[leader], &writes).connections(8).once();

    let victim = nodes.servers.remove(leader);
    kill_process(Pid::from_child(&victim.process.0), signal).unwrap();
    let (struck, write) = (Instant::now(), system.writes(1 << 32..(1 << 32) + 1, 1));
    let is_acknowledged = |survivor: &Endpoint| {
        let mut stream = TcpStream::connect(survivor.address()).unwrap();
        stream.set_read_timeout(Some(Duration::from_millis(100))).unwrap();
        stream.write_all(write.bytes(0..1)).unwrap();
        let mut status = [0; 10];
        stream.read_exact(&mut status).is_ok() && status == *b"HTTP/1.1 2"
    };
    while !nodes.servers.iter().any(|survivor| is_acknowledged(survivor)) {
        assert!(struck.elapsed() < Duration::from_secs(60), "no new leader");
    }
    struck.elapsed()
}

/// Every write is of a new member, to a new cluster.
fn writes(report: &mut Report) {
    let duration = OPTIONS.seconds_or(3.0);
    for (unit, size, most, least) in
        [("Writes", 1, 600_000, 3.0), ("Members in batches", BATCH, 6_000_000, 10.0)]
    {
        let numbers = 0..OPTIONS.scaled(most);
        let over_http = |system: System, past_leader: usize| {
            let requests = system.writes(0..numbers.end / system.slowness(), size);
            let nodes = Nodes::start(system);
            let server = &nodes.servers[(nodes.leader() + past_leader) % 3];
            let (began, sent) = (Instant::now(), Cell::new(0));
            let is_done =
                || sent.replace(sent.get() + 1) >= requests.len() || began.elapsed() > duration;
            Load::new(server, &requests).connections(CONNECTIONS).until(is_done).per_second()
                * size as f64
        };
        let over_grpc = || {
            let nodes = Nodes::start(System::Etcd);
            grpc::members_per_second(&nodes.servers[nodes.leader()], CONNECTIONS, size, duration)
        };
        let rounds = interleave(
            3,
            &[
                &|| over_http(System::Eraset, 0),
                &|| over_http(System::Etcd, 0),
                &over_grpc,
                &|| over_http(System::Eraset, 1),
            ],
        );
        let label = |how| format!("{unit} a second, {CONNECTIONS} connections, {how}");
        report.row(
            &label("against the JSON gateway"),
            Target::AtLeast(least),
            &rounds[0],
            &rounds[1],
        );
        report.row(&label("against gRPC"), Target::None, &rounds[0], &rounds[2]);
        report.row(
            &label("through a follower, against gRPC to the leader"),
            Target::None,
            &rounds[3],
            &rounds[2],
        );
    }
}

fn elections(report: &mut Report) {
    let duration = OPTIONS.seconds_or(15.0);
    let [ours, theirs] = SYSTEMS.map(|system| move || [terms_under_load(system, duration)]);
    let label = format!("Elections in {} s of full load", duration.as_secs());
    report.measure([(&label, Target::Within(0.0))], 1, ours, theirs);
}

/// Single writes and batches at once, as fast as they are answered. They add members and remove
/// them again, so every one is a change, and checkpoints are taken all the while.
fn terms_under_load(system: System, duration: Duration) -> f64 {
    let nodes = Nodes::start(system);
    let (leader, before) = (*nodes.servers[nodes.leader()], nodes.term());
    let end = Instant::now() + duration;
    let keep_sending = |requests: Requests| {
        let load = Load::new(&leader, &requests).connections(CONNECTIONS);
        // An error reply ends a load, and an election would bring some.
        while panic::catch_unwind(AssertUnwindSafe(|| load.until(|| Instant::now() > end))).is_err()
        {
            thread::sleep(Duration::from_millis(100));
        }
    };
    let members = OPTIONS.scaled(2_000_000) / system.slowness();
    thread::scope(|scope| {
        scope.spawn(|| keep_sending(system.churn(0..members, BATCH)));
        keep_sending(system.churn(members..members + members / 20, 1));
    });
    (nodes.term() - before) as f64
}
