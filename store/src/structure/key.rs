//! What the structures are sorted by.

use std::cmp::Ordering;

/// The bits of a node's first word that hold its order.
pub const ORDER_MASK: u64 = !0xfff;

/// The order of the tree's sentinel, which no key has.
pub const INFINITE_ORDER: u64 = ORDER_MASK;

/// A 52-bit order, and a member to break ties. The store's order is a keyed hash; any number will do.
///
/// Tied members are sorted by length and then word by word, so the empty member is the first
/// of its order.
#[derive(Clone, Copy, Debug)]
pub struct Key<'a> {
    pub(super) order: u64,
    pub(super) member: &'a [u8],
    /// Sorts just above its member, and equals nothing.
    pub(super) above: bool,
}

impl<'a> Key<'a> {
    /// Only the high 52 bits of `order` count.
    #[inline]
    pub fn new(order: u64, member: &'a [u8]) -> Self {
        Self { order: order.min(INFINITE_ORDER - 1) & ORDER_MASK, member, above: false }
    }

    /// The lowest key of `order`.
    #[inline]
    pub fn start_of(order: u64) -> Self {
        Self::new(order, &[])
    }

    /// The next position after this key.
    pub fn just_above(self) -> Self {
        Self { above: true, ..self }
    }

    /// How two members' nodes lie in any set that has both.
    pub fn compare(self, other: Self) -> Ordering {
        // A node's words are little-endian, so the last byte of each counts most.
        let bytes = |key: Self| key.member.chunks(8).flat_map(|word| word.iter().rev());
        (self.order, self.member.len())
            .cmp(&(other.order, other.member.len()))
            .then_with(|| bytes(self).cmp(bytes(other)))
    }

    #[inline]
    pub fn order(self) -> u64 {
        self.order
    }

    #[inline]
    pub fn member(self) -> &'a [u8] {
        self.member
    }
}
