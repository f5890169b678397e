//! Sorted sets. A member's value is its score, and a large one has an index of ranks.

use std::collections::HashMap;
use std::ops::{Bound, Range};

use super::collection::{Collection, indexes, opener, until_error};
use super::{Algebra, End, Error, Intent, Keys, Kind, Result};
use crate::Admission;
use crate::admission::Urgency;
use crate::engine::ranking::{compare, score_in};

/// A locked sorted set. One that does not exist is empty, and one that ends up empty is removed.
pub struct SortedSet<'k, 's>(Collection<'k, 's>);

opener! {
    /// Lends `work` the sorted set of that name.
    sorted_set, SortedSet, SortedSet
}

/// How a score is given. By default it is set outright.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Scoring {
    /// Only to a member that is absent.
    pub only_new: bool,
    /// Only to one that is present.
    pub only_present: bool,
    /// A present member's score may only rise.
    pub only_higher: bool,
    /// It may only fall.
    pub only_lower: bool,
    /// It is added to the one that the member has.
    pub adds: bool,
}

/// What a member's score was and is, after it has been given one.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Scored {
    /// None, if it is new.
    pub old: Option<f64>,
    /// It may be the same.
    pub new: f64,
}

/// Some members that lie together.
#[derive(Clone, Copy, Debug)]
pub enum Span<'a> {
    /// From one rank to another. Negative ones count from the end.
    Ranks(i64, i64),
    /// Between two scores.
    Scores(Bound<f64>, Bound<f64>),
    /// Between two members, where all have one score.
    Members(Bound<&'a [u8]>, Bound<&'a [u8]>),
}

/// How the scores of one member in several sets make one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aggregate {
    /// Their sum.
    Sum,
    /// The lowest.
    Min,
    /// The highest.
    Max,
}

/// Members and scores in order, outside any key. They count towards the cap until this is dropped.
#[derive(Default)]
pub struct Selection {
    entries: Vec<(Vec<u8>, f64)>,
    admissions: Vec<Admission>,
    unpaid: u64,
}

impl Selection {
    /// They go from the lowest to the highest.
    pub fn entries(&self) -> &[(Vec<u8>, f64)] {
        &self.entries
    }

    /// Counts one more member.
    fn pay(&mut self, engine: &crate::engine::Engine, member: &[u8]) -> Result<()> {
        self.unpaid += member.len() as u64 + 80;
        if self.unpaid > 64 << 10 {
            self.admissions.push(engine.reserve(Urgency::Upkeep, || self.unpaid)?);
            self.unpaid = 0;
        }
        Ok(())
    }
}

impl<'k, 's> SortedSet<'k, 's> {
    fn new(collection: Collection<'k, 's>) -> Result<Self> {
        Ok(Self(collection))
    }

    fn close(self) -> Result<()> {
        self.0.close()
    }

    /// How many members it has.
    pub fn size(&self) -> usize {
        self.0.len()
    }

    /// A member's score.
    pub fn score(&mut self, member: &[u8]) -> Result<Option<f64>> {
        Ok(self.0.get(member)?.map(|(value, _)| score_in(value)))
    }

    /// How many members come before this one, and its score.
    pub fn rank(&mut self, member: &[u8]) -> Result<Option<(usize, f64)>> {
        let rank = |this: &Self, own| {
            this.0.count_while(|score, other| compare((score, other), (own, member)).is_lt())
        };
        Ok(self.score(member)?.map(|score| (rank(self, score), score)))
    }

    /// Gives a member a score, unless `how` rules that out.
    pub fn add(&mut self, member: &[u8], score: f64, how: Scoring) -> Result<Option<Scored>> {
        let old = self.score(member)?;
        if if old.is_some() { how.only_new } else { how.only_present } {
            return Ok(None);
        }
        // Without an old score this adds zero, which turns minus zero into zero.
        let new = score + old.filter(|_| how.adds).unwrap_or(0.0);
        if new.is_nan() {
            return Err(Error::NotFinite);
        } else if old
            .is_some_and(|old| how.only_higher && new <= old || how.only_lower && new >= old)
        {
            return Ok(None);
        } else if old != Some(new) {
            self.0.put(member, &new.to_le_bytes(), None)?;
        }
        Ok(Some(Scored { old, new }))
    }

    /// Says whether it was there.
    pub fn remove(&mut self, member: &[u8]) -> Result<bool> {
        self.0.remove(member)
    }

    /// The ranks of the members in a span.
    pub fn ranks(&self, span: Span) -> Range<usize> {
        fn below<T: PartialOrd>(it: T, bound: Bound<T>, is_upper: bool) -> bool {
            match bound {
                Bound::Unbounded => is_upper,
                Bound::Included(bound) => it < bound || is_upper && it == bound,
                Bound::Excluded(bound) => it < bound || !is_upper && it == bound,
            }
        }
        let [start, end] = match span {
            Span::Ranks(first, last) => return indexes(first, last, self.size()),
            Span::Scores(low, high) => [(low, false), (high, true)].map(|(bound, is_upper)| {
                self.0.count_while(|score, _| below(score, bound, is_upper))
            }),
            Span::Members(low, high) => [(low, false), (high, true)].map(|(bound, is_upper)| {
                self.0.count_while(|_, member| below(member, bound, is_upper))
            }),
        };
        start.min(end)..end
    }

    /// Shows `visit` the members with these ranks and their scores, from one end of them. The first
    /// error stops it.
    pub fn each<E: From<Error>>(
        &mut self,
        ranks: Range<usize>,
        from: End,
        mut visit: impl FnMut(&[u8], f64) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let ranks = ranks.start..ranks.end.min(self.size());
        until_error(
            |member, value| visit(member, score_in(value)),
            |visit| self.0.each_ranked(ranks, from == End::Last, visit),
        )
    }

    /// The same for about `count` more members. Returns the next cursor, and zero starts and ends.
    pub fn scan<E: From<Error>>(
        &mut self,
        cursor: u64,
        count: usize,
        mut visit: impl FnMut(&[u8], f64) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        until_error(
            |member, value| visit(member, score_in(value)),
            |visit| self.0.scan(cursor, count, visit),
        )
    }

    /// The same for `count` members at random. If they are to be `distinct`, there may be fewer.
    pub fn sample<E: From<Error>>(
        &mut self,
        count: usize,
        distinct: bool,
        mut visit: impl FnMut(&[u8], f64) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        until_error(
            |member, value| visit(member, score_in(value)),
            |visit| self.0.sample(count, distinct, visit),
        )
    }

    /// Copies the members with these ranks.
    pub fn select(&mut self, ranks: Range<usize>) -> Result<Selection> {
        let (engine, mut selection) = (self.0.keys.worker.engine, Selection::default());
        self.each(ranks, End::First, |member, score| {
            selection.pay(engine, member).map(|()| selection.entries.push((member.into(), score)))
        })?;
        Ok(selection)
    }

    /// Removes the members with these ranks.
    pub fn remove_ranks(&mut self, ranks: Range<usize>) -> Result<()> {
        let (ranks, mut member) = (ranks.start..ranks.end.min(self.size()), Vec::new());
        if !ranks.is_empty() && ranks.len() == self.size() {
            return self.0.clear();
        }
        self.0.keys.spend(ranks.len())?;
        ranks.rev().try_for_each(|rank| {
            self.0.ranked(rank, &mut member).and_then(|_| self.remove(&member)).map(drop)
        })
    }

    /// Removes up to `count` members from one end, and shows them to `visit` in that order.
    pub fn pop<E: From<Error>>(
        &mut self,
        end: End,
        count: usize,
        visit: impl FnMut(&[u8], f64) -> std::result::Result<(), E>,
    ) -> std::result::Result<(), E> {
        let (size, count) = (self.size(), count.min(self.size()));
        let ranks = if end == End::First { 0..count } else { size - count..size };
        self.each(ranks.clone(), end, visit)?;
        Ok(self.remove_ranks(ranks)?)
    }
}

impl Keys<'_> {
    /// Combines sorted sets as they are at one moment, each with a weight for its scores. A plain set
    /// will do too, and its members score 1. A difference keeps the scores of the first.
    pub fn combine_sorted(
        &mut self,
        algebra: Algebra,
        sets: &[(&[u8], f64)],
        aggregate: Aggregate,
    ) -> Result<Selection> {
        let (engine, database) = (self.worker.engine, self.database);
        self.spend(sets.len())?;
        self.atomically(sets.iter().map(|&(name, _)| (database, name)), Intent::Read, |keys| {
            // Each with its score so far, and the index of the last set that had it.
            let (mut scores, mut selection) =
                (HashMap::<Vec<u8>, (f64, usize)>::new(), Selection::default());
            let or_zero = |score: f64| if score.is_nan() { 0.0 } else { score + 0.0 };
            for (index, &(name, weight)) in sets.iter().enumerate() {
                let mut take = |member: &[u8], score: f64| {
                    let score = or_zero(score * weight);
                    match scores.get_mut(member) {
                        Some((so_far, last)) => {
                            *so_far = match aggregate {
                                Aggregate::Sum => or_zero(*so_far + score),
                                Aggregate::Min => so_far.min(score),
                                Aggregate::Max => so_far.max(score),
                            };
                            *last = index;
                        }
                        None if index == 0 || algebra == Algebra::Union => {
                            selection.pay(engine, member)?;
                            scores.insert(member.into(), (score, index));
                        }
                        None => {}
                    }
                    Ok::<_, Error>(())
                };
                match keys.kind(name) {
                    Some(Kind::Set) => drop(keys.members(name, |member| take(member, 1.0))?),
                    _ => keys.sorted_set(name, Intent::Read, |set| {
                        set.each(0..set.size(), End::First, &mut take)
                    })?,
                }
                keys.spend(if algebra == Algebra::Union { 0 } else { scores.len() })?;
                match algebra {
                    Algebra::Union => {}
                    Algebra::Intersection => scores.retain(|_, &mut (_, last)| last == index),
                    Algebra::Difference => scores.retain(|_, &mut (_, last)| last == 0),
                }
            }
            selection
                .entries
                .extend(scores.into_iter().map(|(member, (score, _))| (member, score)));
            selection
                .entries
                .sort_unstable_by(|one, other| compare((one.1, &one.0), (other.1, &other.0)));
            Ok(selection)
        })
    }

    /// Has a key of any kind become the sorted set of what `select` gives, in one step. Returns its
    /// size.
    pub fn store_sorted<E: From<Error>>(
        &mut self,
        name: &[u8],
        mut select: impl FnMut(&mut Self) -> std::result::Result<Selection, E>,
    ) -> std::result::Result<usize, E> {
        self.atomically([(self.database, name)], Intent::Write, |keys| {
            let Selection { entries, admissions, .. } = select(keys)?;
            keys.delete(name)?;
            keys.sorted_set(name, Intent::Write, |set| {
                entries.iter().try_for_each(|(member, score)| {
                    set.0.put(member, &score.to_le_bytes(), None).map(drop)
                })
            })?;
            drop(admissions);
            Ok(entries.len())
        })
    }
}
