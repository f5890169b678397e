//! The limits of single fields, wherever in a request they stand.

use std::ops::{Deref, RangeInclusive};
use std::time::Duration;

use eraset_store::limits;
use serde::{Deserialize, Deserializer, de};

use crate::error::{Code, Result};

/// `too_long` is the code for a name past its limit, which depends on where the name stands.
pub fn set_name(name: impl AsRef<[u8]>, too_long: Code) -> Result<()> {
    length("set name", name.as_ref(), 1..=limits::SET_NAME, too_long)
}

pub fn member(member: &[u8], too_long: Code) -> Result<()> {
    length("member", member, 1..=limits::MEMBER, too_long)
}

pub fn value(value: &[u8]) -> Result<()> {
    length("value", value, 0..=limits::VALUE, Code::TooLarge)
}

pub fn length(
    field: &str,
    text: &[u8],
    allowed: RangeInclusive<usize>,
    too_long: Code,
) -> Result<()> {
    let length = text.len();
    if allowed.contains(&length) {
        return Ok(());
    }
    let code = if length == 0 { Code::BadRequest } else { too_long };
    let (least, most) = allowed.into_inner();
    Err(code.because(format_args!("{field}: must be {least} to {most} bytes long, not {length}")))
}

pub fn count(field: &str, count: u64, most: u64) -> Result<u64> {
    if (1..=most).contains(&count) {
        return Ok(count);
    }
    Err(Code::BadRequest.because(format_args!("{field}: must be 1 to {most}, not {count}")))
}

pub fn ttl(text: Option<&str>) -> Result<Option<Duration>> {
    text.map(|text| duration("ttl", text, limits::TTL, "100 years")).transpose()
}

pub fn duration(field: &str, text: &str, most: Duration, most_in_words: &str) -> Result<Duration> {
    let problem = match seconds(text).map(|seconds| (seconds * 1e6).round()) {
        Some(micros) if (1e3..=most.as_micros() as f64).contains(&micros) => {
            return Ok(Duration::from_micros(micros as u64));
        }
        Some(_) => format!("must be 1ms to {most_in_words}"),
        None if text.trim().parse().is_ok_and(f64::is_finite) => {
            format!("must have a unit, as in {0}s or {0}ms", text.trim())
        }
        None => "must be a duration such as 500ms, 30s or 2h".to_owned(),
    };
    Err(Code::BadRequest.because(format_args!("{field}: {problem}, not {text:?}")))
}

/// Sums terms such as `1h 30m`. A number may be any float that a program prints, as `2.5e-3` is.
fn seconds(text: &str) -> Option<f64> {
    let (mut rest, mut sum) = (text.trim(), 0.0);
    loop {
        // No unit starts with an `e`.
        let (number, tail) =
            rest.split_at(rest.find(|c: char| c.is_alphabetic() && !"eE".contains(c))?);
        let (unit, tail) =
            tail.split_at(tail.find(|c: char| !c.is_alphabetic()).unwrap_or(tail.len()));
        let unit = humantime::parse_duration(&["1", unit].concat()).ok()?;
        let number = number.trim().parse().ok().filter(|number: &f64| number.is_sign_positive())?;
        sum += number * unit.as_secs_f64();
        rest = tail;
        if rest.is_empty() {
            return Some(sum);
        }
    }
}

/// A duration in JSON, not yet checked. It differs from a `String` in what a number is told.
pub struct DurationText(String);

impl<'de> Deserialize<'de> for DurationText {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        match serde_json::Value::deserialize(deserializer)? {
            serde_json::Value::String(text) => Ok(Self(text)),
            _ => Err(de::Error::custom(r#"must be a string with a unit, such as "30s""#)),
        }
    }
}

impl Deref for DurationText {
    type Target = str;

    fn deref(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_may_be_computed() {
        for (text, microseconds) in [
            ("3599.8730001449585s", 3_599_873_000),
            ("0.30000000000000004s", 300_000),
            ("2.5e-3s", 2_500),
            ("1E3ms", 1_000_000),
            ("167h59m59.873000144s", 604_799_873_000),
            (" 1h 30 min ", 5_400_000_000),
            ("1000µs", 1_000),
            ("1ms", 1_000),
            ("100years", limits::TTL.as_micros() as u64),
        ] {
            assert_eq!(
                ttl(Some(text)).unwrap(),
                Some(Duration::from_micros(microseconds)),
                "{text}"
            );
        }
        for text in
            ["", "s", "30", "1h30", "-1s", "1h-1s", "0s", "0.9ms", "1e999s", "infs", "NaNs", "1x"]
        {
            assert!(ttl(Some(text)).is_err(), "{text}");
        }
    }
}
