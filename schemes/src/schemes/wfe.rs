//! Wait-free eras (Nikolaev and Ravindran, 2020).
//!
//! Hazard eras, whose protect loop can be starved by a clock that keeps ticking. Here a reader that
//! has failed for some rounds posts a request, and whoever wants to tick the clock serves every
//! request first: it reads the link for the reader, and delivers the target with an era that
//! protects it. So only the ticks already under way can get past a request.
//!
//! A slot holds a tag beside its era, which counts its requests, so that a late helper's CAS fails.

use std::convert::Infallible;
use std::ptr;

use crate::memory::header;
use crate::parts::eras::{self, BIRTH, Clock, NO_ERA, Pace};
use crate::parts::{Pins, Span, Thread};
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use crate::primitive::{AtomicPair, AtomicU64, fence};
use crate::{Block, Edge, Link, Narrow, PlainLink, Ptr, Robustness, Scheme, Slot, Unavailable};

/// A word that no link holds: not null, not an immediate, and below the address of any node.
const PENDING: u64 = 8;

/// Wait-free eras: easy and weakly robust, but not widely applicable.
///
/// A reader asks for help after `ROUNDS` tries. Zero sends every load down the slow path.
#[derive(Default)]
pub struct Wfe<const ROUNDS: usize = 16> {
    clock: Clock,
    /// Requests posted and not yet withdrawn.
    requests: AtomicU64,
    /// Threads that may be reading a link for another.
    helpers: AtomicU64,
}

#[derive(Default)]
struct Request {
    /// The slot itself: an era and a tag.
    slot: AtomicPair,
    /// `PENDING` and the slot's tag, until it becomes a target and its era.
    result: AtomicPair,
    link: AtomicU64,
    owner_birth: AtomicU64,
}

#[derive(Default)]
pub struct Announcement {
    requests: [Request; Slot::COUNT],
    /// The spare slots in which a helper protects a link's owner and its target.
    owner_era: AtomicU64,
    target_era: AtomicU64,
}

// SAFETY: as for hazard eras. An era that a helper finds stays in its spare slot until it is in
// the reader's, and scans read the slots in the order in which eras move between them.
unsafe impl<const ROUNDS: usize> Scheme for Wfe<ROUNDS> {
    const NAME: &'static str = "wfe";
    const TITLE: &'static str = "Wait-free eras";
    const ROBUSTNESS: Robustness = Robustness::WeaklyRobust;
    const BOUND: &'static str = "A stalled thread pins the nodes that were alive in its eras.";
    const HEADER: usize = eras::LIFETIME_HEADER;

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = Announcement;
    type Local = Pace;

    fn prepare() -> Result<(), Unavailable> {
        AtomicPair::available()
    }

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        let request = &thread.announcement().requests[slot.index()];
        let mut published = request.slot.first();
        for _ in 0..ROUNDS {
            let target = edge.link().raw();
            let now = thread.scheme().clock.now();
            if now == published {
                return Ok(target);
            }
            request.slot.set_first(now);
            // Pairs with the heavy fence in `reclaim`.
            thread.fences.light();
            published = now;
        }
        Ok(thread.scheme().ask(request, edge))
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().requests.iter().for_each(|request| request.slot.set_first(NO_ERA));
    }

    #[inline]
    fn born(thread: &mut Thread<Self>, node: Block) -> u64 {
        if thread.local.is_time(thread.limbo.batch()) {
            Self::tick(thread);
        }
        // SAFETY: the node is new, with this scheme's header.
        unsafe { thread.scheme().clock.stamp_birth(node) };
        0
    }

    #[inline]
    fn retiring(thread: &Thread<Self>, node: Block) {
        // SAFETY: the node is not in limbo yet, and has this scheme's header.
        unsafe { thread.scheme().clock.stamp_retire(node) };
    }

    fn reclaim(thread: &mut Thread<Self>) {
        Self::tick(thread);
        thread.fences.heavy();
        let slots =
            || thread.announcements().flat_map(|other| &other.requests).map(|r| r.slot.first());
        // An owner passes from a reader to a helper, and a target from a helper to a reader.
        let mut published: Vec<_> = slots().collect();
        fence(SeqCst);
        for other in thread.announcements() {
            published.extend([other.owner_era.load(Acquire), other.target_era.load(Acquire)]);
        }
        published.extend(slots());
        let pins: Pins =
            published.into_iter().filter(|&era| era != NO_ERA).map(Span::point).collect();
        // SAFETY: a thread that published too late for the snapshot sees the unlink.
        unsafe { thread.limbo.scan(&pins, |node| eras::lifetime(node)) };
    }

    fn borrows_roots(&self) -> bool {
        // Pairs with the fence in `help`: a helper that is not counted yet will find its request over.
        fence(SeqCst);
        self.helpers.load(Acquire) != 0
    }
}

impl<const ROUNDS: usize> Wfe<ROUNDS> {
    /// The slow path: goes on trying, until it succeeds or a helper does.
    #[cold]
    fn ask(&self, request: &Request, edge: Edge<Self>) -> Ptr {
        // SAFETY: the owner of an edge in use is protected, and has this scheme's header.
        let birth = edge.owner().node().map(|owner| unsafe { header(owner, BIRTH) }.load(Relaxed));
        let (mut published, tag) = (request.slot.first(), request.slot.second());
        self.requests.fetch_add(1, AcqRel);
        request.link.store(ptr::from_ref(edge.link()).expose_provenance() as u64, Release);
        request.owner_birth.store(birth.unwrap_or(NO_ERA), Release);
        request.result.set((PENDING, tag));
        let (target, era) = loop {
            fence(SeqCst);
            let target = edge.link().raw();
            let now = self.clock.now();
            if now == published {
                let own = (target.word, now);
                break request.result.compare_exchange((PENDING, tag), own).err().unwrap_or(own);
            }
            // This fails only if a helper has delivered, and then its era must stay.
            let _ = request.slot.compare_exchange((published, tag), (now, tag));
            published = now;
            match request.result.first() {
                PENDING => {}
                target => break (target, request.result.second()),
            }
        };
        settle(&request.slot, tag, era);
        self.requests.fetch_sub(1, AcqRel);
        Ptr::from_word(target)
    }

    fn tick(thread: &Thread<Self>) {
        let wfe = thread.scheme();
        fence(SeqCst);
        if wfe.requests.load(Acquire) != 0 {
            wfe.helpers.fetch_add(1, AcqRel);
            let requests = thread.announcements().flat_map(|other| &other.requests);
            for request in requests.filter(|request| request.result.first() == PENDING) {
                wfe.help(thread.announcement(), request);
            }
            wfe.helpers.fetch_sub(1, AcqRel);
        }
        wfe.clock.tick();
    }

    #[cold]
    fn help(&self, own: &Announcement, request: &Request) {
        // A CAS that changes nothing is the only way to read both words at once.
        let result = || request.result.compare_exchange((0, 0), (0, 0)).err();
        let Some(pending @ (PENDING, tag)) = result() else { return };
        let link = request.link.load(Acquire);
        own.owner_era.store(request.owner_birth.load(Acquire), Release);
        fence(SeqCst);
        // While the request stands, its reader protects the owner; from here on `owner_era` does.
        while result() == Some(pending) {
            let era = self.clock.now();
            own.target_era.store(era, Release);
            fence(SeqCst);
            // SAFETY: the link is in a protected node, or is a root, which `helpers` keeps alive.
            let target =
                unsafe { &*ptr::with_exposed_provenance::<PlainLink>(link as usize) }.raw();
            if self.clock.now() == era
                && request.result.compare_exchange(pending, (target.word, era)).is_ok()
            {
                settle(&request.slot, tag, era);
            }
        }
        own.target_era.store(NO_ERA, Release);
        own.owner_era.store(NO_ERA, Release);
    }
}

/// Puts the delivered era in the slot and closes request `tag`. Reader and helper both try, and
/// the reader changes the era under that tag at most once more, so the loop is short.
fn settle(slot: &AtomicPair, tag: u64, era: u64) {
    let mut seen = (slot.first(), tag);
    while let Err(changed) = slot.compare_exchange(seen, (era, tag + 1))
        && changed.1 == tag
    {
        seen = changed;
    }
}

#[cfg(all(test, target_arch = "x86_64", not(any(loom, shuttle, miri))))]
mod tests {
    use super::*;

    /// A helper would go on reading the link of a request that looked open, after its owner was freed.
    #[test]
    fn no_value_of_a_link_leaves_its_request_open() {
        let (wfe, request, link) = (Wfe::<0>::default(), Request::default(), PlainLink::default());
        for target in [Ptr::NULL, Ptr::immediate(0), Ptr::immediate(8), Ptr::immediate(u64::MAX)] {
            for target in (0..4).map(|tags| target.with_tags(tags)) {
                link.set(Ptr::NULL, target);
                // SAFETY: the link outlives the edge, and holds no node.
                assert_eq!(wfe.ask(&request, unsafe { Edge::root(&link) }), target);
                assert_ne!(request.result.first(), PENDING, "{target:?}");
            }
        }
    }
}
