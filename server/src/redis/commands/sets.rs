//! The members of one set.

use eraset_store::IfPresent;
use eraset_store::keyspace::{Expiry, Intent, Member, Write};

use super::expiry::{SECONDS, member_ttl};
use crate::metrics::Operation;
use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, integer_from, number, out_of_range};
use crate::redis::protocol::{Writer, is};
use crate::redis::sink::Sink;

/// The most members that `SRANDMEMBER` picks with repeats.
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
    let count = optional_count(call)?;
    let count = count.map(|word| integer_from(word, 0, "value is out of range, must be positive"));
    let (count, Call { keys, args, client }) = (count.transpose()?, call);
    let mut popped = 0;
    one_or_list(&mut client.out, count.map(|_| Writer::set as _), |out| {
        keys.pop_each(args.at(1), count.unwrap_or(1), |it| out.element(it))
            .inspect(|&it| popped = it)
    })?;
    (0..popped).for_each(|_| client.tally.record(Operation::Remove, true));
    Ok(())
}

pub fn srandmember(call: &mut Call) -> Result {
    let count = optional_count(call)?.map(number).transpose()?;
    if count == Some(i64::MIN) {
        return Err(out_of_range(-i64::MAX, i64::MAX));
    }
    let (wanted, distinct) = count.map_or((1, true), |it| (it.unsigned_abs() as usize, it >= 0));
    // With repeats, the set's size does not bound the work.
    let is_too_many = !distinct && wanted > MOST_REPEATS;
    let Call { keys, args, client } = call;
    one_or_list(&mut client.out, count.map(|_| Writer::array as _), |out| {
        keys.each_random(args.at(1), wanted, distinct, |member| match is_too_many {
            true => Err(Error::new(format!("value is out of range, the least is -{MOST_REPEATS}"))),
            false => out.element(member),
        })
    })
}

/// Without a `header`, the reply is the one element or else null.
fn one_or_list(
    out: &mut Sink,
    header: Option<fn(&mut Writer, usize)>,
    elements: impl FnOnce(&mut Sink) -> Result<u64>,
) -> Result {
    match header {
        Some(header) => return out.counted(header, elements),
        None => {
            if elements(out)? == 0 {
                out.null();
            }
        }
    }
    Ok(())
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
