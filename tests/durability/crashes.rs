//! What was acknowledged outlives the process.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};
use std::{env, thread};

use rustix::process::Signal;
use serde_json::json;
use tempfile::tempdir;

use crate::history::History;
use crate::support::{Client, Server, eventually};
use crate::{crash_and_restart, fill, serve, sets, start};

/// `ERASET_KILLS=1000` makes a long run of it.
#[test]
fn acknowledged_writes_outlive_kills_under_every_scheme_and_structure() {
    let directory = tempdir().unwrap();
    let mut history = History::default();
    let mut schemes = eraset_store::schemes();
    let only = option_env!("ONLY_SCHEMES").filter(|only| !only.is_empty());
    schemes.retain(|scheme| only.is_none_or(|only| only.split(',').any(|it| it == scheme.name)));
    let kills = env::var("ERASET_KILLS").map_or(2 * schemes.len(), |count| count.parse().unwrap());
    let (mut checkpoints, mut cut_short) = (0.0, 0);
    for (round, scheme) in schemes.iter().cycle().take(kills).enumerate() {
        let all = eraset_store::Structure::ALL;
        let safe: Vec<_> = all.iter().filter(|structure| structure.is_safe_under(scheme)).collect();
        let structure = safe[(round + round / schemes.len()) % safe.len()].name();
        let flags = ["--scheme", scheme.name, "--structure", structure, "--log-level", "warn"];
        let server = Server::spawn(serve(directory.path()).args(flags));
        history = history.check_against(&server);
        let is_checkpointing = || {
            let mut names = directory.path().read_dir().unwrap().map(|it| it.unwrap().file_name());
            names.any(|name| name.to_string_lossy().starts_with("checkpoint."))
        };
        let is_working = AtomicBool::new(false);
        thread::scope(|scope| {
            for writer in 0..8 {
                let (history, client) = (&history, &*server);
                scope.spawn(move || history.write_until_failure(client, round as u64 * 8 + writer));
            }
            scope.spawn(|| lengthen_the_log(&server, &is_working));
            history.wait_for_operations(100 + round % 30 * 5);
            eventually("the log grows", || is_working.load(Relaxed));
            checkpoints += server.metric("eraset_disk_checkpoints_total");
            // Every other kill aims for a checkpoint, if one begins soon.
            let deadline = Instant::now() + Duration::from_secs(round as u64 % 2 * 2);
            while Instant::now() < deadline && !is_checkpointing() {
                thread::sleep(Duration::from_micros(300));
            }
            server.process.signal(Signal::KILL);
        });
        cut_short += usize::from(is_checkpointing());
    }
    history.check_against(&start(directory.path()));
    println!("{kills} kills, after {checkpoints} checkpoints and in the middle of {cut_short}");
}

/// Overwrites a few large values, which keeps checkpoints coming.
fn lengthen_the_log(client: &Client, is_working: &AtomicBool) {
    let value = vec![b'v'; 200_000];
    for n in (0..4).cycle() {
        if client.try_send("PUT", &format!("/v1/sets/ballast/members/{n}"), &[], &value).is_err() {
            return;
        }
        is_working.fetch_or(n == 3, Relaxed);
    }
}

#[test]
fn expiry_runs_on_while_the_server_is_down() {
    let directory = tempdir().unwrap();
    let mut server = start(directory.path());
    server.put("/v1/sets/s/members/long?ttl=2h", "");
    server.put("/v1/sets/s/members/renewed?ttl=200ms", "");
    server.put("/v1/sets/s/members/renewed", "");
    server.put("/v1/sets/s/members/short?ttl=200ms", "");
    assert!(server.process.stop(Signal::TERM).success());
    thread::sleep(Duration::from_secs(1));

    let server = start(directory.path());
    eventually("the short one expires", || server.get("/v1/sets/s/members/short").status == 404);
    assert_eq!(server.get("/v1/sets/s/members/renewed").json(), json!({"present": true}));
    let ttl = server.get("/v1/sets/s/members/long").json()["ttl_ms"].as_u64().unwrap();
    assert!((6_600_000..7_199_500).contains(&ttl), "{ttl}");
}

#[test]
fn a_dropped_set_stays_dropped_beside_a_new_one_of_its_name() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    fill(&server, "s", 0..20_000, 20, None);
    server.delete("/v1/sets/s");
    server.put("/v1/sets/s/members/new", "");
    let server = crash_and_restart(server, directory.path());
    assert_eq!(sets(&server), json!([{"name": "s", "size": 1}]));
}

fn syncs(server: &Server) -> f64 {
    server.metric("eraset_disk_sync_seconds_count")
}

#[test]
fn writers_that_arrive_together_share_their_syncs() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    server.put("/v1/sets/s/members/first", "");
    let mut burst = 0;
    eventually("64 writers need at most 16 syncs", || {
        burst += 1;
        let before = syncs(&server);
        // Stopped, the server finds all the requests at once, however slow this thread is.
        server.process.signal(Signal::STOP);
        let send = |n| {
            let mut socket = TcpStream::connect(server.address()).unwrap();
            let head = "HTTP/1.1\r\nhost: localhost\r\ncontent-length: 0\r\n\r\n";
            write!(socket, "PUT /v1/sets/s/members/{burst}-{n} {head}").unwrap();
            socket
        };
        let sockets: Vec<_> = (0..64).map(send).collect();
        server.process.signal(Signal::CONT);
        for mut socket in sockets {
            let mut status = [0; 12];
            socket.read_exact(&mut status).unwrap();
            assert_eq!(&status, b"HTTP/1.1 201");
        }
        syncs(&server) - before <= 16.0
    });
}

#[test]
fn a_write_that_changes_nothing_costs_no_sync() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    server.put("/v1/sets/s/members/a", "value");
    assert_eq!(syncs(&server), 1.0);
    let duplicate = server.try_send("PUT", "/v1/sets/s/members/a", &[("if-none-match", "*")], b"");
    assert_eq!(duplicate.unwrap().status, 412);
    server.delete("/v1/sets/s/members/absent");
    server.delete("/v1/sets/absent");
    assert_eq!(syncs(&server), 1.0);
}
