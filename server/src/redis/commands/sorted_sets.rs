//! The members of one sorted set.

use eraset_store::keyspace::Intent::{Read, Write};
use eraset_store::keyspace::{self, End, Intent, Kind, Scoring, SortedSet};

use super::lists::PopOfMany;
use super::scans::{Options, cursor, page_of_pairs};
use super::sets::Sample;
use crate::redis::blocking::Patience;
use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, float, pop_count};
use crate::redis::protocol::{Args, Version, Writer, double, is};
use crate::redis::sink::Sink;

pub fn with_set(
    call: &mut Call,
    intent: Intent,
    mut work: impl FnMut(&mut SortedSet, &mut Sink) -> Result,
) -> Result {
    call.keys.sorted_set(call.args.at(1), intent, |set| work(set, &mut call.client.out))
}

/// How members are listed.
#[derive(Clone, Copy, PartialEq)]
pub enum Listing {
    Bare,
    /// Each before its score.
    Flat,
    /// Each in an array with its score.
    Pairs,
}

impl Listing {
    /// With scores, it is flat only in RESP2.
    pub fn usual(with_scores: bool, out: &Writer) -> Self {
        match (with_scores, out.version) {
            (false, _) => Self::Bare,
            (true, Version::Two) => Self::Flat,
            (true, Version::Three) => Self::Pairs,
        }
    }

    pub fn header(self, out: &mut Writer, members: usize) {
        out.array(if self == Self::Flat { 2 * members } else { members });
    }

    pub fn member(self, out: &mut Sink, member: &[u8], score: f64) -> Result {
        if self == Self::Pairs {
            out.array(2);
        }
        out.element(member)?;
        if self != Self::Bare {
            out.double(score);
        }
        Ok(())
    }
}

pub fn zadd(call: &mut Call) -> Result {
    let (mut how, mut counts_changes, mut first) = (Scoring::default(), false, 2);
    while let Some(word) = call.args.get(first) {
        let Scoring { only_new, only_present, only_higher, only_lower, adds, .. } = &mut how;
        let flags = [
            ("nx", only_new),
            ("xx", only_present),
            ("gt", only_higher),
            ("lt", only_lower),
            ("incr", adds),
            ("ch", &mut counts_changes),
        ];
        let Some((_, flag)) = flags.into_iter().find(|(name, _)| is(word, name)) else { break };
        (*flag, first) = (true, first + 1);
    }
    let words = call.args.from(first);
    if words.len() == 0 || !words.len().is_multiple_of(2) {
        Err(Error::SYNTAX)
    } else if how.only_new && how.only_present {
        Err(Error::new("XX and NX options at the same time are not compatible"))
    } else if [how.only_new, how.only_higher, how.only_lower].into_iter().filter(|&it| it).count()
        > 1
    {
        Err(Error::new("GT, LT, and/or NX options at the same time are not compatible"))
    } else if how.adds && words.len() > 2 {
        Err(Error::new("INCR option supports a single increment-element pair"))
    } else {
        add(call, words, how, counts_changes)
    }
}

pub fn zincrby(call: &mut Call) -> Result {
    let mut how = Scoring::default();
    how.adds = true;
    add(call, call.args.from(2), how, false)
}

fn add(call: &mut Call, words: Args, how: Scoring, counts_changes: bool) -> Result {
    let scored = words
        .pairs()
        .map(|(score, member)| Ok((float(score)?, member)))
        .collect::<Result<Few<_>>>()?;
    with_set(call, Write, |set, out| {
        let (mut count, mut last) = (0, None);
        for &(score, member) in &scored {
            last = match set.add(member, score, how) {
                Err(keyspace::Error::NotFinite) => {
                    return Err(Error::new("resulting score is not a number (NaN)"));
                }
                outcome => outcome?,
            };
            count += usize::from(
                last.is_some_and(|it| it.old.is_none_or(|old| counts_changes && old != it.new)),
            );
        }
        match how.adds {
            true => out.double_or_null(last.map(|it| it.new)),
            false => out.integer(count),
        }
        Ok(())
    })
}

pub fn zrem(call: &mut Call) -> Result {
    let members = call.args.from(2);
    with_set(call, Write, |set, out| {
        let removed: keyspace::Result<usize> =
            members.clone().map(|it| set.remove(it).map(usize::from)).sum();
        out.integer(removed?);
        Ok(())
    })
}

pub fn zcard(call: &mut Call) -> Result {
    let size = call.keys.sorted_set(call.key(), Read, |set| Ok::<_, Error>(set.size()));
    size.map(|size| call.out().integer(size))
}

/// `ZSCORE`, and as an array, `ZMSCORE`.
pub fn scores(call: &mut Call, is_array: bool) -> Result {
    let members = call.args.from(2);
    with_set(call, Read, |set, out| {
        out.make_room(32 * members.len())?;
        if is_array {
            out.array(members.len());
        }
        Ok(members
            .clone()
            .try_for_each(|member| set.score(member).map(|score| out.double_or_null(score)))?)
    })
}

pub fn zrank(call: &mut Call, from: End) -> Result {
    let (member, with_score) = (call.args.at(2), call.args.len() > 3);
    if call.args.len() > 4 {
        return Err(Error::arity(if from == End::First { "zrank" } else { "zrevrank" }));
    } else if with_score && !is(call.args.at(3), "withscore") {
        return Err(Error::SYNTAX);
    }
    with_set(call, Read, |set, out| {
        let found = set.rank(member)?.map(|(rank, score)| {
            (if from == End::First { rank } else { set.size() - 1 - rank }, score)
        });
        match (found, with_score) {
            (None, false) => out.null(),
            (None, true) => out.null_array(),
            (Some((rank, _)), false) => out.integer(rank),
            (Some((rank, score)), true) => {
                out.array(2);
                out.integer(rank);
                out.double(score);
            }
        }
        Ok(())
    })
}

fn pop_several(
    set: &mut SortedSet,
    out: &mut Sink,
    (end, count): (End, usize),
    listing: Listing,
) -> Result {
    listing.header(out, count.min(set.size()));
    set.pop(end, count, |member, score| listing.member(out, member, score))
}

pub fn zpop(call: &mut Call, end: End) -> Result {
    if call.args.len() > 3 {
        return Err(Error::SYNTAX);
    }
    let count = call.args.get(2).map(pop_count).transpose()?;
    let listing = count.map_or(Listing::Flat, |_| Listing::usual(true, call.out()));
    with_set(call, Write, |set, out| pop_several(set, out, (end, count.unwrap_or(1)), listing))
}

/// Replies with `length` things: the name of the first set that has members, and what `pop` takes.
fn pop_first_of<'a>(
    call: &mut Call<'a, '_>,
    (names, patience): (Args<'a>, Patience),
    length: usize,
    pop: impl Fn(&mut SortedSet, &mut Sink) -> Result,
) -> Result {
    let taken = call.take_or_wait(
        names,
        (Kind::SortedSet, Write),
        (patience, Writer::null_array),
        |keys, out, _, name| {
            keys.sorted_set(name, Write, |set| {
                if set.size() == 0 {
                    return Ok(false);
                }
                out.array(length);
                out.string(name);
                pop(set, out).map(|()| true)
            })
        },
    );
    taken.map(drop)
}

pub fn bzpop(call: &mut Call, end: End) -> Result {
    let last = call.args.len() - 1;
    pop_first_of(
        call,
        (call.args.within(1..last), Patience::in_seconds(call.args.at(last))?),
        3,
        |set, out| set.pop(end, 1, |member, score| Listing::Flat.member(out, member, score)),
    )
}

pub fn zmpop(call: &mut Call, blocks: bool) -> Result {
    let PopOfMany { names, end, count, patience } =
        PopOfMany::parse(&call.args, blocks, ["min", "max"])?;
    pop_first_of(call, (names, patience), 2, |set, out| {
        pop_several(set, out, (end, count), Listing::Pairs)
    })
}

pub fn zrandmember(call: &mut Call) -> Result {
    let sample = Sample::parse(&call.args, "withscores")?;
    with_set(call, Read, |set, out| {
        sample.reply(out, |count, distinct, show| {
            set.sample(count, distinct, |member, score| {
                show(member, &|out| out.make_room(32).map(|()| out.double(score)))
            })
        })
    })
}

pub fn zscan(call: &mut Call) -> Result {
    let (start, options) =
        (cursor(call.args.at(2))?, Options::parse(call.args.from(3), "noscores"));
    with_set(call, Read, |set, out| {
        page_of_pairs(out, &options, set.size() > 0, |count, show| {
            set.scan(start, count, |member, score| show(member, double(score).as_bytes()))
        })
    })
}
