//! A server in a process of its own, which never outlives the demo.

use std::convert::Infallible;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, anyhow, ensure};
use eraset_client::{Connection, Endpoint};
use rustix::process::{Signal, getppid, set_parent_process_death_signal};
use serde::Deserialize;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::process::{Child, ChildStderr};
use tokio::task::{self, JoinHandle};
use tokio::time::timeout;

use super::settings::Settings;
use super::verdict::Class;

/// Only a hung server meets this. A slow one must still reach its verdict.
const PATIENCE: Duration = Duration::from_secs(60);

/// Replaces this process with `command`, which the kernel then kills when `parent` dies.
///
/// That covers a demo ended by SIGKILL. The child has to ask for it, and between `fork` and `exec`
/// only unsafe code could, so the demo starts its servers through this extra step.
pub fn exec_tethered(parent: u32, command: &mut Command) -> anyhow::Result<Infallible> {
    set_parent_process_death_signal(Some(Signal::KILL))?;
    let alive = getppid().is_some_and(|pid| pid.as_raw_pid().cast_unsigned() == parent);
    ensure!(alive, "the demo has already ended");
    Err(command.exec().into())
}

/// What a server declares about its scheme.
#[derive(Deserialize)]
pub struct Status {
    pub title: String,
    pub robustness: Class,
    pub structure: String,
    pub easy: Option<bool>,
    pub widely_applicable: Option<bool>,
}

pub struct Server {
    child: Child,
    last_words: JoinHandle<String>,
}

impl Server {
    pub fn spawn(settings: &Settings, scheme: &str, port: u16) -> anyhow::Result<Self> {
        let mut command = (settings.serve)();
        command.args(["--scheme", scheme, "--faults", "--workers", "2"]);
        command.args(["--listen", &format!("127.0.0.1:{port}")]);
        command.args(settings.structure.iter().flat_map(|name| ["--structure", name]));
        // These are meant for the user's real server: its data directory, say.
        for (name, _) in std::env::vars_os() {
            if name.as_encoded_bytes().starts_with(b"ERASET_") {
                command.env_remove(name);
            }
        }
        // In a group of its own, it does not get the terminal's Ctrl-C and fail a request first.
        command.process_group(0).stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let child = tokio::process::Command::from(command).kill_on_drop(true).spawn();
        let mut child = child.context("cannot start a server")?;
        let last_words = task::spawn_local(last_line(child.stderr.take().expect("it is piped")));
        Ok(Self { child, last_words })
    }

    /// Waits until the server listens. Returns its URL and a connection to it.
    pub async fn connect(&mut self) -> anyhow::Result<(String, Connection)> {
        let mut lines = BufReader::new(self.child.stdout.as_mut().expect("it is piped")).lines();
        let line = timeout(PATIENCE, lines.next_line()).await.context("the server is silent")??;
        let url = line.as_deref().and_then(|line| line.strip_prefix("listening on "));
        let endpoint: Endpoint = url.context("the server did not start")?.parse()?;
        Ok((endpoint.url().to_owned(), Connection::new(endpoint, PATIENCE)))
    }

    /// Adds to `error` how the server ended, if it has.
    pub async fn explain(&mut self, error: anyhow::Error) -> anyhow::Error {
        let ending = async { (self.child.wait().await, (&mut self.last_words).await) };
        match timeout(Duration::from_secs(2), ending).await {
            Ok((Ok(status), Ok(words))) => match words.strip_prefix("error: ") {
                Some(reason) => anyhow!("{reason}"),
                None => error.context(format!("the server ended with {status}")),
            },
            _ => error,
        }
    }

    /// Kills the process and waits for it. It holds nothing worth saving.
    pub async fn stop(mut self) {
        // This fails only if it has ended already.
        let _ = self.child.kill().await;
    }
}

/// Also keeps the pipe drained, so that logging never blocks the server.
async fn last_line(log: ChildStderr) -> String {
    let (mut lines, mut last) = (BufReader::new(log).lines(), String::new());
    while let Ok(Some(line)) = lines.next_line().await {
        last = line;
    }
    last
}
