//! The loop that every contender runs, and the count of values that are not dropped yet.

use std::cell::Cell;
use std::fmt;
use std::hint::black_box;
use std::sync::Barrier;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Instant;

use crate::support::OPTIONS;

/// The pointer is replaced in one step of this many.
pub const READS_PER_WRITE: u64 = 100;
/// How many steps pass between two looks at the garbage, which may be off by as many per thread.
const STRIDE: u64 = 128;

thread_local! {
    /// Values that this thread has made, less those that it has dropped, since it last reported.
    static BALANCE: Cell<i64> = const { Cell::new(0) };
}

/// Every contender's value, so that all garbage is counted in the same way.
pub struct Counted(pub u64);

impl Counted {
    #[inline]
    pub fn new(number: u64) -> Self {
        BALANCE.set(BALANCE.get() + 1);
        Self(number)
    }
}

impl Clone for Counted {
    #[inline]
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for Counted {
    #[inline]
    fn drop(&mut self) {
        BALANCE.set(BALANCE.get() - 1);
    }
}

pub trait Structure: Sync {
    /// Steps for each thread in a round.
    const STEPS: u64 = 1_000_000;

    fn new() -> Self;

    /// One thread's step: a push and a pop, or a read of the pointer. Returns the number read.
    fn stepper(&self) -> impl FnMut(u64) -> u64;

    /// Calls `wait` in the middle of an operation that has loaded the first root.
    fn stall(&self, wait: impl FnOnce());
}

#[derive(Clone, Copy)]
pub struct Workload {
    pub threads: usize,
    pub stalled: bool,
}

impl Workload {
    /// Nanoseconds for each step of a thread, and the most values that awaited their drop.
    pub fn run<T: Structure>(self) -> [f64; 2] {
        let (structure, stall) = (T::new(), Barrier::new(2));
        thread::scope(|scope| {
            if !self.stalled {
                return self.measure(&structure);
            }
            scope.spawn(|| structure.stall(|| (0..2).for_each(|_| _ = stall.wait())));
            stall.wait();
            let figures = self.measure(&structure);
            stall.wait();
            figures
        })
    }

    fn measure<T: Structure>(self, structure: &T) -> [f64; 2] {
        let strides = OPTIONS.scaled(T::STEPS).div_ceil(STRIDE);
        let (alive, start) = (AtomicI64::new(0), Barrier::new(self.threads));
        let work = || {
            let (mut step, mut peak) = (structure.stepper(), 0);
            start.wait();
            let began = Instant::now();
            for first in (0..strides).map(|stride| stride * STRIDE) {
                (first..first + STRIDE).for_each(|number| _ = black_box(step(number)));
                let change = BALANCE.take();
                peak = peak.max(alive.fetch_add(change, Relaxed) + change);
            }
            (began, Instant::now(), peak)
        };
        let runs: Vec<_> = thread::scope(|scope| {
            let threads = Vec::from_iter((0..self.threads).map(|_| scope.spawn(work)));
            threads.into_iter().map(|thread| thread.join().unwrap()).collect()
        });
        let (began, ended, peak) =
            runs.into_iter().reduce(|a, b| (a.0.min(b.0), a.1.max(b.1), a.2.max(b.2))).unwrap();
        [(ended - began).as_nanos() as f64 / (strides * STRIDE) as f64, peak as f64]
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plural = if self.threads == 1 { "" } else { "s" };
        let stall = if self.stalled { " and a stall" } else { "" };
        write!(f, "{} thread{plural}{stall}", self.threads)
    }
}
