//! The registrations that a domain keeps for its threads, from one guard to the next.

use std::cell::UnsafeCell;
use std::iter;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, OnceLock};

use super::Easy;
use super::number::with_number;
use crate::parts::Thread;
use crate::{Domain, Fences};

type Row<S> = Box<[OnceLock<Seat<S>>]>;

/// A seat for each thread number. Row `r` has those from `2^r` on, so none ever moves.
pub(super) struct Seats<S: Easy> {
    rows: Box<[OnceLock<Row<S>>; u32::BITS as usize]>,
    fences: Fences,
    pub domain: Arc<Domain<S>>,
}

/// Only the thread with its number takes a seat, so that needs no locked instruction. Any thread
/// may borrow it while it is not taken.
#[repr(align(128))]
pub(super) struct Seat<S: Easy> {
    thread: UnsafeCell<Thread<S>>,
    taken: AtomicBool,
    borrowed: AtomicBool,
    /// Where the thread goes while this seat is in use: each guard has its own.
    next: OnceLock<Box<Self>>,
}

// SAFETY: an easy scheme's state may pass between threads.
unsafe impl<S: Easy> Send for Seat<S> {}
// SAFETY: only the one thread that has taken or borrowed the seat touches that state.
unsafe impl<S: Easy> Sync for Seat<S> {}

impl<S: Easy> Seats<S> {
    pub fn new(domain: Arc<Domain<S>>) -> Self {
        Self { rows: Box::default(), fences: domain.fences, domain }
    }

    /// Takes the first free one of this thread's seats.
    #[inline]
    pub fn take(&self) -> &Seat<S> {
        with_number(|number| {
            let (row, first) = (number.ilog2() as usize, 1 << number.ilog2());
            let row = self.rows[row].get_or_init(|| (0..first).map(|_| OnceLock::new()).collect());
            let seat = row[number.get() as usize - first].get_or_init(|| self.new_seat());
            if seat.try_take(self.fences) { seat } else { self.take_behind(seat) }
        })
    }

    #[cold]
    fn take_behind<'a>(&self, mut seat: &'a Seat<S>) -> &'a Seat<S> {
        loop {
            seat = seat.next.get_or_init(|| Box::new(self.new_seat()));
            if seat.try_take(self.fences) {
                return seat;
            }
        }
    }

    #[cold]
    fn new_seat(&self) -> Seat<S> {
        Seat {
            thread: UnsafeCell::new(Thread::join(self.domain.clone())),
            taken: AtomicBool::new(false),
            borrowed: AtomicBool::new(false),
            next: OnceLock::new(),
        }
    }

    /// Lends `work` each seat that is idle. It borrows one at a time, or a thread that came
    /// meanwhile would find none free, and add one each time.
    pub fn for_each_idle(&self, mut work: impl FnMut(&mut Thread<S>)) {
        for seat in self.iter().filter(|seat| !seat.borrowed.swap(true, Acquire)) {
            // Pairs with the light fence in `try_take`.
            self.fences.heavy();
            if !seat.taken.load(Acquire) {
                // SAFETY: the seat is not taken, and whoever tries from now on finds it borrowed.
                work(unsafe { &mut *seat.thread() });
            }
            seat.borrowed.store(false, Release);
        }
    }

    fn iter(&self) -> impl Iterator<Item = &Seat<S>> {
        let first = self.rows.iter().filter_map(OnceLock::get).flatten().filter_map(OnceLock::get);
        first.flat_map(|seat| iter::successors(Some(seat), |seat| Some(seat.next.get()?)))
    }
}

impl<S: Easy> Drop for Seats<S> {
    /// Ends the operations of forgotten guards, which may hold garbage that is in no limbo. The
    /// seats then leave their garbage to the raw domain, which frees it with all the rest.
    fn drop(&mut self) {
        for seat in self.iter().filter(|seat| seat.taken.load(Acquire)) {
            // SAFETY: a guard borrows the seats, so none is left to use this one.
            S::leave(unsafe { &mut *seat.thread() });
        }
    }
}

impl<S: Easy> Seat<S> {
    #[inline]
    fn try_take(&self, fences: Fences) -> bool {
        if self.taken.load(Acquire) {
            return false;
        }
        self.taken.store(true, Relaxed);
        // Pairs with the heavy fence in `for_each_idle`: one of the two sees the other, and yields.
        fences.light();
        let borrowed = self.borrowed.load(Acquire);
        if borrowed {
            self.release();
        }
        !borrowed
    }

    #[inline]
    pub fn release(&self) {
        self.taken.store(false, Release);
    }

    /// For the thread that has taken or borrowed the seat.
    #[inline]
    pub fn thread(&self) -> *mut Thread<S> {
        self.thread.get()
    }
}
