//! Lua's allocator, which keeps a run within its memory limit.

use std::alloc::{self, Layout};
use std::cell::Cell;
use std::ffi::c_void;
use std::ptr::{self, NonNull};

use mlua_sys as ffi;

use super::Meter;

/// Lua allocates a short message as a protected call ends, when it is no longer protected. So
/// blocks up to this size are never refused. The hook soon ends a script that has been halted.
const SMALL: usize = 256;

/// One instruction may copy or compare a whole block. From this size on, that takes long enough
/// for the hook to be called more often.
const LARGE: usize = 128 << 10;

/// Enough for doubles and pointers, which are all that Lua stores.
const ALIGNMENT: usize = 8;

#[derive(Default)]
pub struct Heap {
    used: Cell<usize>,
    /// The value of `used` that this run may not pass without asking.
    ceiling: Cell<Option<usize>>,
    has_large_block: Cell<bool>,
    main_thread: Cell<Option<NonNull<ffi::lua_State>>>,
}

impl Heap {
    pub fn attach(&self, main_thread: NonNull<ffi::lua_State>) {
        self.main_thread.set(Some(main_thread));
    }

    /// Begins a run that may take this much more.
    pub fn allow(&self, bytes: usize) {
        self.ceiling.set(Some(self.used() + bytes));
        self.has_large_block.set(false);
    }

    pub fn allow_more(&self, bytes: usize) {
        self.ceiling.set(self.ceiling.get().map(|ceiling| ceiling + bytes));
    }

    pub fn used(&self) -> usize {
        self.used.get()
    }

    /// By how much the run would pass its ceiling with this much more.
    pub fn shortfall(&self, bytes: usize) -> usize {
        self.ceiling
            .get()
            .map_or(0, |ceiling| self.used().saturating_add(bytes).saturating_sub(ceiling))
    }

    pub fn has_large_block(&self) -> bool {
        self.has_large_block.get()
    }

    /// Counts a block that has changed its size.
    pub fn resize(&self, old: usize, new: usize) {
        self.used.set(self.used() - old + new);
    }
}

/// A `lua_Alloc`.
///
/// # Safety
///
/// `meter` is the state's live [`Meter`]. `block` is null, or came from here with `old` bytes.
pub unsafe extern "C" fn allocate(
    meter: *mut c_void,
    block: *mut c_void,
    old: usize,
    new: usize,
) -> *mut c_void {
    // SAFETY: by the contract.
    let meter = unsafe { &*meter.cast::<Meter>() };
    let heap = &meter.heap;
    if new > old {
        if meter.afford(new - old).is_err() && new > SMALL && meter.is_in_lua.get() {
            return ptr::null_mut();
        }
        if new >= LARGE
            && !heap.has_large_block.replace(true)
            && let Some(thread) = heap.main_thread.get()
        {
            // SAFETY: the main thread lives as long as the state, and a hook may be set at any time.
            unsafe { meter.arm(thread.as_ptr()) };
        }
    }
    heap.resize(old, new);

    let layout = |size| Layout::from_size_align(size, ALIGNMENT).expect("it is within the limit");
    // SAFETY: a block that is not null has the layout for `old`, and none is made for no bytes.
    let block = unsafe {
        match (block.is_null(), new) {
            (true, 0) => return ptr::null_mut(),
            (false, 0) => {
                alloc::dealloc(block.cast(), layout(old));
                return ptr::null_mut();
            }
            (true, _) => alloc::alloc(layout(new)),
            (false, _) => alloc::realloc(block.cast(), layout(old), new),
        }
    };
    if block.is_null() {
        alloc::handle_alloc_error(layout(new));
    }
    block.cast()
}
