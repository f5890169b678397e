//! Where each thread says which stripe its shared write is in, as it would post a hazard pointer.
//! The list only grows, and a thread that leaves frees its place for the next.

use std::iter;
use std::sync::{Arc, OnceLock};

use crossbeam_utils::CachePadded;

use super::stripes::Stripe;
use crate::sync::Backoff;
use crate::sync::Ordering::{Relaxed, Release, SeqCst};
use crate::sync::atomic::{AtomicU32, fence};

const IDLE: u32 = u32::MAX;
const VACANT: u32 = u32::MAX - 1;

#[derive(Default)]
pub struct Announcements(OnceLock<Arc<Place>>);

struct Place {
    stripe: CachePadded<AtomicU32>,
    rest: Announcements,
}

/// One thread's place.
pub struct Announcement(Arc<Place>);

impl Announcements {
    pub fn join(&self) -> Announcement {
        let mut list = self;
        loop {
            let place = list.0.get_or_init(|| {
                Arc::new(Place { stripe: AtomicU32::new(VACANT).into(), rest: Self::default() })
            });
            if place.stripe.compare_exchange(VACANT, IDLE, Relaxed, Relaxed).is_ok() {
                // A lock that has missed this place is seen by the first announcement made in it.
                fence(SeqCst);
                return Announcement(place.clone());
            }
            list = &place.rest;
        }
    }

    /// Waits until no thread announces a stripe that `is_locked`.
    #[inline]
    pub fn wait_while(&self, is_locked: impl Fn(Stripe) -> bool) {
        for place in iter::successors(self.0.get(), |place| place.rest.0.get()) {
            let mut backoff = Backoff::default();
            while Stripe::try_from(place.stripe.load(SeqCst)).is_ok_and(&is_locked) {
                backoff.snooze();
            }
        }
    }
}

impl Announcement {
    #[inline]
    pub fn announce(&self, stripe: Stripe) {
        self.0.stripe.store(stripe.into(), SeqCst);
    }

    #[inline]
    pub fn withdraw(&self) {
        self.0.stripe.store(IDLE, Release);
    }
}

impl Drop for Announcement {
    fn drop(&mut self) {
        self.0.stripe.store(VACANT, Release);
    }
}
