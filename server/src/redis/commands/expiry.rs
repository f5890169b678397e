//! The expiry of keys, and the four ways to write a time.

use std::time::Duration;

use eraset_store::keyspace::{ExpireIf, Expiry};
use eraset_store::limits;

use crate::redis::call::Call;
use crate::redis::error::{Error, Result, number, quoted};
use crate::redis::protocol::is;

#[derive(Clone, Copy, PartialEq)]
pub struct Scale {
    /// In milliseconds.
    unit: i64,
    from_now: bool,
}

pub const SECONDS: Scale = Scale { unit: 1000, from_now: true };
pub const MILLIS: Scale = Scale { unit: 1, from_now: true };
pub const UNIX_SECONDS: Scale = Scale { unit: 1000, from_now: false };
pub const UNIX_MILLIS: Scale = Scale { unit: 1, from_now: false };

impl Scale {
    /// The scale that an option of `SET` or `GETEX` names.
    pub fn named(option: &[u8]) -> Option<Self> {
        [("ex", SECONDS), ("px", MILLIS), ("exat", UNIX_SECONDS), ("pxat", UNIX_MILLIS)]
            .into_iter()
            .find_map(|(name, scale)| is(option, name).then_some(scale))
    }

    /// Reads a time that must be above zero.
    pub fn positive(self, call: &mut Call, word: &[u8]) -> Result<Expiry> {
        match number(word)? {
            ..=0 => Err(invalid_time(call)),
            time => self.expiry(call, time),
        }
    }

    /// Reads a time that may be zero too, as a field's may.
    pub fn not_negative(self, call: &mut Call, word: &[u8]) -> Result<Expiry> {
        match number(word)? {
            ..0 => Err(invalid_time(call)),
            time => self.expiry(call, time),
        }
    }

    fn expiry(self, call: &mut Call, time: i64) -> Result<Expiry> {
        let millis = time.checked_mul(self.unit).ok_or_else(|| invalid_time(call))?;
        if self.from_now && (1..=limits::TTL.as_millis() as i64).contains(&millis) {
            return Ok(Expiry::After(Duration::from_millis(millis as u64)));
        }
        let now = call.keys.now() as i64;
        let deadline = if self.from_now { millis.checked_add(now) } else { Some(millis) };
        // The store keeps a key through its last millisecond, but a deadline of now must remove it.
        let deadline = deadline.ok_or_else(|| invalid_time(call))?;
        Ok(Expiry::At(if deadline > now { deadline as u64 } else { 1 }))
    }

    /// A deadline as a time of this scale.
    pub fn until(self, deadline: u64, now: u64) -> i64 {
        self.round(deadline.saturating_sub(if self.from_now { now } else { 0 }))
    }

    /// To the nearest unit.
    pub fn round(self, millis: u64) -> i64 {
        ((millis + self.unit as u64 / 2) / self.unit as u64) as i64
    }
}

fn invalid_time(call: &Call) -> Error {
    let command = quoted(call.args.at(0)).to_ascii_lowercase();
    Error::new(format!("invalid expire time in '{command}' command"))
}

/// Reads the seconds that a member is to live.
pub fn member_ttl(word: &[u8]) -> Result<Expiry> {
    match number(word)? {
        ..=0 => Err(Error::NOT_AN_INTEGER),
        seconds => Ok(Expiry::After(Duration::from_secs(seconds as u64))),
    }
}

pub fn expire(call: &mut Call, scale: Scale) -> Result {
    let mut only = ExpireIf::default();
    for option in call.args.from(3) {
        let ExpireIf { none, some, later, earlier, .. } = &mut only;
        let flags = [("nx", none), ("xx", some), ("gt", later), ("lt", earlier)];
        let Some((_, flag)) = flags.into_iter().find(|(name, _)| is(option, name)) else {
            return Err(Error::new(format!("Unsupported option {}", quoted(option))));
        };
        *flag = true;
    }
    if only.none && (only.some || only.later || only.earlier) {
        return Err(Error::new("NX and XX, GT or LT options at the same time are not compatible"));
    } else if only.later && only.earlier {
        return Err(Error::new("GT and LT options at the same time are not compatible"));
    }
    let expiry = scale.expiry(call, number(call.args.at(2))?)?;
    call.client.out.flag(call.keys.expire(call.args.at(1), expiry, only)?);
    Ok(())
}

pub fn persist(call: &mut Call) -> Result {
    let mut only = ExpireIf::default();
    only.some = true;
    call.client.out.flag(call.keys.expire(call.args.at(1), Expiry::Never, only)?);
    Ok(())
}

pub fn ttl(call: &mut Call, scale: Scale) -> Result {
    let answer = match call.keys.deadline(call.key()) {
        None => -2,
        Some(None) => -1,
        Some(Some(at)) if scale.from_now => scale.round(at.saturating_sub(call.keys.now())),
        Some(Some(at)) => scale.round(at),
    };
    call.out().integer(answer);
    Ok(())
}
