//! Replaces the keys in some slots. Nothing is dropped until the whole source is in a local file.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use eraset_client::{Blob, Content, IfPresent, Key};

use super::job::Job;
use super::options::Source;
use super::{screen, sender};
use crate::client::Reach;
use crate::record::Record;
use crate::{Redis, Slots};

/// So many of the longest names, all escaped, still fit in one request.
const NAMES_A_REQUEST: usize = 320;
const SPOOL_ADVICE: &str = "cannot keep the source in a temporary file; TMPDIR says where";

pub fn run(job: &Job<'_>, source: Source<'_>, slots: &Slots) -> Result<()> {
    let (spool, databases) = prepare(job, source, slots).context("nothing was dropped")?;
    for database in databases {
        each_batch_in(job, database, slots, |names| drop_keys(job, database, names))?;
    }
    let verb = if job.options.dry_run { "that would be dropped" } else { "dropped" };
    (job.notes)(&format!("keys {verb} from the slots: {}", job.counts().dropped));
    let mut sink = sender::sink(job, &|write| write());
    for line in BufReader::new(spool).lines() {
        sink.take(Record::from_json(&line?)?)?;
    }
    sink.finish()
}

/// Gives the records as JSON Lines, and the databases to clear.
fn prepare(job: &Job<'_>, source: Source<'_>, slots: &Slots) -> Result<(File, BTreeSet<u32>)> {
    if let reach @ Reach::OneSet = job.client.reach()? {
        bail!("--clear-slots lists keys, which {}", reach.obstacle().unwrap_or_default());
    }
    if let Source::Redis(redis) = source {
        refuse_itself(job, redis)?;
    }
    let mut spool = BufWriter::new(tempfile::tempfile().context(SPOOL_ADVICE)?);
    let mut databases = BTreeSet::new();
    screen::each_record(job, source, None, |record| {
        databases.insert(record.database);
        writeln!(spool, "{}", serde_json::to_string(&record)?).context(SPOOL_ADVICE)
    })?;
    job.require_whole("--clear-slots")?;
    if databases.is_empty() {
        let database = job.client.database().unwrap_or(0);
        databases.insert(database);
        if !job.options.allow_empty {
            each_batch_in(job, database, slots, |_| {
                bail!("the source has no keys; pass --allow-empty if it should empty the slots")
            })?;
        }
    }
    let mut spool = spool.into_inner().context(SPOOL_ADVICE)?;
    spool.rewind()?;
    Ok((spool, databases))
}

/// A copy through the Redis protocol loses members' values, so it is no replacement for itself.
/// Addresses cannot tell, with proxies and clusters. A key that is written here and seen there can.
fn refuse_itself(job: &Job<'_>, redis: &Redis) -> Result<()> {
    if job.options.dry_run || job.client.reach()? == Reach::SetsOnly {
        return Ok(());
    }
    let Some(&(origin, database)) = redis.databases(&|_| {})?.first() else { return Ok(()) };
    let api = job.client.api.in_database(job.client.database().unwrap_or(database));
    let name = Blob::from(format!("eraset-probe-{:016x}", fastrand::u64(..)));
    let probe =
        Key::new(name.clone(), Content::String(Blob::default()), Some(Duration::from_secs(600)));
    api.put_keys(&[probe], IfPresent::Keep)
        .context("cannot tell whether the source is the server itself")?;
    let is_itself = redis.has(origin, &name);
    api.remove_keys(&[name])?;
    ensure!(!is_itself?, "the source is the server itself");
    Ok(())
}

fn each_batch_in(
    job: &Job<'_>,
    database: u32,
    slots: &Slots,
    mut visit: impl FnMut(&[Blob]) -> Result<()>,
) -> Result<()> {
    job.client.each_key(database, |keys| {
        let names = keys.into_iter().map(|key| key.name).filter(|name| slots.hold_key(name));
        Vec::from_iter(names).chunks(NAMES_A_REQUEST).try_for_each(&mut visit)
    })
}

fn drop_keys(job: &Job<'_>, database: u32, names: &[Blob]) -> Result<()> {
    let api = job.client.api.in_database(database);
    match job.client.reach()? {
        _ if job.options.dry_run => {}
        Reach::SetsOnly => {
            names.iter().try_for_each(|name| api.drop_set(&name.to_string()).map(drop))?
        }
        _ => _ = api.remove_keys(names)?,
    }
    job.count().dropped += names.len() as u64;
    Ok(())
}
