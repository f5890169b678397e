//! The keys that the server had before the import wrote any, and what becomes of one that collides.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::time::SystemTime;

use anyhow::Result;
use eraset_client::{Blob, Kind};
use siphasher::sip128::{Hasher128, SipHasher13};

use super::job::{Job, key_in};
use super::options::Destination;
use crate::client::Reach;
use crate::record::{Home, Record};

/// Stands for a name or a member of any length.
pub type Digest = [u8; 16];

pub fn digest(parts: impl Hash) -> Digest {
    let mut hasher = SipHasher13::new();
    parts.hash(&mut hasher);
    hasher.finish128().as_bytes()
}

#[derive(Clone, Copy, PartialEq)]
pub struct Existing {
    pub kind: Kind,
    expires_at: Option<SystemTime>,
}

pub struct Inventory<'a> {
    job: &'a Job<'a>,
    /// The databases whose keys are all in `keys`.
    listed: HashSet<u32>,
    keys: HashMap<Digest, Option<Existing>>,
    /// The collisions that the user has been told of.
    named: HashSet<Digest>,
}

impl<'a> Inventory<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        Self { job, listed: HashSet::new(), keys: HashMap::new(), named: HashSet::new() }
    }

    /// The first call for a key must come before the first write to its database.
    pub fn find(&mut self, database: u32, name: &Blob) -> Result<Option<Existing>> {
        let (client, key) = (self.job.client, digest((database, &**name)));
        if let Some(&known) = self.keys.get(&key) {
            return Ok(known);
        }
        let clear = match &self.job.options.destination {
            Destination::All { clear } if client.reach()? != Reach::OneSet => clear,
            _ => {
                let existing = self.ask(database, name)?;
                return Ok(*self.keys.entry(key).or_insert(existing));
            }
        };
        if self.listed.insert(database) {
            client.each_key(database, |mut keys| {
                // A dry run has not dropped these.
                keys.retain(|key| clear.as_ref().is_none_or(|slots| !slots.hold_key(&key.name)));
                let now = SystemTime::now();
                self.keys.extend(keys.into_iter().map(|key| {
                    let existing =
                        Existing { kind: key.kind, expires_at: key.ttl.map(|ttl| now + ttl) };
                    (digest((database, &*key.name)), Some(existing))
                }));
                Ok(())
            })?;
        }
        Ok(self.keys.get(&key).copied().flatten())
    }

    /// Finds one set without a listing, which does not tell its expiry. Any other type passes for a string.
    fn ask(&self, database: u32, name: &Blob) -> Result<Option<Existing>> {
        let existing = |kind| Existing { kind, expires_at: None };
        match self.job.client.members(database, name, None, 1) {
            Ok(page) => Ok((!page.items.is_empty()).then_some(existing(Kind::Set))),
            Err(error) if error.code() == Some("wrong_type") => Ok(Some(existing(Kind::String))),
            Err(error) => Err(error.into()),
        }
    }

    /// Names the collision, if the record's key has one, and sees to it that nothing in a merged
    /// key expires sooner than it would have. Gives `None` if the record is rejected.
    pub fn reconcile(&mut self, mut record: Record) -> Result<Option<Record>> {
        let (job, database) = (self.job, record.database);
        let Some(name) = record.key().filter(|_| job.names_collisions).cloned() else {
            return Ok(Some(record));
        };
        let Some(existing) = self.find(database, &name)? else { return Ok(Some(record)) };
        let (kind, theirs) = (record.home.kind(), existing.expires_at);
        let (outcome, is_taken) = match &mut record.home {
            _ if existing.kind != kind => {
                ("the source's key is rejected, as it has another type", false)
            }
            Home::Unnamed | Home::Strings if job.options.replace => ("it is replaced", true),
            Home::Unnamed | Home::Strings => {
                ("it keeps its value; --replace takes the source's", true)
            }
            Home::Set { expires_at: None, .. } | Home::Collection { expires_at: None, .. }
                if theirs.is_some() =>
            {
                (
                    "the source's key is rejected, as it is permanent and would expire with this one",
                    false,
                )
            }
            Home::Set { expires_at, .. } | Home::Collection { expires_at, .. } => {
                *expires_at = theirs.zip(*expires_at).map(|(theirs, ours)| theirs.max(ours));
                match kind {
                    Kind::List | Kind::Stream => ("the source's is taken if it begins alike", true),
                    _ => ("the two are merged, and live as long as the longer", true),
                }
            }
        };
        if self.named.insert(digest((database, &*name))) {
            job.count().collisions += 1;
            (job.notes)(&format!(
                "{} is on the server already: {outcome}",
                key_in(database, &name)
            ));
        }
        job.count().rejected += u64::from(!is_taken);
        Ok(is_taken.then_some(record))
    }
}
