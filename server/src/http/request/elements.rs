//! The elements of hashes, sorted sets, lists and streams in JSON. A scan gives what a write takes.

use std::time::SystemTime;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use eraset_store::keyspace::{self, EntryId, Expiry, Kind};
use eraset_store::limits;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{field, json, keys};
use crate::error::{Code, Result};
use crate::http::text;

/// A hash's has `field`, `value` and perhaps `ttl_ms`. A sorted set's has `member` and `score`, and a
/// list's `index` and `value`. A stream's has `id` and `fields`, but its last has `last_id`,
/// `max_deleted_id` and `entries_added`. A `_base64` field may stand for its plain one.
#[derive(Default, Deserialize, PartialEq, Serialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct Element {
    #[serde(skip_serializing_if = "Option::is_none")]
    field: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    field_base64: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    member: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    member_base64: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    index: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    value_base64: Option<String>,
    #[schema(minimum = 1)]
    #[serde(skip_serializing_if = "Option::is_none")]
    ttl_ms: Option<u64>,
    /// As text, since JSON has no `inf`.
    #[serde(skip_serializing_if = "Option::is_none")]
    score: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    id: Option<String>,
    /// Fields and their values, in turn.
    #[serde(skip_serializing_if = "Option::is_none")]
    fields: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    fields_base64: Option<Vec<String>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    last_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    max_deleted_id: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    entries_added: Option<u64>,
}

impl From<keyspace::Element> for Element {
    fn from(element: keyspace::Element) -> Self {
        let mut json = Self::default();
        match element {
            keyspace::Element::Field(field, value, expiry) => {
                (json.field, json.field_base64) = text::split(field);
                (json.value, json.value_base64) = text::split(value);
                if let Expiry::At(deadline) = expiry {
                    let now = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_millis();
                    json.ttl_ms = Some(deadline.saturating_sub(now as u64).max(1));
                }
            }
            keyspace::Element::Member(member, score) => {
                (json.member, json.member_base64) = text::split(member);
                json.score = Some(format!("{score:?}"));
            }
            keyspace::Element::Item(index, value) => {
                (json.value, json.value_base64) = text::split(value);
                json.index = Some(index);
            }
            keyspace::Element::Entry(id, words) => {
                json.id = Some(id.to_string());
                json.fields =
                    words.iter().map(|word| Some(str::from_utf8(word).ok()?.into())).collect();
                let encoded = || words.iter().map(|word| STANDARD.encode(word)).collect();
                json.fields_base64 = json.fields.is_none().then(encoded);
            }
            keyspace::Element::History { last, last_removed, added } => {
                json.last_id = Some(last.to_string());
                json.max_deleted_id = Some(last_removed.to_string());
                json.entries_added = Some(added);
            }
            _ => unreachable!("the server is built with its store"),
        }
        json
    }
}

impl Element {
    /// It must have the fields of its key's kind, and no others.
    pub fn parse(mut self, kind: Kind) -> Result<keyspace::Element> {
        let name = |field, plain: &mut Option<_>, base64: &mut Option<_>| {
            keys::name(field, plain.take(), base64.take(), limits::LONGEST_MEMBER)
        };
        let element = match kind {
            Kind::Hash => keyspace::Element::Field(
                name("field", &mut self.field, &mut self.field_base64)?,
                self.take_value()?,
                keys::expiry(self.ttl_ms.take())?,
            ),
            Kind::SortedSet => keyspace::Element::Member(
                name("member", &mut self.member, &mut self.member_base64)?,
                keyspace::float(required("score", self.score.take())?.as_bytes())
                    .ok_or_else(|| Code::BadRequest.because("score: must be a number, as text"))?,
            ),
            Kind::List => {
                keyspace::Element::Item(required("index", self.index.take())?, self.take_value()?)
            }
            _ if self.last_id.is_none() => {
                keyspace::Element::Entry(id("id", self.id.take())?, self.take_fields()?)
            }
            _ => keyspace::Element::History {
                last: id("last_id", self.last_id.take())?,
                last_removed: id("max_deleted_id", self.max_deleted_id.take())?,
                added: required("entries_added", self.entries_added.take())?.min(i64::MAX as u64),
            },
        };
        if self != Self::default() {
            return Err(Code::BadRequest.because("it has a field of another type's elements"));
        }
        Ok(element)
    }

    fn take_value(&mut self) -> Result<Vec<u8>> {
        keys::name("value", self.value.take(), self.value_base64.take(), limits::LONGEST_VALUE)
    }

    fn take_fields(&mut self) -> Result<Vec<Vec<u8>>> {
        let decode =
            |word: String| Ok(text::required("fields", None::<Vec<u8>>, Some(&word))?.into());
        let words = match (self.fields.take(), self.fields_base64.take()) {
            (Some(words), None) => words.into_iter().map(String::into_bytes).collect(),
            (None, Some(words)) => json::each("fields_base64", words, decode)?,
            _ => Vec::new(),
        };
        if words.is_empty() || words.len() % 2 == 1 {
            return Err(
                Code::BadRequest.because("fields: must be one list, of fields and values in turn")
            );
        }
        field::length("fields", &words.concat(), 0..=limits::LONGEST_VALUE, Code::TooLarge)?;
        Ok(words)
    }
}

fn required<T>(field: &str, value: Option<T>) -> Result<T> {
    value.ok_or_else(|| Code::BadRequest.because(format_args!("missing field `{field}`")))
}

fn id(field: &str, text: Option<String>) -> Result<EntryId> {
    let parse = |(millis, sequence): (&str, &str)| {
        Some(EntryId { millis: millis.parse().ok()?, sequence: sequence.parse().ok()? })
    };
    required(field, text)?.split_once('-').and_then(parse).ok_or_else(|| {
        Code::BadRequest
            .because(format_args!("{field}: must be two numbers, as in 1700000000000-0"))
    })
}
