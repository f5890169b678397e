//! Keys of either kind.

use eraset_store::IfPresent;
use eraset_store::keyspace::Kind;

use crate::redis::call::Call;
use crate::redis::error::{Error, Result, database, number};
use crate::redis::protocol::is;

pub fn del(call: &mut Call) -> Result {
    let mut deleted = 0;
    for key in call.slice(1) {
        deleted += usize::from(call.keys.delete(key)?);
        call.progress.changed |= deleted > 0;
    }
    call.count(deleted);
    Ok(())
}

pub fn exists(call: &mut Call) -> Result {
    let present = call.slice(1).filter(|key| call.keys.kind(key).is_some()).count();
    call.count(present);
    Ok(())
}

pub fn kind(call: &mut Call) -> Result {
    call.out.status(call.keys.kind(call.key()).map_or("none", type_name));
    Ok(())
}

pub fn type_name(kind: Kind) -> &'static str {
    if matches!(kind, Kind::Set) { "set" } else { "string" }
}

pub fn rename(call: &mut Call) -> Result {
    call.keys.rename(call.key(), call.args.at(2), IfPresent::Replace)?;
    call.out.ok();
    Ok(())
}

pub fn renamenx(call: &mut Call) -> Result {
    call.out.flag(call.keys.rename(call.key(), call.args.at(2), IfPresent::Keep)?);
    Ok(())
}

pub fn copy(call: &mut Call) -> Result {
    let (mut if_present, mut words) = (IfPresent::Keep, call.args.from(3));
    while let Some(option) = words.next() {
        if is(option, "replace") {
            if_present = IfPresent::Replace;
        } else {
            database(words.next().filter(|_| is(option, "db")).ok_or(Error::SYNTAX)?)?;
        }
    }
    if call.key() == call.args.at(2) {
        return Err(Error::new("source and destination objects are the same"));
    }
    call.out.flag(call.keys.copy(call.key(), call.args.at(2), if_present)?);
    Ok(())
}

pub fn randomkey(call: &mut Call) -> Result {
    call.out.string_or_null(call.keys.random_key());
    Ok(())
}

pub fn dbsize(call: &mut Call) -> Result {
    let census = call.keys.census();
    call.out.integer(census.sets + census.strings);
    Ok(())
}

/// The keys go at once and their memory in the background, whichever way is asked for.
pub fn flush(call: &mut Call) -> Result {
    let is_way = |word| is(word, "sync") || is(word, "async");
    if call.args.len() > 2 || !call.args.from(1).all(is_way) {
        return Err(Error::SYNTAX);
    }
    call.keys.clear()?;
    call.out.ok();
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
        Some(bytes) => call.out.integer(bytes),
        None => call.out.null(),
    }
    Ok(())
}
