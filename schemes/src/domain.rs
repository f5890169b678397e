//! One instance of a scheme, with the nodes and threads that belong to it.

use std::ops::ControlFlow;
use std::sync::Arc;

use crossbeam_utils::CachePadded;

use crate::counters::Peaks;
use crate::memory::{Cache, Memory};
use crate::parts::{Limbo, Thread};
use crate::platform::Fences;
use crate::primitive::Mutex;
use crate::records::Records;
use crate::{Block, Handle, Quarantine, Scheme, Shape, Stats, Unavailable};

/// Settings that every scheme shares.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Tuning {
    /// A thread tries to reclaim each time it has retired this many nodes. The default spreads a
    /// system call of some 12 µs over enough nodes to hide it.
    pub batch: usize,
    /// It also tries each time it has retired this many bytes.
    pub batch_bytes: usize,
    /// Whether readers may leave their fences to `membarrier`, where the kernel allows it.
    pub membarrier: bool,
    /// Keeps and watches reclaimed nodes instead of freeing them.
    pub quarantine: Option<Arc<Quarantine>>,
}

impl Default for Tuning {
    fn default() -> Self {
        Self { batch: 2048, batch_bytes: 1 << 20, membarrier: true, quarantine: None }
    }
}

/// The way to every shared node of a domain. A tracing scheme marks through it, and a domain that
/// is dropped frees through it.
///
/// # Safety
///
/// An unbroken trace visits every node that is reachable from its start to its end, and on a quiet
/// structure visits each once.
///
/// It runs beside the writers, which neither wait for it nor tell it what they change. A plain walk
/// is therefore enough only if no node can get behind it: a link may change to skip removed nodes,
/// or to put new ones before or after its target, and a removed node's links still lead onwards. A
/// structure that *moves* a shared node, as a rotation does, or a transfer between two lists, would
/// have it swept while it is in use. It must link in a copy, and retire the original.
pub unsafe trait Roots: Send + Sync {
    /// Visits nodes until `visit` breaks. It reads a node's links before visiting it, follows them
    /// only afterwards, and does not touch that node again.
    ///
    /// # Safety
    ///
    /// Either nothing else uses the structure, or its nodes are pooled and `visit` breaks if any
    /// may have been reclaimed since the trace began.
    unsafe fn trace(&self, visit: &mut dyn FnMut(Block) -> ControlFlow<()>) -> ControlFlow<()>;
}

/// One instance of a scheme. Dropping it frees every node, active or retired.
pub struct Domain<S: Scheme> {
    pub(crate) scheme: CachePadded<S>,
    pub(crate) tuning: Tuning,
    pub(crate) fences: Fences,
    pub(crate) records: Records<S>,
    pub(crate) memory: Memory<S>,
    pub(crate) roots: Arc<dyn Roots>,
    /// The garbage of threads that have left.
    pub(crate) orphans: CachePadded<Mutex<Vec<Limbo>>>,
    peaks: CachePadded<Peaks>,
}

impl<S: Scheme> Domain<S> {
    /// A domain for the nodes under `roots`.
    ///
    /// # Safety
    ///
    /// `roots` lead only to nodes of this domain, which frees them when it is dropped.
    ///
    /// Under [`Rc`](crate::schemes::Rc), storing a pointer writes to its target. So a node is offered
    /// to [`Link::set`](crate::Link::set) or [`Link::cas`](crate::Link::cas) only while it is held: it
    /// is local, in its slot, peeked since the read phase began, or behind a link that is held and
    /// cannot change. Every link to it is a root, or one of those that a [`Shape`] declares.
    pub unsafe fn new(tuning: Tuning, roots: Arc<dyn Roots>) -> Result<Arc<Self>, Unavailable> {
        S::prepare()?;
        Ok(Arc::new(Self {
            scheme: CachePadded::default(),
            fences: Fences::new(tuning.membarrier),
            records: Records::default(),
            memory: Memory::new(tuning.quarantine.clone()),
            roots,
            orphans: CachePadded::default(),
            peaks: CachePadded::default(),
            tuning,
        }))
    }

    /// Registers the calling thread.
    pub fn register(self: &Arc<Self>) -> Handle<S> {
        Handle(Thread::join(self.clone()))
    }

    /// Sums every thread's counters.
    pub fn stats(&self) -> Stats {
        let stats = self.peaks.sum(|| self.records.iter().map(|record| &*record.counters));
        let in_nodes = stats.active_bytes + stats.retired_bytes;
        Stats { pooled_bytes: self.memory.pool.committed().saturating_sub(in_nodes), ..stats }
    }

    /// How many more bytes the domain would hold after allocating `shapes`, given what its pools
    /// have to spare.
    pub fn cost(&self, shapes: impl Iterator<Item = Shape>) -> u64 {
        self.memory.cost(shapes)
    }

    /// The domain's pair of fences, for a handshake of the caller's own with its threads.
    pub fn fences(&self) -> Fences {
        self.fences
    }

    /// Whether readers' fences are left to `membarrier`.
    pub fn uses_membarrier(&self) -> bool {
        self.fences.is_asymmetric()
    }

    /// Whether root links that no operation uses any more must still be kept in memory. See
    /// [`Edge::root`](crate::Edge::root).
    pub fn borrows_roots(&self) -> bool {
        self.scheme.borrows_roots()
    }
}

impl<S: Scheme> Drop for Domain<S> {
    fn drop(&mut self) {
        if S::POOLED {
            return; // Every node goes with its slab.
        }
        let mut free = |node| {
            // SAFETY: no thread is left, and a node is either retired or reachable, never both.
            unsafe { self.memory.free(&mut Cache::default(), node) };
        };
        let threads = self.records.iter().map(|record| &record.announcement);
        // SAFETY: every handle is gone, and nothing has been freed here yet.
        unsafe { self.scheme.leftovers(threads) }.into_iter().for_each(&mut free);
        self.orphans.lock().unwrap().drain(..).flat_map(Limbo::into_nodes).for_each(&mut free);
        // SAFETY: the structure can be used only through this domain.
        let _ = unsafe {
            self.roots.trace(&mut |node| {
                free(node);
                ControlFlow::Continue(())
            })
        };
    }
}
