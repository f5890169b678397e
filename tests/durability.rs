//! `eraset serve --data-dir` through crashes, damage and a full disk.

#[path = "durability/history.rs"]
mod history;
mod support;

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::thread;

use history::History;
use rustix::process::Signal;
use serde_json::{Value, json};
use support::{Process, Server, eraset, eventually};
use tempfile::tempdir;

fn serve(directory: &Path) -> Command {
    let mut command = eraset();
    command.args(["serve", "--listen", "127.0.0.1:0", "--workers", "2", "--data-dir"]);
    command.arg(directory);
    command
}

fn start(directory: &Path) -> Server {
    Server::spawn(&mut serve(directory))
}

fn crash_and_restart(mut server: Server, directory: &Path) -> Server {
    server.process.stop(Signal::KILL);
    start(directory)
}

/// Adds a member for each number, with a value of this length.
fn fill(
    server: &Server,
    set: &str,
    numbers: std::ops::Range<u32>,
    value: usize,
    ttl: Option<&str>,
) {
    let value = "v".repeat(value);
    let members: Vec<_> =
        numbers.map(|n| json!({"member": n.to_string(), "value": value})).collect();
    let mut body = json!({"members": members});
    if let Some(ttl) = ttl {
        body["ttl"] = ttl.into();
    }
    let reply = server.post(&format!("/v1/sets/{set}/add"), &body);
    assert_eq!(reply.status, 200, "{}", reply.text);
}

fn sets(server: &Server) -> Value {
    server.get("/v1/sets").json()["sets"].take()
}

fn files(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(directory).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

fn data_bytes(directory: &Path) -> u64 {
    fs::metadata(directory.join("data.redb")).unwrap().len()
}

fn commits(directory: &Path) -> u64 {
    fs::read_to_string(directory.join("last-commit")).unwrap().trim().parse().unwrap()
}

#[track_caller]
fn assert_refused_untouched(directory: &Path, words: &str) {
    let before = files(directory);
    let mut server = Process::spawn(serve(directory).stderr(Stdio::piped()));
    eventually("the server gives up", || server.0.try_wait().unwrap().is_some());
    let message = std::io::read_to_string(server.0.stderr.take().unwrap()).unwrap();
    assert_eq!(server.0.wait().unwrap().code(), Some(1), "{message}");
    assert!(message.contains(words) && message.contains(directory.to_str().unwrap()), "{message}");
    assert!(files(directory) == before, "the files changed");
}

#[test]
fn acknowledged_writes_outlive_kills_under_every_scheme_and_structure() {
    let directory = tempdir().unwrap();
    let mut history = History::default();
    let schemes = eraset_store::schemes();
    for (round, scheme) in schemes.iter().chain(&schemes).enumerate() {
        let all = eraset_store::Structure::ALL;
        let safe: Vec<_> = all.iter().filter(|structure| structure.is_safe_under(scheme)).collect();
        let structure = safe[(round + round / schemes.len()) % safe.len()].name();
        let flags = ["--scheme", scheme.name, "--structure", structure];
        let server = Server::spawn(serve(directory.path()).args(flags));
        history = history.check_against(&server);
        thread::scope(|scope| {
            for writer in 0..8 {
                let (history, client) = (&history, &*server);
                scope.spawn(move || history.write_until_failure(client, round as u64 * 8 + writer));
            }
            history.wait_for_operations(150 + round * 7);
            server.process.signal(Signal::KILL);
        });
    }
    history.check_against(&start(directory.path()));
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
    thread::sleep(std::time::Duration::from_secs(1));

    let server = start(directory.path());
    eventually("the short one expires", || server.get("/v1/sets/s/members/short").status == 404);
    assert_eq!(server.get("/v1/sets/s/members/renewed").json(), json!({"present": true}));
    let ttl = server.get("/v1/sets/s/members/long").json()["ttl_ms"].as_u64().unwrap();
    assert!((6_600_000..7_199_500).contains(&ttl), "{ttl}");
}

#[test]
fn a_dropped_set_stays_dropped_though_its_sweep_was_cut_short() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    fill(&server, "s", 0..50_000, 200, None);
    let full = data_bytes(directory.path());
    server.delete("/v1/sets/s");
    server.put("/v1/sets/s/members/new", "");

    let server = crash_and_restart(server, directory.path());
    assert_eq!(sets(&server), json!([{"name": "s", "size": 1}]));
    eventually("the space is given back", || data_bytes(directory.path()) < full / 3);
}

#[test]
fn disk_use_follows_live_data_under_churn() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    // Each way to leave a set takes 30 MB through the store, and 1 MB of it is live at a time.
    for round in 0..30 {
        let numbers = round * 1000..(round + 1) * 1000;
        fill(&server, "removed", numbers.clone(), 1000, None);
        server
            .post("/v1/sets/removed/remove", &json!({"members": Vec::from_iter(numbers.clone())}));
        fill(&server, &format!("dropped-{round}"), numbers.clone(), 1000, None);
        server.delete(&format!("/v1/sets/dropped-{round}"));
        // One member stays, so that the others cannot leave the disk along with their set.
        server.put("/v1/sets/expired/members/stays", "");
        fill(&server, "expired", numbers, 1000, Some("50ms"));
        eventually("they expire", || server.get("/v1/sets/expired").json()["size"] == 1);
        assert!(data_bytes(directory.path()) < 20 << 20, "in round {round}");
    }
}

#[test]
fn writers_that_arrive_together_share_their_syncs() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    server.put("/v1/sets/s/members/first", "");
    let mut burst = 0;
    eventually("64 writers need at most 16 commits", || {
        burst += 1;
        let before = commits(directory.path());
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
        commits(directory.path()) - before <= 16
    });
}

#[test]
fn a_duplicate_costs_no_commit() {
    let directory = tempdir().unwrap();
    let server = start(directory.path());
    server.put("/v1/sets/s/members/a", "value");
    let before = commits(directory.path());
    server.put("/v1/sets/s/members/a", "value");
    server.delete("/v1/sets/s/members/absent");
    server.delete("/v1/sets/absent");
    assert_eq!(commits(directory.path()), before);
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_refuses_writes_serves_reads_and_recovers() {
    use rustix::process::{Pid, Resource, Rlimit, getrlimit, prlimit};

    let directory = tempdir().unwrap();
    // The log is on the full disk too.
    let server = Server::spawn(serve(directory.path()).stderr(tempfile::tempfile().unwrap()));
    let usual = getrlimit(Resource::Fsize);
    let limit_files = |current| {
        let pid = Some(Pid::from_child(&server.process.0));
        prlimit(pid, Resource::Fsize, Rlimit { current, ..usual }).unwrap();
    };
    let path = |n| format!("/v1/sets/s/members/{n}");
    let value = "v".repeat(100_000);

    limit_files(Some(4 << 20));
    let mut replies = (0..100).map(|n| (n, server.put(&path(n), &value)));
    let (acknowledged, failure) = replies.find(|(_, reply)| reply.status != 201).unwrap();
    assert_eq!(
        (failure.status, &failure.json()["error"]["code"]),
        (507, &json!("outcome_unknown"))
    );
    // With no room at all, the retries cannot succeed in the middle of what follows.
    limit_files(Some(0));
    assert_eq!(server.put(&path(999), "").status, 507);
    for refused in
        [server.put(&path(1000), ""), server.delete(&path(0)), server.delete("/v1/sets/s")]
    {
        assert_eq!(refused.status, 507);
        assert_ne!(refused.json()["error"]["code"], "outcome_unknown");
    }
    assert_eq!(server.get(&path(0)).status, 200);
    assert_eq!(server.get(&path(1000)).status, 404);

    limit_files(usual.current);
    eventually("writes resume", || server.put(&path(1001), "").status == 201);
    limit_files(Some(0));
    assert_eq!(server.put(&path(1002), "").json()["error"]["code"], "outcome_unknown");
    limit_files(usual.current);
    eventually("writes resume again", || server.put(&path(1003), "").status == 201);
    let in_memory = sets(&server);
    let server = crash_and_restart(server, directory.path());
    assert_eq!(sets(&server), in_memory);
    for n in 0..acknowledged {
        assert!(server.get(&path(n)).json()["value"] == value, "member {n}");
    }
}

#[test]
fn a_second_server_is_refused() {
    let directory = tempdir().unwrap();
    let first = start(directory.path());
    first.put("/v1/sets/s/members/a", "");
    assert_refused_untouched(directory.path(), "another eraset");
    assert_eq!(first.put("/v1/sets/s/members/b", "").status, 201);
}

#[test]
fn a_newer_format_is_refused() {
    let directory = tempdir().unwrap();
    drop(start(directory.path()));
    fs::write(directory.path().join("FORMAT"), "eraset data format 2\n").unwrap();
    assert_refused_untouched(directory.path(), "format 2");
}

#[test]
fn a_directory_of_other_files_is_refused() {
    for name in ["notes.txt", "data.redb"] {
        let directory = tempdir().unwrap();
        fs::write(directory.path().join(name), "mine").unwrap();
        assert_refused_untouched(directory.path(), "not empty");
    }
}

#[test]
fn a_directory_whose_creation_was_cut_short_is_created_again() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("FORMAT.new"), "eras").unwrap();
    fs::write(directory.path().join("data.redb"), "half a header").unwrap();
    assert_eq!(start(directory.path()).put("/v1/sets/s/members/a", "").status, 201);
}

/// Changes the first byte of `text` wherever it occurs.
fn flip(mut bytes: Vec<u8>, text: &[u8]) -> Vec<u8> {
    while let Some(at) = bytes.windows(text.len()).position(|window| window == text) {
        bytes[at] ^= 1;
    }
    bytes
}

#[test]
fn a_damaged_store_is_refused() {
    for signal in [Signal::TERM, Signal::KILL] {
        let directory = tempdir().unwrap();
        let mut server = start(directory.path());
        server.put("/v1/sets/s/members/a", "written first");
        fill(&server, "s", 0..500, 100, None);
        server.put("/v1/sets/s/members/b", "written last");
        server.process.stop(signal);

        let data = directory.path().join("data.redb");
        let sound = fs::read(&data).unwrap();
        for damaged in [
            flip(sound.clone(), b"written first"),
            // After a kill, this looks like a commit that never finished.
            flip(sound.clone(), b"written last"),
            [&[0; 4096], &sound[4096..]].concat(),
            sound[..8192].to_vec(),
            Vec::new(),
        ] {
            fs::write(&data, damaged).unwrap();
            assert_refused_untouched(directory.path(), "damaged");
        }
        fs::remove_file(&data).unwrap();
        assert_refused_untouched(directory.path(), "damaged");

        fs::write(&data, sound).unwrap();
        assert_eq!(sets(&start(directory.path())), json!([{"name": "s", "size": 502}]));
    }
}

#[test]
fn a_directory_of_format_1_is_read() {
    let directory = tempdir().unwrap();
    let fixture = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/durability/format-1");
    for (path, bytes) in files(&fixture) {
        fs::write(directory.path().join(path.file_name().unwrap()), bytes).unwrap();
    }
    let server = start(directory.path());
    assert_eq!(sets(&server), json!([{"name": "a/é", "size": 1}, {"name": "s", "size": 4}]));
    let member = |name: &str| server.get(&format!("/v1/sets/s/members/{name}")).json();
    assert_eq!(member("plain"), json!({"present": true}));
    assert_eq!(member("valued"), json!({"present": true, "value": "héllo"}));
    assert_eq!(member("empty"), json!({"present": true, "value": ""}));
    assert_eq!(member("timed")["value"], "long");
    assert!(member("timed")["ttl_ms"].is_u64());
    assert_eq!(member("expired"), json!({"present": false}));
    assert_eq!(server.put("/v1/sets/new/members/a", "").status, 201);
}
