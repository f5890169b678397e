//! Numbers that are kept as text, in strings and in the fields of hashes.

use super::{Error, Result};

/// Only the one way in which the number would be written: no sign but a minus, and no padding.
fn integer(text: &[u8]) -> Option<i64> {
    let is_plain = matches!(text, [b'0'] | [b'1'..=b'9', ..] | [b'-', b'1'..=b'9', ..]);
    str::from_utf8(text).ok().filter(|_| is_plain)?.parse().ok()
}

/// What is absent counts as zero.
#[inline]
pub(super) fn add_integer(text: Option<&[u8]>, by: i64) -> Result<i64> {
    text.map_or(Some(0), integer).ok_or(Error::NotAnInteger)?.checked_add(by).ok_or(Error::Overflow)
}

/// A decimal number or an infinity, unless it is too large or too small to hold.
pub fn float(text: &[u8]) -> Option<f64> {
    let text = str::from_utf8(text).ok()?;
    let number: f64 = text.parse().ok()?;
    let has_digits =
        || text.split(['e', 'E']).next().is_some_and(|it| it.contains(|c| matches!(c, '1'..='9')));
    let is_lost = (number.is_infinite() || number == 0.0) && has_digits();
    (!number.is_nan() && !is_lost).then_some(number)
}

/// The sum as text. It has no more decimals than its terms, so 0.1 and 0.2 make 0.3, as they do in
/// Redis, which adds them with more bits.
pub(super) fn add_float(text: Option<&[u8]>, by: f64) -> Result<String> {
    let old = text.map_or(Some(0.0), float).ok_or(Error::NotAFloat)?;
    let decimals =
        |number: f64| number.to_string().split_once('.').map_or(0, |(_, digits)| digits.len());
    let sum: f64 = format!("{:.*}", decimals(old).max(decimals(by)).min(17), old + by)
        .parse()
        .expect("it is a number");
    // Adding zero turns minus zero into zero.
    if sum.is_finite() { Ok((sum + 0.0).to_string()) } else { Err(Error::NotFinite) }
}
