//! String keys.

use eraset_store::keyspace::{self, Condition, Expiry, Held, Write};

use super::expiry::Scale;
use crate::metrics::Operation;
use crate::redis::call::{Call, Few, SLICE, SLICE_BYTES};
use crate::redis::error::{Error, Result, number};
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
        call.out.ok();
    } else {
        call.out.null();
    }
    Ok(())
}

pub fn setnx(call: &mut Call) -> Result {
    let write = Write::put(Some(call.args.at(2)), Expiry::Never).when(Condition::Absent);
    let applied = put(call, write)?;
    call.out.flag(applied);
    Ok(())
}

pub fn setex(call: &mut Call, scale: Scale) -> Result {
    let expiry = scale.positive(call, call.args.at(2))?;
    put(call, Write::put(Some(call.args.at(3)), expiry))?;
    call.out.ok();
    Ok(())
}

fn put(call: &mut Call, write: Write) -> Result<bool> {
    let outcome = call.keys.write_string(call.key(), write)?;
    call.operations.record(Operation::Add, &[outcome.applied && outcome.before.is_none()]);
    Ok(outcome.applied)
}

pub fn get(call: &mut Call) -> Result {
    let held = call.keys.string(call.key())?;
    call.operations.record(Operation::Contains, &[held.is_some()]);
    call.out.string_or_null(value(held));
    Ok(())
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
    call.out.string_or_null(value(outcome.before));
    Ok(())
}

fn value(held: Option<Held>) -> Option<Vec<u8>> {
    held.map(|held| held.value.unwrap_or_default())
}

pub fn delifeq(call: &mut Call) -> Result {
    let write = Write::remove().when(Condition::Value(call.args.at(2)));
    let removed = call.keys.write_string(call.key(), write)?.applied;
    call.operations.record(Operation::Remove, &[removed]);
    call.out.flag(removed);
    Ok(())
}

pub fn mget(call: &mut Call) -> Result {
    if call.is_first_slice() {
        call.out.array(call.args.len() - 1);
    }
    let (mut keys, full) =
        (call.args.from(1 + call.progress.done), call.out.bytes.len() + SLICE_BYTES);
    while call.answers.len() < SLICE && call.out.bytes.len() < full {
        if call.answers.len().is_multiple_of(32) {
            call.keys.prefetch(keys.clone().take(32).map(|key| (None, key)));
        }
        let Some(key) = keys.next() else { break };
        let held = match call.keys.string(key) {
            Err(keyspace::Error::WrongType) => None,
            outcome => outcome?,
        };
        call.answers.push(held.is_some());
        call.out.string_or_null(value(held));
    }
    call.operations.record(Operation::Contains, call.answers);
    call.progress.done += call.answers.len();
    call.progress.unfinished = keys.len() > 0;
    Ok(())
}

pub fn mset(call: &mut Call) -> Result {
    call.keys.put_strings(&pairs(call, "mset")?, false)?;
    call.out.ok();
    Ok(())
}

pub fn msetnx(call: &mut Call) -> Result {
    call.out.flag(call.keys.put_strings(&pairs(call, "msetnx")?, true)?);
    Ok(())
}

fn pairs<'a>(call: &Call<'a, '_>, command: &str) -> Result<Few<(&'a [u8], &'a [u8])>> {
    if call.args.len().is_multiple_of(2) {
        return Err(Error::arity(command));
    }
    Ok(call.args.from(1).step_by(2).zip(call.args.from(2).step_by(2)).collect())
}

pub fn strlen(call: &mut Call) -> Result {
    call.out.integer(value(call.keys.string(call.key())?).map_or(0, |value| value.len()));
    Ok(())
}

pub fn append(call: &mut Call) -> Result {
    call.out.integer(call.keys.append(call.key(), call.args.at(2))?);
    Ok(())
}

pub fn increment(call: &mut Call, by: i64) -> Result {
    call.out.integer(call.keys.increment(call.key(), by)?);
    Ok(())
}

pub fn incrby(call: &mut Call) -> Result {
    increment(call, number(call.args.at(2))?)
}

pub fn decrby(call: &mut Call) -> Result {
    let by = number(call.args.at(2))?.checked_neg();
    increment(call, by.ok_or_else(|| Error::new("decrement would overflow"))?)
}
