//! Counts a run's work, asks the host whether it may go on, and halts it.
//!
//! A halt is final. It is raised as an error, and again at each instruction that follows, so it
//! unwinds the script whatever catches it.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::ptr::{self, NonNull};

use mlua_sys as ffi;

use super::heap::Heap;
use super::{Raise, Result};
use crate::library::Settings;
use crate::{Error, Host, Stop};

/// The steps between two questions to the host.
const INTERVAL: usize = 128;

/// The instructions between two questions, once a single one may take long.
const SHORT_INTERVAL: usize = 8;

/// Memory is asked of the host in multiples of this. The first is free.
const GRANT: usize = 1 << 20;

#[derive(Clone, Copy)]
enum Halt {
    Stopped,
    OutOfMemory,
}

/// What Rust keeps beside a Lua state.
pub struct Meter {
    pub heap: Heap,
    /// Whether the innermost frame is Lua's own, and so may be jumped out of.
    pub is_in_lua: Cell<bool>,
    pub settings: RefCell<Settings>,
    memory_limit: usize,
    /// How much of that this run has not been granted.
    ungranted: Cell<usize>,
    /// Present within [`Self::serve`], but for while it is being called.
    host: Cell<Option<NonNull<dyn Host>>>,
    /// Steps of which the host has not been told.
    steps: Cell<usize>,
    halt: Cell<Option<Halt>>,
}

impl Meter {
    pub fn new(memory_limit: usize) -> Self {
        Self {
            heap: Heap::default(),
            is_in_lua: Cell::new(false),
            settings: RefCell::default(),
            memory_limit,
            ungranted: Cell::new(0),
            host: Cell::new(None),
            steps: Cell::new(0),
            halt: Cell::new(None),
        }
    }

    /// The meter of a thread.
    ///
    /// # Safety
    ///
    /// The thread belongs to a [`Vm`](super::Vm) that lives for `'a`.
    pub unsafe fn of<'a>(thread: *mut ffi::lua_State) -> &'a Self {
        let mut meter = ptr::null_mut();
        // SAFETY: a `Vm` gives its meter to its allocator.
        unsafe {
            ffi::lua_getallocf(thread, &mut meter);
            &*meter.cast()
        }
    }

    /// Meters one run.
    pub fn serve<T>(
        &self,
        host: &mut dyn Host,
        run: impl FnOnce() -> Result<T>,
    ) -> std::result::Result<T, Error> {
        self.heap.allow(self.memory_limit.min(GRANT));
        self.ungranted.set(self.memory_limit.saturating_sub(GRANT));
        self.settings.borrow_mut().reset();
        self.steps.set(0);
        // SAFETY: only the lifetime changes. The pointer is used only within `run`: each run sets
        // its own before anything can read it.
        self.host.set(Some(unsafe {
            std::mem::transmute::<NonNull<dyn Host + '_>, NonNull<dyn Host>>(host.into())
        }));
        let outcome = run();
        self.host.set(None);
        match (self.halt.take(), outcome) {
            (Some(Halt::Stopped), _) => Err(Error::Stopped),
            (None, Ok(value)) => Ok(value),
            // All that else can go wrong outside a protected call is that the stack is full.
            (Some(Halt::OutOfMemory), _) | (None, Err(_)) => Err(Error::OutOfMemory),
        }
    }

    /// Fails if the run has been halted.
    pub fn check(&self) -> Result<()> {
        if self.halt.get().is_some() { Err(Raise::Halt) } else { Ok(()) }
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<()> {
        self.steps.set(self.steps.get().saturating_add(steps));
        if self.steps.get() < INTERVAL { self.check() } else { self.poll() }
    }

    /// Halts the run unless it has room for this much more.
    #[inline]
    pub fn afford(&self, bytes: usize) -> Result<()> {
        match self.heap.shortfall(bytes) {
            0 => self.check(),
            shortfall => self.grow(shortfall),
        }
    }

    #[cold]
    fn grow(&self, shortfall: usize) -> Result<()> {
        self.check()?;
        if shortfall > self.ungranted.get() {
            self.halt.set(Some(Halt::OutOfMemory));
            return Err(Raise::Halt);
        }
        let bytes = shortfall.next_multiple_of(GRANT).min(self.ungranted.get());
        self.ask(|host| host.grow(bytes))?;
        self.ungranted.set(self.ungranted.get() - bytes);
        self.heap.allow_more(bytes);
        Ok(())
    }

    pub fn ask<T>(
        &self,
        question: impl FnOnce(&mut dyn Host) -> std::result::Result<T, Stop>,
    ) -> Result<T> {
        self.check()?;
        let mut host = self.host.take().expect("only a run asks, and one thing at a time");
        // SAFETY: `serve` borrows the host exclusively, and this is the only copy of its pointer.
        let answer = question(unsafe { host.as_mut() });
        self.host.set(Some(host));
        answer.map_err(|Stop| {
            self.halt.set(Some(Halt::Stopped));
            Raise::Halt
        })
    }

    #[cold]
    fn poll(&self) -> Result<()> {
        let steps = self.steps.take();
        if self.host.get().is_none() { Ok(()) } else { self.ask(|host| host.proceed(steps)) }
    }

    /// Has the hook called after as many instructions as suit the run now. A coroutine starts with
    /// its parent's hook.
    ///
    /// # Safety
    ///
    /// The thread is alive, and this is its meter.
    pub unsafe fn arm(&self, thread: *mut ffi::lua_State) {
        let instructions = match self.halt.get() {
            Some(_) => 1,
            None if self.heap.has_large_block() => SHORT_INTERVAL,
            None => INTERVAL,
        };
        // SAFETY: by the contract.
        unsafe { ffi::lua_sethook(thread, Some(hook), ffi::LUA_MASKCOUNT, instructions as c_int) };
    }
}

unsafe extern "C-unwind" fn hook(thread: *mut ffi::lua_State, _: *mut ffi::lua_Debug) {
    // SAFETY: Lua passes a running thread of a `Vm`, with room on its stack. Nothing is left to
    // drop when the error is raised.
    unsafe {
        let meter = Meter::of(thread);
        meter.steps.set(meter.steps.get() + ffi::lua_gethookcount(thread) as usize);
        let is_halted = meter.poll().is_err();
        meter.arm(thread);
        if is_halted {
            ffi::lua_pushnil(thread);
            ffi::lua_error(thread);
        }
    }
}
