//! The members of one set.

use eraset_store::IfPresent;
use eraset_store::keyspace::{Expiry, Intent, Member, Write};

use super::expiry::{SECONDS, member_ttl};
use crate::metrics::Operation;
use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, number_but_least, pop_count};
use crate::redis::protocol::{Args, Version, Writer, is};
use crate::redis::sink::Sink;

/// The most members that are picked with repeats.
const MOST_REPEATS: usize = 10_000_000;

pub fn sadd(call: &mut Call) -> Result {
    add(call, 2, Expiry::Never)
}

pub fn saddex(call: &mut Call) -> Result {
    let keep = is(call.args.at(2), "keepttl");
    let first = 3 + usize::from(keep);
    if call.args.len() <= first {
        return Err(Error::arity("saddex"));
    }
    let expiry = member_ttl(call.args.at(first - 1))?;
    if keep {
        return add(call, first, expiry);
    }
    call.atomically_beyond(first, Intent::Write, |call| {
        for member in call.args.from(first) {
            let outcome = call.keys.write(call.key(), member, Write::ensure(expiry))?;
            call.client.answers.push(outcome.before.is_none());
        }
        count_answers(call, Operation::Add)
    })
}

/// Adds the words from `first` on, and leaves present members as they are.
fn add(call: &mut Call, first: usize, expiry: Expiry) -> Result {
    let members: Few<_> = call.args.from(first).map(|it| Member::new(it, None, expiry)).collect();
    let admission = call.keys.make_room_for(call.key(), &members)?;
    call.atomically_beyond(first, Intent::Write, |call| {
        call.keys.add_batch(
            &admission,
            call.key(),
            &members,
            IfPresent::Keep,
            &mut call.client.answers,
        )?;
        count_answers(call, Operation::Add)
    })
}

fn count_answers(call: &mut Call, operation: Operation) -> Result {
    let count = call.tally_answers(operation);
    call.out().integer(count);
    Ok(())
}

pub fn srem(call: &mut Call) -> Result {
    let members: Few<_> = call.args.from(2).collect();
    call.atomically_beyond(2, Intent::Write, |call| {
        call.keys.remove_batch(call.key(), &members, &mut call.client.answers)?;
        count_answers(call, Operation::Remove)
    })
}

pub fn scard(call: &mut Call) -> Result {
    let size = call.keys.size(call.key())?;
    call.out().integer(size);
    Ok(())
}

pub fn sismember(call: &mut Call) -> Result {
    let present = call.keys.contains(call.key(), call.args.at(2))?;
    call.client.tally.record(Operation::Contains, present);
    call.out().flag(present);
    Ok(())
}

pub fn smismember(call: &mut Call) -> Result {
    let members: Few<_> = call.args.from(2).collect();
    call.out().make_room(4 * members.len())?;
    call.atomically_beyond(2, Intent::Read, |call| {
        Ok(call.keys.contains_batch(call.key(), &members, &mut call.client.answers)?)
    })?;
    call.out().array(members.len());
    call.client.answers.iter().for_each(|&present| call.client.out.flag(present));
    call.tally_answers(Operation::Contains);
    Ok(())
}

pub fn smove(call: &mut Call) -> Result {
    let moved = call.keys.move_member(call.key(), call.args.at(2), call.args.at(3))?;
    call.out().flag(moved);
    Ok(())
}

pub fn spop(call: &mut Call) -> Result {
    let count = optional_count(call)?.map(pop_count).transpose()?;
    let Call { keys, args, client } = call;
    let mut popped = 0;
    client.out.one_or_list(count.map(|_| Writer::set as _), |out| {
        keys.pop_each(args.at(1), count.unwrap_or(1), |it| out.element(it))
            .inspect(|&it| popped = it)
    })?;
    (0..popped).for_each(|_| client.tally.record(Operation::Remove, true));
    Ok(())
}

pub fn srandmember(call: &mut Call) -> Result {
    let count = optional_count(call)?.map(number_but_least).transpose()?;
    let (wanted, distinct) = count.map_or((1, true), |it| (it.unsigned_abs() as usize, it >= 0));
    let Call { keys, args, client } = call;
    client.out.one_or_list(count.map(|_| Writer::array as _), |out| {
        keys.each_random(args.at(1), wanted, distinct, |member| {
            check_repeats(wanted, distinct).and_then(|()| out.element(member))
        })
    })
}

/// The words of `HRANDFIELD` and `ZRANDMEMBER`.
pub struct Sample {
    count: Option<i64>,
    with_values: bool,
}

/// It is given a member, and what writes its value.
type Show<'s> = &'s mut dyn FnMut(&[u8], &dyn Fn(&mut Sink) -> Result) -> Result;

impl Sample {
    pub fn parse(args: &Args, with_values: &str) -> Result<Self> {
        let count = args.get(2).map(number_but_least).transpose()?;
        match args.get(3) {
            Some(word) if args.len() > 4 || !is(word, with_values) => Err(Error::SYNTAX),
            Some(_) if count.is_some_and(|count| count.abs() > i64::MAX / 2) => {
                Err(Error::new("value is out of range"))
            }
            word => Ok(Self { count, with_values: word.is_some() }),
        }
    }

    /// Replies with what `pick` shows, given how many are wanted and whether they must be distinct.
    pub fn reply(&self, out: &mut Sink, pick: impl FnOnce(usize, bool, Show) -> Result) -> Result {
        let (wanted, distinct) =
            self.count.map_or((1, true), |it| (it.unsigned_abs() as usize, it >= 0));
        let is_nested = self.with_values && out.version == Version::Three;
        out.one_or_list(self.count.map(|_| Writer::array as _), |out| {
            let mut length = 0;
            pick(wanted, distinct, &mut |member, value| {
                check_repeats(wanted, distinct)?;
                length += 1 + u64::from(self.with_values && !is_nested);
                if is_nested {
                    out.array(2);
                }
                out.element(member)
                    .and_then(|()| if self.with_values { value(out) } else { Ok(()) })
            })?;
            Ok(length)
        })
    }
}

/// With repeats, a key's size does not bound the work.
fn check_repeats(wanted: usize, distinct: bool) -> Result {
    match distinct || wanted <= MOST_REPEATS {
        true => Ok(()),
        false => Err(Error::new(format!("value is out of range, the least is -{MOST_REPEATS}"))),
    }
}

fn optional_count<'a>(call: &Call<'a, '_>) -> Result<Option<&'a [u8]>> {
    if call.args.len() > 3 { Err(Error::SYNTAX) } else { Ok(call.args.get(2)) }
}

pub fn fieldexpire(call: &mut Call) -> Result {
    let (renewal, count) = (Write::renew(member_ttl(call.args.at(2))?), call.args.len() - 3);
    call.out().make_room(5 * count)?;
    call.out().array(count);
    call.atomically_beyond(3, Intent::Write, |call| {
        for member in call.args.from(3) {
            let renewed = call.keys.write(call.key(), member, renewal)?.applied;
            call.out().integer(if renewed { 1 } else { -2 });
        }
        Ok(())
    })
}

pub fn fieldttl(call: &mut Call) -> Result {
    call.atomically(Intent::Read, |call| {
        let answer = match call.keys.get(call.key(), call.args.at(2))? {
            Some(held) => held.ttl.map_or(-1, |ttl| SECONDS.round(ttl.as_millis() as u64)),
            None if call.keys.kind(call.key()).is_some() => -3,
            None => -2,
        };
        call.out().integer(answer);
        Ok(())
    })
}
