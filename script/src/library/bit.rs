//! `bit`, as LuaBitOp defines it: operations on signed 32-bit integers.

use super::{Module, one};
use crate::vm::{Result, Slot, Stack};

pub const MODULE: Module = Module {
    name: "bit",
    functions: &[
        ("tobit", |lua| unary(lua, |x| x)),
        ("bnot", |lua| unary(lua, |x| !x)),
        ("bswap", |lua| unary(lua, u32::swap_bytes)),
        ("band", |lua| fold(lua, |x, y| x & y)),
        ("bor", |lua| fold(lua, |x, y| x | y)),
        ("bxor", |lua| fold(lua, |x, y| x ^ y)),
        ("lshift", |lua| shift(lua, u32::wrapping_shl)),
        ("rshift", |lua| shift(lua, u32::wrapping_shr)),
        ("arshift", |lua| shift(lua, |x, by| (x as i32).wrapping_shr(by) as u32)),
        ("rol", |lua| shift(lua, u32::rotate_left)),
        ("ror", |lua| shift(lua, u32::rotate_right)),
        ("tohex", to_hex),
    ],
    ..Module::EMPTY
};

/// Adding 2^52 + 2^51 rounds a double, and leaves the integer in its low bits.
fn bits(lua: &Stack<'_>, slot: Slot) -> Result<u32> {
    lua.number(slot).map(|number| (number + (3_u64 << 51) as f64).to_bits() as u32)
}

fn give(lua: &mut Stack<'_>, bits: u32) -> Result<usize> {
    one(lua.push_number((bits as i32).into()))
}

fn unary(lua: &mut Stack<'_>, operation: fn(u32) -> u32) -> Result<usize> {
    give(lua, operation(bits(lua, 1)?))
}

fn shift(lua: &mut Stack<'_>, operation: fn(u32, u32) -> u32) -> Result<usize> {
    give(lua, operation(bits(lua, 1)?, bits(lua, 2)?))
}

fn fold(lua: &mut Stack<'_>, operation: fn(u32, u32) -> u32) -> Result<usize> {
    let mut result = bits(lua, 1)?;
    for slot in (2..=lua.arguments()).rev() {
        result = operation(result, bits(lua, slot)?);
    }
    give(lua, result)
}

/// A negative number of digits asks for upper case.
fn to_hex(lua: &mut Stack<'_>) -> Result<usize> {
    let value = bits(lua, 1)?;
    let digits = if lua.arguments() < 2 { 8 } else { bits(lua, 2)? as i32 };
    let text = if digits < 0 { format!("{value:08X}") } else { format!("{value:08x}") };
    one(lua.push_name(&text[8 - digits.unsigned_abs().min(8) as usize..]))
}
