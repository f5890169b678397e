//! Keys of any kind.

use eraset_store::IfPresent;
use eraset_store::keyspace::{Intent, Keys, Kind};

use super::databases::database;

use crate::redis::call::Call;
use crate::redis::error::{Error, Result, number};
use crate::redis::protocol::{integer, is};

pub fn del(call: &mut Call) -> Result {
    let deleted = match call.args.len() {
        2 => call.keys.delete(call.key())?.into(),
        _ => call.keys.delete_all(call.args.from(1))?,
    };
    call.out().integer(deleted);
    Ok(())
}

pub fn exists(Call { keys, args, client }: &mut Call) -> Result {
    let count = |keys: &mut Keys| args.from(1).filter(|key| keys.kind(key).is_some()).count();
    let (database, names) = (keys.database(), args.from(1));
    client.out.integer(match names.len() {
        1 => count(keys),
        _ => keys.atomically(names.map(|name| (database, name)), Intent::Read, |keys| {
            Ok::<_, Error>(count(keys))
        })?,
    });
    Ok(())
}

pub fn kind(call: &mut Call) -> Result {
    call.client.out.status(call.keys.kind(call.args.at(1)).map_or("none", type_name));
    Ok(())
}

pub fn type_name(kind: Kind) -> &'static str {
    match kind {
        Kind::Set => "set",
        Kind::Hash => "hash",
        Kind::SortedSet => "zset",
        Kind::List => "list",
        Kind::Stream => "stream",
        _ => "string",
    }
}

/// The name that Redis has for the form that is most like the key's.
pub fn encoding(Call { keys, args, client }: &mut Call) -> Result {
    let name = args.at(2);
    let encoding = keys.atomically([(keys.database(), name)], Intent::Read, |keys| {
        let Some(kind) = keys.kind(name) else { return Ok::<_, Error>(None) };
        Ok(Some(match kind {
            Kind::Stream => "stream",
            Kind::String if keys.string_length(name)? > 44 => "raw",
            Kind::String if keys.string(name)?.and_then(|it| integer(&it.value?)).is_some() => {
                "int"
            }
            Kind::String => "embstr",
            _ if keys.is_packed(name)? => "listpack",
            Kind::SortedSet => "skiplist",
            Kind::List => "quicklist",
            _ => "hashtable",
        }))
    })?;
    client.out.string_or_null(encoding);
    Ok(())
}

pub fn rename(call: &mut Call) -> Result {
    call.keys.rename(call.key(), call.args.at(2), IfPresent::Replace)?;
    call.out().ok();
    Ok(())
}

pub fn renamenx(call: &mut Call) -> Result {
    call.client.out.flag(call.keys.rename(call.args.at(1), call.args.at(2), IfPresent::Keep)?);
    Ok(())
}

pub fn copy(call: &mut Call) -> Result {
    let (mut if_present, mut to, mut words) =
        (IfPresent::Keep, call.keys.database(), call.args.from(3));
    while let Some(option) = words.next() {
        if is(option, "replace") {
            if_present = IfPresent::Replace;
        } else {
            to = database(words.next().filter(|_| is(option, "db")).ok_or(Error::SYNTAX)?)?;
            call.keys.existing(to)?;
        }
    }
    if (call.key(), call.keys.database()) == (call.args.at(2), to) {
        return Err(Error::SAME_OBJECT);
    }
    call.client.out.flag(call.keys.copy_to(call.args.at(1), to, call.args.at(2), if_present)?);
    Ok(())
}

pub fn randomkey(call: &mut Call) -> Result {
    call.client.out.string_or_null(call.keys.random_key());
    Ok(())
}

pub fn memory_usage(call: &mut Call) -> Result {
    let mut words = call.args.from(3);
    while let Some(option) = words.next() {
        let samples = words.next().filter(|_| is(option, "samples")).ok_or(Error::SYNTAX)?;
        if number(samples)? < 0 {
            return Err(Error::SYNTAX);
        }
    }
    match call.keys.memory_usage(call.args.at(2)) {
        Some(bytes) => call.out().integer(bytes),
        None => call.out().null(),
    }
    Ok(())
}
