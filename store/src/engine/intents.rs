//! Which set each thread is about to insert into.
//!
//! An insert checks that its set is still named, and then runs its CAS. If the janitor emptied a
//! dropped set in between, it could restore the link that the CAS expects, and two inserts of one
//! member would both win. So the janitor leaves a set alone while such an insert is under way.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release, SeqCst};
use std::sync::{Arc, Mutex, Weak};

use crossbeam_utils::CachePadded;

/// No set has this generation.
const NONE: u64 = 0;

/// The generation of the set that one thread is inserting into.
#[derive(Default)]
pub(crate) struct Intent(CachePadded<AtomicU64>);

impl Intent {
    /// Either the caller then sees that the set is dropped, or the janitor sees this.
    #[inline]
    pub fn declare(&self, generation: u64) {
        if self.0.load(Relaxed) != generation {
            self.0.store(generation, SeqCst);
        }
    }

    #[inline]
    pub fn withdraw(&self) {
        self.0.store(NONE, Release);
    }
}

#[derive(Default)]
pub(crate) struct Intents(Mutex<Vec<Weak<Intent>>>);

impl Intents {
    pub fn register(&self) -> Arc<Intent> {
        let (intent, mut all) = (Arc::default(), self.0.lock().unwrap());
        all.retain(|other| other.strong_count() > 0);
        all.push(Arc::downgrade(&intent));
        intent
    }

    pub fn any_for(&self, generation: u64) -> bool {
        let all = self.0.lock().unwrap();
        all.iter().filter_map(Weak::upgrade).any(|intent| intent.0.load(SeqCst) == generation)
    }
}
