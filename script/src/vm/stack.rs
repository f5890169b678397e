//! The values of one call, and what can be done to them without running Lua code.

use std::cell::RefMut;
use std::ffi::c_int;
use std::{ptr, slice};

use mlua_sys as ffi;

use super::buffer::BYTES_PER_STEP;
use super::{Meter, Result};
use crate::library::Settings;
use crate::{Host, Stop};

/// A position on the stack, from 1. A call's arguments come first.
pub type Slot = usize;

/// A value that is kept for as long as its state.
#[derive(Clone, Copy)]
pub struct Reference(c_int);

/// A view of a slot.
#[derive(Clone, Copy, PartialEq)]
pub enum Value<'v> {
    Nil,
    Boolean(bool),
    Number(f64),
    String(&'v [u8]),
    Table,
    Function,
    Thread,
    /// `cjson.null`, which is the only userdata.
    Null,
}

impl Value<'_> {
    pub fn type_name(self) -> &'static str {
        match self {
            Self::Nil => "nil",
            Self::Boolean(_) => "boolean",
            Self::Number(_) => "number",
            Self::String(_) => "string",
            Self::Table => "table",
            Self::Function => "function",
            Self::Thread => "thread",
            Self::Null => "userdata",
        }
    }

    pub fn is_true(self) -> bool {
        !matches!(self, Self::Nil | Self::Boolean(false))
    }
}

/// The stack of a call from Lua to Rust, or of a state at rest.
///
/// It starts with room for twenty more values. Misuse, such as a push without room, is a panic.
/// Arguments cannot be popped, so their strings may be borrowed for all of `'a`.
pub struct Stack<'a> {
    pub(super) thread: *mut ffi::lua_State,
    pub(super) meter: &'a Meter,
    arguments: usize,
    /// Slots up to here cannot be popped. It is above the arguments during a traversal.
    floor: Slot,
    top: Slot,
    /// The last slot for which there is room.
    room: Slot,
}

impl<'a> Stack<'a> {
    /// # Safety
    ///
    /// The thread has just called Rust, or is at rest with an empty stack. For `'a`, only this
    /// uses that frame. The meter is the thread's, and does not say that it is in Lua.
    pub(super) unsafe fn new(thread: *mut ffi::lua_State, meter: &'a Meter) -> Self {
        // SAFETY: the thread is alive.
        let top = unsafe { ffi::lua_gettop(thread) } as usize;
        let room = top + ffi::LUA_MINSTACK as usize;
        Self { thread, meter, arguments: top, floor: top, top, room }
    }

    /// Counts work, and fails if the script must end. Every loop that a script can prolong calls it.
    #[inline]
    pub fn spend(&self, steps: usize) -> Result<()> {
        self.meter.spend(steps)
    }

    /// Counts the work of going through this many bytes, which must fit in the script's memory.
    pub fn spend_bytes(&self, bytes: usize) -> Result<()> {
        self.meter.afford(bytes)?;
        self.spend(1 + bytes / BYTES_PER_STEP)
    }

    pub fn ask<T>(
        &self,
        question: impl FnOnce(&mut dyn Host) -> std::result::Result<T, Stop>,
    ) -> Result<T> {
        self.meter.ask(question)
    }

    pub fn settings(&self) -> RefMut<'a, Settings> {
        self.meter.settings.borrow_mut()
    }

    /// How many arguments the call has.
    pub fn arguments(&self) -> usize {
        self.arguments
    }

    pub fn top(&self) -> Slot {
        self.top
    }

    /// Makes room for this many more values, if Lua allows. It allows 8,000 in all.
    #[must_use]
    pub fn reserve(&mut self, values: usize) -> bool {
        if values > self.room - self.top {
            let Ok(more) = c_int::try_from(values) else { return false };
            // SAFETY: it fails only by returning 0, as the allocator does not refuse.
            if unsafe { ffi::lua_checkstack(self.thread, more) } == 0 {
                return false;
            }
            self.room = self.top + values;
        }
        true
    }

    /// The value in a slot, or nil beyond the top.
    pub fn get(&self, slot: Slot) -> Value<'_> {
        // SAFETY: no slot is changed while `self` is borrowed.
        unsafe { self.view(slot) }
    }

    /// An argument, or nil beyond the last.
    pub fn argument(&self, slot: Slot) -> Value<'a> {
        // SAFETY: an argument is never popped, nor replaced if it is a string.
        if slot <= self.arguments { unsafe { self.view(slot) } } else { Value::Nil }
    }

    /// Pushes the first values that the running function keeps, as further arguments.
    pub fn captures_as_arguments<const N: usize>(&mut self) -> [Value<'a>; N] {
        assert_eq!(self.top, self.arguments);
        std::array::from_fn(|capture| {
            self.arguments = self.push_capture(capture + 1);
            self.floor = self.arguments;
            self.argument(self.arguments)
        })
    }

    /// # Safety
    ///
    /// If the slot has a string, it keeps it for `'v`.
    #[inline]
    unsafe fn view<'v>(&self, slot: Slot) -> Value<'v> {
        if slot > self.top {
            return Value::Nil;
        }
        let (thread, index) = (self.thread, self.index(slot));
        // SAFETY: the index is valid, and each value is read as its own type. Lua moves no string.
        unsafe {
            match ffi::lua_type(thread, index) {
                ffi::LUA_TNIL => Value::Nil,
                ffi::LUA_TBOOLEAN => Value::Boolean(ffi::lua_toboolean(thread, index) != 0),
                ffi::LUA_TNUMBER => Value::Number(ffi::lua_tonumber(thread, index)),
                ffi::LUA_TSTRING => {
                    let mut length = 0;
                    let start = ffi::lua_tolstring(thread, index, &mut length);
                    Value::String(slice::from_raw_parts(start.cast(), length))
                }
                ffi::LUA_TTABLE => Value::Table,
                ffi::LUA_TFUNCTION => Value::Function,
                ffi::LUA_TTHREAD => Value::Thread,
                _ => Value::Null,
            }
        }
    }

    /// The number in a slot, or the one that its string spells.
    pub fn to_number(&self, slot: Slot) -> Option<f64> {
        match self.get(slot) {
            Value::Number(number) => Some(number),
            // SAFETY: the index is valid, and neither call changes the slot.
            Value::String(_) => unsafe {
                let index = self.index(slot);
                (ffi::lua_isnumber(self.thread, index) != 0)
                    .then(|| ffi::lua_tonumber(self.thread, index))
            },
            _ => None,
        }
    }

    pub fn push_nil(&mut self) -> Slot {
        // SAFETY: `grow` has checked for room, here and in the pushes below.
        self.grow(|thread| unsafe { ffi::lua_pushnil(thread) })
    }

    pub fn push_null(&mut self) -> Slot {
        // SAFETY: there is room.
        self.grow(|thread| unsafe { ffi::lua_pushlightuserdata(thread, ptr::null_mut()) })
    }

    pub fn push_boolean(&mut self, value: bool) -> Slot {
        // SAFETY: there is room.
        self.grow(|thread| unsafe { ffi::lua_pushboolean(thread, value.into()) })
    }

    pub fn push_number(&mut self, number: f64) -> Slot {
        // SAFETY: there is room.
        self.grow(|thread| unsafe { ffi::lua_pushnumber(thread, number) })
    }

    /// Pushes a string of the script's choosing.
    pub fn push_bytes(&mut self, bytes: &[u8]) -> Result<Slot> {
        self.spend_bytes(bytes.len())?;
        Ok(self.push_unmetered(bytes))
    }

    /// Pushes a short string.
    pub fn push_name(&mut self, name: &str) -> Slot {
        self.push_unmetered(name.as_bytes())
    }

    fn push_unmetered(&mut self, bytes: &[u8]) -> Slot {
        // SAFETY: there is room, the bytes are copied, and the allocator does not refuse.
        self.grow(|thread| unsafe {
            ffi::lua_pushlstring_(thread, bytes.as_ptr().cast(), bytes.len());
        })
    }

    /// Pushes a new table with room for this many elements of an array.
    pub fn push_table(&mut self, elements: usize) -> Slot {
        let elements = elements.min(1 << 16) as c_int;
        // SAFETY: there is room, the size is modest, and the allocator does not refuse.
        self.grow(|thread| unsafe { ffi::lua_createtable(thread, elements, 0) })
    }

    pub fn push_copy(&mut self, slot: Slot) -> Slot {
        let index = self.index(slot);
        // SAFETY: there is room, and the index is valid.
        self.grow(|thread| unsafe { ffi::lua_pushvalue(thread, index) })
    }

    /// Pushes the table in which code that is loaded from now on finds its globals.
    pub fn push_globals(&mut self) -> Slot {
        // SAFETY: there is room.
        self.grow(|thread| unsafe { ffi::lua_pushvalue(thread, ffi::LUA_GLOBALSINDEX) })
    }

    /// Pops a table, and makes it that of the globals.
    pub fn pop_globals(&mut self) {
        self.table(self.top);
        // SAFETY: there is a table to pop.
        self.shrink(1, |thread| unsafe { ffi::lua_replace(thread, ffi::LUA_GLOBALSINDEX) });
    }

    pub fn push_reference(&mut self, reference: Reference) -> Slot {
        // SAFETY: there is room, and the registry is a table.
        self.grow(|thread| unsafe {
            ffi::lua_rawgeti_(thread, ffi::LUA_REGISTRYINDEX, reference.0)
        })
    }

    pub fn pop_reference(&mut self) -> Reference {
        assert!(self.top < self.room);
        // SAFETY: there is a value to pop, and room for the one that `luaL_ref` pushes meanwhile.
        Reference(self.shrink(1, |thread| unsafe { ffi::luaL_ref(thread, ffi::LUA_REGISTRYINDEX) }))
    }

    pub fn pop(&mut self) {
        self.truncate(self.top - 1);
    }

    /// Pops all that is above `top`.
    pub fn truncate(&mut self, top: Slot) {
        // SAFETY: the stack does not grow.
        self.shrink(self.top - top, |thread| unsafe { ffi::lua_settop(thread, top as c_int) });
    }

    /// Pops a value into a slot. If that is an argument, it must not be a string.
    pub fn replace(&mut self, slot: Slot) {
        let is_argument = slot <= self.arguments && !matches!(self.get(slot), Value::String(_));
        assert!(is_argument || slot > self.floor);
        let index = self.index(slot);
        // SAFETY: there is a value to pop, and the slot holds no borrowed string or traversal's key.
        self.shrink(1, |thread| unsafe { ffi::lua_replace(thread, index) });
    }

    /// `#table`
    pub fn length(&self, table: Slot) -> usize {
        // SAFETY: the index is a table's.
        unsafe { ffi::lua_objlen(self.thread, self.table(table)) }
    }

    /// Pushes `table[position]`.
    pub fn push_element(&mut self, table: Slot, position: i32) -> Slot {
        let table = self.table(table);
        // SAFETY: there is room, and the index is a table's.
        self.grow(|thread| unsafe { ffi::lua_rawgeti_(thread, table, position) })
    }

    /// Pushes `table[name]`.
    pub fn push_field(&mut self, table: Slot, name: &str) -> Slot {
        let table = self.table(table);
        let slot = self.push_name(name);
        // SAFETY: the index is a table's, and the value takes the place of the key.
        unsafe { ffi::lua_rawget_(self.thread, table) };
        slot
    }

    /// Pops a value into `table[position]`.
    pub fn set_element(&mut self, table: Slot, position: i32) {
        let table = self.writable(table);
        // SAFETY: there is a value to pop. The memory limit is reached before a table overflows.
        self.shrink(1, |thread| unsafe { ffi::lua_rawseti_(thread, table, position) });
    }

    /// Pops a value into `table[name]`.
    pub fn set_field(&mut self, table: Slot, name: &str) {
        let table = self.writable(table);
        self.push_name(name);
        // SAFETY: as above, and a string is a valid key.
        self.shrink(2, |thread| unsafe {
            ffi::lua_insert(thread, -2);
            ffi::lua_rawset(thread, table);
        });
    }

    /// Pops a value, and the key beneath it, into a table.
    pub fn set_pair(&mut self, table: Slot) -> Result<()> {
        let table = self.writable(table);
        match self.get(self.top - 1) {
            Value::Nil => return Err(self.raise_text(b"table index is nil")),
            Value::Number(key) if key.is_nan() => {
                return Err(self.raise_text(b"table index is NaN"));
            }
            // SAFETY: as above, and any other key is valid.
            _ => self.shrink(2, |thread| unsafe { ffi::lua_rawset(thread, table) }),
        }
        Ok(())
    }

    /// Pushes a value's metatable, if it has one.
    pub fn push_metatable(&mut self, slot: Slot) -> Option<Slot> {
        assert!(self.top < self.room);
        // SAFETY: there is room, and the index is valid.
        let is_pushed = unsafe { ffi::lua_getmetatable(self.thread, self.index(slot)) } != 0;
        is_pushed.then(|| self.grow(|_| ()))
    }

    /// Pops a table, and makes it the metatable of another.
    pub fn set_metatable(&mut self, table: Slot) {
        let (table, _) = (self.table(table), self.table(self.top));
        // SAFETY: both are tables, and a table has no finalizer.
        self.shrink(1, |thread| unsafe { ffi::lua_setmetatable(thread, table) });
    }

    /// Visits the slots of each key and value, while `visit` says true. Meanwhile no table can be
    /// written, and no code run. It needs room for two values.
    pub fn for_each(
        &mut self,
        table: Slot,
        mut visit: impl FnMut(&mut Self, Slot, Slot) -> Result<bool>,
    ) -> Result<()> {
        let (table, floor) = (self.table(table), self.floor);
        let key = self.push_nil();
        assert!(self.top < self.room);
        // SAFETY: there is room. The key is nil or the last that was found, as it is beneath the
        // floor, and the table still has it, as none is written while the floor is raised.
        while unsafe { ffi::lua_next(self.thread, table) } != 0 {
            (self.floor, self.top) = (key, key + 1);
            let proceed = self.spend(1).and_then(|()| visit(self, key, key + 1));
            self.floor = floor;
            if !proceed? {
                self.truncate(key - 1);
                return Ok(());
            }
            self.truncate(key);
        }
        self.top = key - 1;
        Ok(())
    }

    /// An error that is just this string.
    pub fn raise_text(&mut self, text: &[u8]) -> super::Raise {
        self.push_bytes(text).map_or_else(|halt| halt, |_| super::Raise::Top)
    }

    /// Collects all garbage.
    pub fn collect_garbage(&mut self) -> Result<()> {
        self.spend(self.meter.heap.used() / BYTES_PER_STEP)?;
        // SAFETY: the collector runs no code, and the allocator does not refuse.
        unsafe { ffi::lua_gc(self.thread, ffi::LUA_GCCOLLECT, 0) };
        Ok(())
    }

    pub fn heap_bytes(&self) -> usize {
        self.meter.heap.used()
    }

    #[inline]
    pub(super) fn index(&self, slot: Slot) -> c_int {
        assert!((1..=self.top).contains(&slot));
        slot as c_int
    }

    fn table(&self, slot: Slot) -> c_int {
        let index = self.index(slot);
        // SAFETY: the index is valid.
        assert_eq!(unsafe { ffi::lua_type(self.thread, index) }, ffi::LUA_TTABLE);
        index
    }

    fn writable(&self, slot: Slot) -> c_int {
        self.assert_no_traversal();
        self.table(slot)
    }

    pub(super) fn assert_no_traversal(&self) {
        assert_eq!(self.floor, self.arguments);
    }

    /// Checks that there is room for the one value that `push` pushes.
    #[inline]
    pub(super) fn grow(&mut self, push: impl FnOnce(*mut ffi::lua_State)) -> Slot {
        assert!(self.top < self.room);
        push(self.thread);
        self.top += 1;
        self.top
    }

    /// Checks that the values which `pop` pops may go.
    #[inline]
    pub(super) fn shrink<T>(
        &mut self,
        values: usize,
        pop: impl FnOnce(*mut ffi::lua_State) -> T,
    ) -> T {
        assert!(values <= self.top - self.floor);
        self.top -= values;
        pop(self.thread)
    }

    /// Takes note of the results of a call, for which Lua has made room.
    pub(super) fn recount(&mut self) {
        // SAFETY: the thread is alive.
        self.top = unsafe { ffi::lua_gettop(self.thread) } as usize;
        self.room = self.room.max(self.top);
    }
}
