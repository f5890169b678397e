//! One contender, with a directory of its own.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::time::Instant;

use tempfile::TempDir;

use crate::support::{Load, Protocol, Requests, Server, eventually};

pub const SET: &str = "s";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Eraset(Protocol),
    Valkey,
}

/// Distinct numbers of twelve digits, in no order.
pub fn scattered(numbers: Range<u64>) -> impl Iterator<Item = u64> {
    numbers.map(|number| (u128::from(number) * 618_033_988_749 % 1_000_000_000_000) as u64)
}

pub struct Side {
    pub server: Server,
    pub kind: Kind,
    directory: TempDir,
}

impl Side {
    pub fn holding(kind: Kind, members: u64) -> Self {
        let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
        let side = Self { server: start(kind, directory.path()), kind, directory };
        let mut requests = Requests::default();
        requests.batches(side.server.protocol, "add", SET, scattered(0..members), 1000);
        Load::new(&side.server, &requests).connections(4).once();
        side.settle();
        assert_eq!(side.size(), members);
        side
    }

    pub fn size(&self) -> u64 {
        let mut connection = self.server.connect();
        match self.server.protocol {
            Protocol::Http => connection.json(&format!("/v1/sets/{SET}"))["size"].as_u64().unwrap(),
            Protocol::Redis => connection.command(&["SCARD", SET])[1..].trim().parse().unwrap(),
        }
    }

    /// Stops the server, and gives the seconds until a new one has loaded everything.
    pub fn restart(&mut self) -> f64 {
        let size = self.size();
        assert!(self.server.process.terminate().success());
        let began = Instant::now();
        self.server = start(self.kind, self.directory.path());
        let seconds = began.elapsed().as_secs_f64();
        assert_eq!(self.size(), size);
        seconds
    }

    /// Whether a checkpoint is being written, or a rewrite of Valkey's log.
    pub fn is_checkpointing(&self) -> bool {
        if self.kind == Kind::Valkey {
            let info = self.server.connect().command(&["INFO", "persistence"]);
            return info.contains("aof_rewrite_in_progress:1");
        }
        let mut names = self.directory.path().read_dir().unwrap().map(|it| it.unwrap().file_name());
        names.any(|name| name.to_string_lossy().starts_with("checkpoint."))
    }

    fn settle(&self) {
        eventually("the checkpoint is complete", || !self.is_checkpointing());
    }

    /// What it has sent to storage, with any checkpoint that it has begun.
    pub fn written_bytes(&self) -> f64 {
        self.settle();
        self.server.process.written_bytes()
    }

    pub fn stored_bytes(&self) -> u64 {
        bytes_under(self.directory.path())
    }
}

fn start(kind: Kind, directory: &Path) -> Server {
    let directory = directory.to_str().unwrap();
    match kind {
        Kind::Eraset(Protocol::Http) => Server::eraset(&["--data-dir", directory]),
        Kind::Eraset(Protocol::Redis) => Server::eraset_redis(&["--data-dir", directory]),
        Kind::Valkey => {
            Server::valkey(&["--dir", directory, "--appendonly", "yes", "--appendfsync", "always"])
        }
    }
}

/// A file that goes meanwhile counts for nothing.
fn bytes_under(path: &Path) -> u64 {
    match fs::read_dir(path) {
        Ok(entries) => entries.flatten().map(|entry| bytes_under(&entry.path())).sum(),
        Err(_) => fs::metadata(path).map_or(0, |file| file.len()),
    }
}
