//! Real atomics that let shuttle switch threads before each access, and report each access to a
//! quarantine. Shuttle's own are larger than a word, so they would not fit in a node.

use std::cell::RefCell;
pub use std::sync::Mutex;
pub use std::sync::atomic::{AtomicPtr, fence};
use std::sync::{Arc, atomic};

use super::Ordering;
use crate::{Quarantine, platform};

thread_local! {
    /// All of a model's threads run on one real thread.
    static WATCHER: RefCell<Option<Arc<Quarantine>>> = const { RefCell::new(None) };
}

/// Reports every later atomic access of this model as a touch.
pub fn watch(quarantine: Option<Arc<Quarantine>>) {
    WATCHER.set(quarantine);
}

pub fn before_access<T>(atomic: &T) {
    if !std::thread::panicking() {
        shuttle::thread::sleep(std::time::Duration::ZERO);
        let address = std::ptr::from_ref(atomic).addr() as u64;
        WATCHER.with_borrow(|watcher| watcher.iter().for_each(|watcher| watcher.touch(address)));
    }
}

macro_rules! switching {
    ($name:ident($real:ty) { $(fn $method:ident($($arg:ident: $type:ty),*) -> $result:ty;)* }) => {
        #[derive(Default)]
        #[repr(transparent)]
        pub struct $name($real);

        impl $name {
            $(pub fn $method(&self, $($arg: $type),*) -> $result {
                before_access(self);
                self.0.$method($($arg),*)
            })*
        }
    };
}

switching!(AtomicU64(atomic::AtomicU64) {
    fn load(order: Ordering) -> u64;
    fn store(value: u64, order: Ordering) -> ();
    fn swap(value: u64, order: Ordering) -> u64;
    fn fetch_add(value: u64, order: Ordering) -> u64;
    fn fetch_max(value: u64, order: Ordering) -> u64;
    fn fetch_sub(value: u64, order: Ordering) -> u64;
    fn compare_exchange(old: u64, new: u64, success: Ordering, failure: Ordering) -> Result<u64, u64>;
});

impl AtomicU64 {
    pub const fn new(value: u64) -> Self {
        Self(atomic::AtomicU64::new(value))
    }
}

switching!(AtomicPair(platform::AtomicPair) {
    fn first() -> u64;
    fn second() -> u64;
    fn set_first(first: u64) -> ();
    fn set(pair: (u64, u64)) -> ();
    fn compare_exchange(old: (u64, u64), new: (u64, u64)) -> Result<(), (u64, u64)>;
});

impl AtomicPair {
    pub fn available() -> Result<(), crate::Unavailable> {
        platform::AtomicPair::available()
    }
}
