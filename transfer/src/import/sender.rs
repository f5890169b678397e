//! Sends records to the server, a batch at a time.

use std::collections::BTreeMap;
use std::mem;

use anyhow::{Context, Result};
use eraset_client::{Content, IfPresent, Key, blocking};

use super::batch::{Batch, Load, Part, mixes_types};
use super::dry_run::DryRun;
use super::inventory::Inventory;
use super::job::{Job, Refusal, Sink};
use crate::client::insist;
use crate::limits::as_path;
use crate::record::Record;

/// Runs a write to the server, or refuses to.
pub type Permit<'a> = &'a dyn Fn(&mut dyn FnMut() -> Result<()>) -> Result<()>;

/// The sender, unless this is a dry run.
pub fn sink<'a>(job: &'a Job<'a>, permit: Permit<'a>) -> Box<dyn Sink + 'a> {
    if job.options.dry_run {
        return Box::new(DryRun::new(job));
    }
    let (batches, load) = Default::default();
    Box::new(Sender { job, permit, inventory: Inventory::new(job), batches, load })
}

struct Sender<'a> {
    job: &'a Job<'a>,
    permit: Permit<'a>,
    inventory: Inventory<'a>,
    /// By database.
    batches: BTreeMap<u32, Batch>,
    /// Of all the batches together.
    load: Load,
}

impl Sink for Sender<'_> {
    fn take(&mut self, record: Record) -> Result<()> {
        let Some(record) = self.inventory.reconcile(record)? else { return Ok(()) };
        if self.load.is_too_full_for(&record) {
            self.finish()?;
        }
        self.batches.entry(record.database).or_default().push(record, &mut self.load);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        self.load = Load::default();
        let mut batches = mem::take(&mut self.batches).into_iter();
        batches.try_for_each(|(database, batch)| self.send(database, batch))
    }
}

impl Sender<'_> {
    fn send(&self, database: u32, batch: Batch) -> Result<()> {
        let (client, is_odd) = (self.job.client, batch.is_odd);
        let (keys, collections, expired) = batch.into_keys(self.job.options.ttl);
        self.job.count().expired += expired;
        let together = is_odd || (keys.len() > 1 && client.reach()?.obstacle().is_none());
        let api = client.api.in_database(database);
        (self.permit)(&mut || {
            match together {
                true => self.put(&api, &keys)?,
                false => keys.iter().try_for_each(|key| self.add(&api, key))?,
            }
            self.put(&api, &collections)
        })
    }

    /// Through the set's own route, which a proxy can follow.
    fn add(&self, api: &blocking::Client, key: &Key) -> Result<()> {
        let (Some(set), Content::Set(members)) = (as_path(&key.name), &key.content) else {
            unreachable!("any other key makes its batch odd");
        };
        match insist(self.job.notes, || api.add_members(set, members, self.if_present())) {
            Ok(results) => {
                self.count(results.iter().filter(|&&added| added).count() as u64, key.records())
            }
            Err(error) if error.code() == Some("wrong_type") => {
                self.reject(api, key, Refusal::Type)
            }
            Err(error) => return Err(error).context(format!("cannot add to the set {set:?}")),
        }
        Ok(())
    }

    /// The whole batch is refused for one key that does not fit the server's, so halving finds it.
    fn put<P: Part>(&self, api: &blocking::Client, keys: &[P]) -> Result<()> {
        if keys.is_empty() {
            return Ok(());
        }
        if !mixes_types(keys) {
            let outcome = insist(self.job.notes, || P::put(api, keys, self.if_present()));
            match (outcome.as_ref().err().and_then(Refusal::of), keys) {
                (Some(refusal), [key]) => {
                    self.reject(api, key, refusal);
                    return Ok(());
                }
                (Some(_), _) => {}
                (None, _) => {
                    let added = outcome.context("cannot write a batch of keys")?;
                    self.count(added, keys.iter().map(P::records).sum());
                    return Ok(());
                }
            }
        }
        let (left, right) = keys.split_at(keys.len() / 2);
        self.put(api, left).and_then(|()| self.put(api, right))
    }

    fn reject(&self, api: &blocking::Client, key: &impl Part, refusal: Refusal) {
        let database = api.endpoint().database().unwrap_or(0);
        self.job.reject_key(database, key.name(), key.records(), refusal);
    }

    fn if_present(&self) -> IfPresent {
        if self.job.options.replace { IfPresent::Replace } else { IfPresent::Keep }
    }

    fn count(&self, added: u64, sent: u64) {
        let mut counts = self.job.count();
        counts.added += added;
        counts.already_present += sent.saturating_sub(added);
    }
}
