//! Sends records to the server, a batch at a time.

use std::fmt::Display;
use std::mem;
use std::time::SystemTime;

use anyhow::{Context, Result, anyhow, bail};
use eraset_client::{Content, IfPresent, Key};

use super::batch::{self, Batch};
use super::{Destination, Import, Imported, Source};
use crate::client::{Reach, insist};
use crate::read::{self, Row};
use crate::record::{Home, Record};
use crate::{Client, Notes, complain};

/// Runs a write to the server, or refuses to.
pub type Gate<'a> = &'a dyn Fn(&mut dyn FnMut() -> Result<()>) -> Result<()>;

pub struct Sender<'a> {
    client: &'a Client,
    import: &'a Import,
    notes: Notes<'a>,
    pub gate: Gate<'a>,
    pub counts: Imported,
    /// No member that was sent expires before this.
    pub first_expiry: Option<SystemTime>,
    /// The home of records that name none.
    given: Home,
    batch: Batch,
    /// Whether the batch holds something that only the route for keys can take.
    batch_is_odd: bool,
    /// False until the first good row, before which the server is left alone.
    begun: bool,
}

impl<'a> Sender<'a> {
    pub fn new(client: &'a Client, import: &'a Import, notes: Notes<'a>) -> Self {
        let given = match &import.destination {
            Destination::Set(set) => Home::Set { name: set.as_str().into(), expires_at: None },
            Destination::All { .. } => Home::Unnamed,
        };
        Self {
            client,
            import,
            notes,
            gate: &|write| write(),
            counts: Imported::default(),
            first_expiry: import.ttl.map(|ttl| SystemTime::now() + ttl),
            given,
            batch: Batch::default(),
            batch_is_odd: false,
            begun: false,
        }
    }

    pub fn send_all(&mut self, source: Source<'_>) -> Result<()> {
        let notes = self.notes;
        match source {
            Source::File(input, reading) => {
                let visit = |Row { line, record }| self.take(&format_args!("line {line}"), record);
                read::rows(input, reading, notes, visit)?;
            }
            Source::Redis(redis) => redis.records(notes, &mut |key, record| {
                self.take(&format_args!("the key {key:?}"), record)
            })?,
        }
        // An empty file empties the slots, but one that could not be read must not.
        if !self.begun && self.counts.rejected == 0 {
            self.clear()?;
        }
        self.send()
    }

    fn take(&mut self, place: &dyn Display, record: Result<Record>) -> Result<()> {
        let mut record = match record.and_then(|record| record.check_limits().map(|()| record)) {
            Ok(record) => record,
            Err(reason) => return self.reject(place, &reason),
        };
        let named = mem::take(&mut record.home);
        let is_named = named != Home::Unnamed;
        match (&self.given, &named) {
            (Home::Unnamed, Home::Unnamed) => {
                bail!("{place} does not name its set; give a set's name in place of --all")
            }
            (Home::Set { .. }, Home::Set { name, .. }) => {
                bail!("{place} belongs to the set {name:?}; restore such a file with --all")
            }
            (Home::Set { .. }, Home::Strings) => {
                bail!("{place} is a string key; restore such a file with --all")
            }
            _ => {}
        }
        if !mem::replace(&mut self.begun, true) {
            self.begin()?;
        }
        if self.batch.is_full() {
            self.send()?;
        }
        let home = if is_named { &named } else { &self.given };
        if let Some(oddity) = batch::oddity(home, &record) {
            if let Some(obstacle) = self.client.reach()?.obstacle() {
                return self.reject(place, &anyhow!("it has {oddity}, which {obstacle}"));
            }
            self.batch_is_odd = true;
        }
        self.first_expiry = self.first_expiry.into_iter().chain(record.expires_at).min();
        self.batch.push(home, record);
        Ok(())
    }

    fn reject(&mut self, place: &dyn Display, reason: &anyhow::Error) -> Result<()> {
        complain(
            &mut self.counts.rejected,
            self.notes,
            &format!("{place} is rejected: {reason:#}"),
        );
        Ok(())
    }

    /// A refusal of a large upload may get lost in a reset connection, so a small request goes first.
    fn begin(&self) -> Result<()> {
        match &self.import.destination {
            Destination::Set(set) => Ok(self.client.api.size(set).map(drop)?),
            Destination::All { .. } => self.client.reach().and_then(|_| self.clear()),
        }
    }

    fn clear(&self) -> Result<()> {
        let Destination::All { clear: Some(slots) } = &self.import.destination else {
            return Ok(());
        };
        let (api, mut dropped) = (&self.client.api, 0);
        self.client.each_key(|keys| {
            let names = keys.into_iter().map(|key| key.name);
            let names: Vec<_> = names.filter(|name| slots.hold_key(name)).collect();
            dropped += names.len();
            if self.client.reach()? == Reach::SetsOnly {
                names.iter().try_for_each(|name| api.drop_set(&name.to_string()).map(drop))?;
            } else if !names.is_empty() {
                api.remove_keys(&names)?;
            }
            Ok(())
        })?;
        (self.notes)(&format!("keys dropped from the slots: {dropped}"));
        Ok(())
    }

    fn send(&mut self) -> Result<()> {
        let (keys, expired) = mem::take(&mut self.batch).into_keys(self.import.ttl);
        self.counts.expired += expired;
        let together = mem::take(&mut self.batch_is_odd)
            || (keys.len() > 1 && self.client.reach()? == Reach::All);
        let gate = self.gate;
        gate(&mut || match together {
            true => self.put(&keys),
            false => keys.iter().try_for_each(|key| self.add(key)),
        })
    }

    /// Through the set's own route, which a proxy can follow.
    fn add(&mut self, key: &Key) -> Result<()> {
        let (Some(set), Content::Set(members)) = (batch::as_path(&key.name), &key.content) else {
            unreachable!("any other key makes its batch odd");
        };
        let add = || self.client.api.add_members(set, members, self.if_present());
        let results = insist(self.notes, add);
        let results = results.with_context(|| format!("cannot add to the set {set:?}"))?;
        self.count(results.iter().filter(|&&added| added).count() as u64, results.len() as u64);
        Ok(())
    }

    fn put(&mut self, keys: &[Key]) -> Result<()> {
        let sent = keys.iter().map(batch::records_in).sum();
        match insist(self.notes, || self.client.api.put_keys(keys, self.if_present())) {
            Ok(added) => self.count(added, sent),
            // The whole batch is refused for one such key, so halving finds it.
            Err(error) if error.code() == Some("wrong_type") && keys.len() > 1 => {
                let (left, right) = keys.split_at(keys.len() / 2);
                self.put(left).and_then(|()| self.put(right))?;
            }
            Err(error) if error.code() == Some("wrong_type") => {
                let reason = anyhow!("the server has a key of another type under its name");
                self.reject(&format_args!("the key {:?}", keys[0].name), &reason)?;
                self.counts.rejected += sent - 1;
            }
            Err(error) => return Err(error).context("cannot write a batch of keys"),
        }
        Ok(())
    }

    fn if_present(&self) -> IfPresent {
        if self.import.replace { IfPresent::Replace } else { IfPresent::Keep }
    }

    fn count(&mut self, added: u64, sent: u64) {
        self.counts.added += added;
        self.counts.already_present += sent.saturating_sub(added);
    }
}
