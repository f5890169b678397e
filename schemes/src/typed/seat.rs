//! The registrations that a domain keeps for its threads, from one guard to the next.

use std::cell::UnsafeCell;
use std::iter;
use std::num::NonZeroU32;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::{Arc, OnceLock};

use super::Easy;
use super::number::DomainId;
use super::spares::Spares;
use crate::parts::Thread;
use crate::{Domain, Fences, Shape};

type Row<S> = Box<[OnceLock<Seat<S>>]>;

/// A seat for each thread number. Row `r` has those from `2^r` on, so none ever moves.
pub(super) struct Seats<S: Easy> {
    rows: Box<[OnceLock<Row<S>>; u32::BITS as usize]>,
    id: DomainId,
    shape: Shape,
    pub domain: Arc<Domain<S>>,
}

/// Only the thread with its number takes a seat, so that needs no locked instruction. Any thread
/// may borrow it while it is not taken.
#[repr(align(128))]
pub(super) struct Seat<S: Easy> {
    thread: UnsafeCell<Thread<S>>,
    spares: UnsafeCell<Spares>,
    fences: Fences,
    taken: Flag,
    borrowed: Flag,
    /// Where the thread goes while this seat is in use: each guard has its own.
    next: OnceLock<Box<Self>>,
}

/// It has a word to itself, since a load waits for a recent store to any other byte of its word.
#[derive(Default)]
#[repr(align(8))]
struct Flag(AtomicBool);

// SAFETY: an easy scheme's state may pass between threads.
unsafe impl<S: Easy> Send for Seat<S> {}
// SAFETY: only the one thread that has taken or borrowed the seat touches that state.
unsafe impl<S: Easy> Sync for Seat<S> {}

impl<S: Easy> Seats<S> {
    pub fn new(domain: Arc<Domain<S>>, shape: Shape) -> Self {
        Self { rows: Box::default(), id: DomainId::new(), shape, domain }
    }

    /// Takes the first free one of this thread's seats.
    #[inline(always)]
    pub fn take(&self) -> &Seat<S> {
        // SAFETY: it is one of these seats, which never move.
        match self.id.last_seat().map(|seat| unsafe { seat.cast::<Seat<S>>().as_ref() }) {
            Some(seat) if seat.try_take() => seat,
            _ => self.find_and_take(),
        }
    }

    #[inline(never)]
    fn find_and_take(&self) -> &Seat<S> {
        let find = |number: NonZeroU32| {
            let (row, first) = (number.ilog2() as usize, 1 << number.ilog2());
            let row = self.rows[row].get_or_init(|| (0..first).map(|_| OnceLock::new()).collect());
            row[number.get() as usize - first].get_or_init(|| self.new_seat())
        };
        self.id.with_seat(find, |mut seat| {
            while !seat.try_take() {
                seat = seat.next.get_or_init(|| Box::new(self.new_seat()));
            }
            seat
        })
    }

    #[cold]
    fn new_seat(&self) -> Seat<S> {
        Seat {
            thread: UnsafeCell::new(Thread::join(self.domain.clone())),
            spares: UnsafeCell::new(Spares::new(&self.domain.tuning, self.shape)),
            fences: self.domain.fences,
            taken: Flag::default(),
            borrowed: Flag::default(),
            next: OnceLock::new(),
        }
    }

    /// Reclaims what it can for each idle seat. It borrows one at a time, or a thread that came
    /// meanwhile would find none free, and add one each time.
    pub fn flush(&self) {
        for seat in self.iter().filter(|seat| !seat.borrowed.0.swap(true, Acquire)) {
            // Pairs with the light fence in `try_take`.
            seat.fences.heavy();
            if !seat.taken.0.load(Acquire) {
                // SAFETY: the seat is not taken, and whoever tries from now on finds it borrowed.
                unsafe {
                    while (*seat.thread()).flush() {}
                    (*seat.spares()).release(&*seat.thread());
                }
            }
            seat.borrowed.0.store(false, Release);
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
        for seat in self.iter() {
            // SAFETY: a guard borrows the seats, so none is left to use this one.
            unsafe {
                if seat.taken.0.load(Acquire) {
                    S::leave(&mut *seat.thread());
                }
                (*seat.spares()).release(&*seat.thread());
            }
        }
    }
}

impl<S: Easy> Drop for Seat<S> {
    /// The chain is as long as the most guards that a thread has held, so it must not recurse.
    fn drop(&mut self) {
        let mut next = self.next.take();
        while let Some(mut seat) = next {
            next = seat.next.take();
        }
    }
}

impl<S: Easy> Seat<S> {
    #[inline]
    fn try_take(&self) -> bool {
        if self.taken.0.load(Acquire) {
            return false;
        }
        self.taken.0.store(true, Relaxed);
        // Pairs with the heavy fence in `flush`: one of the two sees the other, and yields.
        self.fences.light();
        let borrowed = self.borrowed.0.load(Acquire);
        if borrowed {
            self.release();
        }
        !borrowed
    }

    #[inline]
    pub fn release(&self) {
        self.taken.0.store(false, Release);
    }

    /// For the thread that has taken or borrowed the seat.
    #[inline]
    pub fn thread(&self) -> *mut Thread<S> {
        self.thread.get()
    }

    /// For that thread too.
    #[inline]
    pub fn spares(&self) -> *mut Spares {
        self.spares.get()
    }
}
