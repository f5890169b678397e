//! The members of one set.

use eraset_store::IfPresent;
use eraset_store::keyspace::{Expiry, Member, Write};

use super::expiry::{SECONDS, member_ttl};
use crate::metrics::Operation;
use crate::redis::call::{Call, Few, SLICE};
use crate::redis::error::{Error, Result, integer_from, number, out_of_range};
use crate::redis::protocol::{Writer, is};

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
    if call.is_first_slice() && call.args.len() > first + 1 {
        // Each write is admitted by itself, but none should start unless all would be.
        drop(call.keys.admit(call.key(), &members(call.args.from(first), expiry))?);
    }
    for member in call.slice(first) {
        let outcome = call.keys.write(call.key(), member, Write::ensure(expiry))?;
        call.answers.push(outcome.before.is_none());
        call.progress.changed = true;
    }
    count_answers(call, Operation::Add)
}

/// Adds the words from `first` on, and leaves present members as they are.
fn add(call: &mut Call, first: usize, expiry: Expiry) -> Result {
    let admission = match call.progress.admission.take() {
        Some(admission) => admission,
        None => call.keys.admit(call.key(), &members(call.args.from(first), expiry))?,
    };
    let members = members(call.slice(first), expiry);
    call.keys.add_batch(&admission, call.key(), &members, IfPresent::Keep, call.answers)?;
    call.progress.admission = Some(admission);
    count_answers(call, Operation::Add)
}

fn members<'a>(words: impl Iterator<Item = &'a [u8]>, expiry: Expiry) -> Few<Member<'a>> {
    words.map(|member| Member::new(member, None, expiry)).collect()
}

fn count_answers(call: &mut Call, operation: Operation) -> Result {
    call.operations.record(operation, call.answers);
    call.count(call.answers.iter().filter(|&&answer| answer).count());
    Ok(())
}

pub fn srem(call: &mut Call) -> Result {
    let members: Few<_> = call.slice(2).collect();
    call.keys.remove_batch(call.key(), &members, call.answers)?;
    count_answers(call, Operation::Remove)
}

pub fn scard(call: &mut Call) -> Result {
    call.out.integer(call.keys.size(call.key())?);
    Ok(())
}

pub fn sismember(call: &mut Call) -> Result {
    let present = call.keys.contains(call.key(), call.args.at(2))?;
    call.operations.record(Operation::Contains, &[present]);
    call.out.flag(present);
    Ok(())
}

pub fn smismember(call: &mut Call) -> Result {
    if call.is_first_slice() {
        call.out.array(call.args.len() - 2);
    }
    let members: Few<_> = call.slice(2).collect();
    call.keys.contains_batch(call.key(), &members, call.answers)?;
    call.operations.record(Operation::Contains, call.answers);
    call.answers.iter().for_each(|&present| call.out.flag(present));
    Ok(())
}

pub fn smove(call: &mut Call) -> Result {
    call.out.flag(call.keys.move_member(call.key(), call.args.at(2), call.args.at(3))?);
    Ok(())
}

pub fn spop(call: &mut Call) -> Result {
    let count = optional_count(call)?;
    let count = count.map(|word| integer_from(word, 0, "value is out of range, must be positive"));
    let count = count.transpose()?;
    let popped = call.keys.pop(call.key(), count.unwrap_or(1))?;
    call.answers.resize(popped.len(), true);
    call.operations.record(Operation::Remove, call.answers);
    match count {
        Some(_) => call.list(popped, Writer::set),
        None => call.out.string_or_null(popped.first()),
    }
    Ok(())
}

pub fn srandmember(call: &mut Call) -> Result {
    let Some(count) = optional_count(call)?.map(number).transpose()? else {
        call.out.string_or_null(call.keys.random_members(call.key(), 1, true)?.first());
        return Ok(());
    };
    if count == i64::MIN {
        return Err(out_of_range(-i64::MAX, i64::MAX));
    }
    let (wanted, distinct) = (count.unsigned_abs() as usize, count >= 0);
    // With repeats, the set's size does not bound the work.
    let now = if distinct { wanted } else { SLICE.min(wanted - call.progress.done) };
    let members = call.keys.random_members(call.key(), now, distinct)?;
    if !distinct && wanted > MOST_REPEATS && !members.is_empty() {
        return Err(Error::new(format!("value is out of range, the least is -{MOST_REPEATS}")));
    }
    call.progress.done += now;
    call.progress.unfinished = call.progress.done < wanted && !members.is_empty();
    call.list(members, Writer::array);
    Ok(())
}

fn optional_count<'a>(call: &Call<'a, '_>) -> Result<Option<&'a [u8]>> {
    if call.args.len() > 3 { Err(Error::SYNTAX) } else { Ok(call.args.get(2)) }
}

pub fn fieldexpire(call: &mut Call) -> Result {
    let renewal = Write::renew(member_ttl(call.args.at(2))?);
    if call.is_first_slice() {
        call.out.array(call.args.len() - 3);
    }
    for member in call.slice(3) {
        let renewed = call.keys.write(call.key(), member, renewal)?.applied;
        call.progress.changed |= renewed;
        call.out.integer(if renewed { 1 } else { -2 });
    }
    Ok(())
}

pub fn fieldttl(call: &mut Call) -> Result {
    let answer = match call.keys.get(call.key(), call.args.at(2))? {
        Some(held) => held.ttl.map_or(-1, |ttl| SECONDS.round(ttl.as_millis() as u64)),
        None if call.keys.kind(call.key()).is_some() => -3,
        None => -2,
    };
    call.out.integer(answer);
    Ok(())
}
