//! `eraset serve --data-dir` through crashes, damage, old formats and a full disk.

mod crashes;
mod formats;
#[cfg(target_os = "linux")]
mod full;
mod history;
mod refusals;
mod space;
#[path = "../support/mod.rs"]
mod support;

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::{Value, json};
use support::{Process, Server, eraset, eventually};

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

#[track_caller]
fn assert_refused(directory: &Path, words: &str) {
    let mut server = Process::spawn(serve(directory).stderr(Stdio::piped()));
    eventually("the server gives up", || server.0.try_wait().unwrap().is_some());
    let message = std::io::read_to_string(server.0.stderr.take().unwrap()).unwrap();
    assert_eq!(server.0.wait().unwrap().code(), Some(1), "{message}");
    assert!(message.contains(words) && message.contains(directory.to_str().unwrap()), "{message}");
}

#[track_caller]
fn assert_refused_untouched(directory: &Path, words: &str) {
    let before = files(directory);
    assert_refused(directory, words);
    assert!(files(directory) == before, "the files changed");
}

/// Changes the first byte of `text` wherever it occurs in the directory.
fn flip(directory: &Path, text: &str) {
    for (path, mut bytes) in files(directory) {
        while let Some(at) = bytes.windows(text.len()).position(|it| it == text.as_bytes()) {
            bytes[at] ^= 1;
            fs::write(&path, &bytes).unwrap();
        }
    }
}

fn copy_of(directory: &Path) -> tempfile::TempDir {
    let copy = tempfile::tempdir().unwrap();
    for (path, bytes) in files(directory) {
        fs::write(copy.path().join(path.file_name().unwrap()), bytes).unwrap();
    }
    copy
}
