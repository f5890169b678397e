//! Automatic optimistic access (Cohen and Petrank, 2015).
//!
//! A small garbage collector. Retiring a node only counts it. When the count is high enough, a
//! thread marks what the roots reach, raises every thread's warning flag, and sweeps the pools for
//! nodes that are neither marked nor in a hazard pointer. Readers protect nothing: they test their
//! flag after each read, and restart if it is up. A write phase publishes its nodes first.
//!
//! A node's header is its mark: the latest collection that must spare it. Marking needs no help
//! from other threads and stops none, because no node ever moves behind a trace:
//! [`Roots`](crate::Roots) demands that of the structure. If a collector stalls, garbage goes on
//! growing until another thread starts a collection of its own, and the first to finish marking sweeps.
//!
//! A hazard pointer spares one node, not all that the node leads to: a removed node may lead to
//! every later one. A CAS on a reserved node succeeds only if that node is still reachable.

use std::ops::ControlFlow;

use crate::memory::header;
use crate::parts::warnings::Warnable;
use crate::parts::{Hazards, Thread};
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, SeqCst};
use crate::primitive::{AtomicU64, fence};
use crate::{Block, Edge, PlainLink, Ptr, Reservation, Robustness, Rollback, Scheme, Wide};

const MARK: usize = 0;

/// The mark of a block that holds no node.
const FREE: u64 = 0;
/// A flag in the mark of a node that its allocator has not yet reported as linked in. It is beside
/// the mark, not in place of it, since a collector may reach the node before that report.
const LOCAL: u64 = 1 << 63;

/// A collection costs time in proportion to the active nodes, so it waits for this power of their
/// peak in garbage. Anything below 1 is robust.
const TRIGGER_EXPONENT: f64 = 0.8;

/// Automatic optimistic access: robust and widely applicable, but not easy.
#[derive(Default)]
pub struct Aoa {
    /// How many collections have begun. Each marks with that count plus one.
    collections: AtomicU64,
    /// How many have finished marking.
    sweeps: AtomicU64,
    /// The retirements counted when the latest collection began.
    claimed: AtomicU64,
}

#[derive(Default)]
pub struct Local {
    /// The nodes that an unlink would detach.
    detached: Vec<Block>,
    /// The retirements counted at the last idle moment.
    retirements: u64,
}

// SAFETY: a swept node was unreachable before the flags went up. A phase that reached it began
// before that, so it fails its validation unless it had published the node already.
unsafe impl Scheme for Aoa {
    const NAME: &'static str = "aoa";
    const TITLE: &'static str = "Automatic optimistic access";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled thread is warned and pins only what it has published; collections go on without it.";
    const HEADER: usize = 1;
    const POOLED: bool = true;
    const TRACES: bool = true;

    type Restart = Rollback;
    type Applicability = Wide;
    type Link = PlainLink;
    type Announcement = Warnable;
    type Local = Local;

    fn join(_thread: &mut Thread<Self>) {
        Warnable::join();
    }

    #[inline]
    fn read<R: Reservation>(
        thread: &mut Thread<Self>,
        phase: impl FnOnce(&Thread<Self>) -> Result<Option<R>, Rollback> + Copy,
    ) -> Result<Option<R>, Rollback> {
        Warnable::read(thread, phase)
    }

    #[inline]
    fn peek(thread: &Thread<Self>, edge: Edge<Self>) -> Result<Ptr, Rollback> {
        thread.announcement().peek(edge)
    }

    #[inline]
    fn validate(thread: &Thread<Self>) -> Result<(), Rollback> {
        thread.announcement().validate()
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().reserved.clear();
    }

    #[inline]
    fn born(_thread: &mut Thread<Self>, node: Block) -> u64 {
        Warnable::reuse();
        // SAFETY: the node is pooled, with this scheme's header.
        unsafe { node.header(MARK) }.store(LOCAL, Relaxed);
        0
    }

    #[inline]
    unsafe fn published(thread: &mut Thread<Self>, node: Ptr) {
        // Pairs with the fence in `collect`: a collection that this mark does not cover began after
        // the node was linked in, and will find it. On x86-64 that CAS was a full barrier.
        if cfg!(any(loom, not(target_arch = "x86_64"))) {
            fence(SeqCst);
        }
        let mark = thread.scheme().collections.load(Acquire) + 1;
        if let Some(node) = node.node() {
            // SAFETY: the node is pooled, and no sweep takes a `LOCAL` one.
            update(unsafe { header(node, MARK) }, |seen| Some(mark.max(seen & !LOCAL)));
        }
    }

    /// Once detached, nodes may be swept at any moment, so they are listed before the CAS.
    unsafe fn unlink(
        thread: &mut Thread<Self>,
        cas: impl FnOnce() -> bool,
        detached: impl Iterator<Item = Block>,
    ) -> Result<bool, Rollback> {
        thread.local.detached.clear();
        for node in detached {
            Self::validate(thread)?;
            thread.local.detached.push(node);
        }
        let won = cas();
        while won && let Some(node) = thread.local.detached.pop() {
            // SAFETY: this thread unlinked it. For a tracing scheme, retiring only counts.
            unsafe { thread.retire(node) };
        }
        Ok(won)
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let (stats, tuning) = (thread.domain().stats(), &thread.domain().tuning);
        let nodes =
            (stats.active_nodes_peak as f64).powf(TRIGGER_EXPONENT).max(tuning.batch as f64);
        let bytes = (stats.active_bytes / 8).max(tuning.batch_bytes as u64);
        if stats.retired_nodes < nodes as u64 && stats.retired_bytes < bytes {
            return;
        }
        // The latest collection may still be under way. It gets a head start, but no more.
        let since = stats.retirements.saturating_sub(thread.scheme().claimed.load(Relaxed));
        if since >= stats.retired_nodes / 8 {
            collect(thread);
        }
    }

    /// Short of the trigger, it collects only once retiring has stopped, so that light traffic does
    /// not pay for a trace each time.
    fn idle(thread: &mut Thread<Self>) {
        let stats = thread.domain().stats();
        let before = std::mem::replace(&mut thread.local.retirements, stats.retirements);
        if stats.retired_nodes > 0 && before == stats.retirements {
            collect(thread);
        } else {
            Self::reclaim(thread);
        }
    }
}

fn collect(thread: &mut Thread<Aoa>) {
    let domain = thread.domain().clone();
    let aoa = &domain.scheme;
    aoa.claimed.store(domain.stats().retirements, Relaxed);
    let sweeps = aoa.sweeps.load(Acquire);
    let number = aoa.collections.fetch_add(1, AcqRel) + 2;
    fence(SeqCst);
    let mut mark = |node: Block| {
        // To a collector, another's sweep is what a warning is to a reader.
        fence(Acquire);
        if aoa.sweeps.load(Relaxed) != sweeps {
            return ControlFlow::Break(());
        }
        // SAFETY: the node is pooled, with this scheme's header.
        update(unsafe { node.header(MARK) }, |seen| {
            (seen != FREE && seen & !LOCAL < number).then_some(seen & LOCAL | number)
        });
        ControlFlow::Continue(())
    };
    // SAFETY: nodes are pooled, and `mark` breaks once a sweep that could take one has begun.
    let marked = unsafe { domain.roots.trace(&mut mark) }.is_continue();
    if marked && aoa.sweeps.compare_exchange(sweeps, sweeps + 1, AcqRel, Relaxed).is_ok() {
        sweep(thread, number);
    }
}

fn sweep(thread: &mut Thread<Aoa>, number: u64) {
    let pins = Warnable::warn_all(thread);
    let domain = thread.domain().clone();
    for node in domain.memory.pool.blocks() {
        // SAFETY: the node is pooled. An older mark shows that it is unreachable, every thread that
        // could still act on it has published it, and one sweeper wins the CAS.
        unsafe {
            if pins.meeting(Hazards::span(node)).is_none()
                && update(node.header(MARK), |seen| (seen != FREE && seen < number).then_some(FREE))
            {
                thread.free(node);
            }
        }
    }
}

/// Changes a mark unless `change` declines, and says whether it did.
#[inline]
fn update(mark: &AtomicU64, change: impl Fn(u64) -> Option<u64>) -> bool {
    let mut seen = mark.load(Relaxed);
    while let Some(new) = change(seen) {
        match mark.compare_exchange(seen, new, AcqRel, Relaxed) {
            Ok(_) => return true,
            Err(changed) => seen = changed,
        }
    }
    false
}
