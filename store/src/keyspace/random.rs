//! Members at random, each as likely as any other, without a walk of their set.
//!
//! The first member after a random order would favour those behind wide gaps. So a pick takes a
//! range of orders at a random place, and a random place among [`PLACES`] within it, and tries again
//! if no member has that place. Every member is then hit with the same chance.

use std::collections::HashSet;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::{Keys, Result, Write};
use crate::engine::{Need, Set};
use crate::structure::{Copied, Key, Reach};

/// How many members a range holds on average.
const EXPECTED: u64 = 4;
/// One range in a million holds more.
const PLACES: u64 = 16;
/// One try in four succeeds, so only a set that has just been emptied uses these up.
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
        let pass = self.worker.enter();
        Ok(self
            .find_set(&pass, set)?
            .map_or_else(Vec::new, |set| self.sample(&set, count, distinct)))
    }

    /// Removes and returns up to `count` members, picked at random.
    pub fn pop(&mut self, set: &[u8], count: usize) -> Result<Vec<Vec<u8>>> {
        let (engine, pass) = (self.worker.engine, self.enter(Need::Remove)?);
        let mut popped = Vec::new();
        let Some(set) = self.find_set(&pass, set)? else { return Ok(self.unchanged(popped)) };
        while popped.len() < count {
            let picked = self.sample(&set, count - popped.len(), true);
            if picked.is_empty() {
                return Ok(self.unchanged(popped));
            }
            let mut is_ours =
                |member: &[u8]| self.apply(&set, engine.key(member), &Write::remove());
            popped.extend(picked.into_iter().filter(|member| is_ours(member).applied));
        }
        Ok(popped)
    }

    fn sample(&mut self, set: &Arc<Set>, count: usize, distinct: bool) -> Vec<Vec<u8>> {
        if self.worker.is_empty(set) {
            return Vec::new();
        }
        let is_large = set.size() / PICK_COST > count as u64;
        if is_large && let Some(picked) = self.pick_several(set, count, distinct) {
            return picked;
        }
        let mut all: Vec<_> =
            self.collect(set, false).into_iter().map(|node| node.member).collect();
        if !distinct {
            return (0..count).map_while(|_| fastrand::choice(&all).cloned()).collect();
        }
        fastrand::shuffle(&mut all);
        all.truncate(count);
        all
    }

    pub(super) fn collect(&mut self, set: &Arc<Set>, with_values: bool) -> Vec<Copied> {
        let mut nodes = Vec::new();
        self.worker.each::<()>(set, with_values, |_, node| {
            nodes.push(node.clone());
            Continue(())
        });
        nodes
    }

    fn pick_several(
        &mut self,
        set: &Arc<Set>,
        count: usize,
        distinct: bool,
    ) -> Option<Vec<Vec<u8>>> {
        let mut seen = HashSet::new();
        let mut is_wanted =
            |member: &Vec<u8>| !distinct || count == 1 || seen.insert(member.clone());
        (0..count)
            .map(|_| (0..TRIES).find_map(|_| self.try_pick(set).filter(&mut is_wanted)))
            .collect()
    }

    fn try_pick(&mut self, set: &Arc<Set>) -> Option<Vec<u8>> {
        let first = Key::start_of(fastrand::u64(..)).order();
        let width = u64::MAX / (set.size() / EXPECTED).max(2);
        let (last, wraps) = first.overflowing_add(width);
        let ranges = [(first, if wraps { u64::MAX } else { last }), (0, last)];
        let mut place = fastrand::u64(1..=PLACES);
        ranges[..1 + usize::from(wraps)].iter().find_map(|&(first, last)| {
            let reach = Reach { last, with_value: false };
            self.worker.walk(set, Key::start_of(first), reach, |worker, node| {
                place -= u64::from(worker.is_alive(set, node));
                if place == 0 { Break(node.member.clone()) } else { Continue(()) }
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
