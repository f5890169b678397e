//! Hashes, and the expiry of their fields.

use eraset_store::keyspace::Intent::{Read, Write};
use eraset_store::keyspace::{self, ExpireIf, Expiry, Hash, Intent, Renewal};

use super::expiry::Scale;
use super::scans::{Options, cursor, page_of_pairs};
use super::sets::Sample;
use crate::redis::call::Call;
use crate::redis::error::{Error, Result, float, number};
use crate::redis::protocol::{Args, Writer, is};
use crate::redis::sink::Sink;

fn with_hash(
    call: &mut Call,
    intent: Intent,
    mut work: impl FnMut(&mut Hash, &mut Sink) -> Result,
) -> Result {
    call.keys.hash(call.args.at(1), intent, |hash| work(hash, &mut call.client.out))
}

/// Puts the fields and values from word 2 on, and returns how many were new.
fn put_pairs(call: &mut Call, name: &str) -> Result<usize> {
    if !call.args.len().is_multiple_of(2) {
        return Err(Error::arity(name));
    }
    call.keys.hash(call.args.at(1), Write, |hash| {
        call.args
            .from(2)
            .pairs()
            .map(|(field, value)| Ok(usize::from(hash.put(field, value, Expiry::Never)?)))
            .sum()
    })
}

pub fn hset(call: &mut Call) -> Result {
    put_pairs(call, "hset").map(|added| call.out().integer(added))
}

pub fn hmset(call: &mut Call) -> Result {
    put_pairs(call, "hmset").map(|_| call.out().ok())
}

pub fn hsetnx(call: &mut Call) -> Result {
    let (field, value) = (call.args.at(2), call.args.at(3));
    with_hash(call, Write, |hash, out| {
        out.flag(hash.get(field)?.is_none() && hash.put(field, value, Expiry::Never)?);
        Ok(())
    })
}

pub fn hget(call: &mut Call) -> Result {
    let field = call.args.at(2);
    with_hash(call, Read, |hash, out| out.element_or_null(hash.get(field)?))
}

pub fn hmget(call: &mut Call) -> Result {
    each_field(call, Read, call.args.from(2), |hash, out, field| {
        out.element_or_null(hash.get(field)?)
    })
}

/// Replies with an array, of which `answer` writes one element for each field.
fn each_field(
    call: &mut Call,
    intent: Intent,
    fields: Args,
    answer: impl Fn(&mut Hash, &mut Sink, &[u8]) -> Result,
) -> Result {
    with_hash(call, intent, |hash, out| {
        out.make_room(8 * fields.len())?;
        out.array(fields.len());
        fields.clone().try_for_each(|field| answer(hash, out, field))
    })
}

pub fn hdel(call: &mut Call) -> Result {
    let fields = call.args.from(2);
    with_hash(call, Write, |hash, out| {
        let removed: keyspace::Result<usize> =
            fields.clone().map(|it| hash.remove(it).map(usize::from)).sum();
        out.integer(removed?);
        Ok(())
    })
}

pub fn hlen(call: &mut Call) -> Result {
    let size = call.keys.hash(call.key(), Read, |hash| Ok::<_, Error>(hash.size()));
    size.map(|size| call.out().integer(size))
}

fn length_of(call: &mut Call) -> Result<Option<usize>> {
    call.keys.hash(call.args.at(1), Read, |hash| Ok(hash.get(call.args.at(2))?.map(<[u8]>::len)))
}

pub fn hexists(call: &mut Call) -> Result {
    length_of(call).map(|length| call.out().flag(length.is_some()))
}

pub fn hstrlen(call: &mut Call) -> Result {
    length_of(call).map(|length| call.out().integer(length.unwrap_or(0)))
}

/// `HGETALL`, `HKEYS` and `HVALS`.
pub fn list(call: &mut Call, with_fields: bool, with_values: bool) -> Result {
    let header = if with_fields && with_values { Writer::map } else { Writer::array };
    with_hash(call, Read, |hash, out| {
        out.counted(header, |out| {
            let mut count = 0;
            hash.each(|field, value| {
                count += 1;
                let parts =
                    with_fields.then_some(field).into_iter().chain(with_values.then_some(value));
                parts.into_iter().try_for_each(|part| out.element(part))
            })?;
            Ok(count)
        })
    })
}

pub fn hincrby(call: &mut Call) -> Result {
    let (field, by) = (call.args.at(2), number(call.args.at(3))?);
    with_hash(call, Write, |hash, out| match hash.increment(field, by) {
        Err(keyspace::Error::NotAnInteger) => Err(Error::new("hash value is not an integer")),
        sum => Ok(sum.map(|sum| out.integer(sum))?),
    })
}

pub fn hincrbyfloat(call: &mut Call) -> Result {
    let (field, by) = (call.args.at(2), float(call.args.at(3))?);
    if by.is_infinite() {
        return Err(Error::new("value is NaN or Infinity"));
    }
    with_hash(call, Write, |hash, out| match hash.increment_float(field, by) {
        Err(keyspace::Error::NotAFloat) => Err(Error::new("hash value is not a float")),
        sum => Ok(sum.map(|sum| out.string(sum))?),
    })
}

pub fn hrandfield(call: &mut Call) -> Result {
    let sample = Sample::parse(&call.args, "withvalues")?;
    with_hash(call, Read, |hash, out| {
        sample.reply(out, |count, distinct, show| {
            hash.sample(count, distinct, |field, value| show(field, &|out| out.element(value)))
        })
    })
}

pub fn hscan(call: &mut Call) -> Result {
    let (start, options) =
        (cursor(call.args.at(2))?, Options::parse(call.args.from(3), "novalues"));
    with_hash(call, Read, |hash, out| {
        page_of_pairs(out, &options, hash.size() > 0, |count, show| hash.scan(start, count, show))
    })
}

/// The words after `FIELDS` and their count, where that is word `at` and each field takes `width`.
fn fields<'a>(args: &Args<'a>, at: usize, width: usize) -> Result<Args<'a>> {
    counted_fields(args, at, width)?.ok_or_else(|| {
        Error::new("numfields should be greater than 0 and match the provided number of fields")
    })
}

/// The same, or nothing if the count is wrong.
fn counted_fields<'a>(args: &Args<'a>, at: usize, width: usize) -> Result<Option<Args<'a>>> {
    let count = args.get(at + 1).filter(|_| is(args.at(at), "fields")).ok_or(Error::SYNTAX)?;
    let words = usize::try_from(number(count)?).ok().and_then(|count| count.checked_mul(width));
    Ok(Some(args.from(at + 2)).filter(|fields| fields.len() > 0 && words == Some(fields.len())))
}

pub fn hexpire(call: &mut Call, scale: Scale) -> Result {
    let mut only = ExpireIf::default();
    let ExpireIf { none, some, later, earlier, .. } = &mut only;
    let flags = [("nx", none), ("xx", some), ("gt", later), ("lt", earlier)];
    let condition =
        flags.into_iter().find(|(name, _)| is(call.args.at(3), name)).map(|(_, flag)| *flag = true);
    let fields = fields(&call.args, 3 + condition.iter().len(), 1)?;
    let expiry = scale.not_negative(call, call.args.at(2))?;
    each_field(call, Write, fields, |hash, out, field| {
        out.integer(match hash.expire(field, expiry, only)? {
            Renewal::Absent => -2,
            Renewal::Unmet => 0,
            Renewal::Renewed => 1,
            Renewal::Removed => 2,
        });
        Ok(())
    })
}

pub fn hpersist(call: &mut Call) -> Result {
    let mut only = ExpireIf::default();
    only.some = true;
    each_field(call, Write, fields(&call.args, 2, 1)?, |hash, out, field| {
        out.integer(match hash.expire(field, Expiry::Never, only)? {
            Renewal::Absent => -2,
            Renewal::Unmet => -1,
            Renewal::Renewed | Renewal::Removed => 1,
        });
        Ok(())
    })
}

pub fn httl(call: &mut Call, scale: Scale) -> Result {
    let (now, fields) = (call.keys.now(), counted_fields(&call.args, 2, 1)?);
    each_field(call, Read, fields.ok_or(Error::SYNTAX)?, |hash, out, field| {
        out.integer(
            hash.deadline(field)?
                .map_or(-2, |deadline| deadline.map_or(-1, |at| scale.until(at, now))),
        );
        Ok(())
    })
}

pub fn hgetdel(call: &mut Call) -> Result {
    each_field(call, Write, fields(&call.args, 2, 1)?, |hash, out, field| {
        out.element_or_null(hash.get(field)?)?;
        Ok(hash.remove(field).map(drop)?)
    })
}

pub fn hgetex(call: &mut Call) -> Result {
    let (expiry, at) = match Scale::named(call.args.at(2)) {
        Some(scale) => (scale.not_negative(call, call.args.at(3)), 4),
        None if is(call.args.at(2), "persist") => (Ok(Expiry::Never), 3),
        None => (Ok(Expiry::Keep), 2),
    };
    each_field(call, Write, fields(&call.args, at, 1)?, |hash, out, field| {
        let expiry = expiry.clone()?;
        out.element_or_null(hash.get(field)?)?;
        Ok(hash.expire(field, expiry, ExpireIf::default()).map(drop)?)
    })
}

pub fn hsetex(call: &mut Call) -> Result {
    // Whether the fields must all be present or all absent, and the same for the key.
    let (mut expiry, mut of_fields, mut of_key, mut at) = (None, None, None, 2);
    while let Some(option) = call.args.get(at).filter(|word| !is(word, "fields")) {
        at += 1;
        let is_repeated = match Scale::named(option).zip(call.args.get(at)) {
            Some((scale, time)) => {
                at += 1;
                expiry.replace(scale.not_negative(call, time)).is_some()
            }
            None if is(option, "keepttl") => expiry.replace(Ok(Expiry::Keep)).is_some(),
            None if is(option, "fnx") || is(option, "fxx") => {
                of_fields.replace(is(option, "fxx")).is_some()
            }
            None if is(option, "nx") || is(option, "xx") => {
                of_key.replace(is(option, "xx")).is_some()
            }
            None => true,
        };
        if is_repeated {
            return Err(Error::SYNTAX);
        }
    }
    let pairs = fields(&call.args, at, 2)?.pairs();
    with_hash(call, Write, |hash, out| {
        let expiry = expiry.clone().unwrap_or(Ok(Expiry::Never))?;
        let mut holds = of_key.is_none_or(|exists| exists == (hash.size() > 0));
        for (field, _) in pairs.clone().filter(|_| of_fields.is_some()) {
            holds &= of_fields == Some(hash.get(field)?.is_some());
        }
        for (field, value) in pairs.clone().filter(|_| holds) {
            hash.put(field, value, expiry)?;
        }
        out.flag(holds);
        Ok(())
    })
}
