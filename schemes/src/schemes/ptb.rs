//! Pass-the-buck (Herlihy, Luchangco and Moir, 2002).
//!
//! A reader posts a guard on each node, as it would a hazard pointer. A reclaimer walks the guards
//! once, with its set of retired nodes. A node that a guard traps is handed off to that guard's
//! cell, for a later pass of any thread to pick up once the guard has moved. What is still in the
//! set at the end is free. So no thread keeps a pinned node, and a pass is wait-free.

use std::convert::Infallible;
use std::ptr::{self, NonNull};

use crate::parts::{Hazards, Thread};
use crate::primitive::AtomicPair;
use crate::{Block, Edge, Narrow, PlainLink, Ptr, Robustness, Scheme, Shape, Slot, Unavailable};

/// Pass-the-buck: easy and robust, but not widely applicable.
#[derive(Default)]
pub struct Ptb;

#[derive(Default)]
pub struct Guards {
    posts: Hazards,
    cells: [Cell; Slot::COUNT],
}

// SAFETY: a node that was reachable after its guard was posted is unlinked after that. It is freed
// only once it has got past every guard, in order, and it cannot pass that one.
unsafe impl Scheme for Ptb {
    const NAME: &'static str = "ptb";
    const TITLE: &'static str = "Pass-the-buck";
    const ROBUSTNESS: Robustness = Robustness::Robust;
    const BOUND: &'static str = "A stalled thread pins one node for each guard that it has posted.";

    type Restart = Infallible;
    type Applicability = Narrow;
    type Link = PlainLink;
    type Announcement = Guards;
    type Local = ();

    fn prepare() -> Result<(), Unavailable> {
        AtomicPair::available()
    }

    #[inline]
    fn load(thread: &Thread<Self>, slot: Slot, edge: Edge<Self>) -> Result<Ptr, Infallible> {
        // Pairs with the heavy fence in `reclaim`.
        Ok(thread.announcement().posts.protect(slot, edge.link(), || thread.fences.light()))
    }

    #[inline]
    fn leave(thread: &mut Thread<Self>) {
        thread.announcement().posts.clear();
    }

    /// The paper's *Liberate*.
    fn reclaim(thread: &mut Thread<Self>) {
        let mut set = Set::new(thread.limbo.take_waiting().concat());
        thread.fences.heavy();
        for guards in thread.announcements() {
            for (index, cell) in guards.cells.iter().enumerate() {
                pass(&mut set, cell, || guards.posts.get(index));
            }
        }
        // SAFETY: each of these has got past every guard, in this pass or in those that handed it on.
        unsafe { thread.limbo.make_ready(set.0) };
    }

    fn idle(thread: &mut Thread<Self>) {
        let is_handed_off = |guards: &Guards| guards.cells.iter().any(Cell::is_occupied);
        if thread.limbo.holds_any() || thread.announcements().any(is_handed_off) {
            Self::reclaim(thread);
        }
    }

    unsafe fn leftovers<'a>(&self, threads: impl Iterator<Item = &'a Guards>) -> Vec<Block> {
        threads.flat_map(|guards| &guards.cells).filter_map(|cell| cell.read().node()).collect()
    }
}

/// Takes `set` past one guard. The cell is always read before the post, so a node that the cell
/// held and the post does not has been let go.
fn pass(set: &mut Set, cell: &Cell, post: impl Fn() -> u64) {
    let mut seen = cell.read();
    let posted = post();
    let Some(index) = set.find(posted) else {
        if let Some(node) = seen.node().filter(|node| node.address() != posted)
            && cell.replace(seen, None).is_ok()
        {
            set.insert(node);
        }
        return;
    };
    // While the guard stays on this node, the cell can change twice: a late rival fills it, and
    // another empties it. Anything else proves that the guard has moved, and traps nothing.
    for failures in 1..=3 {
        match cell.replace(seen, Some(set.0[index])) {
            Ok(()) => {
                set.0.remove(index);
                return seen.node().into_iter().for_each(|node| set.insert(node));
            }
            Err(changed) => seen = changed,
        }
        if failures == 2 && seen.node().is_some() || post() != posted {
            return;
        }
    }
}

/// The nodes that a pass is carrying, by address.
struct Set(Vec<Block>);

impl Set {
    fn new(mut nodes: Vec<Block>) -> Self {
        nodes.sort_unstable_by_key(|node| node.address());
        Self(nodes)
    }

    fn find(&self, address: u64) -> Option<usize> {
        self.0.binary_search_by_key(&address, |node| node.address()).ok()
    }

    fn insert(&mut self, node: Block) {
        self.0.insert(self.0.partition_point(|other| other.address() < node.address()), node);
    }
}

/// A guard's hand-off cell.
#[derive(Default)]
struct Cell(AtomicPair);

/// What a cell holds: a node's number of links above its address, and a version above its size.
#[derive(Clone, Copy)]
struct Handoff((u64, u64));

/// No address on x86-64 is longer.
const LINKS_SHIFT: u32 = 56;
const VERSION_SHIFT: u32 = 32;

impl Handoff {
    fn node(self) -> Option<Block> {
        let (first, second) = self.0;
        let address = first & ((1 << LINKS_SHIFT) - 1);
        let node = NonNull::new(ptr::with_exposed_provenance_mut(address as usize))?;
        Some(Block {
            node,
            shape: Shape { size: second as u32, links: (first >> LINKS_SHIFT) as u8 },
        })
    }

    fn followed_by(self, node: Option<Block>) -> Self {
        let version = ((self.0.1 >> VERSION_SHIFT) + 1) << VERSION_SHIFT;
        Self(node.map_or((0, version), |node| {
            let Shape { size, links } = node.shape;
            (node.address() | u64::from(links) << LINKS_SHIFT, version | u64::from(size))
        }))
    }
}

impl Cell {
    fn is_occupied(&self) -> bool {
        self.0.first() != 0
    }

    fn read(&self) -> Handoff {
        // A CAS that changes nothing is the only way to read both words at once.
        Handoff(self.0.compare_exchange((0, 0), (0, 0)).err().unwrap_or((0, 0)))
    }

    fn replace(&self, old: Handoff, node: Option<Block>) -> Result<(), Handoff> {
        self.0.compare_exchange(old.0, old.followed_by(node).0).map_err(Handoff)
    }
}

#[cfg(all(test, target_arch = "x86_64", not(any(loom, shuttle, miri))))]
mod tests {
    use super::*;

    fn block(address: u64) -> Block {
        Ptr::from_word(address).block(Shape { size: u32::MAX, links: u8::MAX }).unwrap()
    }

    /// Takes `nodes` past a guard that is posted on `post`, and returns those that come out.
    fn passed(nodes: &[u64], cell: &Cell, post: impl Fn() -> u64) -> Vec<u64> {
        let mut set = Set::new(nodes.iter().copied().map(block).collect());
        pass(&mut set, cell, post);
        assert!(set.0.iter().all(|node| node.shape == block(8).shape));
        set.0.iter().map(|node| node.address()).collect()
    }

    #[test]
    fn a_trapped_node_waits_in_the_cell_until_the_guard_moves() {
        let cell = Cell::default();
        assert_eq!(passed(&[16, 8], &cell, || 8), [16]);
        assert_eq!(passed(&[24], &cell, || 8), [24]);
        assert_eq!(passed(&[32, 40], &cell, || 32), [8, 40]);
        assert_eq!(passed(&[], &cell, || 0), [32]);
        assert!(!cell.is_occupied());
    }

    #[test]
    fn a_pass_tries_again_after_a_late_rival_and_gives_up_after_three() {
        // The rival fills and empties the cell by turns, each time that the post is read.
        for (changes, escapes) in [(1, false), (2, false), (3, true), (usize::MAX, true)] {
            let (cell, left) = (Cell::default(), std::cell::Cell::new(changes));
            let post = || {
                let seen = cell.read();
                if left.replace(left.get().saturating_sub(1)) > 0 {
                    assert!(cell.replace(seen, seen.node().is_none().then(|| block(64))).is_ok());
                }
                8
            };
            assert_eq!(passed(&[8], &cell, post).contains(&8), escapes, "{changes} changes");
        }
    }
}
