//! Calls from Lua to Rust, and from Rust to Lua.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::{mem, ptr};

use mlua_sys as ffi;

use super::buffer::BYTES_PER_STEP;
use super::{Meter, Raise, Result, Slot, Stack, Value};

/// A function for scripts to call. It returns how many values on top of the stack are its results.
pub type Function = fn(&mut Stack<'_>) -> Result<usize>;

/// The parser gets its source in pieces of this size, and can be halted between them.
const PIECE: usize = 256;

/// The parts of Lua's own library that reach nothing outside the state, or can be made not to.
#[derive(Clone, Copy)]
pub enum Library {
    Base,
    Math,
    String,
    Table,
}

impl Stack<'_> {
    /// Adds a library to the globals.
    pub fn open(&mut self, library: Library) -> Result<()> {
        self.push_native(match library {
            Library::Base => ffi::luaopen_base,
            Library::Math => ffi::luaopen_math,
            Library::String => ffi::luaopen_string,
            Library::Table => ffi::luaopen_table,
        });
        self.call(0, Some(0), None)
    }

    pub fn push_function(&mut self, function: Function) -> Slot {
        self.push_closure(function, 0)
    }

    /// Pops values, and pushes a function that keeps them.
    pub fn push_closure(&mut self, function: Function, captures: usize) -> Slot {
        self.enclose(trampoline, function, captures)
    }

    /// Pops one of Lua's own functions that has no upvalues, and pushes one that runs `guard`
    /// first. That may refuse the call, and may replace or add arguments.
    pub fn push_guarded(&mut self, guard: Function) -> Slot {
        // SAFETY: the index is valid.
        assert!(unsafe { ffi::lua_iscfunction(self.thread, self.index(self.top())) } != 0);
        self.enclose(guarded, guard, 1)
    }

    /// Pushes a `pcall`. After an error, `on_error` is called with it, and gives the results.
    pub fn push_protected_call(&mut self, on_error: Function) -> Slot {
        self.enclose(protected_call, on_error, 0)
    }

    /// Pushes a function that gives `a < b`, with metamethods, and counts as work.
    pub fn push_less_than(&mut self) -> Slot {
        self.push_native(less_than)
    }

    /// Pushes one of the values that the running function keeps, from 1.
    pub fn push_capture(&mut self, capture: usize) -> Slot {
        let index = self.capture(capture);
        // SAFETY: there is room, and the index is valid.
        self.grow(|thread| unsafe { ffi::lua_pushvalue(thread, index) })
    }

    /// Pops a value into one of those.
    pub fn set_capture(&mut self, capture: usize) {
        let index = self.capture(capture);
        // SAFETY: there is a value to pop, and the index is valid.
        self.shrink(1, |thread| unsafe { ffi::lua_replace(thread, index) });
    }

    /// Calls the function beneath the `arguments` on top, and leaves its results in their place:
    /// so many, or all. If it raises an error, that is left instead, as `handler` has made it.
    pub fn call(
        &mut self,
        arguments: usize,
        results: Option<u8>,
        handler: Option<Slot>,
    ) -> Result<()> {
        self.assert_no_traversal();
        self.spend(1)?;
        assert!(results.is_none_or(|results| results <= 1), "there is room for one");
        let results = results.map_or(ffi::LUA_MULTRET, c_int::from);
        let handler = handler.map_or(0, |slot| self.index(slot));
        self.meter.is_in_lua.set(true);
        // SAFETY: the values are there to pop, and the call is protected.
        let status = self.shrink(arguments + 1, |thread| unsafe {
            ffi::lua_pcall(thread, arguments as c_int, results, handler)
        });
        self.meter.is_in_lua.set(false);
        self.recount();
        self.meter.check()?;
        if status == ffi::LUA_OK { Ok(()) } else { Err(Raise::Top) }
    }

    /// Pops a key, and pushes what `table` has for it, with metamethods.
    pub fn look_up(&mut self, table: Slot) -> Result<()> {
        let key = self.top();
        self.push_native(index);
        self.push_copy(table);
        self.push_copy(key);
        self.call(2, Some(1), None)?;
        self.replace(key);
        Ok(())
    }

    /// Compiles source text, never bytecode. Pushes a function and returns true, or else a message.
    pub fn load(&mut self, source: &[u8], name: &CStr) -> Result<bool> {
        // The parser does not anchor the name, which the collector could free (CVE-2025-49844).
        let anchor = self.push_bytes(name.to_bytes())?;
        // Bytecode is told by its first byte. After a space, it is a syntax error.
        let prefix: &[u8] = if source.starts_with(&ffi::LUA_SIGNATURE[..1]) { b" " } else { b"" };
        let mut reader = Reader { prefix, source, meter: self.meter };
        let mut status = ffi::LUA_OK;
        self.meter.is_in_lua.set(true);
        // SAFETY: the parser is protected, pushes one value, and is done with the reader by then.
        self.grow(|thread| unsafe {
            status = ffi::lua_load(thread, read, (&raw mut reader).cast(), name.as_ptr());
        });
        self.meter.is_in_lua.set(false);
        self.replace(anchor);
        self.meter.check().map(|()| status == ffi::LUA_OK)
    }

    /// The source and line of the nearest Lua code that has called this function, as `name:line`.
    pub fn caller(&self) -> Option<String> {
        // SAFETY: zeros are a valid record, and Lua fills it in. A source is a C string that lives
        // as long as its function.
        unsafe {
            let mut record: ffi::lua_Debug = mem::zeroed();
            for level in 1.. {
                if ffi::lua_getstack(self.thread, level, &mut record) == 0 {
                    break;
                }
                ffi::lua_getinfo(self.thread, c"Sl".as_ptr(), &mut record);
                if record.currentline >= 0 {
                    let source = CStr::from_ptr(record.source).to_string_lossy();
                    return Some(format!("{source:.256}:{}", record.currentline));
                }
            }
        }
        None
    }

    fn push_native(&mut self, function: ffi::lua_CFunction) -> Slot {
        // SAFETY: there is room, and the allocator does not refuse.
        self.grow(|thread| unsafe { ffi::lua_pushcclosure(thread, function, 0) })
    }

    /// The first upvalue is `function`, and the rest are the captures.
    fn enclose(&mut self, entry: ffi::lua_CFunction, function: Function, captures: usize) -> Slot {
        let upvalues = captures as c_int + 1;
        // SAFETY: there is room.
        self.grow(|thread| unsafe { ffi::lua_pushlightuserdata(thread, function as *mut c_void) });
        // SAFETY: the values are there to pop, and the closure takes the place of the first.
        self.shrink(captures + 1, |thread| unsafe {
            ffi::lua_insert(thread, -upvalues);
            ffi::lua_pushcclosure(thread, entry, upvalues);
        });
        self.grow(|_| ())
    }

    fn capture(&self, capture: usize) -> c_int {
        assert!((1..=8).contains(&capture));
        let index = ffi::lua_upvalueindex(capture as c_int + 1);
        // SAFETY: a function is running, as only those have captures, and it may ask for any upvalue.
        assert_ne!(unsafe { ffi::lua_type(self.thread, index) }, ffi::LUA_TNONE);
        index
    }
}

/// How a [`Function`] ended. It has nothing to drop.
#[derive(Clone, Copy)]
enum Exit {
    Return(c_int),
    /// With the value on top.
    Raise,
    /// With the message on top, about this argument.
    Blame(c_int),
}

/// # Safety
///
/// The running function is a closure that [`Stack::enclose`] made, with room for twenty values.
unsafe fn run(thread: *mut ffi::lua_State) -> Exit {
    // SAFETY: by the contract. Before a message is pushed the stack is emptied, so there is room.
    unsafe {
        let meter = Meter::of(thread);
        let function = ffi::lua_touserdata(thread, ffi::lua_upvalueindex(1));
        let function = mem::transmute::<*mut c_void, Function>(function);
        meter.is_in_lua.set(false);
        let mut lua = Stack::new(thread, meter);
        let exit = match meter.check().and_then(|()| function(&mut lua)) {
            Ok(results) => {
                assert!(results <= lua.top());
                Exit::Return(results as c_int)
            }
            Err(Raise::Top) => {
                lua.index(lua.top());
                Exit::Raise
            }
            Err(Raise::Halt) => {
                meter.arm(thread);
                ffi::lua_settop(thread, 1);
                Exit::Raise
            }
            Err(Raise::Message(message)) => {
                ffi::lua_settop(thread, 0);
                ffi::luaL_where(thread, 1);
                ffi::lua_pushlstring_(thread, message.as_ptr().cast(), message.len());
                ffi::lua_concat(thread, 2);
                Exit::Raise
            }
            Err(Raise::Argument(slot, message)) => {
                ffi::lua_settop(thread, 0);
                ffi::lua_pushlstring_(thread, message.as_ptr().cast(), message.len());
                Exit::Blame(slot as c_int)
            }
        };
        meter.is_in_lua.set(true);
        exit
    }
}

unsafe extern "C-unwind" fn trampoline(thread: *mut ffi::lua_State) -> c_int {
    // SAFETY: only `enclose` makes closures of this, and this frame has nothing to drop.
    unsafe {
        match run(thread) {
            Exit::Return(results) => results,
            Exit::Raise => ffi::lua_error(thread),
            Exit::Blame(slot) => ffi::luaL_argerror(thread, slot, ffi::lua_tostring(thread, -1)),
        }
    }
}

/// The original runs in this frame, so its errors name the function and the line as ever.
unsafe extern "C-unwind" fn guarded(thread: *mut ffi::lua_State) -> c_int {
    // SAFETY: as for `trampoline`. `push_guarded` has checked that the capture is a C function.
    unsafe {
        trampoline(thread);
        let original = ffi::lua_tocfunction(thread, ffi::lua_upvalueindex(2));
        original.map_or(0, |original| original(thread))
    }
}

unsafe extern "C-unwind" fn protected_call(thread: *mut ffi::lua_State) -> c_int {
    // SAFETY: as for `trampoline`, which finds one value in a frame that had room for twenty more.
    unsafe {
        ffi::luaL_checkany(thread, 1);
        let arguments = ffi::lua_gettop(thread) - 1;
        ffi::lua_pushboolean(thread, 1);
        ffi::lua_insert(thread, 1);
        if ffi::lua_pcall(thread, arguments, ffi::LUA_MULTRET, 0) == ffi::LUA_OK {
            return ffi::lua_gettop(thread);
        }
        ffi::lua_remove(thread, 1);
        trampoline(thread)
    }
}

unsafe extern "C-unwind" fn less_than(thread: *mut ffi::lua_State) -> c_int {
    // SAFETY: Lua has just called this, and nothing is left to drop when an error can be raised.
    unsafe {
        let lua = Stack::new(thread, Meter::of(thread));
        let bytes = if let Value::String(bytes) = lua.get(1) { bytes.len() } else { 0 };
        if lua.spend(4 + bytes / BYTES_PER_STEP).is_err() {
            ffi::lua_pushnil(thread);
            ffi::lua_error(thread);
        }
        ffi::lua_pushboolean(thread, ffi::lua_lessthan(thread, 1, 2));
    }
    1
}

unsafe extern "C-unwind" fn index(thread: *mut ffi::lua_State) -> c_int {
    // SAFETY: `look_up` passes a value and a key, and this frame has nothing to drop.
    unsafe { ffi::lua_gettable_(thread, 1) };
    1
}

struct Reader<'a> {
    prefix: &'a [u8],
    source: &'a [u8],
    meter: &'a Meter,
}

/// Gives the parser its next piece, or the end if the script has been halted.
unsafe extern "C-unwind" fn read(
    _: *mut ffi::lua_State,
    reader: *mut c_void,
    length: *mut usize,
) -> *const c_char {
    // SAFETY: `load` passes its reader, and does not touch it meanwhile.
    let reader = unsafe { &mut *reader.cast::<Reader<'_>>() };
    let mut piece = mem::take(&mut reader.prefix);
    if piece.is_empty() {
        (piece, reader.source) = reader.source.split_at(reader.source.len().min(PIECE));
    }
    if reader.meter.spend(4 * piece.len()).is_err() {
        return ptr::null();
    }
    // SAFETY: Lua passes a place for the length.
    unsafe { length.write(piece.len()) };
    piece.as_ptr().cast()
}
