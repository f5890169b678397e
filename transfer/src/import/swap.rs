//! Replaces a set in one step: the members go into a scratch set, which then takes the name.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use anyhow::{Context, Result, bail, ensure};
use eraset_client::Error;

use super::job::Job;
use super::options::Source;
use super::{screen, sender};
use crate::{Client, Notes};

/// Fails, and changes nothing, if even one row is rejected.
pub fn run(job: &Job<'_>, source: Source<'_>, set: &str, scratch: &Scratch) -> Result<()> {
    let (api, unchanged) = (&job.client.api, || format!("the set {set:?} is unchanged"));
    let outcome = fill(job, source, set, scratch).with_context(unchanged).and_then(|size| {
        let replaced = scratch.write(&mut || match size {
            _ if job.options.dry_run => Ok(()),
            0 => Ok(api.drop_set(set).map(drop)?),
            _ => Ok(api.rename(&scratch.name, set).map(drop)?),
        });
        replaced.map_err(|error| {
            match error.downcast_ref().is_some_and(Error::may_have_applied) {
                true => error.context("the set is either as it was or wholly replaced"),
                false => error.context(unchanged()),
            }
        })?;
        *scratch.stage() = Stage::Over;
        Ok(())
    });
    scratch.abandon(job.client, job.notes);
    outcome
}

/// Gives the size of the scratch set.
fn fill(job: &Job<'_>, source: Source<'_>, set: &str, scratch: &Scratch) -> Result<u64> {
    let Job { client, options, .. } = job;
    if let Some(obstacle) = client.reach()?.obstacle() {
        bail!("--swap renames a set, which {obstacle}");
    }
    // Fails if a string key has the name.
    client.api.size(set)?;
    let permit = |write: &mut dyn FnMut() -> Result<()>| scratch.write(write);
    let mut sink = sender::sink(job, &permit);
    let mut first_expiry = options.ttl.map(|ttl| SystemTime::now() + ttl);
    screen::each_record(job, source, Some(&scratch.name), |record| {
        first_expiry = first_expiry.into_iter().chain(record.expires_at).min();
        sink.take(record)
    })?;
    sink.finish()?;
    job.require_whole("--swap")?;

    let added = job.counts().added;
    let size = if options.dry_run { added } else { client.api.size(&scratch.name)? };
    ensure!(
        size >= added || first_expiry.is_some_and(|first| first <= SystemTime::now()),
        "the server has {size} of the {added} members that were sent; was it restarted?"
    );
    ensure!(
        size > 0 || options.allow_empty,
        "the file has no members; pass --allow-empty if it should empty the set"
    );
    Ok(size)
}

/// The set that is filled.
pub struct Scratch {
    name: String,
    /// Held during each write, so that none lands after the set is dropped.
    stage: Mutex<Stage>,
}

#[derive(PartialEq)]
enum Stage {
    Untouched,
    Filling,
    Over,
}

impl Scratch {
    pub fn new() -> Self {
        let name = format!("eraset-swap-{:016x}", fastrand::u64(..));
        Self { name, stage: Mutex::new(Stage::Untouched) }
    }

    pub fn abandon(&self, client: &Client, notes: Notes<'_>) {
        let mut stage = self.stage();
        if std::mem::replace(&mut *stage, Stage::Over) == Stage::Filling
            && let Err(error) = client.api.drop_set(&self.name)
        {
            notes(&format!("the scratch set {} could not be dropped: {error}", self.name));
        }
    }

    fn write(&self, write: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        let mut stage = self.stage();
        ensure!(*stage != Stage::Over, "the swap was abandoned");
        *stage = Stage::Filling;
        write()
    }

    fn stage(&self) -> MutexGuard<'_, Stage> {
        self.stage.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
