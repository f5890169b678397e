//! Sends a file's members to the server, a batch at a time.

use std::fmt;
use std::io::Read;
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail, ensure};
use eraset_client::Member;
use serde::Serialize;

use crate::read::{self, Layout, Row};
use crate::record::{Record, check_set_name, check_ttl};
use crate::{Client, Notes, Slots, complain};

/// The server's limit. A durable server writes each page once a batch, so large batches pay.
const BATCH_MEMBERS: usize = 100_000;
/// JSON escapes can make text six times as long. Even then a batch that passes this mark by one
/// largest member stays under the server's 32 MiB.
const BATCH_BYTES: usize = 2 << 20;

/// Where the members go.
pub enum Destination {
    /// Into this set.
    Set(String),
    /// Into the set that each line names.
    All {
        /// Slots whose sets are dropped first, so that they end up holding the file and no more.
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
            check_set_name(set)?;
        }
        ensure!(self.ttl != Some(Duration::ZERO), "--ttl must be above zero");
        self.ttl.map_or(Ok(()), check_ttl)
    }
}

/// Adds the members in `input`. A bad row is reported to `notes` and counted, and the rest go on.
pub fn import(
    client: &Client,
    import: &Import,
    input: impl Read,
    layout: &Layout,
    notes: Notes<'_>,
) -> Result<Imported> {
    let mut sender = Sender { client, import, notes, batch: None, counts: Imported::default() };
    let outcome = read::rows(input, layout, notes, |row| sender.take(row));
    match outcome.and_then(|()| sender.finish()) {
        Err(error) if sender.counts.added + sender.counts.already_present > 0 => {
            Err(error.context(format!("stopped after {}", sender.counts)))
        }
        outcome => outcome.map(|()| sender.counts),
    }
}

struct Sender<'a> {
    client: &'a Client,
    import: &'a Import,
    notes: Notes<'a>,
    /// `None` until the first good row, before which the server is left alone.
    batch: Option<Batch>,
    counts: Imported,
}

#[derive(Default)]
struct Batch {
    set: String,
    records: Vec<Record>,
    bytes: usize,
}

impl Sender<'_> {
    fn take(&mut self, Row { line, record }: Row) -> Result<()> {
        let mut record = match record.and_then(|record| record.check_limits().map(|()| record)) {
            Ok(record) => record,
            Err(reason) => {
                let complaint = format!("line {line} is rejected: {reason:#}");
                complain(&mut self.counts.rejected, self.notes, &complaint);
                return Ok(());
            }
        };
        let named = record.set.take();
        let set = match (&self.import.destination, &named) {
            (Destination::Set(set), None) | (Destination::All { .. }, Some(set)) => set,
            (Destination::Set(_), Some(set)) => {
                bail!("line {line} belongs to the set {set:?}; restore such a file with --all")
            }
            (Destination::All { .. }, None) => {
                bail!("line {line} does not name its set; give a set's name in place of --all")
            }
        };
        match &self.batch {
            None => self.client.reach(set).and_then(|()| self.clear())?,
            Some(batch) if batch.set != *set || batch.is_full() => self.send()?,
            Some(_) => {}
        }
        self.batch.get_or_insert_default().push(set, record);
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        match self.batch {
            // An empty file empties the slots, but one that could not be read must not.
            None if self.counts.rejected == 0 => self.clear(),
            _ => self.send(),
        }
    }

    fn clear(&self) -> Result<()> {
        let Destination::All { clear: Some(slots) } = &self.import.destination else {
            return Ok(());
        };
        let mut dropped = 0;
        self.client.each_set(|set| {
            if slots.hold(set) {
                self.client.drop_set(set)?;
                dropped += 1;
            }
            Ok(())
        })?;
        (self.notes)(&format!("sets dropped from the slots: {dropped}"));
        Ok(())
    }

    fn send(&mut self) -> Result<()> {
        let Some(Batch { set, records, .. }) = self.batch.take() else { return Ok(()) };
        let now = SystemTime::now();
        let unexpired =
            records.iter().filter_map(|Record { member, value, expires_at, .. }| {
                let ttl = match expires_at {
                    Some(moment) => Some(moment.duration_since(now).ok()?),
                    None => self.import.ttl,
                };
                let mut member = Member::new(&**member);
                member.value = value.as_deref().map(Into::into);
                member.ttl = ttl.map(|ttl| ttl.max(Duration::from_millis(1)));
                Some(member)
            });
        let members: Vec<_> = unexpired.collect();
        self.counts.expired += (records.len() - members.len()) as u64;
        if members.is_empty() {
            return Ok(());
        }
        let results = self.client.add(&set, &members, self.import.replace);
        for added in results.with_context(|| format!("cannot add to the set {set:?}"))? {
            self.counts.added += u64::from(added);
            self.counts.already_present += u64::from(!added);
        }
        Ok(())
    }
}

impl Batch {
    fn push(&mut self, set: &str, record: Record) {
        if self.records.is_empty() {
            set.clone_into(&mut self.set);
        }
        self.bytes += record.member.len() + record.value.as_ref().map_or(0, String::len);
        self.records.push(record);
    }

    fn is_full(&self) -> bool {
        self.records.len() >= BATCH_MEMBERS || self.bytes >= BATCH_BYTES
    }
}
