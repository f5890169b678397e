//! String keys.

use eraset_store::keyspace::{Condition, Expiry, Held, Write};

use super::expiry::Scale;
use crate::metrics::Operation;
use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, float, number};
use crate::redis::protocol::is;

/// The option of `SET` or `GETEX` that says when the key expires.
#[derive(Clone, Copy)]
enum Lifetime<'a> {
    /// `KEEPTTL` for `SET`, and `PERSIST` for `GETEX`.
    Keyword,
    Time(Scale, &'a [u8]),
}

impl<'a> Lifetime<'a> {
    /// Reads `option`, which may repeat an `earlier` one but not contradict it.
    fn parse(
        earlier: Option<Self>,
        keyword: &str,
        option: &[u8],
        words: &mut impl Iterator<Item = &'a [u8]>,
    ) -> Result<Self> {
        match (Scale::named(option), earlier) {
            (None, None | Some(Self::Keyword)) if is(option, keyword) => Ok(Self::Keyword),
            (Some(scale), Some(Self::Time(other, _))) if scale != other => Err(Error::SYNTAX),
            (Some(scale), None | Some(Self::Time(..))) => {
                Ok(Self::Time(scale, words.next().ok_or(Error::SYNTAX)?))
            }
            _ => Err(Error::SYNTAX),
        }
    }
}

pub fn set(call: &mut Call) -> Result {
    use Condition::{Absent, Always, Present, Value};

    let (mut condition, mut lifetime, mut fetch) = (Always, None, false);
    let mut words = call.args.from(3);
    while let Some(option) = words.next() {
        match condition {
            Always | Absent if is(option, "nx") => condition = Absent,
            Always | Present if is(option, "xx") => condition = Present,
            Always if is(option, "ifeq") => condition = Value(words.next().ok_or(Error::SYNTAX)?),
            _ if is(option, "get") => fetch = true,
            _ => lifetime = Some(Lifetime::parse(lifetime, "keepttl", option, &mut words)?),
        }
    }
    let expiry = match lifetime {
        None => Expiry::Never,
        Some(Lifetime::Keyword) => Expiry::Keep,
        Some(Lifetime::Time(scale, word)) => scale.positive(call, word)?,
    };
    let write = Write::put(Some(call.args.at(2)), expiry).when(condition);
    if fetch {
        return write_and_fetch(call, write);
    }
    if put(call, write)? {
        call.out().ok();
    } else {
        call.out().null();
    }
    Ok(())
}

pub fn setnx(call: &mut Call) -> Result {
    let write = Write::put(Some(call.args.at(2)), Expiry::Never).when(Condition::Absent);
    let applied = put(call, write)?;
    call.out().flag(applied);
    Ok(())
}

pub fn setex(call: &mut Call, scale: Scale) -> Result {
    let expiry = scale.positive(call, call.args.at(2))?;
    put(call, Write::put(Some(call.args.at(3)), expiry))?;
    call.out().ok();
    Ok(())
}

fn put(call: &mut Call, write: Write) -> Result<bool> {
    let outcome = call.keys.write_string(call.key(), write)?;
    call.client.tally.record(Operation::Add, outcome.applied && outcome.before.is_none());
    Ok(outcome.applied)
}

pub fn get(call: &mut Call) -> Result {
    let held = call.keys.string(call.key())?;
    call.client.tally.record(Operation::Contains, held.is_some());
    call.out().element_or_null(value(held).as_deref())
}

pub fn getset(call: &mut Call) -> Result {
    write_and_fetch(call, Write::put(Some(call.args.at(2)), Expiry::Never))
}

pub fn getdel(call: &mut Call) -> Result {
    write_and_fetch(call, Write::remove())
}

pub fn getex(call: &mut Call) -> Result {
    let (mut lifetime, mut words) = (None, call.args.from(2));
    while let Some(option) = words.next() {
        lifetime = Some(Lifetime::parse(lifetime, "persist", option, &mut words)?);
    }
    let expiry = match lifetime {
        None => return get(call),
        Some(Lifetime::Keyword) => Expiry::Never,
        Some(Lifetime::Time(scale, word)) => scale.positive(call, word)?,
    };
    write_and_fetch(call, Write::renew(expiry))
}

fn write_and_fetch(call: &mut Call, write: Write) -> Result {
    let outcome = call.keys.write_string(call.key(), write.fetching())?;
    call.out().string_or_null(value(outcome.before));
    Ok(())
}

fn value(held: Option<Held>) -> Option<Vec<u8>> {
    held.map(|held| held.value.unwrap_or_default())
}

pub fn delifeq(call: &mut Call) -> Result {
    let write = Write::remove().when(Condition::Value(call.args.at(2)));
    let removed = call.keys.write_string(call.key(), write)?.applied;
    call.client.tally.record(Operation::Remove, removed);
    call.out().flag(removed);
    Ok(())
}

pub fn mget(Call { keys, args, client }: &mut Call) -> Result {
    client.out.array(args.len() - 1);
    keys.strings(args.from(1), |_, value| {
        client.tally.record(Operation::Contains, value.is_some());
        client.out.element_or_null(value)
    })
}

pub fn mset(call: &mut Call) -> Result {
    call.keys.put_strings(&pairs(call, "mset")?, false)?;
    call.out().ok();
    Ok(())
}

pub fn msetnx(call: &mut Call) -> Result {
    let applied = call.keys.put_strings(&pairs(call, "msetnx")?, true)?;
    call.out().flag(applied);
    Ok(())
}

fn pairs<'a>(call: &Call<'a, '_>, command: &str) -> Result<Few<(&'a [u8], &'a [u8])>> {
    if call.args.len().is_multiple_of(2) {
        return Err(Error::arity(command));
    }
    Ok(call.args.from(1).step_by(2).zip(call.args.from(2).step_by(2)).collect())
}

pub fn strlen(call: &mut Call) -> Result {
    call.client.out.integer(call.keys.string_length(call.args.at(1))?);
    Ok(())
}

pub fn getrange(call: &mut Call) -> Result {
    let (first, last) = (number(call.args.at(2))?, number(call.args.at(3))?);
    let value = value(call.keys.string(call.key())?).unwrap_or_default();
    // Unlike a list's, an index before the start counts as the first.
    let [start, end] = [first, last]
        .map(|it| if it < 0 { it.saturating_add(value.len() as i64).max(0) } else { it } as usize);
    let part = value
        .get(start..value.len().min(end.saturating_add(1)))
        .filter(|_| first <= last || first >= 0 || last >= 0);
    call.out().element(part.unwrap_or_default())
}

pub fn setrange(call: &mut Call) -> Result {
    let offset = usize::try_from(number(call.args.at(2))?)
        .map_err(|_| Error::new("offset is out of range"))?;
    let length = call.keys.overwrite(call.key(), offset, call.args.at(3))?;
    call.out().integer(length);
    Ok(())
}

pub fn incrbyfloat(call: &mut Call) -> Result {
    // Redis looks at the key's type before it reads the number.
    let by = float(call.args.at(2)).or_else(|error| {
        call.keys.string_length(call.key()).map_err(Error::from).and(Err(error))
    })?;
    let sum = call.keys.increment_float(call.key(), by)?;
    call.out().string(sum);
    Ok(())
}

pub fn append(call: &mut Call) -> Result {
    call.client.out.integer(call.keys.append(call.args.at(1), call.args.at(2))?);
    Ok(())
}

pub fn increment(call: &mut Call, by: i64) -> Result {
    call.client.out.integer(call.keys.increment(call.args.at(1), by)?);
    Ok(())
}

pub fn incrby(call: &mut Call) -> Result {
    increment(call, number(call.args.at(2))?)
}

pub fn decrby(call: &mut Call) -> Result {
    let by = number(call.args.at(2))?.checked_neg();
    increment(call, by.ok_or_else(|| Error::new("decrement would overflow"))?)
}
