//! QSense (Balmau, Guerraoui, Herlihy and Zablotchi, 2016).
//!
//! On the fast path, a node is freed once every thread has been quiescent since it was retired.
//! Readers also write hazard pointers, without a fence, which nobody looks at. When a delayed thread
//! lets garbage pile up, all threads switch to the fallback path and scan those, until every thread
//! has been quiescent again. There a *rooster* supplies the missing fences in the background, and a
//! scan takes only the nodes retired before its last round.
//!
//! The rooster's count of rounds is the clock of both paths, so nothing depends on timing.

use std::convert::Infallible;

use crate::parts::rooster::Rooster;
use crate::parts::{Hazards, Thread};
use crate::primitive::Ordering::{Acquire, Relaxed, Release, SeqCst};
use crate::primitive::{AtomicU64, fence};
use crate::{Edge, Narrow, PlainLink, Ptr, Robustness, Scheme, Slot};

/// With more bags than this held back, a thread stops waiting: on the fast path for the delayed
/// thread, and on the fallback path for the rooster.
const PATIENT_BACKLOG: usize = 3;

const QUIESCENT: u64 = 0;
const FAST_PATH: u64 = 0;

/// QSense: easy and robust, but not widely applicable.
#[derive(Default)]
pub struct Qsense {
    rooster: Rooster,
    /// The round in which the fallback began, or `FAST_PATH`. It is only advice: either path is safe
    /// at any time.
    fallback: AtomicU64,
}

#[derive(Default)]
pub struct Announcement {
    /// One more than the latest round when the operation began, or `QUIESCENT`.
    entered: AtomicU64,
    hazards: Hazards,
}

// SAFETY: a node is stamped with the latest round after its unlink. An operation that has seen a
// later round cannot reach it, and once a later round has finished, a guard on it can be seen.
unsafe impl Scheme for Qsense {
    const NAME: &'static str = "qsense";
    const TITLE: &'static str = "QSense";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str =
        "A stalled thread sends the others to its hazard pointers, and pins only those nodes.";

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = Announcement;
    /// The stamps below this have been through a scan, which may have left their nodes pinned.
    type Local = u64;

    #[inline]
    fn enter(thread: &mut Thread<Self>) {
        thread.announcement().entered.store(thread.scheme().rooster.begun() + 1, Release);
        // Pairs with the heavy fence of a round.
        thread.fences.light();
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().hazards.clear();
        thread.announcement().entered.store(QUIESCENT, Release);
    }

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        // Pairs with the heavy fence of a round.
        Ok(thread.announcement().hazards.protect(slot, edge.link(), || thread.fences.light()))
    }

    fn reclaim(thread: &mut Thread<Self>) {
        seal(thread);
        let fallback = thread.scheme().fallback.load(Relaxed);
        if fallback == FAST_PATH {
            let round = release_by_quiescence(thread);
            if thread.limbo.backlog() <= PATIENT_BACKLOG {
                return;
            }
            thread.scheme().fallback.store(round, Relaxed);
        } else if seen_by_all(thread, fallback) == fallback {
            thread.scheme().fallback.store(FAST_PATH, Relaxed);
        } else {
            thread.scheme().rooster.rouse(thread.fences);
        }
        release_by_hazards(thread);
        if thread.limbo.backlog() > PATIENT_BACKLOG {
            thread.scheme().rooster.crow(thread.fences);
            release_by_hazards(thread);
        }
    }

    /// No more garbage may be coming to force a switch, so it tries both paths.
    fn idle(thread: &mut Thread<Self>) {
        if thread.limbo.holds_any() {
            seal(thread);
            release_by_quiescence(thread);
        }
        if thread.limbo.holds_any() {
            release_by_hazards(thread);
        }
    }
}

fn seal(thread: &mut Thread<Qsense>) {
    // The stamp must not be older than the unlinks.
    fence(SeqCst);
    thread.limbo.seal(thread.scheme().rooster.begun());
}

/// The latest round, up to `round`, that every thread in an operation had seen when it entered.
fn seen_by_all(thread: &Thread<Qsense>, round: u64) -> u64 {
    let entered = thread.announcements().map(|other| other.entered.load(Acquire));
    entered.filter(|&at| at != QUIESCENT).fold(round, |oldest, at| oldest.min(at - 1))
}

/// The fast path. Returns the round that it ran.
fn release_by_quiescence(thread: &mut Thread<Qsense>) -> u64 {
    let round = thread.scheme().rooster.crow(thread.fences);
    let before = seen_by_all(thread, round);
    if before >= thread.local {
        // SAFETY: every operation under way began after those nodes, and any pinned ones, were sealed.
        unsafe { thread.limbo.release_all(before) };
    }
    round
}

/// The fallback path, which the paper calls Cadence.
fn release_by_hazards(thread: &mut Thread<Qsense>) {
    let before = thread.scheme().rooster.finished();
    thread.local = before;
    let pins = Hazards::snapshot(thread.announcements().map(|other| &other.hazards));
    // SAFETY: a thread that published too late for that round's fence sees the unlink, and lets go.
    unsafe { thread.limbo.release(before, &pins, Hazards::span) };
}

#[cfg(all(test, not(any(loom, shuttle))))]
mod tests {
    use std::ops::ControlFlow;
    use std::sync::Arc;

    use super::*;
    use crate::{Block, Domain, Roots, Shape, Tuning};

    struct Nothing;

    // SAFETY: no node is ever shared.
    unsafe impl Roots for Nothing {
        unsafe fn trace(&self, _: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()> {
            ControlFlow::Continue(())
        }
    }

    #[test]
    fn it_falls_back_beside_a_delayed_thread_and_returns_after() {
        let tuning = Tuning { batch: 1, membarrier: !cfg!(miri), ..Tuning::default() };
        // SAFETY: the roots lead nowhere.
        let domain = unsafe { Domain::<Qsense>::new(tuning, Arc::new(Nothing)) }.unwrap();
        let (mut delayed, mut busy) = (domain.register(), domain.register());
        let mut is_fast_after_churn = || {
            for _ in 0..20 {
                let (mut guard, shape) = (busy.enter(), Shape { size: 8, links: 0 });
                let node = guard.allocate(shape).block(shape).unwrap();
                // SAFETY: the node is local.
                unsafe { guard.discard(node) };
            }
            assert!(domain.stats().retired_nodes <= PATIENT_BACKLOG as u64);
            domain.scheme.fallback.load(Relaxed) == FAST_PATH
        };
        assert!(is_fast_after_churn());
        let operation = delayed.enter();
        assert!(!is_fast_after_churn());
        drop(operation);
        assert!(is_fast_after_churn());
    }
}
