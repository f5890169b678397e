//! The Natarajan-Mittal tree (2014).
//!
//! Members are in the leaves. A branch has two children and a key: smaller keys go left. Removal
//! works on edges. A *flag* says that the leaf below is being removed, a *tag* that the branch
//! above is, and either freezes the edge. One CAS on the lowest untagged edge then cuts out a whole
//! chain of branches with their flagged leaves. A member is present until it is cut out.
//!
//! The paper's sentinels are the shard's head and an immediate, so an empty tree has no node. Keys
//! are hashes, which keeps the expected depth logarithmic; nothing here recurses in any case.

use std::cmp::Ordering;
use std::iter;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use eraset_schemes::{
    Applicability, Block, Edge, Link, Ptr, Reader, Reservation, Scheme, Shape, Slot,
};

use super::key::INFINITE_ORDER;
use super::node::Node;
use super::{Algorithm, Content, Context, END, Heads, Key, Probe};
use crate::Structure;

const FLAG: u64 = 1;
const TAG: u64 = 2;

const LEFT: usize = 0;
const RIGHT: usize = 1;

/// The Natarajan-Mittal tree, with SCOT validation if the scheme is not widely applicable.
pub struct Tree<S: Scheme>(PhantomData<S>);

/// The paper's seek record.
pub struct Window<S: Scheme> {
    /// The lowest untagged edge above the leaf's parent, and the branch that it led to.
    anchor: Edge<S>,
    successor: Ptr,
    /// The parent's edge on `side`, and the leaf that it led to, with that edge's marks.
    edge: Edge<S>,
    side: usize,
    leaf: Ptr,
    /// How the leaf sorts against the key.
    verdict: Ordering,
    /// The lowest branch at which the search went left, if it was asked for.
    turn: Ptr,
}

impl<S: Scheme> Window<S> {
    #[inline]
    fn found(&self) -> Option<Ptr> {
        self.verdict.is_eq().then_some(self.leaf)
    }
}

impl<S: Scheme> Clone for Window<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Scheme> Copy for Window<S> {}

impl<S: Scheme> Reservation for Window<S> {
    #[inline]
    fn nodes(&self) -> impl IntoIterator<Item = Ptr> {
        [self.anchor.owner(), self.successor, self.edge.owner(), self.leaf, self.turn]
    }
}

/// The read phase: walks from `root` to the leaf whose range holds `key`.
#[inline]
fn descend<S: Scheme, const TURN: bool>(
    reader: Reader<S>,
    root: Edge<S>,
    key: Key,
    probe: &impl Probe,
) -> Result<Option<Window<S>>, S::Restart> {
    let [mut ancestor_slot, mut successor_slot, mut parent_slot, mut leaf_slot, mut turn_slot] =
        [Slot::FIRST; 5];
    let top = reader.load(leaf_slot, root)?;
    let mut window = Window {
        anchor: root,
        successor: top,
        edge: root,
        side: LEFT,
        leaf: top,
        verdict: Ordering::Greater,
        turn: Ptr::NULL,
    };
    loop {
        let at = window.leaf;
        probe.loaded(at);
        // SAFETY: `at` is protected. It was loaded through a clean edge, whose owner was thus
        // reachable; or through a chain that the check below found linked in; or else the scheme is
        // widely applicable.
        let Some(node) = (unsafe { Node::<S>::at(at) }) else {
            return Ok(Some(Window { verdict: Ordering::Greater, ..window }));
        };
        let verdict = node.compare(key, || reader.validate())?;
        // Before its links are read, this shows that the node is a branch.
        reader.validate()?;
        probe.uses(at);
        if node.is_leaf() {
            return Ok(Some(Window { verdict, ..window }));
        }

        if at.tags() != TAG {
            (window.anchor, window.successor) = (window.edge, at);
            (ancestor_slot, successor_slot) = (parent_slot, leaf_slot);
        }
        parent_slot = leaf_slot;
        window.side = if verdict.is_gt() { LEFT } else { RIGHT };
        if !TURN {
            turn_slot = parent_slot;
        } else if window.side == LEFT {
            (window.turn, turn_slot) = (at, parent_slot);
        }
        // SAFETY: it is a protected branch, whose slot is kept while the edge is in the window.
        window.edge = unsafe { Edge::of(at, window.side) };
        leaf_slot = Slot::besides([ancestor_slot, successor_slot, parent_slot, turn_slot]);
        window.leaf = reader.load(leaf_slot, window.edge)?;

        let frozen = window.leaf.tags() != 0;
        if !S::Applicability::WIDE && frozen && reader.peek(window.anchor)? != window.successor {
            return Ok(None);
        }
    }
}

#[inline]
fn find<S: Scheme, const TURN: bool>(cx: &mut Context<S, impl Probe>, key: Key) -> Window<S> {
    // SAFETY: heads outlive the context, and `descend` only reads.
    unsafe {
        let (root, probe) = (Edge::root(cx.heads.shard(key.order).link), cx.probe);
        cx.guard.read(|reader| descend::<S, TURN>(reader, root, key, probe))
    }
}

/// Cuts out the parent of the window's leaf, with the chain above it, and says whether it did.
///
/// # Safety
///
/// The window is from the search just before, and its edge is flagged or tagged. On a clean edge
/// this would cut off a live subtree.
unsafe fn clean_up<S: Scheme>(cx: &mut Context<S, impl Probe>, window: &Window<S>) -> bool {
    let parent = window.edge.owner().with_tags(0);
    // An edge that is only tagged has a flagged sibling.
    let doomed = if window.leaf.tags() & FLAG != 0 { window.side } else { 1 - window.side };
    // SAFETY: the parent is a reserved branch.
    let kept = unsafe { Edge::of(parent, 1 - doomed) };
    let survivor = loop {
        let Some(child) = cx.guard.peek(kept) else { return false };
        if child.tags() & TAG != 0 || kept.cas(child, child.with_tags(child.tags() | TAG)) {
            break child.with_tags(child.tags() & FLAG);
        }
    };

    // SAFETY: every branch from the successor to the parent is frozen, with one flagged leaf, so
    // the CAS detaches exactly these nodes. Each is read once, before it is retired.
    unsafe {
        let (mut branch, mut leaf) = (Some(window.successor), None);
        let chain = iter::from_fn(|| {
            if let Some(leaf) = leaf.take() {
                return Some(Node::<S>::at(leaf)?.block());
            }
            let at = branch.take()?.with_tags(0);
            let node = Node::<S>::at(at)?;
            let children = [LEFT, RIGHT].map(|side| Edge::<S>::of(at, side).link().raw());
            // Both of the parent's edges may be flagged, so there the side is what tells.
            let flagged = if children[LEFT].tags() & FLAG != 0 { LEFT } else { RIGHT };
            leaf = Some(children[if at == parent { doomed } else { flagged }]);
            branch = (at != parent).then_some(children[1 - flagged]);
            Some(node.block())
        });
        cx.guard.unlink(window.anchor, window.successor, survivor, chain)
    }
}

/// Helps the removal that has frozen the window's edge, if one has.
///
/// # Safety
///
/// The window is from the search just before.
#[inline]
unsafe fn helped<S: Scheme>(cx: &mut Context<S, impl Probe>, window: &Window<S>) -> bool {
    let frozen = window.leaf.tags() != 0;
    if frozen {
        // SAFETY: the window is fresh, and its edge is marked.
        unsafe { clean_up(cx, window) };
    }
    frozen
}

/// Hangs `new` and the window's leaf under a new branch.
///
/// # Safety
///
/// As for [`Algorithm::put`], where the edge is clean and `key` is absent.
unsafe fn insert<S: Scheme>(
    cx: &mut Context<S, impl Probe>,
    window: &Window<S>,
    key: Key,
    new: Ptr,
) -> bool {
    // SAFETY: the leaf is reserved.
    let old = unsafe { Node::<S>::at(window.leaf) };
    let (order, sibling) =
        old.as_ref().map_or((INFINITE_ORDER, END), |old| (old.order(), window.leaf));
    // The branch takes the larger key. It needs that key's member only to tell tied orders apart.
    let copied;
    let member = match old {
        Some(old) if order == key.order && window.verdict.is_gt() => {
            let Ok(member) = old.member(|| cx.validate()) else { return false };
            copied = member;
            &copied
        }
        _ if order == key.order => key.member,
        _ => &[][..],
    };
    let larger = Key { order: order.max(key.order), member, above: false };
    let children = if window.verdict.is_gt() { [new, sibling] } else { [sibling, new] };
    let (branch, block) = Node::create(cx.guard, larger, &Content::default(), 2);
    // SAFETY: the branch is local until the CAS, and nobody has seen it if that fails. If the leaf
    // has been reused, so that its order was garbage, the CAS fails.
    unsafe {
        [LEFT, RIGHT].into_iter().for_each(|side| Edge::<S>::of(branch, side).set(children[side]));
        let linked = window.edge.cas(window.leaf, branch);
        if linked {
            cx.guard.published(branch)
        } else {
            cx.guard.discard(block)
        }
        linked
    }
}

impl<S: Scheme> Algorithm for Tree<S> {
    type Scheme = S;
    type Window = Window<S>;

    const KIND: Structure = Structure::Bst;
    const SPLITS: bool = false;
    const OVERHEAD: Option<Shape> =
        Some(Shape { size: (8 + 2 * size_of::<S::Link>()) as u32, links: 2 });
    const LINKS: u8 = 0;

    #[inline]
    fn lookup(cx: &mut Context<S, impl Probe>, key: Key) -> Option<Ptr> {
        find::<S, false>(cx, key).found()
    }

    /// If the leaf is too small, the next is the first at or above the last left turn's key.
    fn seek(cx: &mut Context<S, impl Probe>, key: Key, last: u64) -> Option<Ptr> {
        let mut further: Option<(u64, Vec<u8>)> = None;
        loop {
            let key = further.as_ref().map_or(key, |(order, member)| Key::new(*order, member));
            if key.order > last {
                return None;
            }
            let window = find::<S, true>(cx, key);
            if window.verdict.is_ge() && window.leaf.node().is_some() {
                return Some(window.leaf);
            }
            // SAFETY: the turn is reserved.
            let turn = unsafe { Node::<S>::at(window.turn) };
            let Ok(turn) = turn
                .map(|turn| turn.member(|| cx.validate()).map(|m| (turn.order(), m)))
                .transpose()
            else {
                continue;
            };
            further = match turn.filter(|(order, _)| *order != INFINITE_ORDER) {
                None => Some((cx.heads.shard_after(key.order)?.position, Vec::new())),
                turn => turn,
            };
        }
    }

    #[inline]
    fn search(cx: &mut Context<S, impl Probe>, key: Key) -> (Window<S>, Option<Ptr>) {
        let window = find::<S, false>(cx, key);
        (window, window.found())
    }

    unsafe fn put(cx: &mut Context<S, impl Probe>, window: Window<S>, key: Key, new: Ptr) -> bool {
        // SAFETY: the window is fresh. A leaf has no links, so swapping it detaches nothing else.
        unsafe {
            if helped(cx, &window) {
                false
            } else if window.found().is_some() {
                let old = Node::<S>::at(window.leaf).map(|old| old.block());
                cx.guard.unlink(window.edge, window.leaf, new, old)
            } else {
                insert(cx, &window, key, new)
            }
        }
    }

    unsafe fn remove(cx: &mut Context<S, impl Probe>, mut window: Window<S>, key: Key) -> bool {
        let flagged = window.leaf.with_tags(FLAG);
        // SAFETY: the window is fresh.
        if unsafe { helped(cx, &window) } || !window.edge.cas(window.leaf, flagged) {
            return false;
        }
        cx.probe.marked();
        window.leaf = flagged;
        // The leaf's address may have been reused, so its key and its flag are what identify it. At
        // worst that helps a later removal of the same key.
        // SAFETY: each window is fresh, with a flagged edge.
        while !unsafe { clean_up(cx, &window) } {
            window = find::<S, false>(cx, key);
            if window.found().is_none() || window.leaf.tags() & FLAG == 0 {
                break;
            }
        }
        true
    }

    unsafe fn close(_: &mut Context<S, impl Probe>, _: u64) {
        unreachable!("trees do not split, and so do not merge");
    }

    unsafe fn trace(
        heads: &Heads<S::Link>,
        visit: &mut dyn FnMut(Block) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut pending = Vec::new();
        for root in iter::successors(Some(heads.shard(0)), |root| heads.shard_after(root.position))
        {
            pending.push(root.link.raw());
            while let Some(at) = pending.pop() {
                // SAFETY: `at` is from a head, or from a node whose visit has vouched for it. A
                // block that has been a branch is always one, or zeros, which read as a leaf.
                unsafe {
                    let Some(node) = Node::<S>::at(at) else { continue };
                    if !node.is_leaf() {
                        pending
                            .extend([LEFT, RIGHT].map(|side| Edge::<S>::of(at, side).link().raw()));
                    }
                    visit(node.block())?;
                }
            }
        }
        ControlFlow::Continue(())
    }
}
