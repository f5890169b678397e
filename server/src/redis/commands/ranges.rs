//! Ranges of a sorted set, and combinations of several.

use std::ops::{Bound, Range};

use eraset_store::keyspace::Intent::{Read, Write};
use eraset_store::keyspace::{Aggregate, Algebra, End, Keys, Selection, SortedSet, Span, float};

use super::sorted_sets::{Listing, with_set};
use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, integer_from, number, quoted};
use crate::redis::protocol::{Args, is};

/// What the two ends of a range are.
#[derive(Clone, Copy, PartialEq)]
pub enum By {
    Rank,
    Score,
    Member,
}

impl By {
    fn span<'a>(self, low: &'a [u8], high: &'a [u8]) -> Result<Span<'a>> {
        let score = |word: &[u8]| match word {
            [b'(', number @ ..] => float(number).map(Bound::Excluded),
            number => float(number).map(Bound::Included),
        };
        let member = |word: &'a [u8]| match word {
            b"-" | b"+" => Some(Bound::Unbounded),
            [b'(', member @ ..] => Some(Bound::Excluded(member)),
            [b'[', member @ ..] => Some(Bound::Included(member)),
            _ => None,
        };
        match self {
            Self::Rank => Ok(Span::Ranks(number(low)?, number(high)?)),
            Self::Score => {
                let (low, high) = score(low)
                    .zip(score(high))
                    .ok_or_else(|| Error::new("min or max is not a float"))?;
                Ok(Span::Scores(low, high))
            }
            Self::Member => match member(low).zip(member(high)) {
                None => Err(Error::new("min or max not valid string range item")),
                Some(_) if low == b"+" || high == b"-" => Ok(Span::Ranks(1, 0)),
                Some((low, high)) => Ok(Span::Members(low, high)),
            },
        }
    }
}

/// The words of `ZRANGE` and its older forms, from the two ends on.
struct Query<'a> {
    span: Span<'a>,
    by: By,
    from: End,
    limit: (i64, i64),
    with_scores: bool,
}

impl<'a> Query<'a> {
    /// A `form` that is given cannot be changed by the words.
    fn parse(args: Args<'a>, form: Option<(By, End)>, may_have_scores: bool) -> Result<Self> {
        let ((mut by, mut from), mut limit, mut with_scores, mut words) =
            (form.unzip(), (0, -1), false, args.from(2));
        while let Some(option) = words.next() {
            if is(option, "withscores") && may_have_scores {
                with_scores = true;
            } else if is(option, "limit") && words.len() >= 2 {
                limit = (
                    number(words.next().unwrap_or_default())?,
                    number(words.next().unwrap_or_default())?,
                );
            } else if is(option, "rev") && from.is_none() {
                from = Some(End::Last);
            } else if (is(option, "byscore") || is(option, "bylex")) && by.is_none() {
                by = Some(if is(option, "byscore") { By::Score } else { By::Member });
            } else {
                return Err(Error::SYNTAX);
            }
        }
        let (by, from) = (by.unwrap_or(By::Rank), from.unwrap_or(End::First));
        if limit.1 != -1 && by == By::Rank {
            return Err(Error::new(
                "syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX",
            ));
        } else if with_scores && by == By::Member {
            return Err(Error::new(
                "syntax error, WITHSCORES not supported in combination with BYLEX",
            ));
        }
        let low = usize::from(from == End::Last && by != By::Rank);
        Ok(Self { span: by.span(args.at(low), args.at(1 - low))?, by, from, limit, with_scores })
    }

    fn ranks(&self, set: &SortedSet) -> Range<usize> {
        let (ranks, size) = (set.ranks(self.span), set.size());
        let [skipped, most] =
            [self.limit.0, self.limit.1].map(|it| usize::try_from(it).unwrap_or(usize::MAX));
        let skipped = skipped.min(ranks.len());
        let length = most.min(ranks.len() - skipped);
        match (self.by, self.from) {
            (By::Rank, End::First) => ranks,
            (By::Rank, End::Last) => size - ranks.end..size - ranks.start,
            (_, End::First) => ranks.start + skipped..ranks.start + skipped + length,
            (_, End::Last) => ranks.end - skipped - length..ranks.end - skipped,
        }
    }
}

pub fn zrange(call: &mut Call, form: Option<(By, End)>) -> Result {
    let query = Query::parse(call.args.from(2), form, true)?;
    with_set(call, Read, |set, out| {
        let (ranks, listing) = (query.ranks(set), Listing::usual(query.with_scores, out));
        listing.header(out, ranks.len());
        set.each(ranks, query.from, |member, score| listing.member(out, member, score))
    })
}

pub fn zrangestore(call: &mut Call) -> Result {
    let (query, source) = (Query::parse(call.args.from(3), None, false)?, call.args.at(2));
    let size = call.keys.store_sorted(call.key(), |keys| {
        keys.sorted_set(source, Read, |set| set.select(query.ranks(set)))
    })?;
    call.out().integer(size);
    Ok(())
}

/// `ZCOUNT`, `ZLEXCOUNT`, and if it `removes`, the three forms of `ZREMRANGE`.
pub fn count(call: &mut Call, by: By, removes: bool) -> Result {
    let span = by.span(call.args.at(2), call.args.at(3))?;
    with_set(call, if removes { Write } else { Read }, |set, out| {
        let ranks = set.ranks(span);
        out.integer(ranks.len());
        if removes { Ok(set.remove_ranks(ranks)?) } else { Ok(()) }
    })
}

/// What is done with a combination.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    List,
    Store,
    Count,
}

struct Combination<'a> {
    sets: Few<(&'a [u8], f64)>,
    aggregate: Aggregate,
    with_scores: bool,
    limit: usize,
}

impl<'a> Combination<'a> {
    fn read_options(&mut self, mut words: Args<'a>, algebra: Algebra, outcome: Outcome) -> Result {
        let has_weights = algebra != Algebra::Difference && outcome != Outcome::Count;
        while let Some(option) = words.next() {
            if is(option, "weights") && has_weights && words.len() >= self.sets.len() {
                for ((_, weight), word) in self.sets.iter_mut().zip(&mut words) {
                    *weight =
                        float(word).ok_or_else(|| Error::new("weight value is not a float"))?;
                }
            } else if is(option, "aggregate")
                && has_weights
                && let Some(word) = words.next()
            {
                let ways =
                    [("sum", Aggregate::Sum), ("min", Aggregate::Min), ("max", Aggregate::Max)];
                self.aggregate =
                    ways.into_iter().find(|(name, _)| is(word, name)).ok_or(Error::SYNTAX)?.1;
            } else if is(option, "withscores") && outcome == Outcome::List {
                self.with_scores = true;
            } else if is(option, "limit")
                && outcome == Outcome::Count
                && let Some(word) = words.next()
            {
                self.limit = integer_from(word, 0, "LIMIT can't be negative")?;
            } else {
                return Err(Error::SYNTAX);
            }
        }
        Ok(())
    }
}

pub fn combine(call: &mut Call, algebra: Algebra, outcome: Outcome) -> Result {
    let first = 2 + usize::from(outcome == Outcome::Store);
    let Ok(count @ 1..) = usize::try_from(number(call.args.at(first - 1))?) else {
        let name = quoted(call.args.at(0)).to_ascii_lowercase();
        return Err(Error::new(format!("at least 1 input key is needed for '{name}' command")));
    };
    if count > call.args.len() - first {
        return Err(Error::SYNTAX);
    }
    let sets = call.args.within(first..first + count).map(|name| (name, 1.0)).collect();
    let mut asked = Combination { sets, aggregate: Aggregate::Sum, with_scores: false, limit: 0 };
    let options = asked.read_options(call.args.from(first + count), algebra, outcome);
    // Redis looks at the keys' types before it reads the options.
    let select = |keys: &mut Keys| -> Result<Selection> {
        let selection = keys.combine_sorted(algebra, &asked.sets, asked.aggregate)?;
        options.clone().map(|()| selection)
    };
    let Call { keys, args, client } = call;
    match outcome {
        Outcome::Store => client.out.integer(keys.store_sorted(args.at(1), select)?),
        Outcome::Count => client.out.integer(
            select(keys)?.entries().len().min(asked.limit.wrapping_sub(1).saturating_add(1)),
        ),
        Outcome::List => {
            let (selection, listing) =
                (select(keys)?, Listing::usual(asked.with_scores, &client.out));
            listing.header(&mut client.out, selection.entries().len());
            selection
                .entries()
                .iter()
                .try_for_each(|(member, score)| listing.member(&mut client.out, member, *score))?;
        }
    }
    Ok(())
}
