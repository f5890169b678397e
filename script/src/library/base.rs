//! The global functions, and coroutines.
//!
//! Nothing here reaches a file, an environment or a finalizer: there is no `dofile`, `loadfile`,
//! `print`, `getfenv`, `setfenv` or `newproxy`.

use std::ffi::CString;

use super::{Module, one, readonly};
use crate::resp::c_string;
use crate::vm::{Raise, Result, Slot, Stack, Value};

pub const GLOBALS: Module = Module {
    name: "_G",
    kept: "_VERSION assert error gcinfo getmetatable ipairs rawequal select tonumber tostring type",
    guarded: &[
        ("next", readonly::see_through_view),
        ("rawget", readonly::see_through_view),
        ("rawset", readonly::refuse_view),
        ("setmetatable", readonly::refuse_view),
    ],
    functions: &[
        ("collectgarbage", collect_garbage),
        ("load", load),
        ("loadstring", load_string),
        ("unpack", unpack),
        ("xpcall", xpcall),
    ],
    finish,
};

/// Each coroutine counts its own instructions, so one that ends soon is never asked to halt.
/// Making one is therefore work.
pub const COROUTINE: Module = Module {
    name: "coroutine",
    kept: "resume running status yield",
    guarded: &[("create", spend_on_coroutine), ("wrap", spend_on_coroutine)],
    ..Module::EMPTY
};

fn finish(lua: &mut Stack<'_>, globals: Slot) {
    lua.push_protected_call(after_error);
    lua.set_field(globals, "pcall");
    lua.push_field(globals, "next");
    lua.push_closure(pairs, 1);
    lua.set_field(globals, "pairs");

    let metatable = lua.push_table(0);
    lua.push_function(|lua| {
        let name = String::from_utf8_lossy(lua.string(2)?);
        Err(format!("Script attempted to access nonexistent global variable '{name:.256}'").into())
    });
    lua.set_field(metatable, "__index");
    lua.set_metatable(globals);
}

/// Sees an error that nothing will catch, while the stack still says where it was raised.
pub fn handle_error(lua: &mut Stack<'_>) -> Result<usize> {
    lua.settings().place_of_error = lua.caller();
    match lua.argument(1) {
        Value::Table => lua.push_copy(1),
        Value::Boolean(value) => lua.push_name(if value { "true" } else { "false" }),
        Value::String(_) | Value::Number(_) => lua.string(1).map(|_| lua.push_copy(1))?,
        other => lua.push_name(other.type_name()),
    };
    Ok(1)
}

/// Redis's `pcall` gives the message of an error from `redis.call`, and not its table.
fn after_error(lua: &mut Stack<'_>) -> Result<usize> {
    let status = lua.push_boolean(false);
    let error = lua.push_copy(1);
    if lua.argument(1) == Value::Table {
        // As in Redis, a field that is no message is one more result.
        let message = lua.push_field(1, "err");
        if let Value::String(_) | Value::Number(_) = lua.get(message) {
            lua.replace(error);
        }
    }
    Ok(lua.top() + 1 - status)
}

/// Lua's own would run the handler after a halt, with the hook turned off. Here it is called from
/// Rust, which a halt does not let begin.
fn xpcall(lua: &mut Stack<'_>) -> Result<usize> {
    lua.expect_any(2)?;
    lua.push_copy(2);
    let handler = lua.push_closure(call_handler, 1);
    let status = lua.push_boolean(true);
    lua.push_copy(1);
    match lua.call(0, None, Some(handler)) {
        Err(Raise::Top) => {
            lua.push_boolean(false);
            lua.replace(status);
        }
        other => other?,
    }
    Ok(lua.top() - handler)
}

fn call_handler(lua: &mut Stack<'_>) -> Result<usize> {
    lua.push_capture(1);
    lua.push_copy(1);
    match lua.call(1, Some(1), None) {
        Err(Raise::Top) => one(lua.push_name("error in error handling")),
        other => other.map(|()| 1),
    }
}

fn pairs(lua: &mut Stack<'_>) -> Result<usize> {
    lua.expect(1, Value::Table)?;
    lua.push_capture(1);
    lua.push_copy(1);
    lua.push_nil();
    Ok(3)
}

/// Lua's own overflows on a wide range (CVE-2025-46817).
fn unpack(lua: &mut Stack<'_>) -> Result<usize> {
    lua.expect(1, Value::Table)?;
    let first = lua.optional_integer(2)?.unwrap_or(1) as i32;
    let last = lua.optional_integer(3)?.unwrap_or(lua.length(1) as i64) as i32;
    let count = (i64::from(last) - i64::from(first) + 1).max(0) as usize;
    if !lua.reserve(count) {
        return Err("too many results to unpack".into());
    }
    lua.spend(count)?;
    for position in first..=last {
        lua.push_element(1, position);
    }
    Ok(count)
}

/// The collector is shared with later scripts, so it cannot be stopped or tuned.
fn collect_garbage(lua: &mut Stack<'_>) -> Result<usize> {
    let option = if lua.argument(1) == Value::Nil { b"collect" } else { lua.string(1)? };
    one(match option {
        b"count" => lua.push_number(lua.heap_bytes() as f64 / 1024.0),
        b"collect" => lua.collect_garbage().map(|()| lua.push_number(0.0))?,
        b"step" => lua.collect_garbage().map(|()| lua.push_boolean(true))?,
        b"stop" | b"restart" => lua.push_number(0.0),
        b"setpause" | b"setstepmul" => lua.push_number(200.0),
        _ => {
            let option = String::from_utf8_lossy(option);
            return Err(Raise::Argument(1, format!("invalid option '{option:.256}'")));
        }
    })
}

fn load_string(lua: &mut Stack<'_>) -> Result<usize> {
    let source = lua.string(1)?;
    compile(lua, source, source)
}

fn load(lua: &mut Stack<'_>) -> Result<usize> {
    lua.expect(1, Value::Function)?;
    let mut source = lua.buffer();
    loop {
        let piece = lua.push_copy(1);
        match lua.call(0, Some(1), None).map(|()| lua.get(piece)) {
            Ok(Value::Nil | Value::String(b"")) => return compile(lua, &source, b"=(load)"),
            Ok(Value::String(bytes)) => source.extend(bytes)?,
            Ok(_) => {
                lua.push_name("reader function must return a string");
                return fail_with_top(lua);
            }
            Err(Raise::Top) => return fail_with_top(lua),
            Err(halt) => return Err(halt),
        }
        lua.pop();
    }
}

fn compile(lua: &mut Stack<'_>, source: &[u8], default_name: &[u8]) -> Result<usize> {
    let name = if lua.argument(2) == Value::Nil { default_name } else { lua.string(2)? };
    let name = CString::new(c_string(&name[..name.len().min(256)])).unwrap_or_default();
    if lua.load(source, &name)? { Ok(1) } else { fail_with_top(lua) }
}

fn fail_with_top(lua: &mut Stack<'_>) -> Result<usize> {
    let nil = lua.push_nil();
    lua.push_copy(nil - 1);
    Ok(2)
}

fn spend_on_coroutine(lua: &mut Stack<'_>) -> Result<usize> {
    lua.spend(128).map(|()| 0)
}
