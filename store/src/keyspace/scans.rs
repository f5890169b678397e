//! Scanning the keys of a database.
//!
//! A scan takes no locks, so it may meet changes that a transaction has yet to keep. It shows nothing
//! until those transactions have ended, and starts its slice again if any was undone.

use super::listing::{cursor_at, order_at};
use super::{Held, Intent, Keys, Kind, Result};
use crate::engine::Name;
use crate::structure::{Key, Reach};

/// How often a slice is tried before it locks the store.
const TRIES: usize = 4;
/// How many keys a listing scans at a time.
const LISTED: usize = 64;

/// A key, as a listing finds it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct KeyInfo {
    /// Its name.
    pub name: Vec<u8>,
    /// Its type.
    pub kind: Kind,
    /// How many members a set has.
    pub size: Option<u64>,
    /// Its own expiry, and a string's value.
    pub held: Held,
}

/// The order to go on from, and each key's order, name, and kind if it exists for certain.
type Candidates = (Option<u64>, Vec<(u64, Vec<u8>, Option<Kind>)>);

impl Keys<'_> {
    /// About `count` more keys of all kinds, after the next cursor. Zero starts and ends a scan.
    pub fn scan_keys(&mut self, cursor: u64, count: usize) -> (u64, Vec<(Vec<u8>, Kind)>) {
        let scanned = self.scan_slice(cursor, count).and_then(|(next, candidates)| {
            let mut keys = Vec::with_capacity(candidates.len());
            for (order, name, mut kind) in candidates {
                if kind.is_none() {
                    let name = Name { database: self.database, key: Key::new(order, &name) };
                    kind = self.look_at(name)?.map(|(kind, _)| kind);
                }
                keys.extend(kind.map(|kind| (name, kind)));
            }
            Ok((cursor_at(next), keys))
        });
        scanned.unwrap_or_default()
    }

    /// The same with all that is known of each key: about `limit` of them, and fewer once they pass
    /// `max_bytes`.
    pub fn list_keys(
        &mut self,
        cursor: u64,
        limit: usize,
        max_bytes: usize,
    ) -> Result<(u64, Vec<KeyInfo>)> {
        let (next, mut candidates) = self.scan_slice(cursor, limit.min(LISTED))?;
        candidates.sort_unstable_by_key(|&(order, ..)| order);
        let (mut keys, mut bytes, mut previous) = (Vec::new(), 0, None);
        for (order, name, _) in candidates {
            let is_full = keys.len() >= limit || bytes >= max_bytes;
            if previous.replace(order).is_some_and(|it| it != order) && is_full {
                return Ok((cursor_at(Some(order)), keys));
            }
            if let Some(key) = self.key_info(order, name)? {
                bytes += key.name.len() + key.held.value.as_ref().map_or(0, Vec::len);
                keys.push(key);
            }
        }
        Ok((cursor_at(next), keys))
    }

    fn key_info(&mut self, order: u64, name: Vec<u8>) -> Result<Option<KeyInfo>> {
        let key = Name { database: self.database, key: Key::new(order, &name) };
        let found = self.read_key(key, |keys, guard| {
            let Some((kind, deadline)) = keys.describe(guard, key)? else { return Ok(None) };
            let expiry = Held::expiring(keys.worker.moment, deadline);
            Ok(match kind {
                Kind::Set => {
                    keys.find_set(guard, key)?.map(|set| (kind, Some(keys.size_of(&set)), expiry))
                }
                Kind::String => keys.string_at(guard, key)?.map(|held| (kind, None, held)),
                _ => Some((kind, None, expiry)),
            })
        })?;
        Ok(found.map(|(kind, size, held)| KeyInfo { name, kind, size, held }))
    }

    fn scan_slice(&mut self, cursor: u64, count: usize) -> Result<Candidates> {
        let (engine, count) = (self.worker.engine, count.max(1));
        let Some(first) = order_at(cursor).filter(|_| !engine.journal.is_following()) else {
            return Ok(Candidates::default());
        };
        for _ in 0..TRIES {
            if !self.is_idle() {
                break;
            }
            let (undone, guard) = (engine.rollbacks.count(), self.worker.enter());
            if engine.locks.is_store_locked() {
                break;
            }
            let (next, keys) = self.candidates(first, count);
            drop(guard);
            let last = next.map_or(u64::MAX, |next| next.saturating_sub(1).max(first));
            if let Some(key) = engine.locks.long_write_within(first, last) {
                self.transact(
                    Intent::Read,
                    |keys| keys.claim(key),
                    |_| Ok::<(), super::Error>(()),
                )?;
                self.worker.local.attempt.release();
                continue;
            }
            engine.gate.in_progress().wait();
            if engine.rollbacks.count() == undone {
                return self.spend(keys.len()).map(|()| (next, keys));
            }
        }
        let found = self.lock_store(Intent::Read, |keys| {
            let found = keys.candidates(first, count);
            keys.spend(found.1.len()).map(|()| found)
        })?;
        if self.is_idle() {
            self.worker.local.attempt.release();
        }
        Ok(found)
    }

    fn candidates(&mut self, first: u64, count: usize) -> Candidates {
        let (guard, moment, mut keys) = (self.worker.enter(), self.worker.moment, Vec::new());
        let keyspace = self.worker.keyspace(&guard, self.database);
        let (last, sets) = keyspace.range(&guard, first, count);
        let reach = Reach::slice(&keyspace.strings, first, false);
        let reach = Reach { last: reach.last.min(last), ..reach };
        let next =
            self.worker.walk_slice(&keyspace.strings, first, reach, &mut { count }, |_, node| {
                let kind = (!moment.is_past(node.summary.deadline))
                    .then_some(node.summary.packs.unwrap_or(Kind::String));
                keys.push((node.order, node.member.clone(), kind));
                1
            });
        for (order, set) in
            sets.into_iter().filter(|&(order, _)| next.is_none_or(|next| order < next))
        {
            let is_alive = set.size() > 0 && !set.is_timed() && !moment.is_past(set.deadline());
            keys.push((order, set.name(&guard).into(), is_alive.then_some(set.kind())));
        }
        (next, keys)
    }
}
