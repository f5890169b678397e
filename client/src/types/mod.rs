//! What the API takes and gives.

mod elements;
mod server;
mod wire;

use std::time::Duration;

use serde::{Deserialize, Serialize};

pub use self::elements::{Collection, Element, EntryId, KeyInfo, Kind};
pub use self::server::{Cluster, Database, Databases, Node, Status};
pub(crate) use self::wire::{Fields, Named, NewKey, NewMember, milliseconds};
use crate::Blob;

/// What must be true of a member for a write to act on it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Condition<'a> {
    /// Nothing.
    Always,
    /// It is absent.
    Absent,
    /// It is present.
    Present,
    /// It is present with exactly this value.
    Value(&'a str),
}

/// The expiry that a write leaves a member with.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Ttl {
    /// None: it is permanent.
    Never,
    /// The one that it has.
    Keep,
    /// This long from now, rounded up to a millisecond.
    For(Duration),
}

/// What a write to one member found.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// It was absent. A put has added it, and a renewal or a delete had nothing to do.
    Absent,
    /// It was present, and the write has acted on it.
    Present,
    /// The condition did not hold, and nothing changed. This is what the member has, if anything.
    Unmet(Held),
}

/// What an add does to members that are there already.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum IfPresent {
    /// It leaves them untouched.
    Keep,
    /// It gives them the new value and expiry.
    Replace,
}

/// A way to make one set of several.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Algebra {
    /// The members of any.
    Union,
    /// The members of all.
    Intersection,
    /// The members of the first that no other has.
    Difference,
}

/// What a present member has.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "Fields")]
#[non_exhaustive]
pub struct Held {
    /// Its value, if it has one.
    pub value: Option<Blob>,
    /// The time that it has left, unless it is permanent.
    pub ttl: Option<Duration>,
}

/// A member with its value and expiry, on its way in or out.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Fields")]
#[non_exhaustive]
pub struct Member {
    /// The member itself.
    pub member: Blob,
    /// Its value, if it has one.
    pub value: Option<Blob>,
    /// The time that it has left, unless it is permanent.
    pub ttl: Option<Duration>,
}

impl Member {
    /// A permanent member without a value.
    pub fn new(member: impl Into<Blob>) -> Self {
        Self { member: member.into(), value: None, ttl: None }
    }

    /// Gives it a value.
    #[must_use]
    pub fn with_value(self, value: impl Into<Blob>) -> Self {
        Self { value: Some(value.into()), ..self }
    }

    /// Gives it a time to live.
    #[must_use]
    pub fn with_ttl(self, ttl: Duration) -> Self {
        Self { ttl: Some(ttl), ..self }
    }
}

/// A set in a listing.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Fields")]
#[non_exhaustive]
pub struct SetInfo {
    /// Its name.
    pub name: Blob,
    /// How many members it has.
    pub size: u64,
}

/// A set or a string key, as export and import move them.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Fields")]
#[non_exhaustive]
pub struct Key {
    /// Its name.
    pub name: Blob,
    /// What it holds.
    pub content: Content,
    /// The time that the key as a whole has left, unless it is permanent.
    pub ttl: Option<Duration>,
}

impl Key {
    /// A key to [put](crate::Client::put_keys).
    pub fn new(name: impl Into<Blob>, content: Content, ttl: Option<Duration>) -> Self {
        Self { name: name.into(), content, ttl }
    }
}

/// What a key holds.
#[derive(Clone, Debug, PartialEq)]
pub enum Content {
    /// Members. A listing of keys leaves them out.
    Set(Vec<Member>),
    /// A value, as the Redis protocol's `SET` stores it.
    String(Blob),
}

/// A part of a listing. It may be empty and yet not be the last.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[non_exhaustive]
pub struct Page<T> {
    /// What this part holds.
    #[serde(rename = "members", alias = "sets", alias = "keys", alias = "elements")]
    pub items: Vec<T>,
    /// The cursor of the next part, unless this is the last.
    pub next: Option<String>,
}
