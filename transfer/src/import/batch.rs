//! The records that go to the server together.

use std::collections::HashSet;
use std::mem;
use std::time::{Duration, SystemTime};

use eraset_client::{Content, Key, Member};

use super::screen::oddity;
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
    pub fn is_full(&self) -> bool {
        self.records >= MAX_RECORDS || self.bytes >= MAX_BYTES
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
        load.records += 1;
        load.bytes += record.member.len() + record.value.as_ref().map_or(0, |value| value.len());
        let home = mem::take(&mut record.home);
        match self.runs.last_mut() {
            Some((last, records)) if *last == home => records.push(record),
            _ => {
                load.bytes += if let Home::Set { name, .. } = &home { name.len() } else { 0 };
                self.runs.push((home, vec![record]));
            }
        }
    }

    /// The keys as they stand at this moment, and the number of records that have expired.
    pub fn into_keys(self, default_ttl: Option<Duration>) -> (Vec<Key>, u64) {
        let now = SystemTime::now();
        let time_left = |expires_at: Option<SystemTime>| {
            let left = expires_at.map(|moment| moment.duration_since(now)).transpose();
            left.map(|left| left.map(|left| left.max(Duration::from_millis(1))))
        };
        let all: usize = self.runs.iter().map(|(_, records)| records.len()).sum();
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
        let expired = all as u64 - keys.iter().map(records_in).sum::<u64>();
        (keys, expired)
    }
}

pub fn records_in(key: &Key) -> u64 {
    if let Content::Set(members) = &key.content { members.len() as u64 } else { 1 }
}

/// Whether a name is given to a set and to a string, as when it changed hands during an export.
pub fn has_both_types(keys: &[Key]) -> bool {
    let is_set = |key: &&Key| matches!(key.content, Content::Set(_));
    let sets: HashSet<&[u8]> = keys.iter().filter(is_set).map(|key| &*key.name).collect();
    keys.iter().any(|key| !is_set(&key) && sets.contains(&*key.name))
}
