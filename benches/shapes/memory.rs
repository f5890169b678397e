//! How much a fresh server's resident memory grows for each thing stored.

use std::io::Write;
use std::process::Stdio;
use std::thread;
use std::time::{Duration, SystemTime};

use crate::data::{self, FILL_BATCH, SET};
use crate::support::{Protocol, Report, Server, Target, eraset, interleave, member};

const ROUNDS: usize = 3;
/// Time for either server to finish moving its table, and to give back what that took.
const SETTLING: Duration = Duration::from_secs(3);

fn bytes_each(
    report: &mut Report,
    label: &str,
    target: Target,
    count: u64,
    fill: impl Fn(&Server),
) {
    let filled = |server: Server| {
        let before = server.process.resident_bytes();
        fill(&server);
        (server, before)
    };
    let (ours, theirs) = (|| filled(Server::eraset(&[])), || filled(Server::valkey(&[])));
    let servers = interleave(ROUNDS, &[&ours, &theirs]);
    thread::sleep(SETTLING);
    let each = |(server, before): &(Server, f64)| {
        (server.process.resident_bytes() - before) / count as f64
    };
    let [ours, theirs] = [0, 1].map(|side| Vec::from_iter(servers[side].iter().map(each)));
    report.row(label, target, &ours, &theirs);
}

pub fn permanent(report: &mut Report) {
    for batch in [FILL_BATCH, 100] {
        let label = format!("Bytes a permanent member, in batches of {batch}");
        let fill = |server: &Server| data::fill_one_set(server, batch);
        bytes_each(report, &label, Target::AtMost(0.9), data::members(), fill);
    }
}

/// Valkey has no such command, and is filled in batches.
pub fn imported(report: &mut Report) {
    let mut file = tempfile::NamedTempFile::new().unwrap();
    let lines = data::stored(0..data::members()).map(|number| member(number) + "\n");
    file.write_all(String::from_iter(lines).as_bytes()).unwrap();
    let fill = |server: &Server| {
        if server.protocol == Protocol::Redis {
            return data::fill_one_set(server, FILL_BATCH);
        }
        let mut import = eraset();
        import.args(["import", "--format=lines", "--url", &server.url(), SET]).arg(file.path());
        let output = import.stdin(Stdio::null()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        assert_eq!(data::size(server, SET), data::members());
    };
    let label = "Bytes a permanent member, after `eraset import`";
    bytes_each(report, label, Target::AtMost(0.9), data::members(), fill);
}

pub fn expiring(report: &mut Report) {
    let fill = |server: &Server| {
        data::fill_expiring(server, data::members(), SystemTime::now() + Duration::from_hours(1));
        assert!(data::held(server) >= data::members());
    };
    bytes_each(report, "Bytes a member with expiry", Target::AtMost(0.7), data::members(), fill);
}

pub fn small_sets(report: &mut Report) {
    let (target, count) = (Target::AtMost(1.75), data::small_sets());
    bytes_each(report, "Bytes a set of five", target, count, data::fill_small_sets);
}
