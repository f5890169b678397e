//! Counts what the sender would, and only reads from the server.

use std::collections::HashMap;
use std::time::SystemTime;

use anyhow::Result;
use eraset_client::{Blob, Element, EntryId, Kind};

use super::inventory::{Digest, Inventory, digest};
use super::job::{Job, Refusal, Sink};
use crate::element::is_counted;
use crate::record::Record;

pub struct DryRun<'a> {
    job: &'a Job<'a>,
    inventory: Inventory<'a>,
    /// What each key that the source has named would be.
    keys: HashMap<Digest, Shape>,
    /// The strings, members and elements that the server would have, among those keys.
    present: HashMap<Digest, Checksum>,
}

struct Shape {
    kind: Kind,
    /// Of a list.
    size: u64,
    /// Of a stream.
    last_id: EntryId,
}

/// Of what a list or a stream has at one place. It is zero for the other types.
type Checksum = [u8; 4];

/// What a write would find.
enum Place {
    Free,
    Taken,
    Conflict,
}

impl<'a> DryRun<'a> {
    pub fn new(job: &'a Job<'a>) -> Self {
        let (keys, present) = Default::default();
        Self { job, inventory: Inventory::new(job), keys, present }
    }

    /// Learns what the server has under a name, for which the source has a key of this kind.
    fn read_key(&mut self, key: Digest, database: u32, name: &Blob, kind: Kind) -> Result<()> {
        let existing = self.inventory.find(database, name)?.map(|existing| existing.kind);
        let shape = Shape { kind: existing.unwrap_or(kind), size: 0, last_id: EntryId::default() };
        self.keys.insert(key, shape);
        match existing.filter(|&existing| existing == kind) {
            None => {}
            Some(Kind::String) => _ = self.put_member(key, name),
            Some(Kind::Set) => self.job.client.each_member(database, name, |page| {
                page.iter().for_each(|held| _ = self.put_member(key, &held.member));
                Ok(())
            })?,
            Some(_) => self.job.client.each_element(database, name, kind, |page| {
                page.iter().for_each(|element| _ = self.put_element(key, element));
                Ok(())
            })?,
        }
        Ok(())
    }

    fn put_member(&mut self, key: Digest, member: &[u8]) -> Place {
        let old = self.present.insert(digest((key, member)), Checksum::default());
        if old.is_some() { Place::Taken } else { Place::Free }
    }

    fn put_element(&mut self, key: Digest, element: &Element) -> Place {
        let shape = self.keys.get_mut(&key).expect("the key has been read");
        let (place, [a, b, c, d, ..], is_next) = match element {
            Element::Field(name, ..) | Element::Member(name, _) => {
                return self.put_member(key, name);
            }
            Element::Item(index, value) => {
                let is_next = *index == shape.size;
                shape.size += u64::from(is_next);
                (digest((key, index)), digest(&**value), is_next)
            }
            Element::Entry(id, words) => {
                let is_next = *id > shape.last_id;
                shape.last_id = shape.last_id.max(*id);
                (digest((key, id)), digest(Vec::from_iter(words.iter().map(|it| &**it))), is_next)
            }
            Element::History { last_id, .. } => {
                shape.last_id = shape.last_id.max(*last_id);
                return Place::Taken;
            }
            _ => return Place::Conflict,
        };
        let (checksum, replaces) =
            ([a, b, c, d], self.job.options.replace && shape.kind == Kind::List);
        match self.present.get(&place) {
            Some(&old) if old == checksum || replaces => Place::Taken,
            None if is_next => {
                self.present.insert(place, checksum);
                Place::Free
            }
            _ => Place::Conflict,
        }
    }
}

impl Sink for DryRun<'_> {
    fn take(&mut self, record: Record) -> Result<()> {
        let Some(record) = self.inventory.reconcile(record)? else { return Ok(()) };
        let moments = [record.expires_at, record.home.expires_at()];
        if moments.iter().flatten().any(|&at| at < SystemTime::now()) {
            self.job.count().expired += 1;
            return Ok(());
        }
        let (database, name) = (record.database, record.key().expect("the screen has named it"));
        let (key, kind) = (digest((database, &**name)), record.home.kind());
        if !self.keys.contains_key(&key) {
            self.read_key(key, database, name, kind)?;
        }
        if self.keys[&key].kind != kind {
            self.job.reject_key(database, name, 1, Refusal::Type);
            return Ok(());
        }
        let place = match &record.element {
            Some(element) => self.put_element(key, element),
            None => self.put_member(key, &record.member),
        };
        match place {
            Place::Conflict => self.job.reject_key(database, name, 1, Refusal::Order),
            _ if !record.element.as_ref().is_none_or(is_counted) => {}
            Place::Free => self.job.count().added += 1,
            Place::Taken => self.job.count().already_present += 1,
        }
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}
