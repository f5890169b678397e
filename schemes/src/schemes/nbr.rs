//! Neutralisation-based reclamation (Singh, Brown and Mashtizadeh, 2021).
//!
//! A read phase protects nothing. It ends by reserving the few nodes that its write phase needs.
//! To reclaim, a thread signals every reader, which abandons its phase and starts again from a
//! root. Once all have left the phase that they were in, whatever is not reserved is free.
//!
//! Sending a signal does not mean that it has arrived, so the reclaimer waits for each reader's
//! phase number to change. Until then it goes on working, and postpones only the freeing.

use crate::parts::neutralise::{Neutralisable, await_delivery};
use crate::parts::{Hazards, Thread};
use crate::platform::signal;
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{Acquire, Relaxed, Release};
use crate::{PlainLink, Reservation, Robustness, Rollback, Scheme, Unavailable, Wide};

/// Neutralisation-based reclamation: robust and widely applicable, but not easy.
#[derive(Default)]
pub struct Nbr;

#[derive(Default)]
pub struct Announcement {
    /// Odd during a read phase, and never the same for two.
    phase: AtomicU64,
    thread: Neutralisable,
}

/// Every thread's phase number when this one last sent signals, until all have answered.
type Signalled = Option<Vec<u64>>;

fn is_reading(phase: u64) -> bool {
    phase % 2 == 1
}

// SAFETY: a node is freed only once every read phase that began before its unlink has ended, and
// only if none of them reserved it.
unsafe impl Scheme for Nbr {
    const NAME: &'static str = "nbr";
    const TITLE: &'static str = "Neutralisation-based reclamation";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled reader is sent back by a signal, and pins nothing.";

    type Restart = Rollback;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Announcement;
    type Local = Signalled;

    fn prepare() -> Result<(), Unavailable> {
        signal::install()
    }

    fn join(thread: &mut Thread<Self>) {
        thread.announcement().thread.target.claim();
    }

    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Rollback> + Copy,
    ) -> Result<Option<R>, Rollback> {
        let thread = &*thread;
        let own = thread.announcement();
        let number = own.phase.load(Relaxed);
        // SAFETY: `Guard::read` demands a phase that can be abandoned.
        let found = unsafe {
            own.thread.read(|| {
                own.phase.store(number + 1, Release);
                // Pairs with the heavy fence in `reclaim`.
                thread.fences.light();
                phase(thread)
            })
        };
        // Whoever sees the phase end sees its reservations.
        own.phase.store(number + 2, Release);
        found
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().thread.reserved.clear();
    }

    fn reclaim(thread: &mut Thread<Self>) {
        if thread.local.is_some() && !release_if_answered(thread) {
            return;
        }
        thread.limbo.seal(0);
        thread.fences.heavy();
        let phases = thread.announcements().map(|other| {
            let phase = other.phase.load(Acquire);
            if is_reading(phase) {
                other.thread.target.signal();
            }
            phase
        });
        thread.local = Some(phases.collect());
        release_if_answered(thread);
    }
}

fn release_if_answered(thread: &mut Thread<Nbr>) -> bool {
    let answered = await_delivery(&thread.limbo, || {
        let mut signalled = thread.announcements().zip(thread.local.iter().flatten());
        signalled.all(|(other, &phase)| !is_reading(phase) || other.phase.load(Acquire) != phase)
    });
    if answered {
        thread.local = None;
        let pins = Hazards::snapshot(thread.announcements().map(|other| &other.thread.reserved));
        // SAFETY: every phase that could reach a sealed node is over, and has left its reservations.
        unsafe { thread.limbo.release(u64::MAX, &pins, Hazards::span) };
    }
    answered
}
