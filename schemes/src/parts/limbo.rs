//! A thread's retired nodes, on their way to being freed.

use std::collections::{BTreeMap, VecDeque};
use std::mem;

use super::{Pins, Span};
use crate::Block;

/// Nodes travel in bags, so that moving a backlog of millions costs little and copies nothing.
pub(crate) type Bag = Vec<Block>;

/// How many batches' worth of nodes one scan looks at, so that none is a long pause.
const SCAN_SLICE: usize = 8;

/// A thread's retired nodes. Each moves through these stages, and a scheme may skip any:
///
/// 1. *waiting* until the scheme [seals](Self::seal) it with a stamp;
/// 2. *sealed* until the scheme [releases](Self::release) that stamp;
/// 3. *pinned* while an announcement covers it;
/// 4. *ready*, and freed a few at a time between operations.
///
/// Pinned nodes are filed under their pin, and not looked at again while that pin stands.
pub struct Limbo {
    batch: usize,
    batch_bytes: usize,
    open: Bag,
    open_nodes: usize,
    open_bytes: usize,
    waiting: Vec<Bag>,
    sealed: VecDeque<(u64, Bag)>,
    unscanned: VecDeque<Bag>,
    pinned: BTreeMap<Span, Vec<Bag>>,
    /// No bag in it is empty.
    ready: Vec<Bag>,
}

impl Limbo {
    pub(crate) fn new(batch: usize, batch_bytes: usize) -> Self {
        Self {
            batch: batch.max(1),
            batch_bytes: batch_bytes.max(1),
            open: Bag::new(),
            open_nodes: 0,
            open_bytes: 0,
            waiting: Vec::new(),
            sealed: VecDeque::new(),
            unscanned: VecDeque::new(),
            pinned: BTreeMap::new(),
            ready: Vec::new(),
        }
    }

    /// Stamps the nodes retired since the last seal. Stamps must not decrease.
    pub fn seal(&mut self, stamp: u64) {
        self.sealed.extend(self.waiting.drain(..).map(|bag| (stamp, bag)));
    }

    /// Frees the nodes stamped below `before`, but for those whose `span` meets a pin.
    ///
    /// # Safety
    ///
    /// No thread can act on such a node, nor on one released earlier, unless it meets a pin.
    pub unsafe fn release(&mut self, before: u64, pins: &Pins, span: impl Fn(Block) -> Span) {
        while let Some((_, bag)) = self.sealed.pop_front_if(|(stamp, _)| *stamp < before) {
            self.unscanned.push_back(bag);
        }
        let lifted = self.pinned.extract_if(.., |&pin, _| !pins.covers(pin));
        self.unscanned.extend(lifted.flat_map(|(_, bags)| bags));
        if pins.is_empty() {
            return self.ready.extend(self.unscanned.drain(..));
        }
        let mut scanned = 0;
        while scanned < self.batch.saturating_mul(SCAN_SLICE).max(1024)
            && let Some(mut bag) = self.unscanned.pop_front()
        {
            scanned += bag.len();
            bag.retain(|&node| {
                let Some(pin) = pins.meeting(span(node)) else { return true };
                let bags = self.pinned.entry(pin).or_default();
                match bags.last_mut() {
                    Some(last) if last.len() < self.batch => last.push(node),
                    _ => bags.push(vec![node]),
                }
                false
            });
            // SAFETY: what is left met no pin.
            unsafe { self.make_ready(bag) };
        }
    }

    /// Frees the nodes stamped below `before`.
    ///
    /// # Safety
    ///
    /// No thread can act on such a node.
    pub unsafe fn release_all(&mut self, before: u64) {
        // SAFETY: the contract is the same, with no exceptions.
        unsafe { self.release(before, &Pins::default(), |_| Span::point(0)) }
    }

    /// Frees every node whose `span` meets no pin.
    ///
    /// # Safety
    ///
    /// No thread can act on a retired node unless it meets a pin.
    pub unsafe fn scan(&mut self, pins: &Pins, span: impl Fn(Block) -> Span) {
        self.seal(0);
        // SAFETY: the contract is the same, for every stamp.
        unsafe { self.release(u64::MAX, pins, span) }
    }

    /// Takes the waiting nodes out, for a scheme that keeps them elsewhere.
    pub(crate) fn take_waiting(&mut self) -> Vec<Bag> {
        mem::take(&mut self.waiting)
    }

    /// # Safety
    ///
    /// The nodes are retired, in no other limbo, and no thread can act on them.
    pub(crate) unsafe fn make_ready(&mut self, bag: Bag) {
        if !bag.is_empty() {
            self.ready.push(bag);
        }
    }

    /// How many nodes make a batch.
    pub(crate) fn batch(&self) -> usize {
        self.batch
    }

    /// How many bags have not been released.
    pub(crate) fn backlog(&self) -> usize {
        self.waiting.len() + self.sealed.len()
    }

    #[inline]
    pub(crate) fn count(&mut self, bytes: usize) {
        self.open_nodes += 1;
        self.open_bytes += bytes;
    }

    #[inline]
    pub(crate) fn push(&mut self, node: Block) {
        self.open.push(node);
    }

    #[inline]
    pub(crate) fn is_due(&self) -> bool {
        self.open_nodes >= self.batch || self.open_bytes >= self.batch_bytes
    }

    pub(crate) fn close_bag(&mut self) {
        (self.open_nodes, self.open_bytes) = (0, 0);
        if !self.open.is_empty() {
            // An exact copy wastes nothing during a stall, and the open bag never grows again.
            self.waiting.push(self.open.clone());
            self.open.clear();
        }
    }

    /// Whether any node awaits the scheme's decision.
    pub(crate) fn holds_any(&self) -> bool {
        self.backlog() > 0 || self.has_unscanned() || !self.pinned.is_empty()
    }

    pub(crate) fn has_unscanned(&self) -> bool {
        !self.unscanned.is_empty()
    }

    #[inline]
    pub(crate) fn has_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub(crate) fn ready_bags(&self) -> usize {
        self.ready.len()
    }

    #[inline]
    pub(crate) fn pop_ready(&mut self) -> Option<Block> {
        let node = self.ready.last_mut()?.pop();
        self.ready.pop_if(|bag| bag.is_empty());
        node
    }

    #[cfg(not(any(loom, shuttle)))]
    pub(crate) fn pop_ready_bag(&mut self) -> Option<Bag> {
        self.ready.pop()
    }

    /// Takes over a leaver's nodes. Treating them as newly retired is safe under any scheme.
    pub(crate) fn adopt(&mut self, mut orphan: Self) {
        self.ready.append(&mut orphan.ready);
        self.waiting.extend(orphan.into_bags());
    }

    pub(crate) fn into_nodes(self) -> impl Iterator<Item = Block> {
        self.into_bags().flatten()
    }

    fn into_bags(self) -> impl Iterator<Item = Bag> {
        let sealed = self.sealed.into_iter().map(|(_, bag)| bag);
        let pinned = self.pinned.into_values().flatten();
        self.waiting.into_iter().chain(sealed).chain(self.unscanned).chain(pinned).chain(self.ready)
    }
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;
    use std::ptr::NonNull;

    use super::*;
    use crate::Shape;

    fn retire(limbo: &mut Limbo, count: usize, size: u32) {
        for _ in 0..count {
            limbo.count(size as usize);
            limbo.push(Block { node: NonNull::dangling(), shape: Shape { size, links: 0 } });
        }
    }

    /// Scans nodes that all live in era 5, and returns how many were looked at.
    fn scan(limbo: &mut Limbo, pinned_era: u64) -> usize {
        let looks = Cell::new(0);
        limbo.close_bag();
        // SAFETY: nothing frees the nodes.
        unsafe {
            limbo.scan(&Pins::from_iter([Span::point(pinned_era)]), |_| {
                looks.set(looks.get() + 1);
                Span::point(5)
            });
        }
        looks.get()
    }

    #[test]
    fn a_pinned_backlog_is_scanned_once_and_released_in_slices() {
        let mut limbo = Limbo::new(1000, usize::MAX);
        for _ in 0..100 {
            retire(&mut limbo, 1000, 8);
            assert_eq!(scan(&mut limbo, 5), 1000);
        }
        assert!(!limbo.has_ready());
        assert_eq!(scan(&mut limbo, 6), 1000 * SCAN_SLICE);
        while limbo.has_unscanned() {
            scan(&mut limbo, 6);
        }
        assert_eq!(std::iter::from_fn(|| limbo.pop_ready()).count(), 100_000);
    }

    #[test]
    fn a_few_large_nodes_make_a_batch() {
        let mut limbo = Limbo::new(1000, 1 << 20);
        retire(&mut limbo, 3, 1 << 18);
        assert!(!limbo.is_due());
        retire(&mut limbo, 1, 1 << 18);
        assert!(limbo.is_due());
    }
}
