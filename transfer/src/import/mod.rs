//! Brings members into a server, from a file or from a Redis.

mod batch;
mod sender;
mod swap;

use std::fmt;
use std::io::Read;
use std::time::Duration;

use anyhow::{Result, ensure};
use serde::Serialize;

use self::sender::Sender;
pub use self::swap::Swap;
use crate::read::{Layout, Reading};
use crate::record::{MAX_NAME, check_length, check_ttl};
use crate::{Client, Notes, Redis, Slots};

/// Where the members come from.
#[non_exhaustive]
pub enum Source<'a> {
    /// A file, and what the user has said about it.
    File(&'a mut dyn Read, &'a Reading),
    /// The sets and strings of a live Redis, for [`Destination::All`].
    Redis(&'a Redis),
}

/// Where the members go.
pub enum Destination {
    /// Into this set.
    Set(String),
    /// Into the set that each line names.
    All {
        /// Slots whose keys are dropped first, so that they end up holding the file and no more.
        clear: Option<Slots>,
    },
}

/// What to do with the members of a file.
pub struct Import {
    /// Where they go.
    pub destination: Destination,
    /// The time to live of those that bring no expiry of their own.
    pub ttl: Option<Duration>,
    /// Whether a member that is already present takes the file's value and expiry.
    pub replace: bool,
}

/// What an import did.
#[derive(Debug, Default, Serialize)]
pub struct Imported {
    /// Members that were absent.
    pub added: u64,
    /// Members that were there before, or earlier in the file.
    pub already_present: u64,
    /// Rows that could not be read, or that pass a limit.
    pub rejected: u64,
    /// Members whose expiry had passed.
    pub expired: u64,
}

impl fmt::Display for Imported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { added, already_present, rejected, expired } = self;
        write!(f, "{added} added, {already_present} already present, {rejected} rejected")?;
        if *expired > 0 { write!(f, ", {expired} expired") } else { Ok(()) }
    }
}

impl Import {
    /// Checks the set name and the time to live against the server's limits.
    pub fn check(&self) -> Result<()> {
        if let Destination::Set(set) = &self.destination {
            ensure!(!set.is_empty(), "the set name is empty");
            check_length("set name", set.len(), MAX_NAME)?;
        }
        ensure!(self.ttl != Some(Duration::ZERO), "--ttl must be above zero");
        self.ttl.map_or(Ok(()), check_ttl)
    }

    /// Adds what `source` holds. A bad row is reported to `notes` and counted, and the rest go on.
    pub fn run(&self, client: &Client, source: Source<'_>, notes: Notes<'_>) -> Result<Imported> {
        let mut sender = Sender::new(client, self, notes);
        match sender.send_all(source) {
            Err(error) if sender.counts.added + sender.counts.already_present > 0 => {
                Err(error.context(format!("stopped after {}", sender.counts)))
            }
            outcome => outcome.map(|()| sender.counts),
        }
    }
}

/// Adds the members in `input`. A bad row is reported to `notes` and counted, and the rest go on.
pub fn import(
    client: &Client,
    import: &Import,
    mut input: impl Read,
    layout: &Layout,
    notes: Notes<'_>,
) -> Result<Imported> {
    import.run(client, Source::File(&mut input, &layout.clone().into()), notes)
}
