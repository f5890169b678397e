//! Tables that scripts share, and so may not change.
//!
//! Lua 5.1 has no such thing, so scripts get a *view*: an empty table whose hidden metatable reads
//! from the real one and refuses writes. The few functions that ignore metatables are guarded.

use crate::vm::{Result, Slot, Stack, Value};

const REFUSAL: &str = "Attempt to modify a readonly table";

/// Where a view's metatable has `cjson.null` as a tag, and the real table. A script that imitates
/// this gets a view of a table that it had already.
const TAG: i32 = 1;
const TARGET: i32 = 2;

pub fn push_view(lua: &mut Stack<'_>, table: Slot) -> Slot {
    let view = lua.push_table(0);
    let metatable = lua.push_table(2);
    lua.push_null();
    lua.set_element(metatable, TAG);
    lua.push_copy(table);
    lua.set_element(metatable, TARGET);
    lua.push_copy(table);
    lua.set_field(metatable, "__index");
    lua.push_function(|_| Err(REFUSAL.into()));
    lua.set_field(metatable, "__newindex");
    lua.push_boolean(false);
    lua.set_field(metatable, "__metatable");
    lua.set_metatable(view);
    view
}

/// Guards a function that writes to its first argument.
pub fn refuse_view(lua: &mut Stack<'_>) -> Result<usize> {
    if push_target(lua) { Err(lua.raise_text(REFUSAL.as_bytes())) } else { Ok(0) }
}

/// Guards a function that reads its first argument, and does not return it.
pub fn see_through_view(lua: &mut Stack<'_>) -> Result<usize> {
    if push_target(lua) {
        lua.replace(1);
    }
    Ok(0)
}

/// If the first argument is a view, pushes the real table.
fn push_target(lua: &mut Stack<'_>) -> bool {
    if lua.argument(1) != Value::Table {
        return false;
    }
    let Some(metatable) = lua.push_metatable(1) else { return false };
    let [tag, target] = [TAG, TARGET].map(|position| lua.push_element(metatable, position));
    let is_view = lua.get(tag) == Value::Null && lua.get(target) == Value::Table;
    lua.replace(metatable);
    lua.truncate(if is_view { metatable } else { metatable - 1 });
    is_view
}
