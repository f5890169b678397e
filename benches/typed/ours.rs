//! The guide's stack, the tests' queue and the library's cell, just as they are.

#[path = "../../schemes/tests/typed/queue.rs"]
mod queue;
#[path = "../../schemes/tests/typed/stack.rs"]
mod stack;

use eraset_schemes::typed::{Domain, Easy, SwapCell};
pub use queue::Queue;
pub use stack::Stack;

use crate::workload::{Counted, READS_PER_WRITE, Structure};

fn stall_in<T, S: Easy>(domain: &Domain<T, S>, wait: impl FnOnce()) {
    let guard = domain.pin();
    let _first = guard.root(0).load();
    wait();
}

impl<S: Easy> Structure for Stack<Counted, S> {
    fn new() -> Self {
        let stack = Self::new();
        stack.push(Counted::new(0));
        stack
    }

    fn stepper(&self) -> impl FnMut(u64) -> u64 {
        |number| {
            self.push(Counted::new(number));
            self.pop().unwrap().0
        }
    }

    fn stall(&self, wait: impl FnOnce()) {
        stall_in(&self.0, wait);
    }
}

impl<S: Easy> Structure for Queue<Counted, S> {
    fn new() -> Self {
        Self::new()
    }

    fn stepper(&self) -> impl FnMut(u64) -> u64 {
        |number| {
            self.push(Counted::new(number));
            self.pop().unwrap().0
        }
    }

    fn stall(&self, wait: impl FnOnce()) {
        stall_in(&self.0, wait);
    }
}

impl<S: Easy> Structure for SwapCell<Counted, S> {
    const STEPS: u64 = 10_000_000;

    fn new() -> Self {
        Self::new(Counted::new(0))
    }

    fn stepper(&self) -> impl FnMut(u64) -> u64 {
        |number| {
            if number.is_multiple_of(READS_PER_WRITE) {
                self.store(Counted::new(number));
            }
            self.load().0
        }
    }

    fn stall(&self, wait: impl FnOnce()) {
        let _value = self.load();
        wait();
    }
}
