//! Harris's list (2001), the same with SCOT validation (Arovi and Nikolaev, 2025), and Michael's
//! list (2002). They differ only in what a traversal does at a marked node.
//!
//! Marking a node's link removes the node and freezes the link. One CAS on the last unmarked link
//! then unlinks a whole chain of marked nodes. To replace a node, one CAS marks it and points it at
//! its replacement, so that no reader finds a gap.
//!
//! All of a set's shards are one list, in split order (Shalev and Shavit, 2006): a shard's head is
//! linked in like a node that no operation removes. A link to a head holds the head's position as an
//! immediate, so a search knows that it has run off its shard without reading any further.

use std::cmp::Ordering;
use std::iter;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use eraset_schemes::{
    Block, Edge, Guard, Link, Ptr, Reader, Reservation, Scheme, Shape, Slot, WidelyApplicable,
};

use super::heads::Head;
use super::node::Node;
use super::{Algorithm, Context, END, Heads, Key, LinkOf, Probe};
use crate::Structure;

/// On a node's link: the node is removed.
pub(super) const MARKED: u64 = 1;
/// On a head's link: the head is claimed, but may not be in the list yet.
const PENDING: u64 = 1;

/// Harris's list, unchanged. It walks through marked nodes, so the scheme must be widely applicable.
pub struct HarrisList<S: WidelyApplicable>(PhantomData<S>);

/// Harris's list with SCOT: at each marked node it checks that the chain is still linked in.
pub struct ScotList<S: Scheme>(PhantomData<S>);

/// Michael's list. It never passes a marked node, but unlinks it and starts again.
pub struct MichaelList<S: Scheme>(PhantomData<S>);

/// # Safety
///
/// Under `Structure::Harris`, the scheme is widely applicable or reclaims into a quarantine.
pub unsafe trait Variant: 'static {
    type Scheme: Scheme;
    const KIND: Structure;
}

// SAFETY: the bound says so.
unsafe impl<S: WidelyApplicable> Variant for HarrisList<S> {
    type Scheme = S;
    const KIND: Structure = Structure::Harris;
}

// SAFETY: it is not `Structure::Harris`.
unsafe impl<S: Scheme> Variant for ScotList<S> {
    type Scheme = S;
    const KIND: Structure = Structure::HarrisScot;
}

// SAFETY: it is not `Structure::Harris`.
unsafe impl<S: Scheme> Variant for MichaelList<S> {
    type Scheme = S;
    const KIND: Structure = Structure::Michael;
}

/// `left` led to `first`, and every node from there up to `right` is marked.
pub struct Window<S: Scheme> {
    left: Edge<S>,
    first: Ptr,
    right: Ptr,
    /// If `right` holds the key, what it led to. Otherwise null, which no node leads to.
    after: Ptr,
}

impl<S: Scheme> Window<S> {
    #[inline]
    fn found(&self) -> Option<Ptr> {
        (self.after != Ptr::NULL).then_some(self.right)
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
        [self.left.owner(), self.first, self.right]
    }
}

/// The read phase: walks from `head` to the first unmarked node at or above `key`, or to the next
/// head. Michael's list also stops just past a marked node.
#[inline]
fn traverse<V: Variant>(
    reader: Reader<V::Scheme>,
    head: Edge<V::Scheme>,
    key: Key,
    probe: &impl Probe,
) -> Result<Option<Window<V::Scheme>>, <V::Scheme as Scheme>::Restart> {
    let [mut left_slot, mut first_slot, mut right_slot] = [Slot::FIRST; 3];
    let first = reader.load(right_slot, head)?;
    let mut window = Window { left: head, first, right: first, after: Ptr::NULL };
    loop {
        probe.loaded(window.right);
        // SAFETY: `right` is protected. It was loaded through an unmarked link, whose owner was
        // thus reachable; or through a chain that the check below found linked in; or else the
        // scheme is widely applicable.
        let Some(node) = (unsafe { Node::<V::Scheme>::at(window.right) }) else { break };
        // SAFETY: as above, and its slot is kept for as long as it is `left` or `right`.
        let edge = unsafe { Edge::of(window.right, 0) };
        let next_slot = Slot::besides([left_slot, first_slot, right_slot]);
        let next = reader.load(next_slot, edge)?;
        probe.uses(window.right);

        let marked = next.tags() == MARKED;
        let check = V::KIND == Structure::Michael || V::KIND == Structure::HarrisScot && marked;
        if check && reader.peek(window.left)? != window.first {
            return Ok(None);
        }
        if marked {
            (window.right, right_slot) = (next.with_tags(0), next_slot);
            if V::KIND == Structure::Michael {
                break;
            }
            continue;
        }
        match node.compare(key, || reader.validate())? {
            Ordering::Less => {}
            Ordering::Equal => return Ok(Some(Window { after: next, ..window })),
            Ordering::Greater => break,
        }
        window = Window { left: edge, first: next, right: next, after: Ptr::NULL };
        [left_slot, first_slot, right_slot] = [right_slot, next_slot, next_slot];
    }
    Ok(Some(window))
}

/// Finds the window for `key`, starting at `head`. With `CLEAN`, no marked node is left in it.
#[inline]
fn find<'a, V: Variant, const CLEAN: bool>(
    cx: &mut Context<'a, '_, V::Scheme, impl Probe>,
    mut head: Head<'a, LinkOf<V>>,
    key: Key,
) -> Window<V::Scheme> {
    loop {
        // SAFETY: heads outlive the context, and `traverse` only reads.
        let mut window = unsafe {
            let (root, probe) = (Edge::root(head.link), cx.probe);
            cx.guard.read(|reader| traverse::<V>(reader, root, key, probe))
        };
        if window.first != window.right && (CLEAN || V::KIND == Structure::Michael) {
            if !unlink(cx, &window) || V::KIND == Structure::Michael {
                continue;
            }
            window.first = window.right;
        }
        if window.right.node().is_some() || window.right.bits() > key.order {
            return window;
        }
        head = cross(cx, window.right).unwrap_or(head);
    }
}

/// Unlinks and retires the marked nodes of `window`.
fn unlink<S: Scheme>(cx: &mut Context<S, impl Probe>, window: &Window<S>) -> bool {
    let Window { left, first, right, .. } = *window;
    // SAFETY: `left` and `first` are reserved, and the chain is frozen, so the CAS detaches exactly
    // these nodes. Each is read once, before it is retired.
    unsafe {
        let mut at = first;
        let chain = iter::from_fn(|| {
            let node = Node::<S>::at((at != right).then_some(at)?)?;
            at = Edge::<S>::of(at, 0).link().raw().with_tags(0);
            Some(node.block())
        });
        cx.guard.unlink(left, first, right, chain)
    }
}

#[inline]
fn is_open(head: &impl Link) -> bool {
    let first = head.raw();
    first != Ptr::NULL && first.tags() != PENDING
}

/// The head that a traversal has run into, opened on behalf of whoever linked it in.
#[cold]
fn cross<'a, S: Scheme>(
    cx: &mut Context<'a, '_, S, impl Probe>,
    position: Ptr,
) -> Option<Head<'a, S::Link>> {
    // SAFETY: the position was read from the list, and heads outlive the context.
    let (head, edge) = unsafe {
        let head = cx.heads.at(position.bits());
        (head, Edge::root(head.link))
    };
    if !is_open(head.link) {
        let first = cx.guard.peek(edge)?;
        edge.cas(first.with_tags(PENDING), first.with_tags(0));
    }
    is_open(head.link).then_some(head)
}

/// The head to search for `key` from.
#[inline]
fn start<'a, V: Variant>(
    cx: &mut Context<'a, '_, V::Scheme, impl Probe>,
    key: Key,
) -> Head<'a, LinkOf<V>> {
    let head = cx.heads.shard(key.order);
    if is_open(head.link) {
        return head;
    }
    open::<V>(cx.guard, cx.heads, head)
}

/// Links `head` in, after its ancestors, of which it has at most 32. If another thread has claimed
/// that job, returns an open ancestor instead of waiting.
#[inline(never)]
fn open<'a, V: Variant>(
    guard: &mut Guard<V::Scheme>,
    heads: &'a Heads<LinkOf<V>>,
    head: Head<'a, LinkOf<V>>,
) -> Head<'a, LinkOf<V>> {
    if is_open(head.link) {
        return head;
    }
    let parent = open::<V>(guard, heads, heads.parent(head));
    // SAFETY: heads outlive the context.
    let edge = unsafe { Edge::<V::Scheme>::root(head.link) };
    if !edge.cas(Ptr::NULL, END.with_tags(PENDING)) {
        return parent;
    }
    let mut cx = Context { heads, guard, probe: &() };
    loop {
        let Window { left, right, .. } =
            find::<V, true>(&mut cx, parent, Key::start_of(head.position));
        edge.set(right.with_tags(PENDING));
        if left.cas(right, Ptr::immediate(head.position)) {
            edge.cas(right.with_tags(PENDING), right);
            return head;
        }
    }
}

/// Marks the node that `window` has found, pointing it at `next`, and sees it unlinked.
///
/// # Safety
///
/// `window` is from the search just before, which found `key`.
#[inline]
unsafe fn mark<V: Variant>(
    cx: &mut Context<V::Scheme, impl Probe>,
    window: Window<V::Scheme>,
    key: Key,
    next: Ptr,
) -> bool {
    // SAFETY: `right` is a reserved node.
    if !unsafe { Edge::<V::Scheme>::of(window.right, 0) }.cas(window.after, next.with_tags(MARKED))
    {
        return false;
    }
    cx.probe.marked();
    if !unlink(cx, &Window { right: next, ..window }) {
        clean_up::<V>(cx, key);
    }
    true
}

#[cold]
fn clean_up<V: Variant>(cx: &mut Context<V::Scheme, impl Probe>, key: Key) {
    V::search(cx, key);
}

impl<V: Variant> Algorithm for V {
    type Scheme = V::Scheme;
    type Window = Window<V::Scheme>;

    const KIND: Structure = V::KIND;
    const SPLITS: bool = true;
    const OVERHEAD: Option<Shape> = None;
    const LINKS: u8 = 1;

    #[inline]
    fn lookup(cx: &mut Context<V::Scheme, impl Probe>, key: Key) -> Option<Ptr> {
        let head = start::<V>(cx, key);
        find::<V, false>(cx, head, key).found()
    }

    fn seek(cx: &mut Context<V::Scheme, impl Probe>, mut key: Key, last: u64) -> Option<Ptr> {
        let mut head = start::<V>(cx, key);
        loop {
            match find::<V, false>(cx, head, key).right {
                right if right == END => return None,
                right if right.node().is_some() => return Some(right),
                position if position.bits() > last => return None,
                position => {
                    key = Key::start_of(position.bits());
                    head = cross(cx, position).unwrap_or(head);
                }
            }
        }
    }

    #[inline]
    fn search(cx: &mut Context<V::Scheme, impl Probe>, key: Key) -> (Self::Window, Option<Ptr>) {
        let head = start::<V>(cx, key);
        let window = find::<V, true>(cx, head, key);
        (window, window.found())
    }

    #[inline]
    unsafe fn put(
        cx: &mut Context<V::Scheme, impl Probe>,
        window: Self::Window,
        key: Key,
        new: Ptr,
    ) -> bool {
        // SAFETY: `new` is local, and the window is fresh.
        unsafe {
            let link = Edge::<V::Scheme>::of(new, 0);
            if window.found().is_some() {
                link.set(window.after);
                mark::<V>(cx, window, key, new)
            } else {
                link.set(window.right);
                window.left.cas(window.right, new)
            }
        }
    }

    #[inline]
    unsafe fn remove(
        cx: &mut Context<V::Scheme, impl Probe>,
        window: Self::Window,
        key: Key,
    ) -> bool {
        // SAFETY: the contract is the same.
        unsafe { mark::<V>(cx, window, key, window.after) }
    }

    unsafe fn close(cx: &mut Context<V::Scheme, impl Probe>, position: u64) {
        // SAFETY: the head's level has been seen, and heads outlive the context.
        let (head, edge, parent) = unsafe {
            let head = cx.heads.at(position);
            (head, Edge::root(head.link), Edge::root(cx.heads.parent(head).link))
        };
        while is_open(head.link) {
            let key = Key::start_of(position);
            // SAFETY: `traverse` only reads.
            let window = unsafe { cx.guard.read(|reader| traverse::<V>(reader, parent, key, &())) };
            if window.first != window.right {
                unlink(cx, &window);
            } else if let Some(first) = cx.guard.peek(edge)
                && window.left.cas(Ptr::immediate(position), first)
            {
                edge.set(Ptr::NULL);
            }
        }
    }

    /// Follows the list through its heads. Going by the heads alone would miss the nodes behind one
    /// that is linked in meanwhile.
    unsafe fn trace(
        heads: &Heads<LinkOf<V>>,
        visit: &mut dyn FnMut(Block) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let mut at = Ptr::immediate(0);
        while at != END {
            // SAFETY: `at` is from a head, or from a node whose visit has vouched for it.
            let next = unsafe {
                match Node::<V::Scheme>::at(at) {
                    None => heads.at(at.bits()).link.raw(),
                    Some(node) => {
                        let next = Edge::<V::Scheme>::of(at, 0).link().raw();
                        visit(node.block())?;
                        next
                    }
                }
            };
            at = next.with_tags(0);
        }
        ControlFlow::Continue(())
    }
}
