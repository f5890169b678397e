//! What the structures are sorted by.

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

    #[inline]
    pub fn order(self) -> u64 {
        self.order
    }

    #[inline]
    pub fn member(self) -> &'a [u8] {
        self.member
    }
}
