//! Numbered rounds of heavy fences, and a thread that runs them in the background.
//!
//! Once round `n` has finished, whatever was done before its number was drawn is ordered against
//! every light fence, as if the doer had fenced heavily itself.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, OnceLock};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use super::Fences;
use crate::primitive::Ordering::{AcqRel, Acquire, Release};
use crate::primitive::{AtomicU64, MODELLED};

const INTERVAL: Duration = Duration::from_millis(2);

/// It sleeps after this many rounds, unless it is roused again.
const ROUNDS_AWAKE: u32 = 50;

#[derive(Default)]
pub struct Rooster {
    shared: Arc<Shared>,
    /// Started when it is first roused. If it cannot be, the callers run all the rounds.
    thread: OnceLock<Option<JoinHandle<()>>>,
}

#[derive(Default)]
struct Shared {
    begun: AtomicU64,
    finished: AtomicU64,
    dismissed: AtomicBool,
}

impl Rooster {
    /// The latest round to have begun.
    #[inline]
    pub fn begun(&self) -> u64 {
        self.shared.begun.load(Acquire)
    }

    /// The latest round to have finished.
    pub fn finished(&self) -> u64 {
        self.shared.finished.load(Acquire)
    }

    /// Runs a round on this thread, and returns its number.
    pub fn crow(&self, fences: Fences) -> u64 {
        self.shared.crow(fences)
    }

    /// Has rounds run in the background for a while. A model checker's run has none, which is the
    /// execution in which the rooster is slowest.
    pub fn rouse(&self, fences: Fences) {
        let spawn = || {
            let shared = self.shared.clone();
            thread::Builder::new().name("rooster".into()).spawn(move || shared.run(fences)).ok()
        };
        if !MODELLED && let Some(rooster) = self.thread.get_or_init(spawn) {
            rooster.thread().unpark();
        }
    }
}

impl Shared {
    fn crow(&self, fences: Fences) -> u64 {
        let round = self.begun.fetch_add(1, AcqRel) + 1;
        fences.heavy();
        self.finished.fetch_max(round, AcqRel);
        round
    }

    fn run(&self, fences: Fences) {
        loop {
            for _ in 0..ROUNDS_AWAKE {
                if self.dismissed.load(Acquire) {
                    return;
                }
                self.crow(fences);
                thread::sleep(INTERVAL);
            }
            thread::park();
        }
    }
}

impl Drop for Rooster {
    fn drop(&mut self) {
        if let Some(rooster) = self.thread.take().flatten() {
            self.shared.dismissed.store(true, Release);
            rooster.thread().unpark();
            // If it has panicked, that has been reported.
            let _ = rooster.join();
        }
    }
}

#[cfg(all(test, not(any(loom, shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn it_runs_rounds_by_itself_and_ends_with_its_owner() {
        let rooster = Rooster::default();
        for _ in 0..2 {
            let before = rooster.begun();
            rooster.rouse(Fences::new(!cfg!(miri)));
            while rooster.finished() <= before {
                thread::sleep(INTERVAL);
            }
        }
        let shared = Arc::downgrade(&rooster.shared);
        drop(rooster);
        assert_eq!(shared.strong_count(), 0);
    }
}
