//! An allocator that shows use-after-free without committing it.

use std::alloc::{self, Layout};
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;
use std::ptr::NonNull;
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::primitive::RaceDetector;

/// Where a node is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Life {
    /// Allocated, and not yet unlinked.
    Active,
    /// Unlinked, and handed to the scheme.
    Retired,
    /// Given up by the scheme.
    Reclaimed,
}

/// Follows every node of a domain, and keeps reclaimed ones intact until it is dropped, so that
/// touching one is recorded and is no undefined behaviour. Pooled nodes, which stay readable
/// anyway, are followed but reused as usual.
///
/// Nodes are numbered from zero in the order of their allocation.
#[derive(Default)]
pub struct Quarantine(Mutex<State>);

#[derive(Default)]
struct State {
    nodes: Vec<Node>,
    /// The latest node to start at each address.
    numbers: BTreeMap<u64, usize>,
    kept: Vec<(NonNull<u8>, Layout)>,
    first_touch: Option<usize>,
}

// SAFETY: the kept allocations are owned, and tied to no thread.
unsafe impl Send for State {}

struct Node {
    life: Life,
    extent: Range<u64>,
    pooled: bool,
    races: RaceDetector,
}

impl State {
    fn number(&self, address: u64) -> Option<usize> {
        let (_, &number) = self.numbers.range(..=address).next_back()?;
        self.nodes[number].extent.contains(&address).then_some(number)
    }
}

impl Quarantine {
    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The number of the latest node to cover `address`.
    pub fn number(&self, address: u64) -> Option<usize> {
        self.state().number(address)
    }

    /// The life of every node so far, by number.
    pub fn lives(&self) -> Vec<Life> {
        self.state().nodes.iter().map(|node| node.life).collect()
    }

    /// Reports that a thread has acted on the memory at `address`.
    pub fn touch(&self, address: u64) {
        let mut state = self.state();
        let Some(number) = state.number(address) else { return };
        let node = &state.nodes[number];
        if !node.pooled {
            node.races.read();
        }
        if node.life == Life::Reclaimed {
            state.first_touch.get_or_insert(number);
        }
    }

    /// The number of the first node to be touched after it was reclaimed.
    pub fn first_touch(&self) -> Option<usize> {
        self.state().first_touch
    }

    #[cold]
    pub(super) fn note(
        &self,
        node: NonNull<u8>,
        size: u32,
        header_size: usize,
        life: Life,
        pooled: bool,
    ) {
        let mut state = self.state();
        let address = node.addr().get() as u64;
        let start = address - header_size as u64;
        if life == Life::Active {
            let number = state.nodes.len();
            let extent = start..address + u64::from(size);
            state.numbers.insert(start, number);
            state.nodes.push(Node { life, extent, pooled, races: RaceDetector::default() });
            return;
        }
        let number = state.numbers[&start];
        let node = &mut state.nodes[number];
        assert_ne!(node.life, life, "node {number} went through the same step twice");
        // A tracing scheme may sweep a node before the thread that unlinked it has counted it.
        if node.life != Life::Reclaimed {
            node.life = life;
        }
        if life == Life::Reclaimed {
            node.races.write();
        }
    }

    /// # Safety
    ///
    /// The allocation is the global allocator's, and passes to the quarantine.
    #[cold]
    pub(super) unsafe fn keep(&self, start: NonNull<u8>, layout: Layout) {
        self.state().kept.push((start, layout));
    }
}

impl Drop for State {
    fn drop(&mut self) {
        for &(start, layout) in &self.kept {
            // SAFETY: `keep` took it over, and the domain, which held the quarantine, is gone.
            unsafe { alloc::dealloc(start.as_ptr(), layout) };
        }
    }
}

impl fmt::Debug for Quarantine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Quarantine").finish_non_exhaustive()
    }
}
