//! Hyaline-1S (Nikolaev and Ravindran, 2021).
//!
//! Hyaline-1 with birth eras. A thread publishes the latest era in which it read a link, and is not
//! handed a batch whose nodes were all born later. A stalled thread's era stops, so it holds only
//! what was alive by then.
//!
//! One old node would pin a whole batch, so a batch is first split by birth, at the threads' eras.

use std::convert::Infallible;

use crate::parts::Thread;
use crate::parts::batches::{Head, hand_out};
use crate::parts::eras::{BIRTH, Clock, Pace};
use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{Acquire, Relaxed};
use crate::{Block, Edge, Narrow, PlainLink, Ptr, Robustness, Scheme, Slot};

/// Hyaline-1S: easy and weakly robust, but not widely applicable.
#[derive(Default)]
pub struct HyalineS {
    clock: Clock,
}

#[derive(Default)]
pub struct Announcement {
    head: Head,
    access_era: AtomicU64,
}

// SAFETY: a node that was reachable when it was loaded was born no later than the access era, so
// its batch is handed to this thread.
unsafe impl Scheme for HyalineS {
    const NAME: &'static str = "hyaline-s";
    const TITLE: &'static str = "Hyaline-1S";
    const ROBUSTNESS: Robustness = Robustness::WeaklyRobust;
    const BOUND: &'static str =
        "A stalled thread holds the nodes that were born before it stalled.";
    const HEADER: usize = 1;

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = Announcement;
    type Local = Pace;

    #[inline]
    fn enter(thread: &mut Thread<Self>) {
        thread.announcement().head.enter();
        // Pairs with the heavy fence in `reclaim`.
        thread.fences.light();
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().head.leave().release(&mut thread.limbo);
    }

    #[inline]
    fn load(thread: &Thread<Self>, _: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        let era = &thread.announcement().access_era;
        Ok(thread.scheme().clock.protect(era, edge.link(), thread.fences))
    }

    #[inline]
    fn born(thread: &mut Thread<Self>, node: Block) -> u64 {
        if thread.local.is_time(thread.limbo.batch()) {
            thread.scheme().clock.tick();
        }
        // SAFETY: the node is new, with this scheme's header.
        unsafe { thread.scheme().clock.stamp_birth(node) };
        0
    }

    fn reclaim(thread: &mut Thread<Self>) {
        let bags = thread.limbo.take_waiting();
        thread.fences.heavy();
        let active = thread.announcements().filter(|other| other.head.is_active());
        let mut readers: Vec<_> =
            active.map(|other| (other.access_era.load(Acquire), &other.head)).collect();
        readers.sort_unstable_by_key(|&(era, _)| era);
        let (eras, heads): (Vec<_>, Vec<_>) = readers.into_iter().unzip();

        // Group `i` was born too late for the first `i` readers.
        let mut groups = vec![Vec::new(); heads.len() + 1];
        for node in bags.into_iter().flatten() {
            // SAFETY: the node is not freed yet, and has this scheme's header.
            let birth = unsafe { node.header(BIRTH) }.load(Relaxed);
            groups[eras.partition_point(|&era| era < birth)].push(node);
        }
        let groups = groups.into_iter().enumerate().filter(|(_, nodes)| !nodes.is_empty());
        // SAFETY: a thread that entered or raised its era too late to be seen sees the unlinks.
        unsafe {
            let unheld: Vec<_> =
                groups.filter_map(|(i, nodes)| hand_out(nodes, &heads[i..])).collect();
            unheld.into_iter().for_each(|nodes| thread.limbo.make_ready(nodes));
        }
    }
}
