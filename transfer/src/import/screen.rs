//! Reads the source, rejects what the server would not take, and settles where the rest belongs.

use std::collections::BTreeSet;
use std::fmt::{self, Display};
use std::time::SystemTime;

use anyhow::{Result, bail};

use super::job::{Job, key_in};
use super::options::Source;
use crate::limits::{Limits, MAX_TTL, as_path};
use crate::read::{self, Row};
use crate::record::{Home, Record};

/// Hands on each good record, with its key's name and the server's database. `set` is the home of
/// all, if the user has named one.
pub fn each_record(
    job: &Job<'_>,
    source: Source<'_>,
    set: Option<&str>,
    mut visit: impl FnMut(Record) -> Result<()>,
) -> Result<()> {
    let mut screen = Screen { job, set, origins: BTreeSet::new() };
    let mut take =
        |place: &dyn Display, record| screen.admit(place, record)?.map_or(Ok(()), &mut visit);
    let skipped = match source {
        Source::File(input, reading) => {
            let visit = |Row { line, record }| take(&format_args!("line {line}"), record);
            read::rows(input, reading, job.notes, visit)?
        }
        Source::Redis(redis) => {
            let databases = redis.databases(job.notes)?;
            databases
                .iter()
                .try_for_each(|&(_, database)| check_target(job, databases.len(), database))?;
            redis.records(&databases, job.notes, &mut |database, key, record| {
                take(&fmt::from_fn(|f| f.write_str(&key_in(database, key))), record)
            })?
        }
    };
    job.count().skipped += skipped;
    Ok(())
}

/// Whether the keys of the source's `database`, which is one of `count`, have somewhere to go.
fn check_target(job: &Job<'_>, count: usize, database: u32) -> Result<()> {
    if let (Some(chosen), 2..) = (job.client.database(), count) {
        bail!(
            "the source has several databases, which --db {chosen} would merge; leave it out, and \
             each goes to the one with its number"
        );
    }
    job.client.reach()?.check_database(job.client.database().unwrap_or(database))
}

struct Screen<'a> {
    job: &'a Job<'a>,
    set: Option<&'a str>,
    /// The source's databases that have had a good row. Before the first, the server is left alone.
    origins: BTreeSet<u32>,
}

impl Screen<'_> {
    /// An error stops the import. `None` is a record that was rejected.
    fn admit(&mut self, place: &dyn Display, record: Result<Record>) -> Result<Option<Record>> {
        let reject = |reason: &dyn Display| {
            self.job.reject(place, reason);
            Ok(None)
        };
        let mut record = match record.and_then(|record| record.check(Limits::KEYS).map(|()| record))
        {
            Ok(record) => record,
            Err(reason) => return reject(&reason),
        };
        const RESTORE: &str = "restore such a file with --all";
        match (self.set, &record.home) {
            (None, Home::Unnamed) => {
                bail!("{place} does not name its set; give a set's name in place of --all")
            }
            (None, _) => {}
            (Some(_), Home::Set { name, .. }) => {
                bail!("{place} belongs to the set {name:?}; {RESTORE}")
            }
            (Some(_), Home::Collection { name, .. }) => {
                bail!("{place} belongs to the key {name:?}; {RESTORE}")
            }
            (Some(_), Home::Strings) => bail!("{place} is a string key; {RESTORE}"),
            (Some(_), _) if record.database != 0 => bail!("{place} names a database; {RESTORE}"),
            (Some(set), _) => record.home = Home::Set { name: set.into(), expires_at: None },
        }
        let client = self.job.client;
        // A refusal of a large upload may get lost in a reset connection, so a small request goes first.
        if self.origins.insert(record.database) {
            match self.set.and_then(|set| as_path(set.as_bytes())) {
                Some(set) => _ = client.api.size(set)?,
                None => check_target(self.job, self.origins.len(), record.database)?,
            }
        }
        record.database = client.database().unwrap_or(record.database);
        if record.element.is_some() {
            if let Some(obstacle) = client.reach()?.obstacle_to_any_key() {
                return reject(&format_args!("its key has a type that {obstacle}"));
            }
        } else if let Err(excess) = record.check(Limits::SETS) {
            if let Some(obstacle) = client.reach()?.obstacle_to_any_key() {
                return reject(&format_args!("{excess}; more is something that {obstacle}"));
            }
        } else if let Some(oddity) = oddity(&record)
            && let Some(obstacle) = client.reach()?.obstacle()
        {
            return reject(&format_args!("it has {oddity}, which {obstacle}"));
        }
        Ok(Some(record))
    }
}

/// What a record has that a set's own `add` route cannot take. Only the Redis protocol makes these.
pub fn oddity(record: &Record) -> Option<&'static str> {
    let is_far = |moment: SystemTime| moment > SystemTime::now() + MAX_TTL;
    match &record.home {
        Home::Strings => Some("a string key"),
        Home::Set { expires_at: Some(_), .. } => Some("a set's own expiry"),
        _ if record.check(Limits::SETS).is_err() => Some("a long name, member or value"),
        Home::Set { name, .. } if as_path(name).is_none() => Some("a name that is not text"),
        _ if record.member.is_empty() => Some("an empty member"),
        _ if record.expires_at.is_some_and(is_far) => Some("an expiry more than 100 years away"),
        _ => None,
    }
}
