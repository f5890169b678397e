//! The bodies of the writes under `/v1/keys`. Unlike elsewhere, a name or a member may be empty.

use std::borrow::Cow;
use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use eraset_store::keyspace::{self, Expiry, Kind, Member};
use eraset_store::limits;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::elements::Element;
use super::{field, json};
use crate::error::{Code, Result};
use crate::http::text;

/// Keys to write. In each, a `_base64` field may stand for its plain one.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"keys": [
    {"name": "greeting", "type": "string", "value": "hello", "ttl_ms": 60000},
    {"name": "seen", "type": "set", "members": [{"member": "alice"}, {"member_base64": "/w=="}]},
]})))]
pub struct KeyBatch {
    keys: Vec<NewKey>,
    /// Whether strings, members and elements that are present stay as they are.
    #[serde(default)]
    if_absent: bool,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewKey {
    name: Option<String>,
    name_base64: Option<String>,
    r#type: Type,
    /// Of a string.
    value: Option<String>,
    value_base64: Option<String>,
    /// Of a set.
    members: Option<Vec<NewMember>>,
    /// Of any other type.
    elements: Option<Vec<Element>>,
    /// The key's own time to live.
    #[schema(minimum = 1)]
    ttl_ms: Option<u64>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct NewMember {
    member: Option<String>,
    member_base64: Option<String>,
    value: Option<String>,
    value_base64: Option<String>,
    #[schema(minimum = 1)]
    ttl_ms: Option<u64>,
}

/// Keys to remove.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"keys": [{"name": "greeting"}, {"name_base64": "/w=="}]})))]
pub struct NameBatch {
    keys: Vec<KeyName>,
}

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct KeyName {
    name: Option<String>,
    /// In place of `name`.
    name_base64: Option<String>,
}

#[derive(Clone, Copy, Deserialize, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
#[schema(as = KeyType)]
pub enum Type {
    Set,
    String,
    Hash,
    Zset,
    List,
    Stream,
}

impl From<Type> for Kind {
    fn from(r#type: Type) -> Self {
        match r#type {
            Type::Set => Self::Set,
            Type::String => Self::String,
            Type::Hash => Self::Hash,
            Type::Zset => Self::SortedSet,
            Type::List => Self::List,
            Type::Stream => Self::Stream,
        }
    }
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        let all = [Self::Set, Self::String, Self::Hash, Self::Zset, Self::List, Self::Stream];
        all.into_iter().find(|&it| Kind::from(it) == kind).expect("every kind has a name")
    }
}

/// A member, a string or a set.
pub struct Entry {
    pub name: Vec<u8>,
    pub value: Option<Vec<u8>>,
    pub expiry: Expiry,
}

impl Entry {
    pub fn as_member(&self) -> Member<'_> {
        Member::new(&self.name, self.value.as_deref(), self.expiry)
    }
}

pub struct Key {
    pub r#type: Type,
    pub entry: Entry,
    pub members: Vec<Entry>,
    pub elements: Vec<keyspace::Element>,
}

/// The keys, and whether to write only what is absent.
pub fn parse(bytes: &[u8]) -> Result<(Vec<Key>, bool)> {
    let batch: KeyBatch = json::body(bytes)?;
    let keys = json::each("keys", batch.keys, key)?;
    let mut types = HashMap::new();
    let changes_type =
        |key: &Key| *types.entry(key.entry.name.clone()).or_insert(key.r#type) != key.r#type;
    if let Some(index) = keys.iter().position(changes_type) {
        return Err(Code::BadRequest
            .because(format_args!("keys[{index}]: its name is given with both types")));
    }
    Ok((keys, batch.if_absent))
}

pub fn parse_names(bytes: &[u8]) -> Result<Vec<Vec<u8>>> {
    let NameBatch { keys } = json::body(bytes)?;
    json::each("keys", keys, |key| name("name", key.name, key.name_base64, limits::LONGEST_NAME))
}

pub fn name(
    field: &str,
    plain: Option<String>,
    base64: Option<String>,
    most: usize,
) -> Result<Vec<u8>> {
    let name = text::required(field, plain.map(String::into_bytes), base64.as_deref())?;
    field::length(field, &name, 0..=most, Code::TooLarge)?;
    Ok(name.into_owned())
}

fn key(key: NewKey) -> Result<Key> {
    let entry = Entry {
        name: name("name", key.name, key.name_base64, limits::LONGEST_NAME)?,
        value: value(key.value, key.value_base64)?,
        expiry: expiry(key.ttl_ms)?,
    };
    let (mut members, mut elements) = (Vec::new(), Vec::new());
    match (key.r#type, &entry.value, key.members, key.elements) {
        (Type::String, Some(_), None, None) => {}
        (Type::Set, None, Some(given), None) => members = json::each("members", given, member)?,
        (Type::String | Type::Set, ..) => {
            return Err(
                Code::BadRequest.because("a string must have only a value, and a set only members")
            );
        }
        (other, None, None, Some(given)) => {
            elements = json::each("elements", given, |element| element.parse(other.into()))?;
        }
        _ => return Err(Code::BadRequest.because("a key of this type must have only elements")),
    }
    Ok(Key { r#type: key.r#type, entry, members, elements })
}

fn member(member: NewMember) -> Result<Entry> {
    Ok(Entry {
        name: name("member", member.member, member.member_base64, limits::LONGEST_MEMBER)?,
        value: value(member.value, member.value_base64)?,
        expiry: expiry(member.ttl_ms)?,
    })
}

fn value(plain: Option<String>, base64: Option<String>) -> Result<Option<Vec<u8>>> {
    let value = text::join("value", plain.map(String::into_bytes), base64.as_deref())?;
    field::length(
        "value",
        value.as_deref().unwrap_or_default(),
        0..=limits::LONGEST_VALUE,
        Code::TooLarge,
    )?;
    Ok(value.map(Cow::into_owned))
}

/// The Redis protocol can set any deadline that fits in 63 bits, and an export must come back whole.
pub fn expiry(ttl_ms: Option<u64>) -> Result<Expiry> {
    const LATEST: u64 = i64::MAX as u64;
    let Some(milliseconds) = ttl_ms else { return Ok(Expiry::Never) };
    let ttl = Duration::from_millis(field::count("ttl_ms", milliseconds, LATEST)?);
    if ttl <= limits::TTL {
        return Ok(Expiry::After(ttl));
    }
    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    Ok(Expiry::At(LATEST.min((now + ttl).as_millis() as u64)))
}
