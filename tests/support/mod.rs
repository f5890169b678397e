//! Starts the built binary and speaks to it as a user does.

#![allow(dead_code, reason = "each test binary uses its own share of this module")]

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

/// The binary under test, without the `ERASET_` variables of whoever runs the tests.
pub fn eraset() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_eraset"));
    for (name, _) in std::env::vars_os() {
        if name.as_encoded_bytes().starts_with(b"ERASET_") {
            command.env_remove(name);
        }
    }
    command
}

/// Polls until `condition` holds. The deadline only keeps a failing test from hanging.
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

/// A child process that is killed when the test ends.
pub struct Process(pub Child);

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.spawn();
        Self(child.unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")))
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.0), signal).unwrap();
    }

    /// Sends `signal` and waits for the exit.
    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        self.signal(signal);
        eventually("the signal ends the process", || self.0.try_wait().unwrap().is_some());
        self.0.wait().unwrap()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// A running `eraset serve`. It dereferences to a client for it.
pub struct Server {
    pub process: Process,
    /// `127.0.0.1:PORT`, under `--redis-listen`.
    pub redis: Option<String>,
    client: Client,
}

impl Server {
    /// Serves on a free loopback port, with these extra flags.
    pub fn start(flags: &[&str]) -> Self {
        Self::spawn(eraset().args(["serve", "--listen", "127.0.0.1:0"]).args(flags))
    }

    /// Runs a whole `serve` command, and waits until it listens.
    pub fn spawn(command: &mut Command) -> Self {
        let mut process = Process::spawn(command.stdout(Stdio::piped()));
        let mut line = String::new();
        let mut stdout = BufReader::new(process.0.stdout.as_mut().unwrap());
        stdout.read_line(&mut line).unwrap();
        // Both lines come in one write.
        let rest = String::from_utf8_lossy(stdout.buffer());
        let redis = rest.trim().strip_prefix("and on redis://").map(str::to_owned);
        let url = line.trim().strip_prefix("listening on ");
        let client = Client::new(url.unwrap_or_else(|| panic!("{command:?} printed {line:?}")));
        Self { process, redis, client }
    }
}

impl std::ops::Deref for Server {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

pub struct Reply {
    pub status: u16,
    pub headers: ureq::http::HeaderMap,
    pub text: String,
}

impl Reply {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.text).unwrap_or_else(|_| panic!("not JSON: {:?}", self.text))
    }
}

#[derive(Clone)]
pub struct Client {
    /// `http://127.0.0.1:PORT`
    pub url: String,
    agent: ureq::Agent,
}

impl Client {
    pub fn new(url: &str) -> Self {
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .proxy(None)
            .timeout_global(Some(Duration::from_secs(60)));
        Self { url: url.to_owned(), agent: config.build().into() }
    }

    /// `127.0.0.1:PORT`
    pub fn address(&self) -> &str {
        self.url.trim_start_matches("http://")
    }

    pub fn try_send(
        &self,
        method: &str,
        path: &str,
        headers: &[(&str, &str)],
        body: &[u8],
    ) -> Result<Reply, ureq::Error> {
        let mut request =
            ureq::http::Request::builder().method(method).uri(self.url.clone() + path);
        for (name, value) in headers {
            request = request.header(*name, *value);
        }
        let (head, mut body) = self.agent.run(request.body(body)?)?.into_parts();
        let text = body.with_config().limit(u64::MAX).read_to_string()?;
        Ok(Reply { status: head.status.as_u16(), headers: head.headers, text })
    }

    pub fn send(&self, method: &str, path: &str, body: &str) -> Reply {
        self.try_send(method, path, &[], body.as_bytes())
            .unwrap_or_else(|error| panic!("{method} {path}: {error}"))
    }

    pub fn get(&self, path: &str) -> Reply {
        self.send("GET", path, "")
    }

    pub fn put(&self, path: &str, value: &str) -> Reply {
        self.send("PUT", path, value)
    }

    pub fn post(&self, path: &str, body: &Value) -> Reply {
        self.send("POST", path, &body.to_string())
    }

    pub fn delete(&self, path: &str) -> Reply {
        self.send("DELETE", path, "")
    }

    /// The sample of one series in `/metrics`, named with its labels as they are printed.
    pub fn metric(&self, series: &str) -> f64 {
        let text = self.get("/metrics").text;
        let sample = text.lines().find_map(|line| line.strip_prefix(series)?.strip_prefix(' '));
        sample.unwrap_or_else(|| panic!("no series {series}")).parse().unwrap()
    }
}
