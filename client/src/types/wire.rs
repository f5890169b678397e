//! The types' JSON, in which a text field may have a twin that holds base64.

use std::time::Duration;

use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};

use super::{Content, Held, Key, KeyInfo, Kind, Member, SetInfo};
use crate::Blob;

/// Whatever a reply may say about one member or key.
#[derive(Deserialize)]
pub(crate) struct Fields {
    name: Option<String>,
    name_base64: Option<String>,
    member: Option<String>,
    member_base64: Option<String>,
    value: Option<String>,
    value_base64: Option<String>,
    #[serde(rename = "type")]
    kind: Option<String>,
    size: Option<u64>,
    ttl_ms: Option<u64>,
    pub present: Option<bool>,
    pub added: Option<bool>,
    pub removed: Option<bool>,
}

pub(super) fn required(
    field: &str,
    text: Option<String>,
    base64: Option<String>,
) -> Result<Blob, String> {
    Blob::from_fields(field, text, base64)?.ok_or_else(|| format!("missing field `{field}`"))
}

impl TryFrom<Fields> for Held {
    type Error = String;

    fn try_from(fields: Fields) -> Result<Self, String> {
        let value = Blob::from_fields("value", fields.value, fields.value_base64)?;
        Ok(Self { value, ttl: fields.ttl_ms.map(Duration::from_millis) })
    }
}

impl TryFrom<Fields> for Member {
    type Error = String;

    fn try_from(mut fields: Fields) -> Result<Self, String> {
        let member = required("member", fields.member.take(), fields.member_base64.take())?;
        let Held { value, ttl } = fields.try_into()?;
        Ok(Self { member, value, ttl })
    }
}

impl TryFrom<Fields> for SetInfo {
    type Error = String;

    fn try_from(fields: Fields) -> Result<Self, String> {
        let name = required("name", fields.name, fields.name_base64)?;
        Ok(Self { name, size: fields.size.ok_or("missing field `size`")? })
    }
}

impl TryFrom<Fields> for KeyInfo {
    type Error = String;

    fn try_from(mut fields: Fields) -> Result<Self, String> {
        let name = required("name", fields.name.take(), fields.name_base64.take())?;
        let kind = fields.kind.as_deref().and_then(Kind::named);
        let kind = kind.ok_or_else(|| format!("the key {name:?} is of an unknown type"))?;
        let Held { value, ttl } = fields.try_into()?;
        Ok(Self { name, kind, value, ttl })
    }
}

impl TryFrom<Fields> for Key {
    type Error = String;

    fn try_from(fields: Fields) -> Result<Self, String> {
        let KeyInfo { name, kind, value, ttl } = fields.try_into()?;
        let content = match kind {
            Kind::Set => Content::Set(Vec::new()),
            Kind::String => Content::String(value.unwrap_or_default()),
            _ => return Err(format!("the key {name:?} is neither a set nor a string")),
        };
        Ok(Self { name, content, ttl })
    }
}

/// Rounded up, so that a short time does not become none at all.
pub(crate) fn milliseconds(time: Duration) -> u64 {
    time.as_nanos().div_ceil(1_000_000).try_into().unwrap_or(u64::MAX)
}

pub(super) fn serialize_held<M: SerializeMap>(
    value: Option<&Blob>,
    ttl: Option<Duration>,
    map: &mut M,
) -> Result<(), M::Error> {
    value.map_or(Ok(()), |value| value.serialize_field("value", map))?;
    ttl.map_or(Ok(()), |ttl| map.serialize_entry("ttl_ms", &milliseconds(ttl)))
}

impl Serialize for Held {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        serialize_held(self.value.as_ref(), self.ttl, &mut map)?;
        map.end()
    }
}

impl Serialize for Member {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.member.serialize_field("member", &mut map)?;
        serialize_held(self.value.as_ref(), self.ttl, &mut map)?;
        map.end()
    }
}

impl Serialize for SetInfo {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.name.serialize_field("name", &mut map)?;
        map.serialize_entry("size", &self.size)?;
        map.end()
    }
}

/// A member as a set's `add` route takes it.
pub(crate) struct NewMember<'a>(pub &'a Member);

impl Serialize for NewMember<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Member { member, value, ttl } = self.0;
        if let (Some(text), None, None) = (member.as_str(), value, ttl) {
            return serializer.serialize_str(text);
        }
        let mut map = serializer.serialize_map(None)?;
        member.serialize_field("member", &mut map)?;
        serialize_held(value.as_ref(), None, &mut map)?;
        if let Some(ttl) = ttl {
            map.serialize_entry("ttl", &format!("{}ms", milliseconds(*ttl)))?;
        }
        map.end()
    }
}

/// A key as `POST /v1/keys/remove` takes it.
pub(crate) struct Named<'a>(pub &'a Blob);

impl Serialize for Named<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.0.serialize_field("name", &mut map)?;
        map.end()
    }
}

/// A key as `POST /v1/keys/put` takes it.
pub(crate) struct NewKey<'a>(pub &'a Key);

impl Serialize for NewKey<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Key { name, content, ttl } = self.0;
        let mut map = serializer.serialize_map(None)?;
        name.serialize_field("name", &mut map)?;
        match content {
            Content::Set(members) => {
                map.serialize_entry("type", "set")?;
                map.serialize_entry("members", members)?;
                serialize_held(None, *ttl, &mut map)?;
            }
            Content::String(value) => {
                map.serialize_entry("type", "string")?;
                serialize_held(Some(value), *ttl, &mut map)?;
            }
        }
        map.end()
    }
}
