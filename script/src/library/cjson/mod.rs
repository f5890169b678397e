//! `cjson`, with the behaviour and messages of Lua CJSON 2.1.0.
//!
//! A general JSON crate would not do: strings here are any bytes, and numbers are C's.

mod decode;
mod encode;

use std::ops::RangeInclusive;

use super::{MAX_DEPTH, Module, one};
use crate::vm::{Raise, Result, Slot, Stack, Value};

pub const MODULE: Module = Module {
    name: "cjson",
    functions: &[
        ("decode", decode::decode),
        ("encode", encode::encode),
        ("decode_invalid_numbers", |lua| {
            switch(lua, 1, &["off", "on"], |options| &mut options.decode_invalid_numbers)
        }),
        ("encode_invalid_numbers", |lua| {
            switch(lua, 1, &["off", "on", "null"], |options| &mut options.encode_invalid_numbers)
        }),
        ("encode_keep_buffer", |lua| {
            switch(lua, 1, &["off", "on"], |options| &mut options.keep_buffer)
        }),
        ("decode_max_depth", |lua| {
            limit(lua, 1, 1..=i32::MAX, |options| &mut options.decode_depth)
        }),
        ("encode_max_depth", |lua| {
            limit(lua, 1, 1..=i32::MAX, |options| &mut options.encode_depth)
        }),
        ("encode_number_precision", |lua| limit(lua, 1, 1..=14, |options| &mut options.precision)),
        ("encode_sparse_array", |lua| {
            switch(lua, 1, &["off", "on"], |options| &mut options.sparse_convert)?;
            limit(lua, 2, 0..=i32::MAX, |options| &mut options.sparse_ratio)?;
            limit(lua, 3, 0..=i32::MAX, |options| &mut options.sparse_safe).map(|_| 3)
        }),
    ],
    finish: |lua, cjson| {
        lua.push_null();
        lua.set_field(cjson, "null");
        for (name, value) in [("_NAME", "cjson"), ("_VERSION", "2.1.0")] {
            lua.push_name(value);
            lua.set_field(cjson, name);
        }
    },
    ..Module::EMPTY
};

const OFF: usize = 0;
const ON: usize = 1;

/// A switch holds the position of its choice.
#[derive(Clone, Copy)]
pub struct Options {
    decode_invalid_numbers: usize,
    encode_invalid_numbers: usize,
    /// It has no effect.
    keep_buffer: usize,
    decode_depth: usize,
    encode_depth: usize,
    precision: usize,
    sparse_convert: usize,
    sparse_ratio: usize,
    sparse_safe: usize,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            decode_invalid_numbers: ON,
            encode_invalid_numbers: OFF,
            keep_buffer: ON,
            decode_depth: MAX_DEPTH,
            encode_depth: MAX_DEPTH,
            precision: 14,
            sparse_convert: OFF,
            sparse_ratio: 2,
            sparse_safe: 10,
        }
    }
}

type Field = fn(&mut Options) -> &mut usize;

/// Sets an option to the argument in `slot` unless that is nil, and pushes its value.
fn switch(lua: &mut Stack<'_>, slot: Slot, choices: &[&str], field: Field) -> Result<usize> {
    let choice = match lua.argument(slot) {
        Value::Nil => *field(&mut lua.settings().json),
        Value::Boolean(is_on) => is_on.into(),
        _ => {
            let name = String::from_utf8_lossy(lua.string(slot)?);
            let complaint = || Raise::Argument(slot, format!("invalid option '{name:.256}'"));
            choices.iter().position(|&choice| choice == name).ok_or_else(complaint)?
        }
    };
    *field(&mut lua.settings().json) = choice;
    one(if choice <= ON { lua.push_boolean(choice == ON) } else { lua.push_name(choices[choice]) })
}

/// The same for a number.
fn limit(
    lua: &mut Stack<'_>,
    slot: Slot,
    range: RangeInclusive<i32>,
    field: Field,
) -> Result<usize> {
    if let Some(value) = lua.optional_integer(slot)? {
        let complaint = format!("expected integer between {} and {}", range.start(), range.end());
        lua.require(range.contains(&(value as i32)), 1, &complaint)?;
        *field(&mut lua.settings().json) = value as i32 as usize;
    }
    let value = *field(&mut lua.settings().json);
    one(lua.push_number(value as f64))
}
