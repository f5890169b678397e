//! Millions of members that expire at once: how soon they are gone, and what others notice.

use std::cell::Cell;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use crate::data;
use crate::support::{OPTIONS, Protocol, Report, Requests, Server, Target, eventually};

const ROUNDS: usize = 3;
/// Enough to reach every worker of a small machine.
const PROBES: usize = 4;
const PROBE_PAUSE: Duration = Duration::from_millis(4);
const POLL_PAUSE: Duration = Duration::from_millis(25);
/// The probes' member, and what a server may hold of its own.
const LEFT_OVER: u64 = 10;

pub fn in_memory(report: &mut Report) {
    let (ours, theirs) = (|_: &str| Server::eraset(&[]), |_: &str| Server::valkey(&[]));
    rows(report, OPTIONS.scaled(4_000_000), "", Target::Within(2.5), [&ours, &theirs]);
}

/// Both sync each write before they answer it.
pub fn durable(report: &mut Report) {
    let ours = |folder: &str| Server::eraset(&["--data-dir", folder]);
    let theirs = |folder: &str| {
        Server::valkey(&["--dir", folder, "--appendonly", "yes", "--appendfsync", "always"])
    };
    rows(report, OPTIONS.scaled(1_000_000), ", durable", Target::None, [&ours, &theirs]);
}

type Start<'a> = &'a dyn Fn(&str) -> Server;

fn rows(report: &mut Report, count: u64, mode: &str, gone: Target, starts: [Start; 2]) {
    let [ours, theirs] = starts.map(|start| {
        // The deadline is chosen before the fill. If that overruns, it is tried with more time.
        let lead = Cell::new(Duration::from_nanos(1500 * count) + Duration::from_millis(500));
        move || loop {
            let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
            let server = start(folder.path().to_str().unwrap());
            let deadline = SystemTime::now() + lead.get();
            data::fill_expiring(&server, count, deadline);
            let held = data::held(&server);
            match deadline.duration_since(SystemTime::now()) {
                Ok(wait) => {
                    assert!(held >= count, "only {held} were stored");
                    thread::sleep(wait);
                    break watch(&server);
                }
                Err(late) => lead.set((lead.get() + late.duration()).mul_f64(1.5)),
            }
        }
    });
    let [seconds, cpu, slowest] = ["s until gone", "s of CPU", "slowest write meanwhile, ms"]
        .map(|figure| format!("{count} expire at once{mode}: {figure}"));
    let rows = [(&*seconds, gone), (&cpu, Target::None), (&slowest, Target::AlwaysWithin(50.0))];
    report.measure(rows, ROUNDS, ours, theirs);
}

/// Seconds until the server is empty, its CPU time until then, and its slowest reply.
fn watch(server: &Server) -> [f64; 3] {
    let (began, cpu_before) = (Instant::now(), server.process.cpu_seconds());
    thread::scope(|scope| {
        // The probes end when their senders go, as those do if the wait panics.
        let probes = [(); PROBES].map(|()| {
            let (running, ended) = mpsc::channel();
            (running, scope.spawn(move || slowest_write(server, &ended)))
        });
        eventually("all have expired", || {
            thread::sleep(POLL_PAUSE);
            data::held(server) <= LEFT_OVER
        });
        let (elapsed, cpu) = (began.elapsed(), server.process.cpu_seconds() - cpu_before);
        let probes = probes.map(|(_, probe)| probe);
        let slowest = probes.into_iter().map(|probe| probe.join().unwrap()).max().unwrap();
        [elapsed.as_secs_f64(), cpu, slowest.as_secs_f64() * 1e3]
    })
}

/// Writes to the set that is emptying, lightly enough to leave the cores to the server.
fn slowest_write(server: &Server, ended: &Receiver<()>) -> Duration {
    let (mut connection, mut slowest) = (server.connect(), Duration::ZERO);
    for value in (0u64..).map(|number| number.to_string()) {
        let mut request = Requests::default();
        match server.protocol {
            Protocol::Http => {
                request.http("PUT", &format!("/v1/sets/{}/members/p", data::SET), &value)
            }
            Protocol::Redis => request.redis(&["SET", "p", &value]),
        };
        let sent = Instant::now();
        let reply = connection.exchange(request.bytes(0..1));
        slowest = slowest.max(sent.elapsed());
        assert!(server.protocol.succeeded(reply.as_bytes()), "{reply}");
        if ended.recv_timeout(PROBE_PAUSE) != Err(RecvTimeoutError::Timeout) {
            break;
        }
    }
    slowest
}
