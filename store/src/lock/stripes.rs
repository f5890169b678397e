//! One word for all the keys whose orders begin alike: a reader-writer spin lock, a version for
//! lookups, and a count of the long locks that make it worth asking the queue.

use super::Intent;
use crate::sync::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicU64, fence};
use crate::sync::{Backoff, MODELLED};

pub const STRIPE_BITS: u32 = if MODELLED { 1 } else { 12 };

pub type Stripe = u16;

const WRITER: u64 = 1;
/// Someone has waited for long, and newcomers must let it go first.
const STARVING: u64 = 1 << 1;
const READER: u64 = 1 << 2;
const LONG_LOCK: u64 = 1 << 16;
const VERSION: u64 = 1 << 28;

const READERS: u64 = LONG_LOCK - READER;
const LONG_LOCKS: u64 = VERSION - LONG_LOCK;

#[derive(Clone, Copy)]
pub struct Word(u64);

/// It changes as soon as a writer locks the stripe.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Version(u64);

impl Word {
    #[inline]
    pub fn has_writer(self) -> bool {
        self.0 & WRITER != 0
    }

    #[inline]
    pub fn is_free(self) -> bool {
        self.0 & (WRITER | READERS) == 0
    }

    #[inline]
    pub fn has_long_locks(self) -> bool {
        self.0 & LONG_LOCKS != 0
    }

    #[inline]
    pub fn version(self) -> Version {
        Version(self.0 / VERSION)
    }
}

pub struct Stripes(Box<[AtomicU64; 1 << STRIPE_BITS]>);

impl Default for Stripes {
    fn default() -> Self {
        Self(Box::new(std::array::from_fn(|_| AtomicU64::new(0))))
    }
}

impl Stripes {
    #[inline]
    fn word(&self, stripe: Stripe) -> &AtomicU64 {
        &self.0[usize::from(stripe)]
    }

    #[inline]
    pub fn prefetch(&self, stripe: Stripe) {
        eraset_schemes::prefetch(self.word(stripe));
    }

    #[inline]
    pub fn read(&self, stripe: Stripe) -> Word {
        Word(self.word(stripe).load(SeqCst))
    }

    #[inline]
    pub fn is_still(&self, stripe: Stripe, version: Version) -> bool {
        // Pairs with the fence in `attempt`: whoever has read a writer's data sees its version.
        fence(Acquire);
        Word(self.word(stripe).load(Relaxed)).version() == version
    }

    /// Only one that `has_waited` may pass, and lower, the sign that someone is starving.
    #[inline]
    fn attempt(&self, stripe: Stripe, intent: Intent, has_waited: bool) -> Option<Word> {
        let (obstacles, share) = match intent {
            Intent::Read => (WRITER, READER),
            Intent::Write => (WRITER | READERS, WRITER + VERSION),
        };
        let obstacles = obstacles | if has_waited { 0 } else { STARVING };
        let take = |old| (old & obstacles == 0).then(|| u64::wrapping_add(old & !STARVING, share));
        let old = self.word(stripe).fetch_update(SeqCst, Relaxed, take).ok()?;
        // Pairs with the fence in `is_still`.
        fence(Release);
        Some(Word(old))
    }

    /// Returns the word as it was.
    #[inline]
    pub fn lock(&self, stripe: Stripe, intent: Intent) -> Word {
        self.attempt(stripe, intent, false).unwrap_or_else(|| self.wait(stripe, intent))
    }

    #[cold]
    fn wait(&self, stripe: Stripe, intent: Intent) -> Word {
        let mut backoff = Backoff::default();
        loop {
            backoff.snooze();
            if let Some(word) = self.attempt(stripe, intent, backoff.is_slow()) {
                return word;
            }
            if backoff.is_slow() {
                self.word(stripe).fetch_or(STARVING, Relaxed);
            }
        }
    }

    /// Waits for no longer than an ordinary operation takes.
    pub fn try_lock(&self, stripe: Stripe, intent: Intent) -> bool {
        let mut backoff = Backoff::default();
        while self.attempt(stripe, intent, false).is_none() {
            if backoff.is_slow() {
                return false;
            }
            backoff.snooze();
        }
        true
    }

    #[inline]
    pub fn unlock(&self, stripe: Stripe, intent: Intent) {
        self.word(stripe).fetch_sub(if intent == Intent::Read { READER } else { WRITER }, Release);
    }

    pub fn add_long_lock(&self, stripe: Stripe) {
        self.word(stripe).fetch_add(LONG_LOCK, Relaxed);
    }

    pub fn remove_long_lock(&self, stripe: Stripe) {
        self.word(stripe).fetch_sub(LONG_LOCK, Release);
    }
}
