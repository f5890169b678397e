//! Keys of every type, and what hashes, sorted sets, lists and streams are made of.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::wire::{Fields, required, serialize_held};
use crate::Blob;

/// A key's type. In JSON it has the name that Redis's `TYPE` gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Kind {
    /// Members.
    Set,
    /// One value.
    String,
    /// Fields with values.
    Hash,
    /// Members with scores.
    #[serde(rename = "zset")]
    SortedSet,
    /// Values in order.
    List,
    /// Entries with ids.
    Stream,
}

impl Kind {
    /// The type that has this name.
    pub fn named(name: &str) -> Option<Self> {
        serde_json::from_value(name.into()).ok()
    }

    /// Whether such a key is made of [`Element`]s.
    pub fn has_elements(self) -> bool {
        !matches!(self, Self::Set | Self::String)
    }
}

/// A key of any type in a listing.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Fields")]
#[non_exhaustive]
pub struct KeyInfo {
    /// Its name.
    pub name: Blob,
    /// Its type.
    pub kind: Kind,
    /// Of a string.
    pub value: Option<Blob>,
    /// The time that the key as a whole has left, unless it is permanent.
    pub ttl: Option<Duration>,
}

impl KeyInfo {
    /// A permanent key without a value.
    pub fn new(name: impl Into<Blob>, kind: Kind) -> Self {
        Self { name: name.into(), kind, value: None, ttl: None }
    }
}

/// Some elements of one key, to [put](crate::Client::put_elements).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Collection {
    /// The key's name.
    pub name: Blob,
    /// Its type.
    pub kind: Kind,
    /// A list's and a stream's are in order.
    pub elements: Vec<Element>,
    /// The time that the key as a whole has left, unless it is permanent.
    pub ttl: Option<Duration>,
}

impl Collection {
    /// The elements must be of that kind.
    pub fn new(name: Blob, kind: Kind, elements: Vec<Element>, ttl: Option<Duration>) -> Self {
        Self { name, kind, elements, ttl }
    }
}

/// An entry's place in its stream: milliseconds, and a sequence number. As text it is `17-0`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct EntryId(pub u64, pub u64);

/// One part of a key that is neither a set nor a string.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Json")]
#[non_exhaustive]
pub enum Element {
    /// A hash's field, its value, and the time that it has left unless it is permanent.
    Field(Blob, Blob, Option<Duration>),
    /// A sorted set's member and its score.
    Member(Blob, f64),
    /// A list's index, and the value there.
    Item(u64, Blob),
    /// A stream's entry, with its fields and their values in turn.
    Entry(EntryId, Vec<Blob>),
    /// What a stream remembers, though its entries go. It comes after them.
    History {
        /// New entries come after it.
        last_id: EntryId,
        /// The highest that was deleted.
        max_deleted_id: EntryId,
        /// How many entries there have ever been.
        entries_added: u64,
    },
}

impl Element {
    /// The type of key that has such elements.
    pub fn kind(&self) -> Kind {
        match self {
            Self::Field(..) => Kind::Hash,
            Self::Member(..) => Kind::SortedSet,
            Self::Item(..) => Kind::List,
            Self::Entry(..) | Self::History { .. } => Kind::Stream,
        }
    }

    /// Writes its JSON fields into an object that may have others.
    pub fn serialize_fields<M: SerializeMap>(&self, map: &mut M) -> Result<(), M::Error> {
        match self {
            Self::Field(field, value, ttl) => {
                field.serialize_field("field", map)?;
                serialize_held(Some(value), *ttl, map)
            }
            Self::Member(member, score) => {
                member.serialize_field("member", map)?;
                map.serialize_entry("score", &format!("{score:?}"))
            }
            Self::Item(index, value) => {
                map.serialize_entry("index", index)?;
                value.serialize_field("value", map)
            }
            Self::Entry(id, words) => {
                map.serialize_entry("id", &id.to_string())?;
                // Escapes can make long text pass the limit on a request.
                let is_short = words.iter().map(|word| word.len()).sum::<usize>() <= 1 << 20;
                let texts: Option<Vec<_>> = words.iter().map(Blob::as_str).collect();
                let encoded = || Vec::from_iter(words.iter().map(|word| STANDARD.encode(&**word)));
                match texts.filter(|_| is_short) {
                    Some(texts) => map.serialize_entry("fields", &texts),
                    None => map.serialize_entry("fields_base64", &encoded()),
                }
            }
            Self::History { last_id, max_deleted_id, entries_added } => {
                map.serialize_entry("last_id", &last_id.to_string())?;
                map.serialize_entry("max_deleted_id", &max_deleted_id.to_string())?;
                map.serialize_entry("entries_added", entries_added)
            }
        }
    }
}

impl Serialize for Element {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.serialize_fields(&mut map)?;
        map.end()
    }
}

impl Serialize for Collection {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.name.serialize_field("name", &mut map)?;
        map.serialize_entry("type", &self.kind)?;
        map.serialize_entry("elements", &self.elements)?;
        serialize_held(None, self.ttl, &mut map)?;
        map.end()
    }
}

/// An unknown field is an error, as a copy without it would not be whole.
#[derive(Default, Deserialize, PartialEq)]
#[serde(deny_unknown_fields)]
struct Json {
    field: Option<String>,
    field_base64: Option<String>,
    member: Option<String>,
    member_base64: Option<String>,
    index: Option<u64>,
    value: Option<String>,
    value_base64: Option<String>,
    ttl_ms: Option<u64>,
    score: Option<String>,
    id: Option<String>,
    fields: Option<Vec<String>>,
    fields_base64: Option<Vec<String>>,
    last_id: Option<String>,
    max_deleted_id: Option<String>,
    entries_added: Option<u64>,
}

impl Json {
    fn take_value(&mut self) -> Result<Blob, String> {
        required("value", self.value.take(), self.value_base64.take())
    }

    fn take_fields(&mut self) -> Result<Vec<Blob>, String> {
        let decode = |word| required("fields", None, Some(word));
        let words = match (self.fields.take(), self.fields_base64.take()) {
            (Some(words), None) => words.into_iter().map(Blob::from).collect(),
            (None, Some(words)) => words.into_iter().map(decode).collect::<Result<_, _>>()?,
            _ => Vec::new(),
        };
        let are_pairs = !words.is_empty() && words.len() % 2 == 0;
        are_pairs.then_some(words).ok_or("`fields` must list fields and values in turn".into())
    }
}

impl TryFrom<Json> for Element {
    type Error = String;

    fn try_from(mut json: Json) -> Result<Self, String> {
        let element = if let Some(score) = json.score.take() {
            let score = score.parse().ok().filter(|score: &f64| !score.is_nan());
            let member = required("member", json.member.take(), json.member_base64.take())?;
            Self::Member(member, score.ok_or("`score` is not a number")?)
        } else if let Some(index) = json.index.take() {
            Self::Item(index, json.take_value()?)
        } else if let Some(id) = json.id.take() {
            Self::Entry(id.parse()?, json.take_fields()?)
        } else if let Some(last_id) = json.last_id.take() {
            Self::History {
                last_id: last_id.parse()?,
                max_deleted_id: json.max_deleted_id.take().as_deref().unwrap_or("0-0").parse()?,
                entries_added: json.entries_added.take().unwrap_or(0),
            }
        } else if let Some(field) =
            Blob::from_fields("field", json.field.take(), json.field_base64.take())?
        {
            Self::Field(field, json.take_value()?, json.ttl_ms.take().map(Duration::from_millis))
        } else {
            return Err("an element needs `field`, `score`, `index`, `id` or `last_id`".into());
        };
        let is_all = json == Json::default();
        is_all.then_some(element).ok_or("it has a field of another type's elements".into())
    }
}

impl fmt::Display for EntryId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.0, self.1)
    }
}

impl FromStr for EntryId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = |(millis, sequence): (&str, &str)| {
            Some(Self(millis.parse().ok()?, sequence.parse().ok()?))
        };
        text.split_once('-').and_then(parse).ok_or("an id is two numbers, as in 17-0".into())
    }
}
