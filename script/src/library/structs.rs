//! `struct`, with the behaviour and messages of Roberto Ierusalimschy's, on a 64-bit machine.

use super::{Module, one};
use crate::number;
use crate::resp::c_string;
use crate::vm::{Raise, Result, Stack};

pub const MODULE: Module = Module {
    name: "struct",
    functions: &[("pack", pack), ("size", size), ("unpack", unpack)],
    ..Module::EMPTY
};

const MAX_INTEGER_BYTES: usize = 32;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Signed,
    Unsigned,
    Float,
    /// `x`
    Padding,
    /// `c`. With a size of 0, its length is not in the format.
    Bytes,
    /// `s`, which ends at a zero byte.
    Terminated,
}

struct Field {
    kind: Kind,
    size: usize,
    /// The bytes that go before it, to align it.
    padding: usize,
}

struct Format<'f> {
    rest: &'f [u8],
    is_big_endian: bool,
    alignment: usize,
}

impl<'f> Format<'f> {
    fn new(lua: &mut Stack<'f>) -> Result<Self> {
        let rest = c_string(lua.string(1)?);
        lua.spend(rest.len())?;
        Ok(Self { rest, is_big_endian: cfg!(target_endian = "big"), alignment: 1 })
    }

    /// The next field, which is to start at `offset` or soon after.
    fn next(&mut self, offset: usize) -> Result<Option<Field>> {
        while let Some(&option) = self.rest.split_off_first() {
            let integer = if option.is_ascii_lowercase() { Kind::Signed } else { Kind::Unsigned };
            let (kind, size) = match option {
                b'b' | b'B' => (integer, 1),
                b'h' | b'H' => (integer, 2),
                b'l' | b'L' | b'T' => (integer, 8),
                b'i' | b'I' => match self.number(4)? {
                    size @ ..=MAX_INTEGER_BYTES => (integer, size),
                    size => {
                        let limit = format!("limit of {MAX_INTEGER_BYTES}");
                        return Err(format!("integral size {size} is larger than {limit}").into());
                    }
                },
                b'f' => (Kind::Float, 4),
                b'd' => (Kind::Float, 8),
                b'x' => (Kind::Padding, 1),
                b'c' => (Kind::Bytes, self.number(1)?),
                b's' => (Kind::Terminated, 0),
                _ => {
                    self.control(option)?;
                    continue;
                }
            };
            let unit = if kind == Kind::Bytes { 1 } else { size.clamp(1, self.alignment) };
            let padding = (unit - (offset & (unit - 1))) & (unit - 1);
            return Ok(Some(Field { kind, size, padding }));
        }
        Ok(None)
    }

    fn control(&mut self, option: u8) -> Result<()> {
        match option {
            b' ' => {}
            b'<' | b'>' => self.is_big_endian = option == b'>',
            b'!' => match self.number(8)? {
                alignment if alignment.is_power_of_two() => self.alignment = alignment,
                other => return Err(format!("alignment {other} is not a power of 2").into()),
            },
            _ => {
                let option = option.escape_ascii();
                return Err(Raise::Argument(1, format!("invalid format option '{option}'")));
            }
        }
        Ok(())
    }

    fn number(&mut self, default: usize) -> Result<usize> {
        let length = self.rest.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let Some(digits @ [_, ..]) = self.rest.split_off(..length) else { return Ok(default) };
        let number = digits.iter().try_fold(0_i32, |number, digit| {
            number.checked_mul(10)?.checked_add((digit - b'0').into())
        });
        Ok(number.ok_or("integral size overflow")? as usize)
    }

    /// Turns little-endian bytes into the format's order, or back.
    fn reorder<'b>(&self, bytes: &'b mut [u8]) -> &'b [u8] {
        if self.is_big_endian {
            bytes.reverse();
        }
        bytes
    }
}

fn pack(lua: &mut Stack<'_>) -> Result<usize> {
    let (mut format, mut out, mut slot) = (Format::new(lua)?, lua.buffer(), 1);
    while let Some(Field { kind, size, padding }) = format.next(out.len())? {
        out.repeat(&[0], padding)?;
        slot += usize::from(kind != Kind::Padding);
        // Redis's has pushed a nil after the arguments, which is what a missing one is called.
        let missing = |wanted| Raise::Argument(slot, format!("{wanted} expected, got nil"));
        match kind {
            Kind::Padding => out.push(0)?,
            Kind::Bytes | Kind::Terminated if slot > lua.arguments() => {
                return Err(missing("string"));
            }
            _ if slot > lua.arguments() => return Err(missing("number")),
            Kind::Bytes | Kind::Terminated => {
                let text = lua.string(slot)?;
                lua.require(text.len() >= size, slot + 1, "string too short")?;
                out.extend(if size == 0 { text } else { &text[..size] })?;
                out.repeat(&[0], usize::from(kind == Kind::Terminated))?;
            }
            Kind::Signed | Kind::Unsigned | Kind::Float => {
                let bits = match lua.number(slot)? {
                    value if kind == Kind::Float && size == 4 => (value as f32).to_bits().into(),
                    value if kind == Kind::Float => value.to_bits(),
                    value if value >= u64::MAX as f64 => 0,
                    value if value >= 0.0 => value as u64,
                    value => number::truncate(value) as u64,
                };
                let mut bytes = [0; MAX_INTEGER_BYTES];
                bytes[..8].copy_from_slice(&bits.to_le_bytes());
                out.extend(format.reorder(&mut bytes[..size]))?;
            }
        }
    }
    one(lua.push_bytes(&out.finish())?)
}

/// Returns the values, and then the position after them.
fn unpack(lua: &mut Stack<'_>) -> Result<usize> {
    let (mut format, data) = (Format::new(lua)?, lua.string(2)?);
    let position = lua.optional_integer(3)?.unwrap_or(1);
    lua.require(position != 0, 3, "offset must be 1 or greater")?;
    let mut at = position.wrapping_sub(1) as usize;
    let too_short = || Raise::Argument(2, "data string too short".into());
    if at > data.len() && !format.rest.is_empty() {
        return Err(too_short());
    }

    while let Some(Field { kind, mut size, padding }) = format.next(at)? {
        at = at.saturating_add(padding);
        let rest = data.get(at..).filter(|rest| rest.len() >= size).ok_or_else(too_short)?;
        if !lua.reserve(2) {
            return Err("stack overflow (too many results)".into());
        }
        match kind {
            Kind::Padding => {}
            Kind::Bytes => {
                if size == 0 {
                    let previous = (lua.top() > lua.arguments()).then(|| lua.to_number(lua.top()));
                    let length = previous.flatten().ok_or("format 'c0' needs a previous size")?;
                    size = number::truncate(length) as usize;
                    lua.pop();
                }
                lua.push_bytes(rest.get(..size).ok_or_else(too_short)?)?;
            }
            Kind::Terminated => {
                size = 1 + memchr::memchr(0, rest).ok_or("unfinished string in data")?;
                lua.push_bytes(&rest[..size - 1])?;
            }
            Kind::Signed | Kind::Unsigned | Kind::Float => {
                let mut bytes = [0; MAX_INTEGER_BYTES];
                bytes[..size].copy_from_slice(&rest[..size]);
                format.reorder(&mut bytes[..size]);
                let bits = u64::from_le_bytes(std::array::from_fn(|at| bytes[at]));
                let unused = 64 - 8 * size.clamp(1, 8);
                lua.push_number(match kind {
                    Kind::Float if size == 4 => f32::from_bits(bits as u32).into(),
                    Kind::Float => f64::from_bits(bits),
                    Kind::Signed => ((bits << unused) as i64 >> unused) as f64,
                    _ => bits as f64,
                });
            }
        }
        at += size;
    }
    lua.push_number(at.wrapping_add(1) as i64 as f64);
    Ok(lua.top() - lua.arguments())
}

fn size(lua: &mut Stack<'_>) -> Result<usize> {
    let (mut format, mut total) = (Format::new(lua)?, 0);
    while let Some(Field { kind, size, padding }) = format.next(total)? {
        lua.require(kind != Kind::Terminated, 1, "option 's' has no fixed size")?;
        lua.require(kind != Kind::Bytes || size > 0, 1, "option 'c0' has no fixed size")?;
        total += padding + size;
    }
    one(lua.push_number(total as f64))
}
