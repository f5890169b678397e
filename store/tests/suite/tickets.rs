//! Each batch of retired nodes takes a ticket. A thread announces the next ticket when it enters,
//! and a batch is safe once every thread in an operation has entered after it.

use std::convert::Infallible;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Release};

use eraset_schemes::parts::Thread;
use eraset_schemes::{PlainLink, Robustness, Scheme, Wide};

const OUTSIDE: u64 = 0;

#[derive(Default)]
pub struct Tickets {
    issued: AtomicU64,
}

// SAFETY: a thread that can reach a node entered before the node's batch took its ticket, so it
// has announced that ticket or an earlier one, and keeps the batch until it leaves.
unsafe impl Scheme for Tickets {
    const NAME: &'static str = "tickets";
    const TITLE: &'static str = "Ticketed batches";
    const ROBUSTNESS: Robustness = Robustness::NotRobust;
    const BOUND: &'static str = "A stalled thread keeps every batch with a later ticket.";

    type Restart = Infallible;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = AtomicU64;
    type Local = ();

    fn enter(thread: &mut Thread<Self>) {
        let next_ticket = thread.scheme().issued.load(Acquire) + 1;
        thread.announcement().store(next_ticket, Release);
        // Pairs with the heavy fence in `reclaim`.
        thread.fences.light();
    }

    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().store(OUTSIDE, Release);
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let ticket = thread.scheme().issued.fetch_add(1, AcqRel) + 1;
        thread.limbo.seal(ticket);
        thread.fences.heavy();
        let announced = thread.announcements().map(|other| other.load(Acquire));
        let oldest = announced.filter(|&ticket| ticket != OUTSIDE).min();
        // SAFETY: a thread that announced too late to be seen here sees the unlinks.
        unsafe { thread.limbo.release_all(oldest.unwrap_or(u64::MAX)) };
    }
}
