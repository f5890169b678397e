//! The records that go to the server together.

use std::time::{Duration, SystemTime};

use eraset_client::{Blob, Content, Key, Member};

use crate::record::{Home, MAX_TTL, Record};

/// The server's limit.
const MAX_RECORDS: usize = 100_000;
/// JSON escapes can make text six times as long. Even then a batch that passes this mark by one
/// largest member stays under the server's 32 MiB.
const MAX_BYTES: usize = 2 << 20;

#[derive(Default)]
pub struct Batch {
    /// Neighbours with the same home share one copy of it, and their own are left unnamed.
    runs: Vec<(Home, Vec<Record>)>,
    records: usize,
    bytes: usize,
}

impl Batch {
    pub fn push(&mut self, home: &Home, record: Record) {
        self.records += 1;
        self.bytes += record.member.len() + record.value.as_ref().map_or(0, |value| value.len());
        match self.runs.last_mut() {
            Some((last, records)) if last == home => records.push(record),
            _ => {
                self.bytes += if let Home::Set { name, .. } = home { name.len() } else { 0 };
                self.runs.push((home.clone(), vec![record]));
            }
        }
    }

    pub fn is_full(&self) -> bool {
        self.records >= MAX_RECORDS || self.bytes >= MAX_BYTES
    }

    /// The keys as they stand at this moment, and the number of records that have expired.
    pub fn into_keys(self, default_ttl: Option<Duration>) -> (Vec<Key>, u64) {
        let now = SystemTime::now();
        let time_left = |expires_at: Option<SystemTime>| {
            let left = expires_at.map(|moment| moment.duration_since(now)).transpose();
            left.map(|left| left.map(|left| left.max(Duration::from_millis(1))))
        };
        let mut keys = Vec::new();
        for (home, records) in self.runs {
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
        let expired = self.records as u64 - keys.iter().map(records_in).sum::<u64>();
        (keys, expired)
    }
}

pub fn records_in(key: &Key) -> u64 {
    if let Content::Set(members) = &key.content { members.len() as u64 } else { 1 }
}

/// What a record has that a set's own `add` route cannot take. Only the Redis protocol makes these.
pub fn oddity(home: &Home, record: &Record) -> Option<&'static str> {
    let is_far = |moment: SystemTime| moment > SystemTime::now() + MAX_TTL;
    match home {
        Home::Strings => Some("a string key"),
        Home::Set { expires_at: Some(_), .. } => Some("a set's own expiry"),
        Home::Set { name, .. } if as_path(name).is_none() => Some("a name that is not text"),
        _ if record.member.is_empty() => Some("an empty member"),
        _ if record.expires_at.is_some_and(is_far) => Some("an expiry more than 100 years away"),
        _ => None,
    }
}

/// The name, if a path can hold it.
pub fn as_path(name: &Blob) -> Option<&str> {
    name.as_str().filter(|name| !name.is_empty())
}
