//! The list of threads. Records are reused, and freed only with the list.

use std::{iter, ptr};

use crossbeam_utils::CachePadded;

use crate::Scheme;
use crate::counters::Counters;
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::primitive::{AtomicPtr, AtomicU64};

pub(crate) struct Record<S: Scheme> {
    pub announcement: S::Announcement,
    /// On a line of its own, since others read it far more often than the announcement.
    pub counters: CachePadded<Counters>,
    vacant: AtomicU64,
    next: CachePadded<AtomicPtr<Self>>,
}

impl<S: Scheme> Record<S> {
    pub fn release(&self) {
        self.vacant.store(1, Release);
    }
}

#[derive(Default)]
pub(crate) struct Records<S: Scheme> {
    first: AtomicPtr<Record<S>>,
}

impl<S: Scheme> Records<S> {
    /// Takes a vacant record, or appends one.
    pub fn claim(&self) -> &Record<S> {
        let take =
            |record: &&Record<S>| record.vacant.compare_exchange(1, 0, Acquire, Relaxed).is_ok();
        self.iter().find(take).unwrap_or_else(|| self.append())
    }

    fn append(&self) -> &Record<S> {
        let new = Box::into_raw(Box::new(Record {
            announcement: S::Announcement::default(),
            counters: CachePadded::default(),
            vacant: AtomicU64::new(0),
            next: CachePadded::default(),
        }));
        let mut link = &self.first;
        while let Err(taken) = link.compare_exchange(ptr::null_mut(), new, AcqRel, Acquire) {
            // SAFETY: records live as long as the list.
            link = unsafe { &(*taken).next };
        }
        // SAFETY: it is in the list now.
        unsafe { &*new }
    }

    pub fn iter(&self) -> impl Iterator<Item = &Record<S>> {
        // SAFETY: a link is null or leads to a record, which lives as long as the list.
        let follow = |link: &AtomicPtr<Record<S>>| unsafe { link.load(Acquire).as_ref() };
        iter::successors(follow(&self.first), move |record| follow(&record.next))
    }
}

impl<S: Scheme> Drop for Records<S> {
    fn drop(&mut self) {
        let mut next = self.first.load(Relaxed);
        while !next.is_null() {
            // SAFETY: `append` boxed it, and nothing else borrows the list.
            let record = unsafe { Box::from_raw(next) };
            next = record.next.load(Relaxed);
        }
    }
}
