//! All that a script finds in its globals.
//!
//! Lua's own functions are taken by name, so nothing comes in unseen. Those that could run for
//! long without returning to the interpreter, or that trust their input, are written anew.

mod base;
mod bit;
mod cjson;
mod cmsgpack;
mod math;
mod pattern;
mod readonly;
mod redis;
mod string;
mod structs;
mod table;

use crate::Protocol;
use crate::vm::{Function, Library, Reference, Result, Slot, Stack};

/// How deeply values and patterns may nest. Each level takes a frame of the thread's stack.
pub const MAX_DEPTH: usize = 1000;

/// A library's table.
struct Module {
    name: &'static str,
    /// The functions that are Lua's own, with spaces between.
    kept: &'static str,
    /// Lua's own functions, each with a check to run first.
    guarded: &'static [(&'static str, Function)],
    functions: &'static [(&'static str, Function)],
    /// Adds anything else.
    finish: fn(&mut Stack<'_>, Slot),
}

impl Module {
    const EMPTY: Self =
        Self { name: "", kept: "", guarded: &[], functions: &[], finish: |_, _| () };

    fn push(&self, lua: &mut Stack<'_>, stock_globals: Slot) -> Slot {
        let table = lua.push_table(0);
        let stock = lua.push_field(stock_globals, self.name);
        for name in self.kept.split_whitespace() {
            lua.push_field(stock, name);
            lua.set_field(table, name);
        }
        for &(name, guard) in self.guarded {
            lua.push_field(stock, name);
            lua.push_guarded(guard);
            lua.set_field(table, name);
        }
        for &(name, function) in self.functions {
            lua.push_function(function);
            lua.set_field(table, name);
        }
        (self.finish)(lua, table);
        lua.truncate(table);
        table
    }
}

const MODULES: [Module; 9] = [
    base::COROUTINE,
    bit::MODULE,
    cjson::MODULE,
    cmsgpack::MODULE,
    math::MODULE,
    redis::MODULE,
    string::MODULE,
    structs::MODULE,
    table::MODULE,
];

/// What a script can change about its libraries. It lasts for one run.
#[derive(Default)]
pub struct Settings {
    /// That of `redis.call`.
    pub protocol: Protocol,
    /// Where the error that ended the script was raised.
    pub place_of_error: Option<String>,
    json: cjson::Options,
    random: Option<math::Rand48>,
    /// For the replies of commands. Only its room is kept.
    reply: Vec<u8>,
}

impl Settings {
    pub fn reset(&mut self) {
        *self = Self { reply: std::mem::take(&mut self.reply), ..Self::default() };
    }
}

/// The parts of a state that each run needs.
pub struct Environment {
    /// The table behind the read-only globals.
    globals: Reference,
    pub error_handler: Reference,
}

impl Environment {
    /// Sets `KEYS` and `ARGV`. A script may change these tables, so each run has its own.
    pub fn bind(&self, lua: &mut Stack<'_>, keys: &[&[u8]], arguments: &[&[u8]]) -> Result<()> {
        let globals = lua.push_reference(self.globals);
        for (name, strings) in [("KEYS", keys), ("ARGV", arguments)] {
            let table = lua.push_table(strings.len());
            for (position, string) in (1..).zip(strings) {
                lua.push_bytes(string)?;
                lua.set_element(table, position);
            }
            lua.set_field(globals, name);
        }
        Ok(())
    }
}

/// Furnishes a new state.
pub fn open(lua: &mut Stack<'_>) -> Result<Environment> {
    for library in [Library::Base, Library::Math, Library::String, Library::Table] {
        lua.open(library)?;
    }
    let stock = lua.push_globals();
    let globals = base::GLOBALS.push(lua, stock);
    for module in &MODULES {
        let table = module.push(lua, stock);
        if module.name == "string" {
            string::set_methods(lua, table);
        }
        readonly::push_view(lua, table);
        lua.set_field(globals, module.name);
        lua.pop();
    }
    lua.push_field(globals, "redis");
    lua.set_field(globals, "server");

    let view = readonly::push_view(lua, globals);
    lua.push_copy(view);
    lua.set_field(globals, "_G");
    lua.pop_globals();

    let globals = lua.pop_reference();
    lua.push_function(base::handle_error);
    Ok(Environment { globals, error_handler: lua.pop_reference() })
}

/// Ends a function with the one value that it has just pushed.
fn one(_: Slot) -> Result<usize> {
    Ok(1)
}
