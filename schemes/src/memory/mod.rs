//! Where nodes come from and go back to: the global allocator, or a type-stable pool.

mod class;
mod pool;
mod quarantine;

use std::alloc::{self, Layout};
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::sync::Arc;

use class::Class;
pub(crate) use pool::{Cache, Pool};
pub use quarantine::{Life, Quarantine};

use crate::Scheme;
use crate::primitive::AtomicU64;

/// All that a scheme knows of a node's type. A node is one word, then its links, then anything.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    /// Its size in bytes, links included.
    pub size: u32,
    /// How many links it has.
    pub links: u8,
}

impl Shape {
    /// The memory that it takes under `S`: with a header, and rounded up as allocators do.
    #[inline]
    pub fn footprint<S: Scheme>(self) -> usize {
        if S::POOLED { Class::of::<S>(self).size() } else { self.total::<S>().next_multiple_of(16) }
    }

    #[inline]
    fn total<S: Scheme>(self) -> usize {
        header_size::<S>() + self.size.max(8) as usize
    }

    #[inline]
    fn layout<S: Scheme>(self) -> Layout {
        Layout::from_size_align(self.total::<S>(), align_of::<S::Link>().max(8))
            .expect("a node is smaller than the address space")
    }
}

const fn header_size<S: Scheme>() -> usize {
    const { assert!((S::HEADER * 8 + 8).is_multiple_of(align_of::<S::Link>()), "misaligned links") };
    S::HEADER * 8
}

/// A node's address and shape.
#[derive(Clone, Copy, Debug)]
pub struct Block {
    pub(crate) node: NonNull<u8>,
    pub(crate) shape: Shape,
}

// SAFETY: it is only an address; everything that follows it is unsafe or private.
unsafe impl Send for Block {}

impl Block {
    /// The node's address, as [`Ptr::bits`](crate::Ptr::bits) gives it.
    #[inline]
    pub fn address(self) -> u64 {
        self.node.addr().get() as u64
    }

    /// Word number `index` of the node's header.
    ///
    /// # Safety
    ///
    /// `index` is below the scheme's [`HEADER`](Scheme::HEADER), and the node is pooled or is not
    /// reclaimed while the word is in use.
    #[inline]
    pub unsafe fn header<'a>(self, index: usize) -> &'a AtomicU64 {
        // SAFETY: the contract is the same.
        unsafe { header(self.node, index) }
    }
}

/// # Safety
///
/// As for [`Block::header`].
#[inline]
pub(crate) unsafe fn header<'a>(node: NonNull<u8>, index: usize) -> &'a AtomicU64 {
    // SAFETY: the header's words lie just before the node, in the same allocation.
    unsafe { node.cast::<AtomicU64>().sub(index + 1).as_ref() }
}

pub(crate) struct Memory<S> {
    pub pool: Pool,
    /// Runs on each node that is about to be freed, and does not unwind.
    pub finalise: Option<unsafe fn(NonNull<u8>)>,
    quarantine: Option<Arc<Quarantine>>,
    scheme: PhantomData<S>,
}

impl<S: Scheme> Memory<S> {
    pub fn new(quarantine: Option<Arc<Quarantine>>) -> Self {
        Self {
            pool: Pool::new(header_size::<S>()),
            finalise: None,
            quarantine,
            scheme: PhantomData,
        }
    }

    #[inline]
    pub fn allocate(&self, cache: &mut Cache, shape: Shape) -> Block {
        let node = if S::POOLED {
            self.pool.take(cache, Class::of::<S>(shape))
        } else {
            let layout = shape.layout::<S>();
            // SAFETY: the layout is not empty, and it starts with `HEADER` aligned words.
            unsafe {
                let start = NonNull::new(alloc::alloc(layout))
                    .unwrap_or_else(|| alloc::handle_alloc_error(layout));
                (0..S::HEADER).for_each(|word| start.cast().add(word).write(AtomicU64::new(0)));
                start.add(header_size::<S>())
            }
        };
        let block = Block { node, shape };
        self.note(block, Life::Active);
        block
    }

    #[inline]
    pub fn note(&self, block: Block, life: Life) {
        if let Some(quarantine) = &self.quarantine {
            // In parts, or every caller would keep the block in memory for this rare call.
            quarantine.note(block.node, block.shape.size, header_size::<S>(), life, S::POOLED);
        }
    }

    /// # Safety
    ///
    /// `block` came from `allocate`, is freed once, and no thread will act on it again.
    #[inline]
    pub unsafe fn free(&self, cache: &mut Cache, block: Block) {
        self.note(block, Life::Reclaimed);
        // SAFETY: this undoes `allocate`, with the same class or layout.
        unsafe {
            if S::POOLED {
                return self.pool.put(cache, Class::of::<S>(block.shape), block.node);
            }
            if let Some(finalise) = self.finalise {
                finalise(block.node);
            }
            let (start, layout) = (block.node.sub(header_size::<S>()), block.shape.layout::<S>());
            match &self.quarantine {
                Some(quarantine) => quarantine.keep(start, layout),
                None => alloc::dealloc(start.as_ptr(), layout),
            }
        }
    }

    pub fn cost(&self, shapes: impl Iterator<Item = Shape>) -> u64 {
        if S::POOLED {
            self.pool.cost(shapes.map(Class::of::<S>))
        } else {
            shapes.map(|shape| shape.footprint::<S>() as u64).sum()
        }
    }

    pub fn give_back(&self, cache: &mut Cache) {
        if S::POOLED {
            self.pool.give_back(cache);
        }
    }

    /// Returns some unused memory to the kernel, and says whether there is more.
    pub fn trim(&self, cache: &mut Cache) -> bool {
        self.give_back(cache);
        S::POOLED && self.pool.trim()
    }
}
