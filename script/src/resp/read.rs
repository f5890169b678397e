//! A command's reply, as a script sees it.

use super::c_string;
use crate::number;
use crate::vm::{Raise, Result, Slot, Stack};

/// Pushes the reply that `input` starts with, and moves past it.
pub fn push_reply(lua: &mut Stack<'_>, input: &mut &[u8]) -> Result<()> {
    lua.spend(1)?;
    let end = input.iter().position(|&byte| byte == b'\r').ok_or_else(malformed)?;
    let (&marker, line) = input[..end].split_first().ok_or_else(malformed)?;
    input.split_off(..end + 2).ok_or_else(malformed)?;
    match (marker, line) {
        (b':', _) => lua.push_number(integer::<i64>(line)? as f64),
        (b'$' | b'*', b"-1") => lua.push_boolean(false),
        (b'$', _) => lua.push_bytes(bulk(line, input)?)?,
        (b'+', _) => wrap(lua, "ok", |lua| lua.push_bytes(line))?,
        (b'-', _) => push_error(lua, line)?,
        (b'*', _) => push_aggregate(lua, marker, integer(line)?, input)?,
        (b'%', _) => wrap(lua, "map", |lua| push_aggregate(lua, marker, integer(line)?, input))?,
        (b'~', _) => wrap(lua, "set", |lua| push_aggregate(lua, marker, integer(line)?, input))?,
        (b'_', _) => lua.push_nil(),
        (b'#', _) => lua.push_boolean(line == b"t"),
        (b',', _) => {
            let (double, _) = number::parse_prefix(line).ok_or_else(malformed)?;
            wrap(lua, "double", |lua| Ok(lua.push_number(double)))?
        }
        (b'(', _) => wrap(lua, "big_number", |lua| lua.push_bytes(line))?,
        (b'=', _) => wrap(lua, "verbatim_string", |lua| {
            let (format, text) = bulk(line, input)?.split_at_checked(4).ok_or_else(malformed)?;
            let table = wrap(lua, "string", |lua| lua.push_bytes(text))?;
            lua.push_bytes(&format[..3])?;
            lua.set_field(table, "format");
            Ok(table)
        })?,
        _ => return Err(malformed()),
    };
    Ok(())
}

/// Pushes `{err = "CODE text"}`. A message of one word gets the code `ERR`.
pub fn push_error(lua: &mut Stack<'_>, message: &[u8]) -> Result<Slot> {
    let message = c_string(message);
    let (code, text) = match memchr::memchr(b' ', message) {
        Some(space) => (&message[..space], &message[space + 1..]),
        None => (&b"ERR"[..], message),
    };
    wrap(lua, "err", |lua| lua.push_bytes(&[code, b" ", trim_line_breaks(text)].concat()))
}

fn push_aggregate(lua: &mut Stack<'_>, marker: u8, count: i32, input: &mut &[u8]) -> Result<Slot> {
    if !lua.reserve(8) {
        return Err("reached lua stack limit".into());
    }
    let table = lua.push_table(if marker == b'*' { count as usize } else { 0 });
    for position in 1..=count {
        push_reply(lua, input)?;
        match marker {
            b'*' => {
                lua.set_element(table, position);
                continue;
            }
            b'%' => push_reply(lua, input)?,
            _ => _ = lua.push_boolean(true),
        }
        lua.set_pair(table)?;
    }
    Ok(table)
}

/// Pushes a table of one field.
fn wrap<'a>(
    lua: &mut Stack<'a>,
    field: &str,
    push: impl FnOnce(&mut Stack<'a>) -> Result<Slot>,
) -> Result<Slot> {
    let table = lua.push_table(0);
    push(lua)?;
    lua.set_field(table, field);
    Ok(table)
}

fn bulk<'i>(length: &[u8], input: &mut &'i [u8]) -> Result<&'i [u8]> {
    let bytes = input.split_off(..integer::<usize>(length)?).ok_or_else(malformed)?;
    input.split_off(..2).map(|_| bytes).ok_or_else(malformed)
}

fn integer<T: std::str::FromStr>(digits: &[u8]) -> Result<T> {
    str::from_utf8(digits).ok().and_then(|digits| digits.parse().ok()).ok_or_else(malformed)
}

#[cold]
fn malformed() -> Raise {
    "the server's reply is malformed".into()
}

fn trim_line_breaks(mut bytes: &[u8]) -> &[u8] {
    while let [b'\r' | b'\n', rest @ ..] | [rest @ .., b'\r' | b'\n'] = bytes {
        bytes = rest;
    }
    bytes
}
