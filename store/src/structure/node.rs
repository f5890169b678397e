//! A node: one allocation. Only its links change, unless it has a long value.
//!
//! | Part | Size | When |
//! | --- | --- | --- |
//! | order, number of links, member's length | a word | always |
//! | links | | one in a list, two in a tree's branch, none in its leaf |
//! | deadline and value's length, *compact* | a word | with an expiry, if all of it fits |
//! | lengths of member and value | a word | else with a value, an expiry or a long member |
//! | deadline | a word | with those lengths and an expiry |
//! | member, then value | whole words, padded with zeros | |
//!
//! A value of 256 bytes or more always has the deadline's word, and room to grow up to the next of
//! eight sizes in each doubling. Whoever has its key locked may [edit](Edit) those two in place.
//!
//! A 16-byte member of a list takes 32 bytes. Every access is atomic, because a pooled scheme
//! lets threads read a node while it is being reused. What they read then is garbage, but it is in
//! bounds: every first word that a block has held describes a node that fits it.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::num::NonZeroU64;
use std::ptr::NonNull;

use eraset_schemes::primitive::AtomicU64;
use eraset_schemes::primitive::Ordering::{Acquire, Relaxed, Release};
use eraset_schemes::{Block, Guard, Ptr, Scheme, Shape};

use super::key::{Key, ORDER_MASK};
use crate::kind::Kind;
use crate::limits;

// The first word, below the order.
const SHORT_LENGTH: u64 = 0xff;
const EXTENDED: u64 = 1 << 8;
const LINKS_SHIFT: u32 = 9;
const COMPACT: u64 = 1 << 11;

// The word of lengths.
const MEMBER_LENGTH: u64 = (1 << PACKS_SHIFT) - 1;
/// Three bits for the number of the kind that the value packs, or zero.
const PACKS_SHIFT: u32 = 27;
const HAS_VALUE: u64 = 1 << 30;
/// It has the deadline's word, which is zero for none.
const HAS_DEADLINE: u64 = 1 << 31;
const VALUE_SHIFT: u32 = 32;

/// From this length on, a value can be edited in place.
const EDITABLE: usize = 256;

// The compact word. Below the deadline is the value's length plus one, or zero without a value.
const DEADLINE_SHIFT: u32 = 16;
const COMPACT_VALUE: u64 = (1 << DEADLINE_SHIFT) - 1;

/// What a node holds besides its key.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Content<'a> {
    pub value: Option<&'a [u8]>,
    pub deadline: Option<NonZeroU64>,
    /// If the value is a whole collection, its kind.
    pub packs: Option<Kind>,
}

/// What a write needs to know of the node that it has found.
#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub has_value: bool,
    /// The value's length.
    pub length: u32,
    pub packs: Option<Kind>,
    pub deadline: Option<NonZeroU64>,
}

impl Summary {
    /// Whether the node can take an [`Edit`], if it has room.
    #[inline]
    pub fn is_editable(&self) -> bool {
        self.length as usize >= EDITABLE
    }
}

/// A change that costs the same however long the value is.
#[derive(Clone, Copy)]
pub enum Edit<'a> {
    Append(&'a [u8]),
    Deadline(Option<NonZeroU64>),
}

impl Content<'_> {
    /// Its compact word, if it has a deadline and fits in one.
    #[inline]
    fn compact(&self) -> Option<u64> {
        let deadline = self.deadline?.get().checked_mul(1 << DEADLINE_SHIFT)?;
        let value = self.value.map_or(0, |value| value.len() as u64 + 1);
        (value <= EDITABLE as u64 && self.packs.is_none()).then_some(deadline | value)
    }

    /// The shape of a node with `links` links that holds this and a member of `length` bytes.
    #[inline]
    pub fn shape<S: Scheme>(&self, length: usize, links: u8) -> Shape {
        Layout::<S>::new(0, length, self, links).shape()
    }
}

/// A node's two descriptive words. `lengths` is filled in even where the node does without it.
struct Layout<S> {
    first: u64,
    lengths: u64,
    scheme: PhantomData<S>,
}

impl<S: Scheme> Layout<S> {
    #[inline]
    fn new(order: u64, length: usize, content: &Content, links: u8) -> Self {
        let value_length = content.value.map_or(0, <[u8]>::len);
        let fits = length <= limits::LONGEST_MEMBER && value_length <= limits::LONGEST_VALUE;
        assert!(fits, "past the limits");
        let has_deadline = content.deadline.is_some() || value_length >= EDITABLE;
        let lengths = length as u64
            | content.packs.map_or(0, |kind| (kind.number() as u64) << PACKS_SHIFT)
            | content.value.map_or(0, |_| HAS_VALUE | (value_length as u64) << VALUE_SHIFT)
            | if has_deadline { HAS_DEADLINE } else { 0 };
        let low = match content.compact() {
            _ if lengths <= SHORT_LENGTH => lengths,
            Some(_) if length as u64 <= SHORT_LENGTH => COMPACT | length as u64,
            _ => EXTENDED,
        };
        Self { first: order | u64::from(links) << LINKS_SHIFT | low, lengths, scheme: PhantomData }
    }

    #[inline]
    fn links(&self) -> u8 {
        (self.first >> LINKS_SHIFT & 0b11) as u8
    }

    // Positions and sizes below are in words.

    #[inline]
    fn lengths_at(&self) -> usize {
        1 + usize::from(self.links()) * (size_of::<S::Link>() / 8)
    }

    #[inline]
    fn deadline_at(&self) -> usize {
        self.lengths_at() + usize::from(self.first & EXTENDED != 0)
    }

    #[inline]
    fn member_at(&self) -> usize {
        self.deadline_at() + usize::from(self.lengths & HAS_DEADLINE != 0)
    }

    #[inline]
    fn value_at(&self) -> usize {
        self.member_at() + self.member_length().div_ceil(8)
    }

    #[inline]
    fn member_length(&self) -> usize {
        (self.lengths & MEMBER_LENGTH) as usize
    }

    #[inline]
    fn value_length(&self) -> usize {
        (self.lengths >> VALUE_SHIFT) as usize
    }

    #[inline]
    fn shape(&self) -> Shape {
        let mut words = self.value_at() + self.value_length().div_ceil(8);
        if self.value_length() >= EDITABLE {
            // With the scheme's header, so that the allocator rounds it up no further.
            let whole = S::HEADER + words;
            words = whole.next_multiple_of(1 << (whole.ilog2() - 3)) - S::HEADER;
        }
        Shape { size: words as u32 * 8, links: self.links() }
    }
}

/// A node that may be read, and its first word.
pub struct Node<S> {
    ptr: Ptr,
    words: NonNull<AtomicU64>,
    first: u64,
    scheme: PhantomData<S>,
}

impl<S: Scheme> Node<S> {
    /// The node that `ptr` leads to, if it leads to one.
    ///
    /// # Safety
    ///
    /// It is a node of this module's, and is local, protected or pooled while it is in use.
    #[inline]
    pub unsafe fn at(ptr: Ptr) -> Option<Self> {
        let words = ptr.node()?.cast::<AtomicU64>();
        // SAFETY: every node has a first word.
        let first = unsafe { words.as_ref() }.load(Relaxed);
        Some(Self { ptr, words, first, scheme: PhantomData })
    }

    /// Allocates a node whose links are not set yet.
    #[inline]
    pub fn create(guard: &mut Guard<S>, key: Key, content: &Content, links: u8) -> (Ptr, Block) {
        let layout = Layout::<S>::new(key.order, key.member.len(), content, links);
        let ptr = guard.allocate(layout.shape());
        let (Some(node), Some(block)) = (ptr.node(), ptr.block(layout.shape())) else {
            unreachable!("an allocation is a node")
        };
        // SAFETY: the node is local, and `shape` has counted every word that is written.
        let store = |at: usize, word: u64| unsafe {
            node.cast::<AtomicU64>().add(at).as_ref().store(word, Relaxed);
        };
        store(0, layout.first);
        if layout.first & EXTENDED != 0 {
            store(layout.lengths_at(), layout.lengths);
            if layout.lengths & HAS_DEADLINE != 0 {
                store(layout.deadline_at(), content.deadline.map_or(0, NonZeroU64::get));
            }
        } else if let Some(compact) = content.compact() {
            store(layout.deadline_at(), compact);
        }
        words(key.member).enumerate().for_each(|(i, word)| store(layout.member_at() + i, word));
        if let Some(value) = content.value {
            words(value).enumerate().for_each(|(i, word)| store(layout.value_at() + i, word));
        }
        (ptr, block)
    }

    /// Says whether the node could take it.
    ///
    /// # Safety
    ///
    /// The node is reserved, and no other thread edits or removes it meanwhile.
    pub unsafe fn edit(&self, edit: Edit) -> bool {
        let old = self.layout();
        if old.value_length() < EDITABLE {
            return false;
        }
        // SAFETY: each word that is asked for below is within the node's shape.
        let word = |at: usize| unsafe { self.words.add(at).as_ref() };
        match edit {
            Edit::Deadline(deadline) => {
                word(old.deadline_at()).store(deadline.map_or(0, NonZeroU64::get), Relaxed);
            }
            Edit::Append(suffix) => {
                let lengths = old.lengths + ((suffix.len() as u64) << VALUE_SHIFT);
                if (Layout::<S> { lengths, ..old }).shape().size != old.shape().size {
                    return false;
                }
                // The last word may be partly used, and is padded with zeros.
                let (length, end) = (old.value_length(), old.value_length().div_ceil(8));
                let (filling, rest) = suffix.split_at(suffix.len().min(8 * end - length));
                if let Some(filling) = words(filling).next() {
                    let last = word(old.value_at() + end - 1);
                    last.store(last.load(Relaxed) | filling << (length % 8 * 8), Relaxed);
                }
                for (at, new) in (old.value_at() + end..).zip(words(rest)) {
                    word(at).store(new, Relaxed);
                }
                // Pairs with the load in `layout`: whoever sees the length sees the bytes.
                word(old.lengths_at()).store(lengths, Release);
            }
        }
        true
    }

    #[inline]
    pub fn order(&self) -> u64 {
        self.first & ORDER_MASK
    }

    /// Whether it is a tree's leaf.
    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.first >> LINKS_SHIFT & 0b11 == 0
    }

    /// # Safety
    ///
    /// `at` is inside the node.
    #[inline]
    unsafe fn word(&self, at: usize) -> u64 {
        // SAFETY: the contract is the same, and `at` has vouched for the node.
        unsafe { self.words.add(at).as_ref() }.load(Relaxed)
    }

    /// Garbage if the node has been reused, so it must be validated before it bounds a read.
    #[inline]
    fn layout(&self) -> Layout<S> {
        let mut layout =
            Layout { first: self.first, lengths: self.first & SHORT_LENGTH, scheme: PhantomData };
        if self.first & EXTENDED != 0 {
            // SAFETY: the first word says that the block has room for this one.
            layout.lengths = unsafe { self.words.add(layout.lengths_at()).as_ref() }.load(Acquire);
        } else if self.first & COMPACT != 0 {
            // SAFETY: the first word says that the block has room for this one.
            let value = unsafe { self.word(layout.deadline_at()) } & COMPACT_VALUE;
            let value = value.checked_sub(1).map_or(0, |length| HAS_VALUE | length << VALUE_SHIFT);
            layout.lengths |= HAS_DEADLINE | value;
        }
        layout
    }

    /// Reads with a layout that `validate` has passed, and validates what was read.
    #[inline]
    fn read<R, E>(
        &self,
        validate: impl Fn() -> Result<(), E>,
        read: impl FnOnce(&Layout<S>) -> R,
    ) -> Result<R, E> {
        let layout = self.layout();
        validate()?;
        let result = read(&layout);
        validate().map(|()| result)
    }

    #[inline]
    pub fn block(&self) -> Block {
        self.ptr.block(self.layout().shape()).expect("`at` has found a node")
    }

    /// How this node sorts against `key`. If the orders differ, the caller validates.
    #[inline]
    pub fn compare<E>(
        &self,
        key: Key,
        validate: impl Fn() -> Result<(), E>,
    ) -> Result<Ordering, E> {
        if self.order() != key.order {
            return Ok(if self.order() < key.order { Ordering::Less } else { Ordering::Greater });
        }
        self.read(validate, |layout| {
            let tie = if key.above { Ordering::Less } else { Ordering::Equal };
            layout.member_length().cmp(&key.member.len()).then_with(|| {
                let mut verdicts = words(key.member).enumerate().map(|(i, word)| {
                    // SAFETY: the layout is valid, and the members are of one length.
                    unsafe { self.word(layout.member_at() + i) }.cmp(&word)
                });
                verdicts.find(|verdict| verdict.is_ne()).unwrap_or(tie)
            })
        })
    }

    #[inline]
    pub fn summary<E>(&self, validate: impl Fn() -> Result<(), E>) -> Result<Summary, E> {
        self.read(validate, |layout| {
            let has_deadline = layout.lengths & HAS_DEADLINE != 0;
            let shift = if layout.first & COMPACT != 0 { DEADLINE_SHIFT } else { 0 };
            // SAFETY: the layout is valid, and has a deadline.
            let deadline =
                has_deadline.then(|| unsafe { self.word(layout.deadline_at()) } >> shift);
            Summary {
                has_value: layout.lengths & HAS_VALUE != 0,
                length: layout.value_length() as u32,
                packs: Kind::packed(layout.lengths >> PACKS_SHIFT & 0b111),
                deadline: deadline.and_then(NonZeroU64::new),
            }
        })
    }

    pub fn member<E>(&self, validate: impl Fn() -> Result<(), E>) -> Result<Vec<u8>, E> {
        let mut member = Vec::new();
        self.member_into(&mut member, validate).map(|()| member)
    }

    pub fn member_into<E>(
        &self,
        into: &mut Vec<u8>,
        validate: impl Fn() -> Result<(), E>,
    ) -> Result<(), E> {
        // SAFETY: the layout is valid, so these words are inside the node.
        self.read(validate, |layout| unsafe {
            copy(self.words.add(layout.member_at()), layout.member_length(), into);
        })
    }

    pub fn value_into<E>(
        &self,
        into: &mut Vec<u8>,
        validate: impl Fn() -> Result<(), E>,
    ) -> Result<(), E> {
        // SAFETY: the layout is valid, so these words are inside the node.
        self.read(validate, |layout| unsafe {
            copy(self.words.add(layout.value_at()), layout.value_length(), into);
        })
    }
}

/// # Safety
///
/// The words that hold `length` bytes can be read at `from`.
unsafe fn copy(from: NonNull<AtomicU64>, length: usize, into: &mut Vec<u8>) {
    into.resize(length.next_multiple_of(8), 0);
    for (i, word) in into.as_chunks_mut().0.iter_mut().enumerate() {
        // SAFETY: the contract is the same.
        *word = unsafe { from.add(i).as_ref() }.load(Relaxed).to_le_bytes();
    }
    into.truncate(length);
}

/// `bytes` as a node stores them.
#[inline]
fn words(bytes: &[u8]) -> impl Iterator<Item = u64> {
    let (whole, rest) = bytes.as_chunks::<8>();
    let last = rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte));
    whole.iter().map(|word| u64::from_le_bytes(*word)).chain((!rest.is_empty()).then_some(last))
}
