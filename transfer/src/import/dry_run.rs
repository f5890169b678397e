//! Counts what the sender would, and only reads from the server.

use std::collections::{HashMap, HashSet};
use std::time::SystemTime;

use anyhow::Result;

use super::inventory::{Digest, Existing, Inventory, digest};
use super::job::{Job, Sink};
use crate::record::{Home, Record};

pub struct DryRun<'a> {
    job: &'a Job<'a>,
    inventory: Inventory<'a>,
    /// Whether each key that the source has named would be a set.
    is_set: HashMap<Digest, bool>,
    /// The strings and members that the server would have, among those keys.
    present: HashSet<Digest>,
}

impl<'a> DryRun<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        let (is_set, present) = Default::default();
        Self { job, inventory: Inventory::new(job), is_set, present }
    }
}

impl Sink for DryRun<'_> {
    fn take(&mut self, record: Record) -> Result<()> {
        let Some(record) = self.inventory.reconcile(record)? else { return Ok(()) };
        let (is_set, key_expires_at) = match record.home {
            Home::Set { expires_at, .. } => (true, expires_at),
            _ => (false, None),
        };
        if [record.expires_at, key_expires_at].iter().flatten().any(|&at| at < SystemTime::now()) {
            self.job.count().expired += 1;
            return Ok(());
        }
        let (database, name) = (record.database, record.key().expect("the screen has named it"));
        let key = digest((database, &**name));
        if !self.is_set.contains_key(&key) {
            let existing = self.inventory.find(database, name)?;
            match existing {
                Some(Existing::String) => _ = self.present.insert(digest((key, &**name))),
                Some(Existing::Set { .. }) => {
                    self.job.client.each_member(database, name, |page| {
                        self.present.extend(page.iter().map(|held| digest((key, &*held.member))));
                        Ok(())
                    })?
                }
                None => {}
            }
            self.is_set
                .insert(key, existing.map_or(is_set, |existing| existing != Existing::String));
        }
        if self.is_set[&key] != is_set {
            self.job.reject_for_type(database, name, 1);
        } else if self.present.insert(digest((key, &*record.member))) {
            self.job.count().added += 1;
        } else {
            self.job.count().already_present += 1;
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
