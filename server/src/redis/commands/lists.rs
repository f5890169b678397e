//! Lists.

use eraset_store::keyspace::End::{First, Last};
use eraset_store::keyspace::Intent::{Read, Write};
use eraset_store::keyspace::{End, Intent, Kind, List};

use crate::redis::blocking::Patience;
use crate::redis::call::Call;
use crate::redis::error::{Error, Result, integer_from, number, number_but_least, pop_count};
use crate::redis::protocol::{Args, Writer, is};
use crate::redis::sink::Sink;

fn with_list(
    call: &mut Call,
    intent: Intent,
    mut work: impl FnMut(&mut List, &mut Sink) -> Result,
) -> Result {
    call.keys.list(call.args.at(1), intent, |list| work(list, &mut call.client.out))
}

/// Which end a word names, of two that have these `names`.
fn end(word: &[u8], names: [&str; 2]) -> Result<End> {
    names
        .into_iter()
        .zip([First, Last])
        .find_map(|(name, end)| is(word, name).then_some(end))
        .ok_or(Error::SYNTAX)
}

const SIDES: [&str; 2] = ["left", "right"];

pub fn push(call: &mut Call, end: End, may_create: bool) -> Result {
    let values = call.args.from(2);
    with_list(call, Write, |list, out| {
        if may_create || list.size() > 0 {
            values.clone().try_for_each(|value| list.push(end, value))?;
        }
        out.integer(list.size());
        Ok(())
    })
}

pub fn pop(call: &mut Call, end: End) -> Result {
    if call.args.len() > 3 {
        return Err(Error::arity(if end == First { "lpop" } else { "rpop" }));
    }
    let count = call.args.get(2).map(pop_count).transpose()?;
    with_list(call, Write, |list, out| match count {
        None => out.element_or_null(list.pop(end)?.as_deref()),
        Some(_) if list.size() == 0 => {
            out.null_array();
            Ok(())
        }
        Some(count) => pop_several(list, out, end, count),
    })
}

fn pop_several(list: &mut List, out: &mut Sink, end: End, count: usize) -> Result {
    let count = count.min(list.size());
    out.array(count);
    (0..count).try_for_each(|_| out.element_or_null(list.pop(end)?.as_deref()))
}

pub fn blocking_pop(call: &mut Call, end: End) -> Result {
    let last = call.args.len() - 1;
    let patience = Patience::in_seconds(call.args.at(last))?;
    pop_first_of(call, call.args.within(1..last), patience, |list, out| {
        out.element_or_null(list.pop(end)?.as_deref())
    })
}

/// Replies with the name of the first list that has elements, and what `pop` takes from it.
fn pop_first_of<'a>(
    call: &mut Call<'a, '_>,
    names: Args<'a>,
    patience: Patience,
    pop: impl Fn(&mut List, &mut Sink) -> Result,
) -> Result {
    let taken = call.take_or_wait(
        names,
        (Kind::List, Write),
        (patience, Writer::null_array),
        |keys, out, _, name| {
            keys.list(name, Write, |list| {
                if list.size() == 0 {
                    return Ok(false);
                }
                out.array(2);
                out.string(name);
                pop(list, out).map(|()| true)
            })
        },
    );
    taken.map(drop)
}

/// The words of `LMPOP`, `ZMPOP` and their blocking forms.
pub struct PopOfMany<'a> {
    pub names: Args<'a>,
    pub end: End,
    pub count: usize,
    pub patience: Patience,
}

impl<'a> PopOfMany<'a> {
    pub fn parse(args: &Args<'a>, blocks: bool, ends: [&str; 2]) -> Result<Self> {
        let first = 2 + usize::from(blocks);
        let after = first.saturating_add(integer_from(
            args.at(first - 1),
            1,
            "numkeys should be greater than 0",
        )?);
        let (end, mut words, mut count) =
            (end(args.get(after).ok_or(Error::SYNTAX)?, ends)?, args.from(after + 1), None);
        while let Some(option) = words.next() {
            let word = words
                .next()
                .filter(|_| is(option, "count") && count.is_none())
                .ok_or(Error::SYNTAX)?;
            count = Some(integer_from(word, 1, "count should be greater than 0")?);
        }
        let patience = if blocks { Patience::in_seconds(args.at(1))? } else { Patience::None };
        Ok(Self { names: args.within(first..after), end, count: count.unwrap_or(1), patience })
    }
}

pub fn lmpop(call: &mut Call, blocks: bool) -> Result {
    let PopOfMany { names, end, count, patience } = PopOfMany::parse(&call.args, blocks, SIDES)?;
    pop_first_of(call, names, patience, |list, out| pop_several(list, out, end, count))
}

/// `LMOVE`, or with its `ends` given, `RPOPLPUSH`. A word after those is a timeout.
pub fn lmove(call: &mut Call, ends: Option<(End, End)>) -> Result {
    let ((pops, pushes), timeout) = match ends {
        Some(ends) => (ends, call.args.get(3)),
        None => ((end(call.args.at(3), SIDES)?, end(call.args.at(4), SIDES)?), call.args.get(5)),
    };
    let (patience, to) =
        (timeout.map_or(Ok(Patience::None), Patience::in_seconds)?, call.args.at(2));
    let moved = call.take_or_wait(
        call.args.within(1..2),
        (Kind::List, Write),
        (patience, Writer::null),
        |keys, out, _, from| {
            keys.move_element((from, pops), (to, pushes))?
                .map_or(Ok(false), |value| out.element(&value).map(|()| true))
        },
    );
    moved.map(drop)
}

pub fn llen(call: &mut Call) -> Result {
    let size = call.keys.list(call.key(), Read, |list| Ok::<_, Error>(list.size()));
    size.map(|size| call.out().integer(size))
}

pub fn lindex(call: &mut Call) -> Result {
    let index = call.args.at(2);
    with_list(call, Read, |list, out| match list.size() {
        0 => out.element_or_null(None),
        _ => out.element_or_null(list.get(number(index)?)?),
    })
}

pub fn lset(call: &mut Call) -> Result {
    let (index, value) = (call.args.at(2), call.args.at(3));
    with_list(call, Write, |list, out| {
        list.set(if list.size() > 0 { number(index)? } else { 0 }, value)?;
        out.ok();
        Ok(())
    })
}

pub fn lrange(call: &mut Call) -> Result {
    let (first, last) = (number(call.args.at(2))?, number(call.args.at(3))?);
    with_list(call, Read, |list, out| {
        let indexes = list.indexes(first, last);
        out.array(indexes.len());
        list.each(indexes, |value| out.element(value))
    })
}

pub fn ltrim(call: &mut Call) -> Result {
    let (first, last) = (number(call.args.at(2))?, number(call.args.at(3))?);
    with_list(call, Write, |list, out| {
        Ok(list.trim(list.indexes(first, last)).map(|()| out.ok())?)
    })
}

pub fn lrem(call: &mut Call) -> Result {
    let (count, value) = (number_but_least(call.args.at(2))?, call.args.at(3));
    let most = if count == 0 { usize::MAX } else { count.unsigned_abs() as usize };
    with_list(call, Write, |list, out| {
        Ok(list
            .remove(value, if count < 0 { Last } else { First }, most)
            .map(|removed| out.integer(removed))?)
    })
}

pub fn linsert(call: &mut Call) -> Result {
    let is_after = end(call.args.at(2), ["before", "after"])? == Last;
    let (pivot, value) = (call.args.at(3), call.args.at(4));
    with_list(call, Write, |list, out| {
        let mut found = None;
        list.find(pivot, First, usize::MAX, |index| found.replace(index).is_some())?;
        match found {
            Some(index) => list
                .insert(index + usize::from(is_after), value)
                .map(|()| out.integer(list.size()))?,
            None => out.integer(if list.size() == 0 { 0 } else { -1 }),
        }
        Ok(())
    })
}

pub fn lpos(call: &mut Call) -> Result {
    let (value, mut words, mut rank, mut count, mut reach) =
        (call.args.at(2), call.args.from(3), 1, None, 0);
    while let Some(option) = words.next() {
        match words.next() {
            Some(word) if is(option, "count") => {
                count = Some(integer_from(word, 0, "COUNT can't be negative")?)
            }
            Some(word) if is(option, "maxlen") => {
                reach = integer_from(word, 0, "MAXLEN can't be negative")?
            }
            Some(word) if is(option, "rank") => rank = number_but_least(word)?,
            _ => return Err(Error::SYNTAX),
        }
        if rank == 0 {
            return Err(Error::new(
                "RANK can't be zero: use 1 to start from the first match, 2 from the second ... or use negative to start from the end of the list",
            ));
        }
    }
    let [most, reach] =
        [count.unwrap_or(1), reach].map(|limit| if limit == 0 { usize::MAX } else { limit });
    with_list(call, Read, |list, out| {
        out.one_or_list(count.map(|_| Writer::array as _), |out| {
            let (mut passed, mut found, mut outcome) = (1..rank.unsigned_abs(), 0, Ok(()));
            list.find(value, if rank < 0 { Last } else { First }, reach, |index| {
                if passed.next().is_none() {
                    (found, outcome) = (found + 1, out.make_room(16).map(|()| out.integer(index)));
                }
                found < most && outcome.is_ok()
            })?;
            outcome.map(|()| found as u64)
        })
    })
}
