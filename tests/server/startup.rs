//! The time between opening the port and having the data.

use std::os::unix::net::UnixDatagram;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, fs, io, thread};

use eraset_server::{Config, Starting};
use eraset_store::Store;
use rustix::process::Signal;
use serde_json::json;

use crate::support::{Client, Process, Server, eraset};
use crate::wire::Wire;

/// A server whose load lasts until its standard input closes. Servers take over signals, so it is
/// a process of its own: this test binary, running only the test `name`.
fn loading_server(name: &str, request_timeout: Duration) -> (Process, Client) {
    if env::var_os("SERVE_AND_LOAD_SLOWLY").is_some() {
        let mut config = Config::default();
        config.request_timeout = request_timeout;
        let starting = Starting::bind(([127, 0, 0, 1], 0).into(), config).unwrap();
        eprintln!("http://{}", starting.address());
        let open = || {
            io::read_to_string(io::stdin()).unwrap();
            Store::open(Default::default())
        };
        if let Some(server) = starting.load(open).unwrap() {
            server.run().unwrap();
        }
        std::process::exit(0);
    }
    let mut command = Command::new(env::current_exe().unwrap());
    command.args([name, "--exact", "--nocapture"]).env("SERVE_AND_LOAD_SLOWLY", "1");
    let mut process =
        Process::spawn(command.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::piped()));
    let mut url = String::new();
    io::BufRead::read_line(&mut io::BufReader::new(process.0.stderr.as_mut().unwrap()), &mut url)
        .unwrap();
    (process, Client::new(url.trim()))
}

fn this_test() -> String {
    thread::current().name().unwrap().to_owned()
}

#[test]
fn probes_are_answered_during_the_load_and_data_requests_wait_for_it() {
    let (mut process, server) = loading_server(&this_test(), Duration::from_secs(3600));
    let mut waiting = Wire::begin(&server, "PUT /v1/sets/s/members/a", 0, "");
    server.get("/healthz").is(200, json!({"status": "ok"}));
    server.get("/readyz").is_error(503, "loading", &[]);
    server.get("/leader").is_error(503, "loading", &[]);
    assert_eq!(server.metric("eraset_ready"), 0.0);

    drop(process.0.stdin.take());
    waiting.reply().is(201, json!({"added": true}));
    server.get("/readyz").is(200, json!({"status": "ok"}));
    server.get("/leader").is(200, json!({"status": "ok"}));
    assert_eq!(server.metric("eraset_ready"), 1.0);
}

#[test]
fn a_long_load_times_requests_out_and_yields_to_sigterm() {
    let (mut process, server) = loading_server(&this_test(), Duration::from_secs(2));
    server.get("/v1/sets/s").is_error(503, "loading", &["2s"]);
    let _still_loading = process.0.stdin.take();
    assert!(process.stop(Signal::TERM).success());
}

#[test]
fn systemd_hears_when_the_server_is_ready_and_when_it_stops() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    systemd.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let heard = || {
        let mut message = [0; 64];
        let length = systemd.recv(&mut message).unwrap();
        String::from_utf8_lossy(&message[..length]).into_owned()
    };
    let server = Server::spawn(
        eraset().args(["serve", "--listen", "127.0.0.1:0"]).env("NOTIFY_SOCKET", &path),
    );
    assert_eq!(heard(), "READY=1");
    server.process.signal(Signal::TERM);
    assert_eq!(heard(), "STOPPING=1");
}

#[cfg(target_os = "linux")]
#[test]
fn batch_scheduling_has_an_off_switch() {
    let batch_threads = |flags: &[&str]| {
        let server = Server::start(flags);
        let threads = fs::read_dir(format!("/proc/{}/task", server.process.0.id())).unwrap();
        let stats = threads
            .filter_map(|thread| fs::read_to_string(thread.unwrap().path().join("stat")).ok());
        // Field 41 is the policy, and 3 is SCHED_BATCH.
        stats
            .filter(|stat| stat.rsplit(") ").next().unwrap().split(' ').nth(41 - 3) == Some("3"))
            .count()
    };
    assert_eq!(batch_threads(&["--workers", "2"]), 2);
    assert_eq!(batch_threads(&["--workers", "2", "--no-sched-batch"]), 0);
}

#[cfg(target_os = "linux")]
#[test]
fn an_automatic_cap_is_set_and_cpu_time_has_fractions() {
    let server = Server::start(&["--max-memory", "auto"]);
    assert!(server.metric("eraset_memory_limit_bytes") > 0.0);
    let cpu = || server.metric("process_cpu_seconds_total");
    assert!(cpu() < cpu());
}
