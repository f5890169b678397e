//! Union, intersection and difference.

use eraset_store::keyspace::Algebra;

use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, integer_from};
use crate::redis::protocol::{Writer, is};

pub fn combine(Call { keys, args, client }: &mut Call, algebra: Algebra) -> Result {
    client.out.counted(Writer::set, |out| {
        keys.each_combined(algebra, args.from(1), None, |it| out.element(it))
    })
}

pub fn store(call: &mut Call, algebra: Algebra) -> Result {
    let sets: Few<_> = call.args.from(2).collect();
    let size = call.keys.combine_into(call.key(), algebra, &sets)?;
    call.out().integer(size);
    Ok(())
}

pub fn sintercard(call: &mut Call) -> Result {
    let count = integer_from(call.args.at(1), 1, "numkeys should be greater than 0")?;
    if count > call.args.len() - 2 {
        return Err(Error::new("Number of keys can't be greater than number of args"));
    }
    let (sets, mut words, mut limit) =
        (call.args.within(2..2 + count), call.args.from(2 + count), 0);
    while let Some(option) = words.next() {
        let value = words.next().filter(|_| is(option, "limit")).ok_or(Error::SYNTAX)?;
        limit = integer_from(value, 0, "LIMIT can't be negative")?;
    }
    let limit = (limit > 0).then_some(limit);
    let size = call.keys.each_combined::<Error>(Algebra::Intersection, sets, limit, |_| Ok(()))?;
    call.out().integer(size);
    Ok(())
}
