//! What goes into a set, and what comes out.

use std::time::Duration;

use crate::Cursor;

/// A member to add.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Item<'a> {
    /// The member itself.
    pub member: &'a str,
    /// The value to keep with it.
    pub value: Option<&'a str>,
    /// How long until it expires.
    pub ttl: Option<Duration>,
}

impl<'a> From<&'a str> for Item<'a> {
    #[inline]
    fn from(member: &'a str) -> Self {
        Self { member, value: None, ttl: None }
    }
}

/// What an add does to a member that is already there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IfPresent {
    /// Nothing.
    Keep,
    /// Its value and expiry become the item's, atomically.
    Replace,
}

/// A member that was found.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The member itself.
    pub member: String,
    /// Its value.
    pub value: Option<String>,
    /// The time it has left: at least a millisecond.
    pub ttl: Option<Duration>,
}

/// Part of a scan.
#[derive(Clone, Debug, Default)]
pub struct Page {
    /// Empty only at the end.
    pub entries: Vec<Entry>,
    /// Where to go on, unless this is the end.
    pub next: Option<Cursor>,
}
