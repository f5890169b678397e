use super::{MAX_DEPTH, OFF, ON, Options, one};
use crate::number;
use crate::vm::{Buffer, Raise, Result, Slot, Stack, Value};

pub fn encode(lua: &mut Stack<'_>) -> Result<usize> {
    lua.require(lua.arguments() == 1, 1, "expected 1 argument")?;
    let mut encoder = Encoder { out: lua.buffer(), options: lua.settings().json };
    encoder.value(lua, 1, 0)?;
    one(lua.push_bytes(&encoder.out.finish())?)
}

struct Encoder<'a> {
    out: Buffer<'a>,
    options: Options,
}

impl Encoder<'_> {
    fn value(&mut self, lua: &mut Stack<'_>, slot: Slot, depth: usize) -> Result<()> {
        match lua.get(slot) {
            Value::Nil | Value::Null => self.out.extend(b"null"),
            Value::Boolean(value) => self.out.extend(if value { b"true" } else { b"false" }),
            Value::Number(value) => self.number(value),
            Value::String(text) => self.string(text),
            Value::Table => {
                let depth = depth + 1;
                if depth > self.options.encode_depth.min(MAX_DEPTH) || !lua.reserve(3) {
                    return Err(format!("Cannot serialise, excessive nesting ({depth})").into());
                }
                match self.array_length(lua, slot)? {
                    0 => self.object(lua, slot, depth),
                    length => self.array(lua, slot, length, depth),
                }
            }
            other => Err(refusal(other, "type not supported")),
        }
    }

    /// The greatest key if all are positions, and otherwise 0.
    fn array_length(&self, lua: &mut Stack<'_>, table: Slot) -> Result<usize> {
        let (mut greatest, mut count) = (0, 0);
        lua.for_each(table, |lua, key, _| {
            greatest = match lua.get(key) {
                Value::Number(key) if key >= 1.0 && key.fract() == 0.0 => greatest.max(key as i32),
                _ => 0,
            };
            count += 1;
            Ok(greatest > 0)
        })?;
        let (length, Options { sparse_ratio: ratio, sparse_safe, .. }) =
            (greatest as usize, self.options);
        if ratio == 0 || length <= sparse_safe.max(count * ratio) {
            Ok(length)
        } else if self.options.sparse_convert == ON {
            Ok(0)
        } else {
            Err(refusal(Value::Table, "excessively sparse array"))
        }
    }

    fn array(
        &mut self,
        lua: &mut Stack<'_>,
        table: Slot,
        length: usize,
        depth: usize,
    ) -> Result<()> {
        for position in 1..=length as i32 {
            self.out.push(if position == 1 { b'[' } else { b',' })?;
            let element = lua.push_element(table, position);
            self.value(lua, element, depth)?;
            lua.pop();
        }
        self.out.push(b']')
    }

    fn object(&mut self, lua: &mut Stack<'_>, table: Slot, depth: usize) -> Result<()> {
        self.out.push(b'{')?;
        let mut separator: &[u8] = b"";
        lua.for_each(table, |lua, key, value| {
            self.out.extend(std::mem::replace(&mut separator, b","))?;
            match lua.get(key) {
                Value::String(name) => self.string(name)?,
                Value::Number(name) => {
                    self.out.push(b'"')?;
                    self.number(name)?;
                    self.out.push(b'"')?;
                }
                other => return Err(refusal(other, "table key must be a number or string")),
            }
            self.out.push(b':')?;
            self.value(lua, value, depth).map(|()| true)
        })?;
        self.out.push(b'}')
    }

    fn number(&mut self, value: f64) -> Result<()> {
        match self.options.encode_invalid_numbers {
            OFF if !value.is_finite() => {
                Err(refusal(Value::Number(value), "must not be NaN or Inf"))
            }
            ON if value.is_nan() => self.out.extend(b"nan"),
            choice if choice > ON && !value.is_finite() => self.out.extend(b"null"),
            _ => self.out.extend(&number::general(value, self.options.precision)),
        }
    }

    fn string(&mut self, mut text: &[u8]) -> Result<()> {
        self.out.push(b'"')?;
        let is_escaped = |byte: &u8| byte.is_ascii_control() || b"\"\\/".contains(byte);
        while let Some(at) = text.iter().position(is_escaped) {
            self.out.extend(&text[..at])?;
            match text[at] {
                8 => self.out.extend(b"\\b"),
                12 => self.out.extend(b"\\f"),
                b'\t' => self.out.extend(b"\\t"),
                b'\n' => self.out.extend(b"\\n"),
                b'\r' => self.out.extend(b"\\r"),
                byte @ (b'"' | b'\\' | b'/') => self.out.extend(&[b'\\', byte]),
                byte => self.out.extend(format!("\\u{byte:04x}").as_bytes()),
            }?;
            text = &text[at + 1..];
        }
        self.out.extend(text)?;
        self.out.push(b'"')
    }
}

fn refusal(value: Value<'_>, why: &str) -> Raise {
    format!("Cannot serialise {}: {why}", value.type_name()).into()
}
