//! Lua 5.1 behind a safe interface. All of the crate's unsafe code is here.
//!
//! Lua reports an error by `longjmp`, which must not pass a Rust frame that has anything to drop.
//! Catching each one where it arises would cost more than most scripts do, so they are ruled out:
//!
//! - A function in Rust *returns* its error. The trampoline raises it once all else is gone.
//! - Rust runs Lua code only in a protected call, and reads and writes tables without metamethods.
//! - While Rust is running, the allocator refuses nothing. Past the limit it halts the script
//!   instead, which Rust notices the next time that it [spends](Stack::spend).
//! - No value has a finalizer, so the collector runs no code.
//!
//! This is also why the crate uses mlua's bindings and not its safe layer, whose errors reach a
//! script as userdata where Redis gives strings and tables.

mod arguments;
mod buffer;
mod call;
mod heap;
mod meter;
mod stack;

use std::ptr::NonNull;
use std::rc::Rc;

use mlua_sys as ffi;

pub use buffer::Buffer;
pub use call::{Function, Library};
use meter::Meter;
pub use stack::{Reference, Slot, Stack, Value};

use crate::{Error, Host};

pub type Result<T> = std::result::Result<T, Raise>;

/// An error on its way to Lua.
#[derive(Debug)]
pub enum Raise {
    /// A message, before which Lua puts the caller's line.
    Message(String),
    /// What is wrong with the argument in this position.
    Argument(Slot, String),
    /// The value on top of the stack.
    Top,
    /// The script has been halted.
    Halt,
}

impl<T: Into<String>> From<T> for Raise {
    fn from(message: T) -> Self {
        Self::Message(message.into())
    }
}

/// A Lua state.
pub struct Vm {
    state: NonNull<ffi::lua_State>,
    /// The state's allocator points to this.
    meter: Rc<Meter>,
}

impl Vm {
    /// Makes a state without libraries, and lets `open` furnish it.
    pub fn new<T>(memory_limit: usize, open: fn(&mut Stack<'_>) -> Result<T>) -> (Self, T) {
        let meter = Rc::new(Meter::new(memory_limit));
        // SAFETY: the allocator expects a meter, and this one outlives the state.
        let state =
            unsafe { ffi::lua_newstate(heap::allocate, Rc::as_ptr(&meter).cast_mut().cast()) };
        let vm = Self { state: NonNull::new(state).expect("the allocator refuses nothing"), meter };
        vm.meter.heap.attach(vm.state);
        // SAFETY: the state is new, and nothing else uses it.
        let mut lua = unsafe { Stack::new(state, &vm.meter) };
        let opened = open(&mut lua).expect("nothing halts a state that has no host");
        lua.truncate(0);
        (vm, opened)
    }

    /// Does some work for `host`, within the memory limit. It may fail only by being halted.
    pub fn enter<T>(
        &mut self,
        host: &mut dyn Host,
        work: impl FnOnce(&mut Stack<'_>) -> Result<T>,
    ) -> std::result::Result<T, Error> {
        self.meter.serve(host, || {
            // SAFETY: the state is at rest with an empty stack, and is borrowed exclusively.
            let mut lua = unsafe { Stack::new(self.state.as_ptr(), &self.meter) };
            // SAFETY: as above.
            unsafe { self.meter.arm(self.state.as_ptr()) };
            let outcome = work(&mut lua);
            lua.truncate(0);
            outcome
        })
    }

    /// The size of its heap.
    pub fn bytes(&self) -> usize {
        self.meter.heap.used()
    }
}

impl Drop for Vm {
    fn drop(&mut self) {
        // SAFETY: every `Stack` borrows the `Vm`, so none is left. The meter is dropped afterwards.
        unsafe { ffi::lua_close(self.state.as_ptr()) }
    }
}
