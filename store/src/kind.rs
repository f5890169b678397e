//! The types of key.

/// What a key holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Kind {
    /// Members.
    Set,
    /// One value.
    String,
    /// Fields, each with a value and perhaps an expiry.
    Hash,
    /// Members, in order of their scores.
    SortedSet,
    /// Values, in the order in which they were put.
    List,
    /// Entries, in order of their ids.
    Stream,
}

impl Kind {
    /// Those that have members, by their numbers in nodes and records.
    pub(crate) const COLLECTIONS: [Self; 5] =
        [Self::Set, Self::Hash, Self::SortedSet, Self::List, Self::Stream];

    /// A string has no members, and is never given a number.
    #[inline]
    pub(crate) fn number(self) -> usize {
        match self {
            Self::Set | Self::String => 0,
            Self::Hash => 1,
            Self::SortedSet => 2,
            Self::List => 3,
            Self::Stream => 4,
        }
    }

    /// The kind with this number, among those that can be packed in one node.
    #[inline]
    pub(crate) fn packed(number: u64) -> Option<Self> {
        Self::COLLECTIONS.get(number as usize).copied().filter(|_| number != 0)
    }

    /// Whether its members have an order of their own.
    #[inline]
    pub(crate) fn is_ranked(self) -> bool {
        matches!(self, Self::SortedSet | Self::Stream)
    }
}
