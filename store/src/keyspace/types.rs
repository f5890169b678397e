//! What the operations share: errors, expiry, and members going in and coming out.

use std::time::Duration;

use crate::engine::{Blocked, Deadline, Moment};
use crate::structure::{Content, Copied, Summary};
use crate::{Item, WriteError, limits};

/// The result of an operation on keys.
pub type Result<T> = std::result::Result<T, Error>;

/// Why an operation did nothing.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The key is of another kind.
    #[error("the key holds another type of value")]
    WrongType,
    /// There is nothing to rename, or to change.
    #[error("there is no such key")]
    NoSuchKey,
    /// The string is not a decimal integer of 64 bits.
    #[error("the value is not an integer")]
    NotAnInteger,
    /// The sum does not fit in 64 bits, or a stream has used up its ids.
    #[error("the result would overflow")]
    Overflow,
    /// The cursor is another store's.
    #[error("{}", crate::BadCursor)]
    BadCursor,
    /// A limit, the memory cap or the disk stands in the way.
    #[error(transparent)]
    Refused(#[from] WriteError),
    /// The string or the field is not a number.
    #[error("the value is not a number")]
    NotAFloat,
    /// The sum would not be a number, or for a string or a field, not a finite one.
    #[error("the result would not be a number")]
    NotFinite,
    /// A list has no such index, or a stream has a higher id already.
    #[error("the index or the id is out of range")]
    OutOfRange,
    /// The store has no database with that number.
    #[error("there is no such database")]
    NoSuchDatabase,
    /// The [transaction](super::Keys::atomically) or [attempt](crate::Session::attempt) that this
    /// is part of will be run again. Pass it up.
    #[error("the operation must be run again")]
    Blocked,
}

impl From<Blocked> for Error {
    fn from(_: Blocked) -> Self {
        Self::Blocked
    }
}

/// When something is to expire. A time that has passed removes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Expiry {
    /// It is permanent.
    Never,
    /// When it would have anyway, or never if it is new.
    Keep,
    /// Once the system clock is past this many milliseconds since 1970.
    At(u64),
    /// After this long, which is at most [`limits::TTL`].
    After(Duration),
}

impl Expiry {
    pub(super) fn at(deadline: Option<Deadline>) -> Self {
        deadline.map_or(Self::Never, |deadline| Self::At(deadline.get()))
    }

    #[inline]
    pub(super) fn deadline(self, moment: Moment, kept: Option<Deadline>) -> Option<Deadline> {
        let millis = match self {
            Self::Never => return None,
            Self::Keep => return kept,
            Self::At(millis) => millis,
            Self::After(Duration::ZERO) => 0,
            Self::After(ttl) => {
                let millis = u64::from(ttl.subsec_nanos().div_ceil(1_000_000));
                (moment.now() + millis).saturating_add(ttl.as_secs().saturating_mul(1000))
            }
        };
        Some(Deadline::new(millis).unwrap_or(Deadline::MIN))
    }

    #[inline]
    pub(crate) fn check(self) -> std::result::Result<(), WriteError> {
        let fits = !matches!(self, Self::After(ttl) if ttl > limits::TTL);
        WriteError::unless(fits, "a ttl", "at most 100 years")
    }
}

/// A member to add.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Member<'a> {
    /// The member itself.
    pub member: &'a [u8],
    /// The value to keep with it.
    pub value: Option<&'a [u8]>,
    /// When it expires.
    pub expiry: Expiry,
}

impl<'a> Member<'a> {
    /// A member with all its parts.
    #[inline]
    pub fn new(member: &'a [u8], value: Option<&'a [u8]>, expiry: Expiry) -> Self {
        Self { member, value, expiry }
    }

    #[inline]
    pub(crate) fn check(&self) -> std::result::Result<(), WriteError> {
        WriteError::unless(
            self.member.len() <= limits::LONGEST_MEMBER,
            "a member",
            "at most 16 MiB",
        )?;
        check_value(self.value.map_or(0, <[u8]>::len))?;
        self.expiry.check()
    }

    /// Its length, and content that takes as much room as its own will.
    pub(crate) fn outline(self) -> (usize, Content<'a>) {
        let deadline = (self.expiry != Expiry::Never).then_some(Deadline::MAX);
        (self.member.len(), Content { value: self.value, deadline, packs: None })
    }
}

impl<'a> From<&'a [u8]> for Member<'a> {
    #[inline]
    fn from(member: &'a [u8]) -> Self {
        Self::new(member, None, Expiry::Never)
    }
}

impl<'a> From<Item<'a>> for Member<'a> {
    #[inline]
    fn from(Item { member, value, ttl }: Item<'a>) -> Self {
        let expiry = ttl.map_or(Expiry::Never, Expiry::After);
        Self::new(member.as_bytes(), value.map(str::as_bytes), expiry)
    }
}

#[inline]
pub(super) fn check_name(name: &[u8]) -> std::result::Result<(), WriteError> {
    WriteError::unless(name.len() <= limits::LONGEST_NAME, "a key's name", "at most 16 KiB")
}

#[inline]
pub(super) fn check_value(length: usize) -> std::result::Result<(), WriteError> {
    WriteError::unless(length <= limits::LONGEST_VALUE, "a value", "at most 16 MiB")
}

/// What a member or a string holds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Held {
    /// Its value.
    pub value: Option<Vec<u8>>,
    /// When it expires, in milliseconds since 1970.
    pub deadline: Option<u64>,
    /// The time it has left: at least a millisecond.
    pub ttl: Option<Duration>,
}

impl Held {
    #[inline]
    pub(super) fn new(
        moment: Moment,
        node: Summary,
        value: impl FnOnce() -> Option<Vec<u8>>,
    ) -> Self {
        let deadline = node.deadline.map(Deadline::get);
        let left = deadline.map(|deadline| deadline.saturating_sub(moment.now()).max(1));
        let value = if node.has_value { value() } else { None };
        Self { value, deadline, ttl: left.map(Duration::from_millis) }
    }

    /// A set's own expiry.
    pub(super) fn expiring(moment: Moment, deadline: Option<Deadline>) -> Self {
        Self::new(moment, Summary { deadline, ..Summary::default() }, || None)
    }

    pub(super) fn expiry(&self) -> Expiry {
        self.deadline.map_or(Expiry::Never, Expiry::At)
    }

    #[inline]
    pub(super) fn take(moment: Moment, node: &mut Copied) -> Self {
        Self::new(moment, node.summary, || Some(std::mem::take(&mut node.value)))
    }
}
