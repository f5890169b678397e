//! `deploy/haproxy.cfg`, with a real HAProxy in front of durable servers.

mod mock;
mod support;

use std::collections::BTreeMap;
use std::fs;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;

use mock::Mock;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rustix::process::Signal;
use serde_json::json;
use support::{Client, Process, Reply, Server, eraset, eventually};
use tempfile::TempDir;

const DEPLOY: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/deploy");

fn slot(set: &str) -> u32 {
    crc32fast::hash(set.as_bytes()) % 1024
}

/// The path of some set in this slot.
fn set_in(wanted: u32) -> String {
    let name = (0..).map(|n| format!("s{n}")).find(|name| slot(name) == wanted);
    format!("/v1/sets/{}", name.unwrap())
}

#[track_caller]
fn succeed(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

#[track_caller]
fn assert_error(reply: Reply, status: u16, code: &str) {
    assert_eq!((reply.status, &reply.json()["error"]["code"]), (status, &json!(code)));
    assert_eq!(reply.headers["content-type"], "application/json");
}

/// The shipped configuration, changed in nothing but its ports.
struct Fleet {
    haproxy: Option<Process>,
    proxy: Client,
    servers: BTreeMap<char, Server>,
    folder: TempDir,
}

impl Fleet {
    fn start() -> Self {
        let folder = tempfile::tempdir().unwrap();
        succeed(Command::new("cp").arg("-R").arg(DEPLOY).arg(folder.path()));
        let servers: BTreeMap<_, _> =
            ['a', 'b', 'c'].map(|name| (name, serve(folder.path(), name, "127.0.0.1:0"))).into();
        let free = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
        let proxy = Client::new(&format!("http://{free}"));
        let mut fleet = Self { haproxy: None, proxy, servers, folder };
        fleet.edit("haproxy.cfg", "127.0.0.1:7878", fleet.proxy.address());
        for (server, port) in fleet.servers.values().zip(7881..) {
            fleet.edit("haproxy.cfg", &format!("127.0.0.1:{port}"), server.address());
        }
        fleet.reload();
        eventually("the proxy answers", || {
            fleet.proxy.try_send("GET", "/healthz", &[], b"").is_ok()
        });
        fleet
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join("deploy").join(name)
    }

    fn edit(&self, name: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.file(name)).unwrap();
        assert!(text.contains(old), "{name} lacks {old:?}");
        fs::write(self.file(name), text.replacen(old, new, 1)).unwrap();
    }

    /// Starts a new HAProxy that takes over from the old one, and waits until the old one is gone.
    fn reload(&mut self) {
        let mut command = Command::new("haproxy");
        command.args(["-db", "-f"]).arg(self.file("haproxy.cfg"));
        if let Some(old) = &self.haproxy {
            command.args(["-sf", &old.0.id().to_string()]);
        }
        if let Some(mut old) = self.haproxy.replace(Process::spawn(&mut command)) {
            eventually("the old proxy exits", || old.0.try_wait().unwrap().is_some());
        }
    }

    fn add_server(&mut self, name: char) {
        let server = serve(self.folder.path(), name, "127.0.0.1:0");
        let backend = format!("backend {name}\n    server {name} {}\n", server.address());
        self.edit("haproxy.cfg", "\nbackend a\n", &format!("\n{backend}\nbackend a\n"));
        self.servers.insert(name, server);
    }

    /// Steps 1 to 3 of "Move slots" in docs/spreading.md.
    fn move_slots(&mut self, slots: &str, from: char, to: char, map_edit: (&str, &str)) {
        fs::write(self.file("moving.slots"), format!("{slots}\n")).unwrap();
        self.reload();
        let set = set_in(slots.split(':').next().unwrap().parse().unwrap());
        assert_error(self.proxy.put(&format!("{set}/members/contains"), ""), 503, "slot_moving");
        assert_error(self.proxy.delete(&set), 503, "slot_moving");
        assert_eq!(self.proxy.get(&set).status, 200);
        for read in ["contains", "get"] {
            assert_eq!(
                self.proxy.post(&format!("{set}/{read}"), &json!({"members": [1]})).status,
                200
            );
        }

        let export = ["export", "--all", "--slots", slots, "--url", &self.servers[&from].url];
        fs::write(self.file("moving.jsonl"), succeed(eraset().args(export))).unwrap();
        self.replace_slots(to, slots, &self.file("moving.jsonl"));

        self.edit("slots.map", map_edit.0, map_edit.1);
        fs::write(self.file("moving.slots"), "").unwrap();
        self.reload();
    }

    fn replace_slots(&self, server: char, slots: &str, file: &Path) {
        let url = &self.servers[&server].url;
        let import = ["import", "--all", "--clear-slots", slots, "--allow-empty", "--url", url];
        succeed(eraset().args(import).arg(file));
    }
}

fn serve(folder: &Path, name: char, address: &str) -> Server {
    let data = folder.join(format!("data-{name}"));
    let flags = ["--workers", "1", "--confirm-drops", "--listen", address, "--data-dir"];
    Server::spawn(eraset().arg("serve").args(flags).arg(data))
}

/// Ends the writers even when the test panics, as their scope would wait for ever.
struct StopOnDrop<'a>(&'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

#[test]
#[ignore = "needs haproxy"]
fn the_shipped_configurations_are_valid_where_they_lie() {
    for file in ["haproxy.cfg", "haproxy-leader.cfg"] {
        succeed(Command::new("haproxy").args(["-c", "-dW", "-f", file]).current_dir(DEPLOY));
    }
}

#[test]
#[ignore = "needs haproxy"]
fn every_spelling_of_a_name_reaches_the_server_of_its_slot() {
    let fleet = Fleet::start();
    let odd =
        ["a+b", "a b", "a/b", "100%", "%41", "q?x+y", "é", "集合", "nul\0byte", "..", "contains"];
    let edges = [0, 340, 341, 681, 682, 1023].map(|slot| set_in(slot).replace("/v1/sets/", ""));
    for name in odd.into_iter().chain(edges.iter().map(String::as_str)) {
        let usual = utf8_percent_encode(name, NON_ALPHANUMERIC).to_string().replace("%2B", "+");
        let thorough: String = name.bytes().map(|byte| format!("%{byte:02x}")).collect();
        let path = |spelling| format!("/v1/sets/{spelling}/members/m");
        assert_eq!(fleet.proxy.put(&path(&usual), "").status, 201, "{name:?}");
        assert_eq!(fleet.proxy.get(&path(&thorough)).status, 200, "{name:?}");
        let owner = match slot(name) {
            0..=340 => 'a',
            341..=681 => 'b',
            _ => 'c',
        };
        assert_eq!(fleet.servers[&owner].get(&path(&usual)).status, 200, "{name:?}");
    }
    let longest = format!("/v1/sets/{}/members/{}", "%20".repeat(512), "%20".repeat(16 << 10));
    assert_eq!(fleet.proxy.put(&longest, "").status, 201);
    assert_error(fleet.proxy.get("/v1/sets/%zz"), 400, "bad_request");
}

#[test]
#[ignore = "needs haproxy"]
fn routes_that_span_servers_are_refused() {
    let fleet = Fleet::start();
    for path in
        ["/", "/metrics", "/v1/status", "/v1/sets", "/v1/sets/?limit=1", "/v1/faults/stalls"]
    {
        assert_error(fleet.proxy.get(path), 501, "not_one_set");
    }
    let export = eraset().args(["export", "--all", "--url", &fleet.proxy.url]).output().unwrap();
    assert_eq!(export.status.code(), Some(1));
}

#[test]
#[ignore = "needs haproxy"]
fn whatever_names_two_sets_is_refused_and_changes_nothing() {
    let fleet = Fleet::start();
    let (set, other) = (set_in(0), set_in(1023).replace("/v1/sets/", ""));
    fleet.proxy.put(&format!("{set}/members/old"), "");
    for (path, body) in [
        (format!("{set}/rename"), json!({"to": other})),
        (format!("{set}/%72ename"), json!({"to": other})),
        (format!("{set}/combine?a=/add"), json!({"op": "union", "sets": [other]})),
        ("/v1/keys/put".into(), json!({"keys": [{"name": other, "type": "set", "members": [1]}]})),
        ("/v1/keys/list".into(), json!({})),
    ] {
        assert_error(fleet.proxy.post(&path, &body), 501, "not_one_set");
    }

    fs::write(fleet.file("new.txt"), "new\n").unwrap();
    let mut swap = eraset();
    swap.args(["import", "--swap", "--url", &fleet.proxy.url, &set.replace("/v1/sets/", "")]);
    let output = swap.arg(fleet.file("new.txt")).output().unwrap();
    assert_eq!(output.status.code(), Some(1), "{output:?}");
    let members = fleet.proxy.get(&format!("{set}/members")).json()["members"].take();
    assert_eq!(members, json!([{"member": "old"}]));
    let sets = |server: &Server| server.get("/v1/sets").json()["sets"].as_array().unwrap().len();
    assert_eq!(fleet.servers.values().map(sets).sum::<usize>(), 1, "the swap left a set behind");
}

#[test]
#[ignore = "needs haproxy"]
fn a_backup_is_spread_over_the_servers_and_a_set_is_exported_again() {
    let (fleet, source) = (Fleet::start(), Server::start(&["--workers", "1"]));
    let sets = [0, 500, 1000].map(set_in);
    for set in &sets {
        source.put(&format!("{set}/members/m"), "");
    }
    let backup = fleet.file("backup.jsonl");
    fs::write(&backup, succeed(eraset().args(["export", "--all", "--url", &source.url]))).unwrap();
    succeed(eraset().args(["import", "--all", "--url", &fleet.proxy.url]).arg(backup));
    for (server, set) in fleet.servers.values().zip(&sets) {
        assert_eq!(server.get(set).json()["size"], 1);
        let name = set.replace("/v1/sets/", "");
        let export = |url| succeed(eraset().args(["export", &name, "--url", url]));
        assert_eq!(export(&fleet.proxy.url), export(&source.url));
    }
}

#[test]
#[ignore = "needs haproxy"]
fn a_loading_server_gets_nothing_and_one_with_a_full_disk_gets_everything() {
    let loading = Arc::new(AtomicBool::new(true));
    let mock = Mock::start({
        let loading = loading.clone();
        move |state, request| match (&*request.path, loading.load(Relaxed)) {
            (_, true) => mock::Reply::error(503, "loading"),
            ("/readyz", false) => mock::Reply::error(503, "disk_failing"),
            _ => state.serve(request),
        }
    });
    let mut fleet = Fleet::start();
    fleet.edit("haproxy.cfg", fleet.servers[&'a'].address(), &mock.url.replace("http://", ""));
    fleet.reload();
    let (proxy, set) = (Client::new(&fleet.proxy.url), set_in(0));
    let member = format!("{set}/members/m");
    eventually("the server is left out", || proxy.get(&member).text.contains("server_down"));
    mock.state().requests.clear();
    assert_error(proxy.put(&member, ""), 503, "server_down");
    assert!(mock.singles().is_empty());

    loading.store(false, Relaxed);
    mock.state().requests.clear();
    let checks =
        || mock.state().requests.iter().filter(|request| request.path == "/readyz").count();
    eventually("it has been found full again and again", || checks() > 2);
    assert_eq!(proxy.get(&member).json(), json!({"present": false}));
    assert_eq!((proxy.delete(&member).status, proxy.delete(&set).status), (200, 200));
}

#[test]
#[ignore = "needs haproxy"]
fn acknowledged_members_outlive_a_crash_and_a_fourth_server() {
    let mut fleet = Fleet::start();
    let proxy = fleet.proxy.clone();
    succeed(eraset().args(["load", "--duration", "1s", "--keys", "1000", "--url", &proxy.url]));

    let sets: Vec<_> = (0..1024).step_by(40).map(set_in).collect();
    let (acknowledged, stop) = (Mutex::new(Vec::new()), AtomicBool::new(false));
    let write = |writer| {
        for (n, set) in sets.iter().cycle().enumerate().take_while(|_| !stop.load(Relaxed)) {
            let path = format!("{set}/members/{writer}-{n}");
            if proxy.try_send("PUT", &path, &[], b"").is_ok_and(|reply| reply.status == 201) {
                acknowledged.lock().unwrap().push(path);
            }
        }
    };
    let let_writers_work = || {
        let count = || acknowledged.lock().unwrap().len();
        let enough = count() + 8 * sets.len();
        eventually("more writes are acknowledged", || count() > enough);
    };
    thread::scope(|scope| {
        let _stop = StopOnDrop(&stop);
        for writer in 0..4 {
            scope.spawn(move || write(writer));
        }
        let_writers_work();

        let b = fleet.servers.get_mut(&'b').unwrap();
        b.process.stop(Signal::KILL);
        let_writers_work();
        let fresh = Client::new(&proxy.url);
        assert_error(fresh.get(&format!("{}/members/m", set_in(500))), 503, "server_down");
        *b = serve(fleet.folder.path(), 'b', b.address());
        eventually("it is back", || fresh.get(&set_in(500)).status == 200);
        let_writers_work();

        fleet.add_server('d');
        for (slots, from, map_edit) in [
            ("0:84", 'a', ("0:340 a", "0:84 d\n85:340 a")),
            ("341:425", 'b', ("341:681 b", "341:425 d\n426:681 b")),
            ("682:767", 'c', ("682:1023 c", "682:767 d\n768:1023 c")),
        ] {
            fleet.move_slots(slots, from, 'd', map_edit);
            fleet.replace_slots(from, slots, Path::new("/dev/null"));
            let_writers_work();
        }
    });

    let fresh = Client::new(&proxy.url);
    for path in acknowledged.into_inner().unwrap() {
        assert_eq!(fresh.get(&path).status, 200, "{path}");
    }
    assert_eq!(fleet.servers[&'a'].get(&sets[0]).json()["size"], 0);
    assert_ne!(fleet.servers[&'d'].get(&sets[0]).json()["size"], 0);
}

#[test]
#[ignore = "needs haproxy"]
fn copies_left_behind_stay_dead_when_slots_move_back() {
    let mut fleet = Fleet::start();
    let (thinned, dropped) = (set_in(1), set_in(2));
    for set in [&thinned, &dropped] {
        fleet.proxy.post(&format!("{set}/add"), &json!({"members": ["kept", "removed"]}));
    }
    fleet.move_slots("0:340", 'a', 'b', ("0:340 a", "0:340 b"));
    assert_eq!(fleet.proxy.delete(&format!("{thinned}/members/removed")).json()["removed"], true);
    let confirmed = format!("{dropped}?confirm={}", dropped.replace("/v1/sets/", ""));
    assert_eq!(fleet.proxy.delete(&confirmed).json()["removed"], true);

    fleet.move_slots("0:340", 'b', 'a', ("0:340 b", "0:340 a"));
    let members = |set| fleet.proxy.get(&format!("{set}/members")).json()["members"].take();
    assert_eq!(members(&thinned), json!([{"member": "kept"}]));
    assert_eq!(members(&dropped), json!([]));
}
