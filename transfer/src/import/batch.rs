//! The records that go to the server together.

use std::collections::HashMap;
use std::mem;
use std::time::{Duration, SystemTime};

use eraset_client::{
    Blob, Collection, Content, Element, Error, IfPresent, Key, Kind, Member, blocking,
};

use super::screen::oddity;
use crate::element::{is_counted, lengths, weight};
use crate::record::{Home, Record};

/// The server's limit.
const MAX_RECORDS: usize = 100_000;
/// JSON escapes can make short text six times as long, and long text is sent as base64. Even then a
/// batch that passes this mark by one largest record stays under the limit of the route that takes it.
const MAX_BYTES: usize = 2 << 20;

/// How much is waiting to be sent.
#[derive(Default)]
pub struct Load {
    records: usize,
    bytes: usize,
}

impl Load {
    pub fn is_too_full_for(&self, record: &Record) -> bool {
        self.records + record.element.as_ref().map_or(1, weight) > MAX_RECORDS
            || self.bytes >= MAX_BYTES
    }
}

/// Records of one database.
#[derive(Default)]
pub struct Batch {
    /// Neighbours with the same home share one copy of it, and their own are left unnamed.
    runs: Vec<(Home, Vec<Record>)>,
    /// Whether it holds something that only the route for keys can take.
    pub is_odd: bool,
}

impl Batch {
    pub fn push(&mut self, mut record: Record, load: &mut Load) {
        self.is_odd |= oddity(&record).is_some();
        load.records += record.element.as_ref().map_or(1, weight);
        load.bytes += record.element.as_ref().map(lengths).map_or(0, |(name, value)| name + value);
        load.bytes += record.member.len() + record.value.as_ref().map_or(0, |value| value.len());
        let home = mem::take(&mut record.home);
        match self.runs.last_mut() {
            Some((last, records)) if *last == home => records.push(record),
            _ => {
                if let Home::Set { name, .. } | Home::Collection { name, .. } = &home {
                    load.bytes += name.len();
                }
                self.runs.push((home, vec![record]));
            }
        }
    }

    /// The keys as they stand at this moment, and the number of records that have expired.
    pub fn into_keys(self, default_ttl: Option<Duration>) -> (Vec<Key>, Vec<Collection>, u64) {
        let now = SystemTime::now();
        let time_left = |expires_at: Option<SystemTime>| {
            let left = expires_at.map(|moment| moment.duration_since(now)).transpose();
            left.map(|left| left.map(|left| left.max(Duration::from_millis(1))))
        };
        let all: usize = self.runs.iter().map(|(_, records)| records.len()).sum();
        let (mut keys, mut collections) = (Vec::new(), Vec::new());
        for (home, records) in self.runs {
            if let Home::Collection { kind, name, expires_at } = home {
                let elements = Vec::from_iter(records.into_iter().filter_map(|record| {
                    let mut element = record.element?;
                    if let Element::Field(.., ttl) = &mut element {
                        *ttl = time_left(record.expires_at).ok()?;
                    }
                    Some(element)
                }));
                if let (Ok(ttl), false) = (time_left(expires_at), elements.is_empty()) {
                    collections.push(Collection::new(name, kind, elements, ttl.or(default_ttl)));
                }
                continue;
            }
            let members = records.into_iter().filter_map(|record| {
                let mut member = Member::new(record.member);
                member.value = record.value;
                member.ttl = time_left(record.expires_at).ok()?.or(default_ttl);
                Some(member)
            });
            if let Home::Set { name, expires_at } = home {
                let members: Vec<_> = members.collect();
                if let (Ok(ttl), false) = (time_left(expires_at), members.is_empty()) {
                    keys.push(Key::new(name, Content::Set(members), ttl));
                }
            } else {
                keys.extend(members.map(|Member { member, value, ttl, .. }| {
                    Key::new(member, Content::String(value.unwrap_or_default()), ttl)
                }));
            }
        }
        let elements: usize = collections.iter().map(|key| key.elements.len()).sum();
        let expired = (all - elements) as u64 - keys.iter().map(Part::records).sum::<u64>();
        (keys, collections, expired)
    }
}

/// What a batch has for one key.
pub trait Part: Sized {
    fn name(&self) -> &Blob;
    fn kind(&self) -> Kind;
    /// How many of its records count as added or present.
    fn records(&self) -> u64;
    fn put(api: &blocking::Client, parts: &[Self], if_present: IfPresent) -> Result<u64, Error>;
}

impl Part for Key {
    fn name(&self) -> &Blob {
        &self.name
    }

    fn kind(&self) -> Kind {
        if matches!(self.content, Content::Set(_)) { Kind::Set } else { Kind::String }
    }

    fn records(&self) -> u64 {
        if let Content::Set(members) = &self.content { members.len() as u64 } else { 1 }
    }

    fn put(api: &blocking::Client, parts: &[Self], if_present: IfPresent) -> Result<u64, Error> {
        api.put_keys(parts, if_present)
    }
}

impl Part for Collection {
    fn name(&self) -> &Blob {
        &self.name
    }

    fn kind(&self) -> Kind {
        self.kind
    }

    fn records(&self) -> u64 {
        self.elements.iter().filter(|element| is_counted(element)).count() as u64
    }

    fn put(api: &blocking::Client, parts: &[Self], if_present: IfPresent) -> Result<u64, Error> {
        api.put_elements(parts, if_present)
    }
}

/// Whether a name is given to two types, as when it changed hands during an export.
pub fn mixes_types(parts: &[impl Part]) -> bool {
    let mut kinds = HashMap::new();
    parts.iter().any(|part| *kinds.entry(&**part.name()).or_insert(part.kind()) != part.kind())
}
