//! Links between nodes, and the values read from them.

use std::ptr::{self, NonNull};

use crate::primitive::AtomicU64;
use crate::primitive::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::{Block, Scheme, Shape};

const TAGS: u64 = 0b011;
const IMMEDIATE: u64 = 0b100;
const LOW_BITS: u64 = TAGS | IMMEDIATE;

/// A value read from a link: null, a node, or an immediate number, with two tag bits.
///
/// It is only an address. Holding one protects nothing.
#[derive(Clone, Copy, Debug, Eq)]
pub struct Ptr {
    pub(crate) word: u64,
    /// Tells apart the nodes that have lived at one address. Zero unless the scheme needs it.
    pub(crate) birth: u64,
}

impl Ptr {
    /// What a zeroed link holds.
    pub const NULL: Self = Self::from_word(0);

    #[inline]
    pub(crate) const fn from_word(word: u64) -> Self {
        Self { word, birth: 0 }
    }

    #[inline]
    pub(crate) fn to(node: NonNull<u8>, birth: u64) -> Self {
        Self { word: node.as_ptr().expose_provenance() as u64, birth }
    }

    /// A number in place of a node, for sentinels. Its three low bits are dropped.
    #[inline]
    pub const fn immediate(number: u64) -> Self {
        Self::from_word(number & !LOW_BITS | IMMEDIATE)
    }

    /// The address, or the number of an immediate, without tags.
    #[inline]
    pub const fn bits(self) -> u64 {
        self.word & !LOW_BITS
    }

    /// The node, unless this is null or an immediate.
    #[inline]
    pub fn node(self) -> Option<NonNull<u8>> {
        if self.word & IMMEDIATE != 0 {
            return None;
        }
        NonNull::new(ptr::with_exposed_provenance_mut(self.bits() as usize))
    }

    /// The node, with the shape that it was allocated in.
    #[inline]
    pub fn block(self, shape: Shape) -> Option<Block> {
        self.node().map(|node| Block { node, shape })
    }

    /// The two tag bits, whose meaning is the structure's.
    #[inline]
    pub const fn tags(self) -> u64 {
        self.word & TAGS
    }

    /// The same target with other tags.
    #[inline]
    pub const fn with_tags(self, tags: u64) -> Self {
        Self { word: self.word & !TAGS | tags & TAGS, ..self }
    }
}

impl PartialEq for Ptr {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.word == other.word
    }
}

/// The shared memory behind a link. All zero bytes are a null link.
pub trait Link: Default + Send + Sync + 'static {
    /// Loads it with no protection and no birth: for prefetching and tracing.
    fn raw(&self) -> Ptr;

    /// Sets it while no other thread can be following or changing it.
    fn set(&self, owner: Ptr, target: Ptr);

    /// Changes it from `old` to `new`, or returns false.
    fn cas(&self, owner: Ptr, old: Ptr, new: Ptr) -> bool;
}

/// A link of one word.
#[derive(Default)]
#[repr(transparent)]
pub struct PlainLink(AtomicU64);

impl Link for PlainLink {
    #[inline]
    fn raw(&self) -> Ptr {
        Ptr::from_word(self.0.load(Acquire))
    }

    #[inline]
    fn set(&self, _owner: Ptr, target: Ptr) {
        self.0.store(target.word, Release);
    }

    #[inline]
    fn cas(&self, _owner: Ptr, old: Ptr, new: Ptr) -> bool {
        self.0.compare_exchange(old.word, new.word, AcqRel, Relaxed).is_ok()
    }
}

/// A link, together with the node that owns it.
pub struct Edge<S: Scheme> {
    link: NonNull<S::Link>,
    owner: Ptr,
}

impl<S: Scheme> Edge<S> {
    /// A link outside any node.
    ///
    /// # Safety
    ///
    /// `link` holds only nodes of the domain that uses it, and outlives every use of the edge.
    ///
    /// Another thread may go on reading it on behalf of a [`load`](crate::Reader::load) that has
    /// returned. So once it has been loaded, it also stays in place until every handle is dropped,
    /// or until [`Domain::borrows_roots`](crate::Domain::borrows_roots) has been false after its last
    /// use. A link that the domain's [`Roots`](crate::Roots) own for good needs no such care.
    #[inline]
    pub unsafe fn root(link: &S::Link) -> Self {
        Self { link: link.into(), owner: Ptr::NULL }
    }

    /// Link number `index` of `owner`.
    ///
    /// # Safety
    ///
    /// `owner` is a node with more than `index` links, and is local or protected whenever the edge
    /// is used.
    #[inline]
    pub unsafe fn of(owner: Ptr, index: usize) -> Self {
        // SAFETY: the caller vouches for the node, whose links follow its first word.
        let link = unsafe { owner.node().unwrap_unchecked().add(8).cast::<S::Link>().add(index) };
        Self { link, owner }
    }

    /// The node that holds the link, or null for a root.
    #[inline]
    pub fn owner(self) -> Ptr {
        self.owner
    }

    /// The link itself.
    #[inline]
    pub fn link(&self) -> &S::Link {
        // SAFETY: both constructors demand that the link is alive whenever the edge is used.
        unsafe { self.link.as_ref() }
    }

    /// Sets the link while no other thread can be following or changing it.
    #[inline]
    pub fn set(self, target: Ptr) {
        self.link().set(self.owner, target);
    }

    /// Changes the link from `old` to `new`, or returns false. A change that detaches nodes goes
    /// through [`Guard::unlink`](crate::Guard::unlink).
    #[inline]
    pub fn cas(self, old: Ptr, new: Ptr) -> bool {
        self.link().cas(self.owner, old, new)
    }
}

impl<S: Scheme> Clone for Edge<S> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<S: Scheme> Copy for Edge<S> {}
