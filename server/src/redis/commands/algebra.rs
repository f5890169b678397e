//! Union, intersection and difference.

use eraset_store::keyspace::Algebra;

use crate::redis::call::{Call, Few};
use crate::redis::error::{Error, Result, integer_from};
use crate::redis::protocol::{Writer, is};

pub fn combine(call: &mut Call, algebra: Algebra) -> Result {
    let sets: Few<_> = call.args.from(1).collect();
    let members = call.keys.combine(algebra, &sets, None)?;
    call.list(members, Writer::set);
    Ok(())
}

pub fn store(call: &mut Call, algebra: Algebra) -> Result {
    let sets: Few<_> = call.args.from(2).collect();
    call.out.integer(call.keys.combine_into(call.key(), algebra, &sets)?);
    Ok(())
}

pub fn sintercard(call: &mut Call) -> Result {
    let count = integer_from(call.args.at(1), 1, "numkeys should be greater than 0")?;
    let mut words = call.args.from(2);
    if count > words.len() {
        return Err(Error::new("Number of keys can't be greater than number of args"));
    }
    let sets: Few<_> = words.by_ref().take(count).collect();
    let mut limit = 0;
    while let Some(option) = words.next() {
        let value = words.next().filter(|_| is(option, "limit")).ok_or(Error::SYNTAX)?;
        limit = integer_from(value, 0, "LIMIT can't be negative")?;
    }
    let members = call.keys.combine(Algebra::Intersection, &sets, (limit > 0).then_some(limit))?;
    call.out.integer(members.len());
    Ok(())
}
