//! Members at random, each as likely as any other, without a walk of their set.
//!
//! The first member after a random order would favour those behind wide gaps. So a pick takes a
//! range of orders at a random place, and a random place among [`PLACES`] within it, and tries again
//! if no member has that place. Every member is then hit with the same chance.

use std::collections::HashSet;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::walks::{Visit, showing};
use super::{Error, Intent, Keys, Result};
use crate::engine::Set;
use crate::journal::Need;
use crate::structure::{Key, Reach, Step};

/// How many members a range holds on average.
const EXPECTED: u64 = 4;
/// One range in a million holds more.
const PLACES: u64 = 16;
/// One try in four succeeds, so only a set whose members have nearly all expired uses these up.
const TRIES: usize = 256;
/// A pick costs about as much as walking this many members.
const PICK_COST: u64 = 16;

impl Keys<'_> {
    /// Picks `count` members. If they are to be `distinct`, there may be fewer.
    pub fn random_members(
        &mut self,
        set: &[u8],
        count: usize,
        distinct: bool,
    ) -> Result<Vec<Vec<u8>>> {
        let mut picked = Vec::new();
        self.each_random::<Error>(set, count, distinct, |member| {
            picked.push(member.to_vec());
            Ok(())
        })?;
        fastrand::shuffle(&mut picked);
        Ok(picked)
    }

    /// Shows `visit` such members, and returns their number. The first error stops it.
    pub fn each_random<E: From<Error>>(
        &mut self,
        set: &[u8],
        count: usize,
        distinct: bool,
        mut visit: impl FnMut(&[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        let name = self.name(set);
        self.lock_unguarded(&[name], Intent::Read, |keys| {
            let Some(set) = keys.set_to_walk(name)? else { return Ok(0) };
            showing(&mut visit, |visit| keys.sample(&set, count, distinct, visit))
        })
    }

    /// Removes and returns up to `count` members, picked at random.
    pub fn pop(&mut self, set: &[u8], count: usize) -> Result<Vec<Vec<u8>>> {
        let mut popped = Vec::new();
        self.pop_each::<Error>(set, count, |member| {
            popped.push(member.to_vec());
            Ok(())
        })?;
        fastrand::shuffle(&mut popped);
        Ok(popped)
    }

    /// Shows `visit` such members, and returns their number. If it fails, none is removed.
    pub fn pop_each<E: From<Error>>(
        &mut self,
        set: &[u8],
        count: usize,
        mut visit: impl FnMut(&[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        let name = self.name(set);
        self.atomically([(self.database, set)], Intent::Write, |keys| {
            keys.check(Need::Remove)?;
            let Some(set) = keys.set_to_walk(name)? else { return Ok(0) };
            showing(&mut visit, |visit| {
                keys.sample(&set, count, true, &mut |worker, node| {
                    worker.write(&set, node.key(), None, |_, _| Step::Remove);
                    visit(worker, node)
                })
            })
        })
    }

    /// The set is locked.
    pub(super) fn sample(
        &mut self,
        set: &Arc<Set>,
        count: usize,
        distinct: bool,
        visit: Visit,
    ) -> Result<()> {
        let (size, is_large) = (set.size() as usize, set.size() / PICK_COST > count as u64);
        self.spend(match (is_large, distinct) {
            (true, _) => count * PICK_COST as usize,
            (false, true) => size,
            (false, false) if size == 0 => 0,
            (false, false) => size.saturating_add(count),
        })?;
        if is_large && let Some(orders) = self.pick_several(set, count, distinct) {
            return self.visit_at(set, orders.into_iter(), visit);
        }
        if distinct {
            return self.select_among_all(set, count, visit);
        }
        let mut orders = Vec::new();
        self.each_member(set, false, &mut |_, node| {
            orders.push(node.order);
            Continue(())
        })?;
        self.visit_at(set, (0..count).map_while(|_| fastrand::choice(&orders).copied()), visit)
    }

    /// Takes each member with the chance that makes every choice of `wanted` equally likely.
    fn select_among_all(&mut self, set: &Arc<Set>, mut wanted: usize, visit: Visit) -> Result<()> {
        if set.is_timed() {
            // Once those that have expired are gone, its size is exact.
            self.each_member(set, false, &mut |_, _| Continue(()))?;
        }
        let mut left = set.size() as usize;
        self.each_member(set, false, &mut |worker, node| {
            if fastrand::usize(..left.max(1)) < wanted {
                visit(worker, node)?;
                wanted -= 1;
            }
            left = left.saturating_sub(1);
            if wanted > 0 { Continue(()) } else { Break(()) }
        })
    }

    fn visit_at(
        &mut self,
        set: &Arc<Set>,
        orders: impl Iterator<Item = u64>,
        visit: Visit,
    ) -> Result<()> {
        for order in orders {
            self.check(Need::Admitted)?;
            let (_guard, reach) = (self.worker.enter(), Reach { last: order, with_value: false });
            let flow = self.worker.walk(set, Key::start_of(order), reach, |worker, node| {
                if worker.is_alive(set, node) { Break(visit(worker, node)) } else { Continue(()) }
            });
            if flow == Some(Break(())) {
                break;
            }
        }
        Ok(())
    }

    /// The orders of that many members.
    fn pick_several(&mut self, set: &Arc<Set>, count: usize, distinct: bool) -> Option<Vec<u64>> {
        let mut seen = HashSet::new();
        let mut is_wanted = |order: &u64| !distinct || count == 1 || seen.insert(*order);
        (0..count)
            .map(|_| (0..TRIES).find_map(|_| self.try_pick(set).filter(&mut is_wanted)))
            .collect()
    }

    fn try_pick(&mut self, set: &Arc<Set>) -> Option<u64> {
        let _guard = self.worker.enter();
        let first = Key::start_of(fastrand::u64(..)).order();
        let width = u64::MAX / (set.size() / EXPECTED).max(2);
        let (last, wraps) = first.overflowing_add(width);
        let ranges = [(first, if wraps { u64::MAX } else { last }), (0, last)];
        let mut place = fastrand::u64(1..=PLACES);
        ranges[..1 + usize::from(wraps)].iter().find_map(|&(first, last)| {
            let reach = Reach { last, with_value: false };
            self.worker.walk(set, Key::start_of(first), reach, |worker, node| {
                place -= u64::from(worker.is_alive(set, node));
                if place == 0 { Break(node.order) } else { Continue(()) }
            })
        })
    }

    /// The name of some key. All are likely, if not equally so.
    pub fn random_key(&mut self) -> Option<Vec<u8>> {
        let (mut cursor, mut ends, mut names) = (super::listing::random_cursor(), 0, Vec::new());
        while names.len() < PLACES as usize && ends < 2 {
            let found;
            (cursor, found) = self.scan_keys(cursor, PLACES as usize);
            names.extend(found.into_iter().map(|(name, _)| name));
            ends += usize::from(cursor == 0);
        }
        fastrand::choice(names)
    }
}
