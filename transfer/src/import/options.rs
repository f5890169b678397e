//! What the user asks of an import.

use std::io::Read;
use std::time::Duration;

use anyhow::{Result, ensure};

use crate::limits::{Limits, check_length, check_ttl};
use crate::read::Reading;
use crate::{Redis, Slots};

/// Where the members come from.
#[non_exhaustive]
pub enum Source<'a> {
    /// A file, and what the user has said about it.
    File(&'a mut dyn Read, &'a Reading),
    /// The keys of a live Redis, for [`Destination::All`].
    Redis(&'a Redis),
}

/// Where the members go.
#[derive(Clone)]
pub enum Destination {
    /// Into this set.
    Set(String),
    /// Into the set that each line names.
    All {
        /// Slots whose keys are dropped first, so that they end up holding the source and no more.
        /// That is done in the databases that the source has keys for, once all of it is read.
        clear: Option<Slots>,
    },
}

/// What to do with the members of a source.
#[derive(Clone)]
#[non_exhaustive]
pub struct Options {
    /// Where they go.
    pub destination: Destination,
    /// The time to live of those that bring no expiry of their own.
    pub ttl: Option<Duration>,
    /// Whether a member that is already present takes the source's value and expiry.
    pub replace: bool,
    /// Whether the set becomes exactly the source in one step, or else stays as it was.
    pub swap: bool,
    /// Whether a source without members empties the set or the slots. By default it is taken for a
    /// mistake.
    pub allow_empty: bool,
    /// Whether to count what would happen, and write nothing.
    pub dry_run: bool,
    /// Whether what is skipped, and a collision, count as faults like a rejected row.
    pub strict: bool,
}

impl Options {
    /// Adds to the destination, and leaves alone what is present.
    pub fn new(destination: Destination) -> Self {
        Self {
            destination,
            ttl: None,
            replace: false,
            swap: false,
            allow_empty: false,
            dry_run: false,
            strict: false,
        }
    }

    /// Checks the set name and the time to live against the server's limits.
    pub fn check(&self) -> Result<()> {
        if let Destination::Set(set) = &self.destination {
            ensure!(!set.is_empty(), "the set name is empty");
            let limits = if self.swap { Limits::SETS } else { Limits::KEYS };
            check_length("set name", set.len(), limits.name)?;
        } else {
            ensure!(!self.swap, "--swap replaces one set");
        }
        ensure!(self.ttl != Some(Duration::ZERO), "--ttl must be above zero");
        self.ttl.map_or(Ok(()), check_ttl)
    }
}
