//! Type-stable memory, for schemes that let threads read reclaimed nodes.
//!
//! A slab stays mapped, and keeps its class, until the pool is dropped. An empty slab's pages go
//! back to the kernel and then read as zeros, which no stale CAS may expect: a scheme either
//! protects the owner of a link, or gives it a version above zero. The pool never keeps its own data
//! in a block.
//!
//! Threads trade blocks with the slabs in bulk, under a lock, as they would inside `malloc`.

use std::alloc::Layout;
use std::collections::{BTreeMap, BTreeSet};
use std::ptr::NonNull;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::{Relaxed, Release};

use super::Class;
use crate::platform::pages;
use crate::primitive::{self, MODELLED, Mutex};
use crate::{Block, Shape};

const SLAB_BYTES: usize = if MODELLED { 256 } else { 64 << 10 };

/// How many slabs one call of `trim` gives back.
const TRIM_SLICE: usize = 32;

type Node = NonNull<u8>;

/// One thread's spare blocks, by links and then by size.
#[derive(Default)]
pub(crate) struct Cache(Vec<Vec<Vec<Node>>>);

impl Cache {
    #[inline]
    fn of(&mut self, class: Class) -> &mut Vec<Node> {
        #[inline]
        fn grown<T: Default>(list: &mut Vec<T>, index: u8) -> &mut T {
            if list.len() <= index.into() {
                list.resize_with(usize::from(index) + 1, T::default);
            }
            &mut list[usize::from(index)]
        }
        grown(grown(&mut self.0, class.links), class.step)
    }
}

impl Class {
    fn per_slab(self) -> usize {
        (SLAB_BYTES / self.size()).max(1)
    }

    fn slab_layout(self) -> Layout {
        Layout::from_size_align(self.per_slab() * self.size(), pages::size())
            .unwrap()
            .pad_to_align()
    }

    /// How many blocks move between a cache and the slabs at once.
    #[inline]
    fn bulk(self) -> usize {
        (self.per_slab() / 4).max(1)
    }
}

/// The slabs of one class, each known by its start.
#[derive(Default)]
struct Bin {
    /// The slabs in memory, with their free blocks.
    resident: BTreeMap<Node, Vec<Node>>,
    /// Those with a free block. The lowest is used first, so that the others can empty.
    available: BTreeSet<Node>,
    /// Those with nothing but free blocks.
    empty: BTreeSet<Node>,
    discarded: Vec<Node>,
    free_blocks: usize,
}

// SAFETY: a bin owns its slabs, which no thread is tied to.
unsafe impl Send for Bin {}

pub(crate) struct Pool {
    bins: Mutex<BTreeMap<Class, Bin>>,
    committed: AtomicU64,
    header_size: usize,
}

impl Pool {
    pub fn new(header_size: usize) -> Self {
        Self { bins: Mutex::default(), committed: AtomicU64::new(0), header_size }
    }

    /// The bytes in resident slabs.
    pub fn committed(&self) -> u64 {
        self.committed.load(Relaxed)
    }

    #[inline]
    pub fn take(&self, cache: &mut Cache, class: Class) -> Node {
        let spare = cache.of(class);
        loop {
            match spare.pop() {
                Some(node) => return node,
                None => self.refill(spare, class),
            }
        }
    }

    /// # Safety
    ///
    /// `node` was taken from this pool in `class`, and is put back once.
    #[inline]
    pub unsafe fn put(&self, cache: &mut Cache, class: Class, node: Node) {
        if cfg!(all(any(debug_assertions, asan), not(loom))) {
            // Stale reads are legal here, so the only poison is what a discarded slab would show.
            // It goes backwards, so that a link never shows a null beside its old version.
            for word in (0..(class.size() - self.header_size) / 8).rev() {
                // SAFETY: the word is inside the block, and is only ever accessed atomically.
                unsafe { node.cast::<AtomicU64>().add(word).as_ref() }.store(0, Release);
            }
        }
        let spare = cache.of(class);
        spare.push(node);
        if spare.len() * class.size() > SLAB_BYTES {
            self.spill(spare, spare.len() / 2, class);
        }
    }

    #[cold]
    fn refill(&self, spare: &mut Vec<Node>, class: Class) {
        let mut bins = self.bins.lock().unwrap();
        let bin = bins.entry(class).or_default();
        let slab = bin.available.first().copied().unwrap_or_else(|| self.add_slab(bin, class));
        let free = bin.resident.get_mut(&slab).unwrap();
        let count = class.bulk().min(free.len());
        spare.extend(free.drain(free.len() - count..));
        bin.free_blocks -= count;
        bin.empty.remove(&slab);
        if free.is_empty() {
            free.shrink_to_fit();
            bin.available.remove(&slab);
        }
    }

    fn add_slab(&self, bin: &mut Bin, class: Class) -> Node {
        let layout = class.slab_layout();
        let slab = bin.discarded.pop().unwrap_or_else(|| {
            let slab = pages::map(layout);
            // SAFETY: it is new, and every word of a block is accessed atomically.
            unsafe { primitive::zeroed_words(slab, class.per_slab() * class.size()) };
            slab
        });
        bin.resident.insert(slab, self.nodes(slab, class).rev().collect());
        bin.available.insert(slab);
        bin.free_blocks += class.per_slab();
        self.committed.fetch_add(layout.size() as u64, Relaxed);
        slab
    }

    fn nodes(&self, slab: Node, class: Class) -> impl DoubleEndedIterator<Item = Node> + use<> {
        let header_size = self.header_size;
        // SAFETY: the slab holds `per_slab` blocks, each larger than a header.
        (0..class.per_slab()).map(move |i| unsafe { slab.add(i * class.size() + header_size) })
    }

    #[cold]
    fn spill(&self, spare: &mut Vec<Node>, keep: usize, class: Class) {
        let mut bins = self.bins.lock().unwrap();
        let bin = bins.entry(class).or_default();
        for node in spare.drain(keep..) {
            let (&slab, free) = bin.resident.range_mut(..=node).next_back().unwrap();
            free.push(node);
            bin.free_blocks += 1;
            if free.len() == 1 {
                bin.available.insert(slab);
            }
            if free.len() == class.per_slab() {
                bin.empty.insert(slab);
            }
        }
    }

    pub fn give_back(&self, cache: &mut Cache) {
        for (links, sizes) in (0..=u8::MAX).zip(&mut cache.0) {
            for (step, spare) in (0..=u8::MAX).zip(sizes).filter(|(_, spare)| !spare.is_empty()) {
                self.spill(spare, 0, Class { links, step });
            }
        }
    }

    /// Gives some empty slabs' pages back to the kernel, and says whether there may be more.
    pub fn trim(&self) -> bool {
        let mut budget = TRIM_SLICE;
        for (class, bin) in self.bins.lock().unwrap().iter_mut() {
            while budget > 0
                && let Some(slab) = bin.empty.pop_last()
            {
                budget -= 1;
                let layout = class.slab_layout();
                // SAFETY: `add_slab` mapped it with this layout, and every block in it is free.
                if unsafe { pages::discard(slab, layout) } {
                    bin.resident.remove(&slab);
                    bin.available.remove(&slab);
                    bin.free_blocks -= class.per_slab();
                    bin.discarded.push(slab);
                    self.committed.fetch_sub(layout.size() as u64, Relaxed);
                }
            }
        }
        budget == 0
    }

    /// The bytes of the slabs that would be added to serve `classes`.
    pub fn cost(&self, classes: impl Iterator<Item = Class>) -> u64 {
        let mut wanted = BTreeMap::<Class, usize>::new();
        classes.for_each(|class| *wanted.entry(class).or_default() += 1);
        let bins = self.bins.lock().unwrap();
        let cost = |(class, count): (Class, usize)| {
            let short = count.saturating_sub(bins.get(&class).map_or(0, |bin| bin.free_blocks));
            (short.div_ceil(class.per_slab()) * class.slab_layout().size()) as u64
        };
        wanted.into_iter().map(cost).sum()
    }

    /// Every block, free or not, of the slabs that are resident now.
    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        let bins = self.bins.lock().unwrap();
        let slabs: Vec<_> = bins
            .iter()
            .flat_map(|(&class, bin)| bin.resident.keys().map(move |&slab| (slab, class)))
            .collect();
        slabs.into_iter().flat_map(|(slab, class)| {
            let shape =
                Shape { size: (class.size() - self.header_size) as u32, links: class.links };
            self.nodes(slab, class).map(move |node| Block { node, shape })
        })
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        for (class, bin) in self.bins.lock().unwrap().iter() {
            for slab in bin.resident.keys().chain(&bin.discarded) {
                // SAFETY: `add_slab` mapped it with this layout, and no thread is left.
                unsafe { pages::unmap(*slab, class.slab_layout()) };
            }
        }
    }
}

#[cfg(all(test, target_os = "linux", not(any(loom, shuttle, asan, miri))))]
mod tests {
    use super::*;

    const CLASS: Class = Class { links: 0, step: 0 };

    /// Writes to a block, frees it, and trims. Returns what it then holds, and the committed bytes.
    fn after_a_trim(prepare: impl FnOnce(Node)) -> (u64, u64) {
        let (pool, mut cache) = (Pool::new(8), Cache::default());
        let node = pool.take(&mut cache, CLASS);
        // SAFETY: the header is this thread's, and stays readable. The block is put back once.
        unsafe {
            let header = node.cast::<AtomicU64>().sub(1).as_ref();
            header.store(7, Relaxed);
            prepare(node);
            pool.put(&mut cache, CLASS, node);
            pool.give_back(&mut cache);
            assert!(!pool.trim());
            (header.load(Relaxed), pool.committed())
        }
    }

    #[test]
    fn an_empty_slab_goes_back_to_the_kernel() {
        assert_eq!(after_a_trim(drop), (0, 0));
    }

    #[test]
    fn a_slab_that_the_kernel_will_not_take_is_still_counted() {
        // SAFETY: the byte is mapped.
        let lock = |node: Node| assert_eq!(unsafe { libc::mlock(node.as_ptr().cast(), 1) }, 0);
        assert_eq!(after_a_trim(lock), (7, SLAB_BYTES as u64));
    }
}
