//! Listing members and sets. A cursor is an order, so it holds nothing and survives any change.
//! Each call does a bounded amount of work, and so may come back empty before the end.

use std::cmp::Reverse;
use std::ops::ControlFlow::{Break, Continue};

use super::{Error, Held, Intent, Keys, Kind, Result};
use crate::Cursor;
use crate::engine::{Deadline, Engine, Name, SharedGuard};
use crate::structure::{Key, Reach};

/// How many expired members one page removes on its way.
const EXPIRED: usize = 512;
/// A set this small is scanned in one call, as Redis does.
const WHOLE: i32 = 128;
/// In a scan, so many bytes count as one more member.
const MEMBER_BYTES: usize = 4 << 10;
/// A cursor leaves out the bits that no order uses, and so is exact as a JavaScript number.
const UNUSED_BITS: u32 = 12;
/// How many sets are read under the index's lock at a time.
const SETS_AT_ONCE: usize = 1024;

/// A member that was found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Found {
    /// The member itself.
    pub member: Vec<u8>,
    /// Its value and expiry.
    pub held: Held,
}

/// Part of a scan.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Listing {
    /// It may be empty though more follow.
    pub entries: Vec<Found>,
    /// Where to go on, unless this is the end.
    pub next: Option<Cursor>,
}

/// A set that has members.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SetInfo {
    /// Its name.
    pub name: Vec<u8>,
    /// How many members it has.
    pub size: u64,
    /// When the whole set expires, in milliseconds since 1970.
    pub deadline: Option<u64>,
}

impl Keys<'_> {
    /// At most `limit` more members of `set`, and fewer once they pass `max_bytes`. One that is
    /// present for the whole scan appears exactly once.
    pub fn page(
        &mut self,
        set: &[u8],
        cursor: Option<&Cursor>,
        limit: usize,
        max_bytes: usize,
    ) -> Result<Listing> {
        if cursor.is_some_and(|cursor| cursor.store != self.worker.engine.identity) {
            return Err(Error::BadCursor);
        }
        let name = self.name(set);
        self.read_key(name, |keys, guard| keys.read_page(guard, name, cursor, (limit, max_bytes)))
    }

    fn read_page(
        &mut self,
        guard: &SharedGuard,
        name: Name,
        cursor: Option<&Cursor>,
        (limit, max_bytes): (usize, usize),
    ) -> Result<Listing> {
        let store = self.worker.engine.identity;
        let set = self.find_set(guard, name)?.filter(|set| !set.is_spent(self.worker.moment));
        let Some(set) = set else { return Ok(Listing::default()) };
        self.worker.record_use(name, false);
        let first = cursor.map_or(Key::start_of(0), |at| Key::new(at.order, &at.member));
        let reach = Reach::slice(&set, first.order(), true);
        let (mut entries, mut bytes, mut expired) = (Vec::new(), 0, 0);
        let mut last_order = first.order();
        let stopped = self.worker.walk(&set, first, reach, |worker, node| {
            let is_alive = worker.is_alive(&set, node);
            let is_full = !entries.is_empty() && (entries.len() >= limit || bytes >= max_bytes);
            if is_alive && is_full || expired == EXPIRED {
                let member =
                    if last_order == node.order { node.member.clone() } else { Vec::new() };
                return Break(Cursor { store, order: node.order, member });
            }
            last_order = node.order;
            expired += usize::from(!is_alive);
            if is_alive {
                bytes += node.member.len() + node.value.len();
                let held = Held::take(worker.moment, node);
                entries.push(Found { member: node.member.clone(), held });
            }
            Continue(())
        });
        let beyond =
            reach.last.checked_add(1).map(|order| Cursor { store, order, member: Vec::new() });
        Ok(Listing { entries, next: stopped.or(beyond) })
    }

    /// About `count` more members of `set`, after the next cursor. Zero starts and ends a scan.
    pub fn scan_members(
        &mut self,
        set: &[u8],
        cursor: u64,
        count: usize,
    ) -> Result<(u64, Vec<Vec<u8>>)> {
        let name = self.name(set);
        self.lock_keys(&[name], Intent::Read, &mut |keys, guard| {
            let set = keys.find_set(guard, name)?;
            keys.worker.record_reads(name, set.is_some(), 1);
            let Some((set, first)) = set.zip(order_at(cursor)) else {
                return Ok((0, Vec::new()));
            };
            let mut count = if set.has_at_most(WHOLE) { count.max(WHOLE as usize) } else { count };
            keys.spend(count.min(set.size() as usize))?;
            let (mut members, reach) = (Vec::new(), Reach::slice(&set, first, false));
            let next = keys.worker.walk_slice(&set, first, reach, &mut count, |worker, node| {
                members.extend(worker.is_alive(&set, node).then(|| node.member.clone()));
                worker.count_bytes(node.member.len());
                1 + node.member.len() / MEMBER_BYTES
            });
            Ok((cursor_at(next), members))
        })
    }

    /// The first `limit` sets whose names come after `after`.
    pub fn sets(&mut self, after: Option<&[u8]>, limit: usize) -> Vec<SetInfo> {
        sets_after(self.worker.engine, self.database, after).take(limit).collect()
    }

    /// The `limit` sets with the most members, the largest first. It looks at every set.
    pub fn largest_sets(&mut self, limit: usize) -> Result<Vec<SetInfo>> {
        let sets = self.worker.keyspace(&self.worker.enter(), self.database).sets();
        self.spend(sets as usize).map(|()| largest_sets(self.worker.engine, self.database, limit))
    }
}

pub(super) fn order_at(cursor: u64) -> Option<u64> {
    cursor.checked_mul(1 << UNUSED_BITS)
}

pub(super) fn cursor_at(order: Option<u64>) -> u64 {
    order.map_or(0, |order| order >> UNUSED_BITS)
}

pub(super) fn random_cursor() -> u64 {
    cursor_at(Some(fastrand::u64(..)))
}

/// The sets that have members, in order of name. It takes no key locks.
pub(crate) fn sets_after(
    engine: &Engine,
    database: u32,
    after: Option<&[u8]>,
) -> impl Iterator<Item = SetInfo> {
    let (mut after, mut at_once) = (after.map(<[u8]>::to_vec), 16);
    let pieces = std::iter::from_fn(move || {
        let piece = engine.inspect(database, |keyspace, guard, now| {
            keyspace.in_order(after.as_deref(), at_once, |set| {
                let deadline = set.deadline().map(Deadline::get);
                let size = if set.kind() == Kind::Set { set.live_size(now) } else { 0 };
                SetInfo { name: set.name(guard).into(), size, deadline }
            })
        })?;
        (after, at_once) = (Some(piece.last()?.name.clone()), SETS_AT_ONCE.min(2 * at_once));
        Some(piece)
    });
    pieces.flatten().filter(|set| set.size > 0)
}

pub(crate) fn largest_sets(engine: &Engine, database: u32, limit: usize) -> Vec<SetInfo> {
    let keep_largest = |sets: &mut Vec<SetInfo>| {
        sets.sort_by_key(|set| Reverse(set.size));
        sets.truncate(limit);
    };
    let mut largest = Vec::new();
    for set in sets_after(engine, database, None) {
        largest.push(set);
        if largest.len() / 2 > limit {
            keep_largest(&mut largest);
        }
    }
    keep_largest(&mut largest);
    largest
}
