//! `table`. A table of thirty elements can have a length of half a billion, so every loop is metered.

use super::{Module, readonly};
use crate::vm::{Result, Stack, Value};

pub const MODULE: Module = Module {
    name: "table",
    kept: "concat getn maxn setn",
    guarded: &[("sort", meter_comparisons)],
    functions: &[
        ("foreach", for_each),
        ("foreachi", for_each_position),
        ("insert", insert),
        ("remove", remove),
    ],
    ..Module::EMPTY
};

/// Lua's quicksort can be made quadratic, and without a function to call it cannot be halted.
fn meter_comparisons(lua: &mut Stack<'_>) -> Result<usize> {
    if lua.arguments() > 0 && lua.argument(2) == Value::Nil {
        lua.push_less_than();
        if lua.arguments() > 1 {
            lua.replace(2);
        }
    }
    Ok(0)
}

fn insert(lua: &mut Stack<'_>) -> Result<usize> {
    let end = length(lua)?.saturating_add(1);
    readonly::refuse_view(lua)?;
    let position = match lua.arguments() {
        2 => end,
        3 => lua.integer(2)? as i32,
        _ => return Err("wrong number of arguments to 'insert'".into()),
    };
    (position..end).rev().try_for_each(|from| shift(lua, from, from + 1))?;
    lua.push_copy(lua.arguments());
    lua.set_element(1, position);
    Ok(0)
}

fn remove(lua: &mut Stack<'_>) -> Result<usize> {
    let last = length(lua)?;
    let position = lua.optional_integer(2)?.map_or(last, |position| position as i32);
    if !(1..=last).contains(&position) {
        return Ok(0);
    }
    lua.push_element(1, position);
    (position..last).try_for_each(|to| shift(lua, to + 1, to))?;
    lua.push_nil();
    lua.set_element(1, last);
    Ok(1)
}

fn for_each_position(lua: &mut Stack<'_>) -> Result<usize> {
    let last = length(lua)?;
    lua.expect(2, Value::Function)?;
    for position in 1..=last {
        lua.push_copy(2);
        lua.push_number(position.into());
        lua.push_element(1, position);
        if visit(lua)? {
            return Ok(1);
        }
    }
    Ok(0)
}

/// The function may change the table, so this goes by the script's own `next`.
fn for_each(lua: &mut Stack<'_>) -> Result<usize> {
    lua.expect(1, Value::Table)?;
    lua.expect(2, Value::Function)?;
    let globals = lua.push_globals();
    let next = lua.push_name("next");
    lua.look_up(globals)?;
    let key = lua.push_nil();
    loop {
        let function = lua.push_copy(2);
        for slot in [next, 1, key] {
            lua.push_copy(slot);
        }
        lua.call(2, None, None)?;
        if lua.get(function + 1) == Value::Nil {
            return Ok(0);
        }
        lua.push_copy(function + 1);
        lua.replace(key);
        if visit(lua)? {
            return Ok(1);
        }
    }
}

/// Calls a function with a key and a value. If its result is not nil, that stays on the stack.
fn visit(lua: &mut Stack<'_>) -> Result<bool> {
    lua.call(2, Some(1), None)?;
    let is_result = lua.get(lua.top()) != Value::Nil;
    if !is_result {
        lua.pop();
    }
    Ok(is_result)
}

fn length(lua: &Stack<'_>) -> Result<i32> {
    lua.expect(1, Value::Table).map(|()| lua.length(1) as i32)
}

fn shift(lua: &mut Stack<'_>, from: i32, to: i32) -> Result<()> {
    lua.push_element(1, from);
    lua.set_element(1, to);
    lua.spend(1)
}
