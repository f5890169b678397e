//! Union, intersection and difference. Members stream from the sets to the caller, so the work holds
//! no more than one for each distinct set.

use std::cmp::Ordering;
use std::collections::binary_heap::{BinaryHeap, PeekMut};
use std::mem;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use super::types::check_name;
use super::walks::{SLICE_MEMBERS, Visit, pace, showing};
use super::{Error, Intent, Keys, Kind, Result};
use crate::engine::{Name, Set};
use crate::journal::Need;
use crate::structure::{Copied, Key, Reach, Summary};

/// How sets are combined. Values and expiry play no part, and a missing set is empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algebra {
    /// The members of any.
    Union,
    /// The members of all.
    Intersection,
    /// The members of the first that are in no other.
    Difference,
}

impl Keys<'_> {
    /// The members of a combination, up to `limit`.
    pub fn combine(
        &mut self,
        algebra: Algebra,
        sets: &[impl AsRef<[u8]>],
        limit: Option<usize>,
    ) -> Result<Vec<Vec<u8>>> {
        let mut members = Vec::new();
        self.each_combined::<Error>(algebra, sets.iter().map(AsRef::as_ref), limit, |member| {
            members.push(member.to_vec());
            Ok(())
        })?;
        Ok(members)
    }

    /// Shows `visit` the members of a combination as it is at one moment, up to `limit`, and returns
    /// their number. The first error stops it.
    pub fn each_combined<'n, E: From<Error>>(
        &mut self,
        algebra: Algebra,
        sets: impl ExactSizeIterator<Item = &'n [u8]>,
        limit: Option<usize>,
        mut visit: impl FnMut(&[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        let steps = sets.len();
        self.lock_all(sets, (Intent::Read, steps), |keys, names| {
            let (sets, mut left) = (keys.operands(algebra, names)?, limit.unwrap_or(usize::MAX));
            showing(&mut visit, |visit| {
                keys.walk_combination(
                    algebra,
                    if left > 0 { &sets } else { &[] },
                    &mut |worker, node| {
                        visit(worker, node)?;
                        left -= 1;
                        if left > 0 { Continue(()) } else { Break(()) }
                    },
                )
            })
        })
    }

    /// Has a key of any kind become a combination, in one step. Returns its size.
    pub fn combine_into(
        &mut self,
        name: &[u8],
        algebra: Algebra,
        sets: &[impl AsRef<[u8]>],
    ) -> Result<u64> {
        self.store_combination(name, algebra, sets.iter().map(AsRef::as_ref), true)
    }

    /// The same, where the key may not be a string.
    pub fn combine_into_set(
        &mut self,
        name: &[u8],
        algebra: Algebra,
        sets: &[impl AsRef<[u8]>],
    ) -> Result<u64> {
        self.store_combination(name, algebra, sets.iter().map(AsRef::as_ref), false)
    }

    fn store_combination<'n>(
        &mut self,
        name: &'n [u8],
        algebra: Algebra,
        sets: impl ExactSizeIterator<Item = &'n [u8]>,
        replaces_string: bool,
    ) -> Result<u64> {
        check_name(name)?;
        let steps = sets.len();
        self.lock_all([name].into_iter().chain(sets), (Intent::Write, steps), |keys, names| {
            keys.check(Need::Add)?;
            if !replaces_string {
                keys.find_set(&keys.worker.enter(), names[0])?;
            }
            let sets = keys.operands(algebra, &names[1..])?;
            let whole = sets.iter().filter(|set| algebra == Algebra::Union && !set.is_timed());
            let expected = whole.map(|set| set.size()).max().unwrap_or(0);
            let result = keys.store_set(names[0], (Kind::Set, expected), |keys, visit| {
                keys.walk_combination(algebra, &sets, &mut |worker, node| {
                    // Only the member goes on: a result has no values and no expiry.
                    worker.with_buffer(|worker, bare| {
                        (bare.order, bare.summary) = (node.order, Summary::default());
                        bare.member.clone_from(&node.member);
                        bare.value.clear();
                        visit(worker, bare)
                    })
                })
            })?;
            Ok(result.size())
        })
    }

    /// The distinct sets that the result depends on, the one to walk first. It counts their work.
    fn operands(&mut self, algebra: Algebra, names: &[Name]) -> Result<Vec<Arc<Set>>> {
        let (mut sets, mut is_empty) = (Vec::new(), false);
        for (index, &name) in names.iter().enumerate() {
            let set = self.set_to_walk(name)?;
            is_empty |= set.is_none()
                && (algebra == Algebra::Intersection
                    || algebra == Algebra::Difference && index == 0);
            sets.extend(set);
        }
        let first = sets.first().filter(|_| algebra == Algebra::Difference).cloned();
        let mut sets = if is_empty { Vec::new() } else { sets.split_off(first.iter().len()) };
        sets.sort_by_cached_key(|set| (set.size(), set.id));
        sets.dedup_by_key(|set| set.id);
        sets.splice(..0, first.filter(|_| !is_empty));
        let steps = match algebra {
            Algebra::Union => sets.iter().map(|set| set.size()).sum(),
            _ => sets.first().map_or(0, |first| first.size().saturating_mul(sets.len() as u64)),
        };
        self.spend(steps as usize).map(|()| sets)
    }

    fn walk_combination(
        &mut self,
        algebra: Algebra,
        sets: &[Arc<Set>],
        visit: Visit,
    ) -> Result<()> {
        let [first, others @ ..] = sets else { return Ok(()) };
        if algebra == Algebra::Union && !others.is_empty() {
            return self.merge(sets, visit);
        }
        let wanted = algebra == Algebra::Intersection;
        self.each_member(first, false, &mut |worker, node| {
            let stays =
                others.iter().all(|other| worker.lookup(other, node.key()).is_some() == wanted);
            if stays { visit(worker, node) } else { Continue(()) }
        })
    }

    /// All sets are in one order, so their union is a merge.
    fn merge(&mut self, sets: &[Arc<Set>], visit: Visit) -> Result<()> {
        let (mut fronts, mut previous) = (BinaryHeap::new(), None::<Copied>);
        for set in sets {
            let (_guard, mut node) = (self.worker.enter(), Copied::default());
            if self.worker.local.access.next(
                &set.heads,
                Key::start_of(0),
                Reach::all(false),
                &mut node,
            ) {
                fronts.push(Front { node, set });
            }
        }
        let mut passed = Copied::default();
        for step in 0_usize.. {
            if step.is_multiple_of(SLICE_MEMBERS) {
                self.pause()?;
            }
            let (_guard, Some(mut front)) = (self.worker.enter(), fronts.peek_mut()) else { break };
            let Front { node, set } = &mut *front;
            let is_new = previous
                .as_ref()
                .is_none_or(|it| it.order != node.order || it.member != node.member);
            let is_shown = is_new && self.worker.is_alive(set, node);
            if pace(&mut self.worker, node).is_break()
                || is_shown && visit(&mut self.worker, node).is_break()
            {
                break;
            }
            let last = if is_shown { previous.get_or_insert_default() } else { &mut passed };
            mem::swap(last, node);
            if !self.worker.local.access.next(
                &set.heads,
                last.key().just_above(),
                Reach::all(false),
                node,
            ) {
                PeekMut::pop(front);
            }
        }
        Ok(())
    }
}

/// The next member of one set. The lowest comes first in a heap.
struct Front<'s> {
    node: Copied,
    set: &'s Arc<Set>,
}

impl Ord for Front<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        other.node.key().compare(self.node.key())
    }
}

impl PartialOrd for Front<'_> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Front<'_> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Front<'_> {}
