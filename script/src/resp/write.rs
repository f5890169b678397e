//! A script's result, as its client sees it.

use super::c_string;
use crate::library::MAX_DEPTH;
use crate::vm::{Buffer, Result, Slot, Stack, Value};
use crate::{Digest, Protocol, number};

/// Appends the value on top of the stack.
pub fn write_value(lua: &mut Stack<'_>, protocol: Protocol, reply: &mut Vec<u8>) -> Result<()> {
    write(lua, protocol, reply, |writer, lua| writer.value(lua, lua.top(), 0))
}

/// Appends the error on top of the stack, which ended the script, and says where it was raised.
pub fn write_failure(lua: &mut Stack<'_>, script: Digest, reply: &mut Vec<u8>) -> Result<()> {
    let mut message = lua.buffer();
    let error = lua.top();
    match lua.get(error) {
        Value::Table => {
            let text = lua.push_field(error, "err");
            match lua.get(text) {
                Value::String(text) => message.extend(c_string(text))?,
                Value::Number(code) => message.extend(&number::general(code, 14))?,
                _ => message.extend(b"ERR unknown error")?,
            }
        }
        Value::String(text) => {
            message.extend(b"ERR ")?;
            message.extend(c_string(text))?;
        }
        _ => message.extend(b"ERR unknown error")?,
    }
    if let Some(place) = lua.settings().place_of_error.take() {
        message.extend(format!(" script: {script}, on {place}.").as_bytes())?;
    }
    write(lua, Protocol::Resp2, reply, |writer, _| writer.text(b'-', &message))
}

fn write<'a>(
    lua: &mut Stack<'a>,
    protocol: Protocol,
    reply: &mut Vec<u8>,
    fill: impl FnOnce(&mut Writer<'a>, &mut Stack<'a>) -> Result<()>,
) -> Result<()> {
    let out = lua.buffer_after(std::mem::take(reply));
    let mut writer = Writer { out, is_resp3: protocol == Protocol::Resp3 };
    let outcome = fill(&mut writer, lua);
    *reply = writer.out.finish();
    outcome
}

struct Writer<'a> {
    out: Buffer<'a>,
    is_resp3: bool,
}

impl Writer<'_> {
    fn value(&mut self, lua: &mut Stack<'_>, slot: Slot, depth: usize) -> Result<()> {
        match lua.get(slot) {
            Value::String(bytes) => self.bulk(b'$', b"", bytes),
            Value::Number(value) => self.header(b':', number::truncate(value)),
            Value::Boolean(value) if lua.settings().protocol == Protocol::Resp3 => {
                if self.is_resp3 {
                    self.line(b'#', if value { b"t" } else { b"f" })
                } else {
                    self.header(b':', u8::from(value))
                }
            }
            Value::Boolean(true) => self.header(b':', 1),
            Value::Table => {
                if depth == MAX_DEPTH || !lua.reserve(6) {
                    return self.line(b'-', b"ERR reached lua stack limit");
                }
                let top = lua.top();
                self.table(lua, slot, depth + 1)?;
                lua.truncate(top);
                Ok(())
            }
            _ => self.out.extend(if self.is_resp3 { b"_\r\n" } else { b"$-1\r\n" }),
        }
    }

    /// A table is an array, unless a field of the right type makes it something else.
    fn table(&mut self, lua: &mut Stack<'_>, table: Slot, depth: usize) -> Result<()> {
        for name in ["err", "ok", "double", "big_number", "verbatim_string", "map", "set"] {
            let field = lua.push_field(table, name);
            match (name, lua.get(field)) {
                (_, Value::Nil) => {}
                ("err", Value::String(text)) => {
                    return self.text(b'-', trim_end(c_string(text)));
                }
                ("ok", Value::String(text)) => return self.text(b'+', c_string(text)),
                ("double", Value::Number(double)) => return self.double(double),
                ("big_number", Value::String(digits)) => return self.big_number(digits),
                ("verbatim_string", Value::Table) => {
                    let slots = ["format", "string"].map(|name| lua.push_field(field, name));
                    if let [Value::String(format), Value::String(text)] = slots.map(|s| lua.get(s))
                    {
                        return self.verbatim(c_string(format), text);
                    }
                }
                ("map" | "set", Value::Table) => {
                    return self.entries(lua, field, name == "map", depth);
                }
                _ => {}
            }
            lua.truncate(field - 1);
        }
        self.array(lua, table, depth)
    }

    /// It ends at the first nil.
    fn array(&mut self, lua: &mut Stack<'_>, table: Slot, depth: usize) -> Result<()> {
        let mut length = 0;
        while let element = lua.push_element(table, length + 1)
            && lua.get(element) != Value::Nil
        {
            lua.pop();
            lua.spend(1)?;
            length += 1;
        }
        lua.pop();
        self.header(b'*', length)?;
        for position in 1..=length {
            let element = lua.push_element(table, position);
            self.value(lua, element, depth)?;
            lua.pop();
        }
        Ok(())
    }

    fn entries(
        &mut self,
        lua: &mut Stack<'_>,
        table: Slot,
        is_map: bool,
        depth: usize,
    ) -> Result<()> {
        let mut count = 0_usize;
        lua.for_each(table, |_, _, _| {
            count += 1;
            Ok(true)
        })?;
        match (is_map, self.is_resp3) {
            (true, true) => self.header(b'%', count)?,
            (true, false) => self.header(b'*', 2 * count)?,
            (false, true) => self.header(b'~', count)?,
            (false, false) => self.header(b'*', count)?,
        }
        lua.for_each(table, |lua, key, value| {
            self.value(lua, key, depth)?;
            if is_map {
                self.value(lua, value, depth)?;
            }
            Ok(true)
        })
    }

    fn double(&mut self, double: f64) -> Result<()> {
        let text = match double {
            _ if double.is_nan() => b"nan"[..].into(),
            0.0 if double.is_sign_negative() => b"-0"[..].into(),
            _ => number::shortest(double),
        };
        if self.is_resp3 { self.line(b',', &text) } else { self.bulk(b'$', b"", &text) }
    }

    fn big_number(&mut self, digits: &[u8]) -> Result<()> {
        if self.is_resp3 {
            self.text(b'(', digits)
        } else {
            self.bulk(b'$', b"", &one_line(digits))
        }
    }

    fn verbatim(&mut self, format: &[u8], text: &[u8]) -> Result<()> {
        if !self.is_resp3 {
            return self.bulk(b'$', b"", text);
        }
        let mut prefix = *b"   :";
        prefix.iter_mut().zip(format).take(3).for_each(|(to, from)| *to = *from);
        self.bulk(b'=', &prefix, text)
    }

    fn bulk(&mut self, marker: u8, prefix: &[u8], bytes: &[u8]) -> Result<()> {
        self.header(marker, prefix.len() + bytes.len())?;
        [prefix, bytes, b"\r\n"].into_iter().try_for_each(|part| self.out.extend(part))
    }

    fn header(&mut self, marker: u8, number: impl itoa::Integer) -> Result<()> {
        self.line(marker, itoa::Buffer::new().format(number).as_bytes())
    }

    /// A line of the script's, which must not be able to end early.
    fn text(&mut self, marker: u8, text: &[u8]) -> Result<()> {
        self.line(marker, &one_line(text))
    }

    fn line(&mut self, marker: u8, line: &[u8]) -> Result<()> {
        [&[marker], line, b"\r\n"].into_iter().try_for_each(|part| self.out.extend(part))
    }
}

fn one_line(text: &[u8]) -> number::Text {
    text.iter().map(|&byte| if matches!(byte, b'\r' | b'\n') { b' ' } else { byte }).collect()
}

fn trim_end(mut text: &[u8]) -> &[u8] {
    while let [rest @ .., b'\r' | b'\n'] = text {
        text = rest;
    }
    text
}
