//! The limits of single fields, wherever in a request they stand.

use std::ops::RangeInclusive;
use std::time::Duration;

use eraset_store::limits;

use crate::error::{Code, Result};

/// `too_long` is the code for a name past its limit, which depends on where the name stands.
pub fn set_name(name: &str, too_long: Code) -> Result<()> {
    length("set name", name, 1..=limits::SET_NAME, too_long)
}

pub fn member(member: &str, too_long: Code) -> Result<()> {
    length("member", member, 1..=limits::MEMBER, too_long)
}

pub fn value(value: &str) -> Result<()> {
    length("value", value, 0..=limits::VALUE, Code::TooLarge)
}

fn length(field: &str, text: &str, allowed: RangeInclusive<usize>, too_long: Code) -> Result<()> {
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
    // humantime can panic at the very top of its range, which takes more digits than this to reach.
    let is_short = text.bytes().filter(u8::is_ascii_digit).count() <= 16;
    let problem = match is_short.then(|| humantime::parse_duration(text)) {
        Some(Ok(duration)) if (Duration::from_millis(1)..=most).contains(&duration) => {
            return Ok(duration);
        }
        Some(Ok(_)) | None => format!("must be 1ms to {most_in_words}"),
        Some(Err(_)) => "must be a duration such as 500ms, 30s or 2h".to_owned(),
    };
    Err(Code::BadRequest.because(format_args!("{field}: {problem}, not {text:?}")))
}
