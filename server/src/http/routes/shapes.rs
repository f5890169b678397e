//! The JSON that several groups of routes send.

use eraset_store::keyspace::{Found, Held};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::{reply, text};

/// What a member may have beside its name.
#[derive(Default, Serialize, ToSchema)]
pub struct Details {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    value: Option<String>,
    /// In place of a `value` that is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    value_base64: Option<String>,
    /// Milliseconds left to live.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    ttl_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
pub struct Presence {
    present: bool,
    #[serde(flatten)]
    details: Details,
}

#[derive(Serialize, ToSchema)]
pub struct Member {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    member: Option<String>,
    /// In place of a `member` that is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    member_base64: Option<String>,
    #[serde(flatten)]
    details: Details,
}

#[derive(Serialize, ToSchema)]
pub struct Name {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    name: Option<String>,
    /// In place of a `name` that is not UTF-8.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    name_base64: Option<String>,
}

#[derive(Serialize, ToSchema)]
pub struct Removed {
    /// Whether there was anything to remove.
    pub removed: bool,
}

impl From<Held> for Details {
    fn from(held: Held) -> Self {
        let (value, value_base64) = held.value.map(text::split).unwrap_or_default();
        Self { value, value_base64, ttl_ms: held.ttl.map(reply::milliseconds) }
    }
}

impl From<Option<Held>> for Presence {
    fn from(held: Option<Held>) -> Self {
        Self { present: held.is_some(), details: held.map(Details::from).unwrap_or_default() }
    }
}

impl From<Found> for Member {
    fn from(found: Found) -> Self {
        let (member, member_base64) = text::split(found.member);
        Self { member, member_base64, details: found.held.into() }
    }
}

impl From<Vec<u8>> for Name {
    fn from(bytes: Vec<u8>) -> Self {
        let (name, name_base64) = text::split(bytes);
        Self { name, name_base64 }
    }
}
