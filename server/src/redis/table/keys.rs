//! Where a command's keys are among its words, and what it does to them: Redis's key specifications.

use crate::redis::protocol::{Args, integer, is};

/// What is done to a key, in Redis's words.
#[derive(Clone, Copy)]
pub struct Use(u8);

/// Only reads.
pub const RO: Use = Use(1);
/// Reads and changes.
pub const RW: Use = Use(1 << 1);
/// Overwrites.
pub const OW: Use = Use(1 << 2);
/// Removes the key.
pub const RM: Use = Use(1 << 3);
/// Shows or copies what it holds.
pub const ACCESS: Use = Use(1 << 4);
pub const UPDATE: Use = Use(1 << 5);
pub const INSERT: Use = Use(1 << 6);
pub const DELETE: Use = Use(1 << 7);

impl Use {
    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> + Clone {
        let names = ["RO", "RW", "OW", "RM", "access", "update", "insert", "delete"];
        (0..).zip(names).filter(move |(bit, _)| self.0 >> bit & 1 == 1).map(|(_, name)| name)
    }
}

#[derive(Clone, Copy)]
pub struct KeySpec {
    pub place: Place,
    pub usage: Use,
}

#[derive(Clone, Copy)]
pub enum Place {
    At(usize),
    /// From this word to the last.
    From(usize),
    /// From this word to the last but one.
    AllButLast(usize),
    /// After the word `STREAMS`, which is this one or a later one, the first half of the rest.
    Streams(usize),
    /// From this word to the last, but every second word is a value.
    Pairs(usize),
    /// This word is a number, and that many keys follow it.
    Counted(usize),
}

impl KeySpec {
    /// Which word its first key is.
    #[inline]
    pub fn first(&self) -> usize {
        match self.place {
            Place::At(first)
            | Place::From(first)
            | Place::AllButLast(first)
            | Place::Pairs(first) => first,
            Place::Counted(before) | Place::Streams(before) => before + 1,
        }
    }

    /// Whether its keys' places depend on the words.
    pub fn moves(&self) -> bool {
        matches!(self.place, Place::Counted(_) | Place::Streams(_))
    }

    /// Its keys among a command's words. A count that is wrong gives none.
    #[inline]
    pub fn find<'a>(&self, args: &Args<'a>) -> impl Iterator<Item = &'a [u8]> + Clone + use<'a> {
        let first = match self.place {
            Place::Streams(from) => args
                .from(from)
                .position(|it| is(it, "streams"))
                .map_or(usize::MAX, |at| from + at + 1),
            _ => self.first(),
        };
        let words = args.from(first.min(args.len()));
        let (count, step) = match self.place {
            Place::At(_) => (1, 1),
            Place::From(_) => (words.len(), 1),
            Place::AllButLast(_) => (words.len().saturating_sub(1), 1),
            Place::Streams(_) => (words.len() / 2, 1),
            Place::Pairs(_) => (words.len(), 2),
            Place::Counted(number) => {
                let count = args.get(number).and_then(integer).and_then(|it| it.try_into().ok());
                (count.filter(|&count| count <= words.len()).unwrap_or(0), 1)
            }
        };
        words.take(count).step_by(step)
    }
}
