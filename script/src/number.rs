//! Numbers as text, in the forms that Redis and C give them.

use std::io::{Cursor, Write};

use smallvec::SmallVec;

pub type Text = SmallVec<[u8; 32]>;

/// C's cast to `int64_t`, as x86-64 performs it: what does not fit becomes the least value.
pub fn truncate(number: f64) -> i64 {
    if number.abs() < -(i64::MIN as f64) { number as i64 } else { i64::MIN }
}

/// Redis's form, for a command's argument or a reply: the fewest digits that read back the same.
pub fn shortest(number: f64) -> Text {
    if number.fract() == 0.0 && number.abs() <= (i64::MAX / 2) as f64 {
        return integer(number);
    }
    let Some(decimal) = Decimal::new(number, None) else { return non_finite(number) };
    let last_place = decimal.exponent + 1 - decimal.digits.len() as i32;
    match last_place {
        -6..=7 => decimal.positional(),
        ..0 if decimal.exponent.abs() < 4 => decimal.positional(),
        _ => decimal.scientific(1),
    }
}

/// C's `%.*g`, for a precision of 1 to 17.
pub fn general(number: f64, precision: usize) -> Text {
    if number.fract() == 0.0 && number != 0.0 && number.abs() < 10_f64.powi(precision as i32) {
        return integer(number);
    }
    match Decimal::new(number, Some(precision)) {
        Some(decimal) if (-4..precision as i32).contains(&decimal.exponent) => decimal.positional(),
        Some(decimal) => decimal.scientific(2),
        None => non_finite(number),
    }
}

/// C's `strtod`: the number that `text` starts with, and its length.
pub fn parse_prefix(text: &[u8]) -> Option<(f64, usize)> {
    let signed = usize::from(matches!(text.first(), Some(b'+' | b'-')));
    let rest = &text[signed..];
    let word = |word: &str, value| {
        let start = rest.get(..word.len())?;
        start.eq_ignore_ascii_case(word.as_bytes()).then_some((value, word.len()))
    };
    let (magnitude, length) = parse_hexadecimal(rest)
        .or_else(|| {
            let length = numeral(rest, 10, b'e')?.1;
            Some((str::from_utf8(&rest[..length]).ok()?.parse().ok()?, length))
        })
        .or_else(|| word("infinity", f64::INFINITY))
        .or_else(|| word("inf", f64::INFINITY))
        .or_else(|| word("nan", f64::NAN))?;
    Some((if text[0] == b'-' { -magnitude } else { magnitude }, signed + length))
}

fn parse_hexadecimal(text: &[u8]) -> Option<(f64, usize)> {
    let [b'0', b'x' | b'X', text @ ..] = text else { return None };
    let (mantissa, length) = numeral(text, 16, b'p')?;
    let (mut value, mut scale, mut is_fraction) = (0.0, 0.0, false);
    for &byte in &text[..mantissa] {
        match char::from(byte).to_digit(16) {
            Some(digit) => {
                value = value * 16.0 + f64::from(digit);
                scale -= if is_fraction { 4.0 } else { 0.0 };
            }
            None => is_fraction = true,
        }
    }
    if let Some(exponent) = text.get(mantissa + 1..length) {
        scale += str::from_utf8(exponent).ok()?.parse::<f64>().ok()?;
    }
    Some((if value == 0.0 { 0.0 } else { value * scale.exp2() }, 2 + length))
}

/// Where the digits and the point end, and where the exponent after `marker` does.
fn numeral(text: &[u8], radix: u32, marker: u8) -> Option<(usize, usize)> {
    let digits = |from: usize, radix| {
        text[from..].iter().take_while(|&&byte| char::from(byte).is_digit(radix)).count()
    };
    let whole = digits(0, radix);
    let point = usize::from(text.get(whole) == Some(&b'.'));
    let mantissa = whole + point + digits(whole + point, radix);
    if mantissa == point {
        return None;
    }
    if text.get(mantissa).map(u8::to_ascii_lowercase) != Some(marker) {
        return Some((mantissa, mantissa));
    }
    let exponent = mantissa + 1 + usize::from(matches!(text.get(mantissa + 1), Some(b'+' | b'-')));
    Some((
        mantissa,
        Some(digits(exponent, 10)).filter(|&n| n > 0).map_or(mantissa, |n| exponent + n),
    ))
}

fn integer(number: f64) -> Text {
    itoa::Buffer::new().format(number as i64).as_bytes().into()
}

fn non_finite(number: f64) -> Text {
    let name: &[u8] = if number.is_nan() { b"-nan" } else { b"-inf" };
    name[usize::from(number.is_sign_positive())..].into()
}

/// A finite number, as `d.ddd × 10^exponent` with no zeros at the end.
struct Decimal {
    is_negative: bool,
    digits: Text,
    exponent: i32,
}

impl Decimal {
    fn new(number: f64, precision: Option<usize>) -> Option<Self> {
        let mut cursor = Cursor::new([0; 32]);
        match precision {
            Some(digits) => write!(cursor, "{:.*e}", digits - 1, number.abs()).ok()?,
            None => write!(cursor, "{:e}", number.abs()).ok()?,
        }
        let text = str::from_utf8(&cursor.get_ref()[..cursor.position() as usize]).ok()?;
        let (mantissa, exponent) = text.split_once('e')?;
        let mut digits = Text::from_iter(mantissa.bytes().filter(u8::is_ascii_digit));
        digits.truncate(digits.iter().rposition(|&digit| digit != b'0').unwrap_or(0) + 1);
        Some(Self {
            is_negative: number.is_sign_negative(),
            digits,
            exponent: exponent.parse().ok()?,
        })
    }

    fn positional(&self) -> Text {
        let mut text = Text::from_iter(self.is_negative.then_some(b'-'));
        let last_place = self.exponent + 1 - self.digits.len() as i32;
        for place in (last_place.min(0)..=self.exponent.max(0)).rev() {
            text.extend((place == -1).then_some(b'.'));
            let digit =
                usize::try_from(self.exponent - place).ok().and_then(|at| self.digits.get(at));
            text.push(*digit.unwrap_or(&b'0'));
        }
        text
    }

    fn scientific(&self, exponent_width: usize) -> Text {
        let mut text = Self { digits: self.digits.clone(), exponent: 0, ..*self }.positional();
        text.extend(format!("e{:+01$}", self.exponent, exponent_width + 1).bytes());
        text
    }
}
