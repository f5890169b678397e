//! Measures one run of commands over 50 connections, each of which keeps 16 commands in flight.

use fastrand::Rng;

use crate::support::{Load, OPTIONS, Report, Requests, Server, Target};

const ROUNDS: usize = 5;
const CONNECTIONS: usize = 50;
const DEPTH: usize = 16;
/// How many commands a round has, unless the pipeline says otherwise.
pub const COMMANDS: u64 = 2_000_000;

pub struct Pipeline {
    label: &'static str,
    target: Target,
    commands: u64,
    durable: bool,
    /// Sent to each fresh server before the clock starts.
    setup: Requests,
}

impl Pipeline {
    pub fn new(label: &'static str, target: Target) -> Self {
        Self { label, target, commands: COMMANDS, durable: false, setup: Requests::default() }
    }

    pub fn after(mut self, setup: impl FnOnce(&mut Requests)) -> Self {
        setup(&mut self.setup);
        self
    }

    pub fn commands(self, commands: u64) -> Self {
        Self { commands, ..self }
    }

    /// Each server syncs a write to its disk before it replies.
    pub fn durable(self) -> Self {
        Self { durable: true, ..self }
    }

    /// `run` adds commands that belong on one connection, so their number must divide [`DEPTH`].
    pub fn measure(self, report: &mut Report, run: impl Fn(&mut Requests, &mut Rng)) {
        let (mut requests, mut rng) = (Requests::default(), Rng::with_seed(1));
        run(&mut requests, &mut rng);
        let run_length = requests.len();
        assert!(DEPTH.is_multiple_of(run_length), "{} straddles two writes", self.label);
        while (requests.len() as u64) < OPTIONS.scaled(self.commands) {
            run(&mut requests, &mut rng);
        }
        let round = |start: fn(&[&str]) -> Server, durably: &[&str]| {
            let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
            let flags = [durably, &[directory.path().to_str().unwrap()]].concat();
            let server = start(if self.durable { &flags } else { &[] });
            if self.setup.len() > 0 {
                Load::new(&server, &self.setup).depth(256).once();
            }
            // The load sees an error only as a whole reply, and not inside that of `EXEC`.
            let mut connection = server.connect();
            for command in 0..run_length {
                let reply = connection.exchange(requests.bytes(command..command + 1));
                assert!(!reply.lines().any(|line| line.starts_with('-')), "{reply}");
            }
            let before = server.process.cpu_seconds();
            let timing = Load::new(&server, &requests).connections(CONNECTIONS).depth(DEPTH).once();
            let cpu = server.process.cpu_seconds() - before;
            [timing.per_second(), timing.replies as f64 / cpu].map(|rate| rate / 1e3)
        };
        let label = format!("{}: thousand commands/s", self.label);
        let rows = [(&*label, self.target), ("The same, a second of server CPU", Target::None)];
        report.measure(
            rows,
            ROUNDS,
            || round(Server::eraset_redis, &["--data-dir"]),
            || round(Server::valkey, &["--appendonly", "yes", "--appendfsync", "always", "--dir"]),
        );
    }
}
