//! Loom's atomics, which also explore what weak memory allows a load to return.

use std::cell::RefCell;
use std::collections::HashMap;
use std::ptr::NonNull;

use loom::cell::UnsafeCell;
pub use loom::sync::Mutex;
pub use loom::sync::atomic::{AtomicPtr, AtomicU64, fence};

use super::Ordering::{AcqRel, Acquire, Release};

#[derive(Default)]
pub struct RaceDetector(UnsafeCell<()>);

impl RaceDetector {
    pub fn read(&self) {
        self.0.with(|_| ());
    }

    pub fn write(&self) {
        self.0.with_mut(|_| ());
    }
}

/// # Safety
///
/// The range is aligned, and not yet shared.
pub unsafe fn zeroed_words(start: NonNull<u8>, bytes: usize) {
    const { assert!(size_of::<AtomicU64>() == 8) };
    // SAFETY: each word is inside the range.
    (0..bytes / 8).for_each(|word| unsafe { start.cast().add(word).write(AtomicU64::new(0)) });
}

/// Loom has nothing wider than a word, so the pair is kept as its number in `PAIRS`.
#[derive(Default)]
pub struct AtomicPair(AtomicU64);

type Pair = (u64, u64);

std::thread_local! {
    /// Every pair so far, both ways round. All of a model's threads run on one real thread.
    static PAIRS: RefCell<(Vec<Pair>, HashMap<Pair, u64>)> =
        RefCell::new((vec![(0, 0)], HashMap::from([((0, 0), 0)])));
}

fn pack(pair: Pair) -> u64 {
    PAIRS.with_borrow_mut(|(pairs, numbers)| {
        *numbers.entry(pair).or_insert_with(|| {
            pairs.push(pair);
            pairs.len() as u64 - 1
        })
    })
}

fn unpack(number: u64) -> Pair {
    PAIRS.with_borrow(|(pairs, _)| pairs[number as usize])
}

impl AtomicPair {
    pub fn available() -> Result<(), crate::Unavailable> {
        Ok(())
    }

    pub fn first(&self) -> u64 {
        unpack(self.0.load(Acquire)).0
    }

    pub fn second(&self) -> u64 {
        unpack(self.0.load(Acquire)).1
    }

    pub fn set_first(&self, first: u64) {
        self.0.store(pack((first, self.second())), Release);
    }

    pub fn set(&self, pair: (u64, u64)) {
        self.0.store(pack(pair), Release);
    }

    pub fn compare_exchange(&self, old: (u64, u64), new: (u64, u64)) -> Result<(), (u64, u64)> {
        self.0.compare_exchange(pack(old), pack(new), AcqRel, Acquire).map(drop).map_err(unpack)
    }
}
