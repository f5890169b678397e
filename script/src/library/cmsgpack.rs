//! `cmsgpack`, with the behaviour and messages of Redis's: MessagePack without binaries or extensions.

use super::{MAX_DEPTH, Module, one};
use crate::number;
use crate::vm::{Buffer, Raise, Result, Slot, Stack, Value};

pub const MODULE: Module = Module {
    name: "cmsgpack",
    functions: &[
        ("pack", pack),
        ("unpack", |lua| unpack(lua, 0, 0)),
        ("unpack_one", |lua| unpack(lua, 1, lua.optional_integer(2)?.unwrap_or(0) as i32)),
        ("unpack_limit", |lua| {
            unpack(lua, lua.integer(2)? as i32, lua.optional_integer(3)?.unwrap_or(0) as i32)
        }),
    ],
    ..Module::EMPTY
};

/// A table that is nested more deeply is packed as nil, which also ends a cycle.
const MAX_PACKED_DEPTH: usize = 16;

const NIL: u8 = 0xc0;
const FALSE: u8 = 0xc2;
const TRUE: u8 = 0xc3;
const FLOAT_32: u8 = 0xca;
const FLOAT_64: u8 = 0xcb;
// Each of these is followed by the markers for twice the width, and twice again.
const UINT_8: u8 = 0xcc;
const INT_8: u8 = 0xd0;
const STRING_8: u8 = 0xd9;
const ARRAY_16: u8 = 0xdc;
const MAP_16: u8 = 0xde;
// These hold a small length in their low bits.
const FIX_MAP: u8 = 0x80;
const FIX_ARRAY: u8 = 0x90;
const FIX_STRING: u8 = 0xa0;

fn pack(lua: &mut Stack<'_>) -> Result<usize> {
    lua.require(lua.arguments() > 0, 0, "MessagePack pack needs input.")?;
    let mut packer = Packer(lua.buffer());
    (1..=lua.arguments()).try_for_each(|slot| packer.value(lua, slot, 0))?;
    one(lua.push_bytes(&packer.0.finish())?)
}

struct Packer<'a>(Buffer<'a>);

impl Packer<'_> {
    fn value(&mut self, lua: &mut Stack<'_>, slot: Slot, depth: usize) -> Result<()> {
        match lua.get(slot) {
            Value::Boolean(value) => self.0.push(if value { TRUE } else { FALSE }),
            Value::Number(value) => self.number(value),
            Value::String(bytes) => {
                match bytes.len() {
                    length @ ..32 => self.0.push(FIX_STRING | length as u8)?,
                    length => self.unsigned(STRING_8, 1, length as u64)?,
                }
                self.0.extend(bytes)
            }
            Value::Table if depth < MAX_PACKED_DEPTH => self.table(lua, slot, depth + 1),
            _ => self.0.push(NIL),
        }
    }

    fn number(&mut self, value: f64) -> Result<()> {
        match number::truncate(value) {
            integer if integer as f64 != value && f64::from(value as f32) == value => {
                self.marked(FLOAT_32, 4, (value as f32).to_bits().into())
            }
            integer if integer as f64 != value => self.marked(FLOAT_64, 8, value.to_bits()),
            integer @ -32..128 => self.0.push(integer as u8),
            integer @ 0.. => self.unsigned(UINT_8, 1, integer as u64),
            integer => {
                let doublings = (0..3).take_while(|n| integer < -1 << ((8 << n) - 1)).count();
                self.marked(INT_8 + doublings as u8, 1 << doublings, integer as u64)
            }
        }
    }

    /// It is an array if its keys are just 1 to some length.
    fn table(&mut self, lua: &mut Stack<'_>, table: Slot, depth: usize) -> Result<()> {
        if !lua.reserve(3) {
            return Err("stack overflow (in function mp_encode_lua_table)".into());
        }
        let (mut count, mut greatest) = (0, 0.0_f64);
        lua.for_each(table, |lua, key, _| {
            count += 1;
            greatest = greatest.max(match lua.get(key) {
                Value::Number(key) if key >= 1.0 && key.fract() == 0.0 => key,
                _ => f64::INFINITY,
            });
            Ok(true)
        })?;

        if greatest != f64::from(count) {
            self.header(FIX_MAP, MAP_16, count)?;
            return lua.for_each(table, |lua, key, value| {
                self.value(lua, key, depth)?;
                self.value(lua, value, depth).map(|()| true)
            });
        }
        self.header(FIX_ARRAY, ARRAY_16, count)?;
        for position in 1..=count {
            let element = lua.push_element(table, position);
            self.value(lua, element, depth)?;
            lua.pop();
        }
        Ok(())
    }

    fn header(&mut self, short: u8, long: u8, count: i32) -> Result<()> {
        if count < 16 {
            self.0.push(short | count as u8)
        } else {
            self.unsigned(long, 2, count as u64)
        }
    }

    /// Writes `value` in the least width that holds it, from that of `marker` on.
    fn unsigned(&mut self, mut marker: u8, mut width: usize, value: u64) -> Result<()> {
        while width < 8 && value >> (8 * width) != 0 {
            (marker, width) = (marker + 1, 2 * width);
        }
        self.marked(marker, width, value)
    }

    fn marked(&mut self, marker: u8, width: usize, value: u64) -> Result<()> {
        self.0.push(marker)?;
        self.0.extend(&value.to_be_bytes()[8 - width..])
    }
}

/// With neither a limit nor an offset, returns all the values. Otherwise the offset of the next
/// value comes first, which is -1 at the end.
fn unpack(lua: &mut Stack<'_>, limit: i32, offset: i32) -> Result<usize> {
    let input = lua.string(1)?;
    let length = input.len();
    if offset < 0 || limit < 0 {
        let request = format!("offset of {offset} and limit of {length}");
        return Err(format!("Invalid request to unpack with {request}.").into());
    }
    let Some(rest) = input.get(offset as usize..) else {
        return Err(format!("Start offset {offset} greater than input length {length}.").into());
    };

    let is_whole = limit == 0 && offset == 0;
    let (mut unpacker, next) = (Unpacker(rest), lua.push_nil());
    while !unpacker.0.is_empty() && (is_whole || lua.top() - next < limit as usize) {
        unpacker.value(lua, 0)?;
    }
    if is_whole {
        return Ok(lua.top() - next);
    }
    lua.push_number(if unpacker.0.is_empty() { -1.0 } else { (length - unpacker.0.len()) as f64 });
    lua.replace(next);
    Ok(lua.top() - next + 1)
}

struct Unpacker<'i>(&'i [u8]);

impl<'i> Unpacker<'i> {
    fn value(&mut self, lua: &mut Stack<'_>, depth: usize) -> Result<Slot> {
        lua.spend(2)?;
        let marker = self.take(1)?[0];
        if depth > MAX_DEPTH || !lua.reserve(3) {
            let advice = "use unpack_one or unpack_limit instead.";
            return Err(format!("stack overflow (too many return values at once; {advice})").into());
        }
        let number = match marker {
            NIL => return Ok(lua.push_nil()),
            FALSE | TRUE => return Ok(lua.push_boolean(marker == TRUE)),
            FIX_STRING..NIL => return lua.push_bytes(self.take((marker - FIX_STRING).into())?),
            STRING_8..ARRAY_16 => {
                let length = self.unsigned(1 << (marker - STRING_8))?;
                return lua.push_bytes(self.take(length as usize)?);
            }
            FIX_MAP..FIX_STRING => {
                return self.table(lua, marker < FIX_ARRAY, (marker & 0xf).into(), depth + 1);
            }
            ARRAY_16..0xe0 => {
                let count = self.unsigned(2 << (marker & 1))?;
                return self.table(lua, marker >= MAP_16, count, depth + 1);
            }
            ..FIX_MAP | 0xe0.. => f64::from(marker as i8),
            FLOAT_32 => f32::from_bits(self.unsigned(4)? as u32).into(),
            FLOAT_64 => f64::from_bits(self.unsigned(8)?),
            UINT_8..INT_8 => self.unsigned(1 << (marker - UINT_8))? as i64 as f64,
            INT_8..0xd4 => {
                let width = 1 << (marker - INT_8);
                let unused = 64 - 8 * width;
                ((self.unsigned(width)? << unused) as i64 >> unused) as f64
            }
            _ => return Err("Bad data format in input.".into()),
        };
        Ok(lua.push_number(number))
    }

    fn table(
        &mut self,
        lua: &mut Stack<'_>,
        is_map: bool,
        count: u64,
        depth: usize,
    ) -> Result<Slot> {
        let table = lua.push_table(0);
        for position in 1..=count {
            self.value(lua, depth)?;
            if is_map {
                self.value(lua, depth)?;
                lua.set_pair(table)?;
            } else {
                lua.set_element(table, position as i32);
            }
        }
        Ok(table)
    }

    fn unsigned(&mut self, width: usize) -> Result<u64> {
        Ok(self.take(width)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    fn take(&mut self, length: usize) -> Result<&'i [u8]> {
        self.0.split_off(..length).ok_or_else(|| Raise::from("Missing bytes in input."))
    }
}
