//! Brings members into a server, from a file or from a Redis.
//!
//! Each record of the source passes the [`screen`], and goes to a [`job::Sink`]: the [`sender`], or
//! what stands in for it in a [`dry_run`]. An import that takes the place of something first makes
//! sure of its source: a [`swap`] in a scratch set, and one that will [`clear`] slots in a local file.

mod batch;
mod clear;
mod counts;
mod dry_run;
mod inventory;
mod job;
mod options;
mod screen;
mod sender;
mod swap;

use anyhow::Result;

pub use self::counts::Counts;
use self::job::Job;
pub use self::options::{Destination, Options, Source};
use self::swap::Scratch;
use crate::{Client, Notes};

/// One import.
///
/// If the client's endpoint has [chosen a database](eraset_client::Endpoint::with_database), the
/// keys go there, and must all come from one. Otherwise each goes to the database with its number.
pub struct Importer<'a> {
    client: &'a Client,
    pub(crate) options: Options,
    scratch: Scratch,
}

impl<'a> Importer<'a> {
    /// Nothing is sent yet.
    pub fn new(client: &'a Client, options: Options) -> Self {
        Self { client, options, scratch: Scratch::new() }
    }

    /// Adds what `source` holds. A bad row is reported to `notes` and counted, and the rest go on,
    /// unless something would be replaced or dropped: then it fails, and changes nothing.
    pub fn run(&self, source: Source<'_>, notes: Notes<'_>) -> Result<Counts> {
        self.options.check()?;
        let job = Job::new(self.client, &self.options, &source, notes);
        let outcome = match &self.options.destination {
            Destination::Set(set) if self.options.swap => {
                return swap::run(&job, source, set, &self.scratch).map(|()| job.counts());
            }
            Destination::Set(set) => add(&job, source, Some(set)),
            Destination::All { clear: None } => add(&job, source, None),
            Destination::All { clear: Some(slots) } => clear::run(&job, source, slots),
        };
        let counts = job.counts();
        match outcome {
            Err(error) if counts.added + counts.already_present > 0 && !self.options.dry_run => {
                Err(error.context(format!("stopped after {counts}")))
            }
            outcome => outcome.map(|()| counts),
        }
    }

    /// Ends a swap: drops its scratch set, and refuses further writes. Another thread may call it at
    /// any time.
    pub fn abandon(&self, notes: Notes<'_>) {
        self.scratch.abandon(self.client, notes);
    }
}

fn add(job: &Job<'_>, source: Source<'_>, set: Option<&str>) -> Result<()> {
    let mut sink = sender::sink(job, &|write| write());
    screen::each_record(job, source, set, |record| sink.take(record))?;
    sink.finish()
}
