//! Numbered databases.

use eraset_store::limits;

use crate::redis::call::{Call, Visit};
use crate::redis::error::{Error, Result, number, out_of_range};
use crate::redis::protocol::{integer, is};

/// A word's number, which the store checks against how many databases it has.
pub fn database(word: &[u8]) -> Result<u32> {
    let number =
        i32::try_from(number(word)?).map_err(|_| out_of_range(i32::MIN.into(), i32::MAX.into()))?;
    number.try_into().map_err(|_| Error::NO_DATABASE)
}

/// During the load, a database that turns out not to exist refuses the commands that follow.
pub fn select(visit: &mut Visit) -> Result {
    let count = visit.server.data.get().map_or(limits::DATABASES, |data| data.store.databases());
    visit.peer.database =
        Some(database(visit.args.at(1))?).filter(|&it| it < count).ok_or(Error::NO_DATABASE)?;
    visit.out.ok();
    Ok(())
}

pub fn move_key(call: &mut Call) -> Result {
    let to = database(call.args.at(2))?;
    if to == call.keys.database() {
        return Err(Error::SAME_OBJECT);
    }
    let moved = call.keys.move_key(call.key(), to)?;
    call.out().flag(moved);
    Ok(())
}

pub fn swapdb(call: &mut Call) -> Result {
    let [one, other] = [(1, "first"), (2, "second")].map(|(word, which)| {
        let number = integer(call.args.at(word)).and_then(|it| i32::try_from(it).ok());
        number
            .map(i32::cast_unsigned)
            .ok_or_else(|| Error::new(format!("invalid {which} DB index")))
    });
    call.keys.swap_databases(one?, other?)?;
    call.out().ok();
    Ok(())
}

pub fn dbsize(call: &mut Call) -> Result {
    let census = call.keys.census();
    call.out().integer(census.keys());
    Ok(())
}

pub fn flushdb(call: &mut Call) -> Result {
    check_way(call)?;
    call.keys.clear()?;
    call.out().ok();
    Ok(())
}

pub fn flushall(call: &mut Call) -> Result {
    check_way(call)?;
    call.keys.clear_all()?;
    call.out().ok();
    Ok(())
}

/// The keys go at once and their memory in the background, whichever way is asked for.
fn check_way(call: &Call) -> Result {
    let is_way = |word| is(word, "sync") || is(word, "async");
    if call.args.len() <= 2 && call.args.from(1).all(is_way) { Ok(()) } else { Err(Error::SYNTAX) }
}
