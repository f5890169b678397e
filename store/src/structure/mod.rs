//! The lock-free structures, each written once for every scheme, and the nodes that they hold.

mod access;
mod heads;
mod key;
mod list;
#[cfg(all(test, shuttle))]
mod model;
mod node;
mod operation;
mod specimen;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod tree;

use std::ops::ControlFlow;

use eraset_schemes::{Block, Gate, Guard, Ptr, Scheme, Shape};

pub use access::{Access, Nodes, Reach, new_nodes};
pub use heads::{BASE_LEVEL, Heads, RawHeads};
pub use key::Key;
pub use list::{HarrisList, MichaelList, ScotList, Variant};
pub use node::{Content, Edit, Summary};
pub use operation::{Copied, Decide, Operation, Owner, Step, new_domain};
pub use specimen::{Specimen, harris_list_even_if_unsafe};
pub use tree::Tree;

use crate::Structure;

/// What ends every list and tree: an immediate above every key.
const END: Ptr = Ptr::immediate(u64::MAX);

/// A structure together with a scheme that is safe on it. This trait is sealed.
pub trait SetStructure: Algorithm {}

impl<T: Algorithm> SetStructure for T {}

pub type LinkOf<T> = <<T as Algorithm>::Scheme as Scheme>::Link;

/// Pause points in an operation. `()` has none, and compiles to nothing.
///
/// The first two are called in a read phase, which a scheme may abandon.
pub trait Probe {
    /// A link has been loaded, and its target not yet read.
    #[inline]
    fn loaded(&self, _target: Ptr) {}

    /// The traversal acts on what it has read from `node`.
    #[inline]
    fn uses(&self, _node: Ptr) {}

    /// An add has decided to go ahead, and not yet run its CAS.
    #[inline]
    fn decided(&self) {}

    /// A remove has marked its node, and not yet unlinked it.
    #[inline]
    fn marked(&self) {}
}

impl Probe for () {}

/// Parks a traversal after each load until it is released. A scheme that sends the thread back
/// finds it parked again.
#[derive(Default)]
pub struct Park {
    pub arrived: Gate,
    pub released: Gate,
}

impl Park {
    pub fn hold(&self) {
        self.arrived.open();
        self.released.wait();
    }
}

impl Probe for Park {
    fn loaded(&self, _: Ptr) {
        self.hold();
    }
}

/// One call's view of a set.
pub struct Context<'a, 'g, S: Scheme, P> {
    heads: &'a Heads<S::Link>,
    guard: &'a mut Guard<'g, S>,
    probe: &'a P,
}

/// The steps of a lock-free set, from which [`Operation`] builds the rest. Whoever makes a
/// [`Context`] vouches that its heads hold this structure, in its guard's domain.
///
/// A node that a step returns is reserved until the next step.
pub trait Algorithm: Sized + 'static {
    type Scheme: Scheme;
    /// Where a search has ended.
    type Window: Copy;

    const KIND: Structure;
    /// Whether shards can split as a set grows.
    const SPLITS: bool;
    /// What an insert allocates besides the member's own node.
    const OVERHEAD: Option<Shape>;
    /// How many links a member's node has.
    const LINKS: u8;

    /// The node that holds `key`.
    fn lookup(cx: &mut Context<Self::Scheme, impl Probe>, key: Key) -> Option<Ptr>;

    /// The first node at or above `key`. It need not look beyond the order `last`.
    fn seek(cx: &mut Context<Self::Scheme, impl Probe>, key: Key, last: u64) -> Option<Ptr>;

    /// Where a write to `key` belongs, and the node that holds it.
    fn search(cx: &mut Context<Self::Scheme, impl Probe>, key: Key) -> (Self::Window, Option<Ptr>);

    /// Links in `new`, in place of the node that holds `key` if there is one. On false, search again.
    ///
    /// # Safety
    ///
    /// `window` is from the step just before, a search for `key`. `new` is a local node for `key`.
    unsafe fn put(
        cx: &mut Context<Self::Scheme, impl Probe>,
        window: Self::Window,
        key: Key,
        new: Ptr,
    ) -> bool;

    /// Removes the node that holds `key`, and sees it unlinked. On false, search again.
    ///
    /// # Safety
    ///
    /// `window` is from the step just before, a search that found `key`.
    unsafe fn remove(
        cx: &mut Context<Self::Scheme, impl Probe>,
        window: Self::Window,
        key: Key,
    ) -> bool;

    /// Takes the head at `position` out, as if its shard had never split off.
    ///
    /// # Safety
    ///
    /// No other thread is using the set. The head is of the highest level that has any linked in,
    /// and searches no longer start from that level.
    unsafe fn close(cx: &mut Context<Self::Scheme, impl Probe>, position: u64);

    /// Visits every node.
    ///
    /// # Safety
    ///
    /// As for [`Roots::trace`](eraset_schemes::Roots::trace).
    unsafe fn trace(
        heads: &Heads<LinkOf<Self>>,
        visit: &mut dyn FnMut(Block) -> ControlFlow<()>,
    ) -> ControlFlow<()>;
}
