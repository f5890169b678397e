//! The bodies of the batch routes.
//!
//! Members are first kept as raw JSON. That preserves an integer's digits however many there are,
//! and lets a string without escapes be used where it lies in the body.

use std::borrow::Cow;
use std::time::Duration;

use eraset_store::keyspace::{Expiry, Member};
use eraset_store::{IfPresent, limits};
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Type};
use utoipa::{PartialSchema, ToSchema};

use super::body::Received;
use super::field::DurationText;
use super::outline::MOST_MEMBERS;
use super::{field, json, plain};
use crate::error::{Code, Result};
use crate::http::text;

/// Members to look up or remove.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"members": ["alice", 42]})))]
pub struct MemberBatch<'a> {
    #[serde(borrow)]
    #[schema(schema_with = members_schema)]
    members: Vec<&'a RawValue>,
}

/// Members to add.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"members": ["alice", 42, {"member": "bob", "value": "x"}], "ttl": "1h"})))]
pub struct AddBatch<'a> {
    #[serde(borrow)]
    #[schema(schema_with = additions_schema)]
    members: Vec<&'a RawValue>,
    /// The time to live of members that do not give their own.
    #[schema(value_type = Option<String>, examples("30s"))]
    ttl: Option<DurationText>,
    /// Whether members that are present get this request's value and expiry.
    #[serde(default)]
    replace: bool,
}

/// A member with a value or a time to live. A `_base64` field may stand for its plain one.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Detailed<'a> {
    #[serde(borrow)]
    #[schema(schema_with = optional_member_schema)]
    member: Option<&'a RawValue>,
    member_base64: Option<String>,
    /// At most 1 MiB.
    value: Option<String>,
    value_base64: Option<String>,
    #[schema(value_type = Option<String>, examples("30s"))]
    ttl: Option<DurationText>,
    /// In place of `ttl`.
    #[schema(minimum = 1)]
    ttl_ms: Option<u64>,
}

/// A member that is not UTF-8.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Encoded {
    member_base64: String,
}

type Bytes<'a> = Cow<'a, [u8]>;

pub struct Addition<'a> {
    member: Bytes<'a>,
    value: Option<Bytes<'static>>,
    expiry: Expiry,
}

impl Addition<'_> {
    pub fn member(&self) -> Member<'_> {
        Member::new(&self.member, self.value.as_deref(), self.expiry)
    }
}

pub async fn members<'a>(body: &'a Received<'_>) -> Result<Vec<Bytes<'a>>> {
    if body.is_quick_to_parse() {
        return parse_members(body.bytes());
    }
    body.parse_aside(|bytes| Ok(parse_members(bytes)?.into_iter().map(owned).collect())).await
}

pub async fn additions<'a>(body: &'a Received<'_>) -> Result<(Vec<Addition<'a>>, IfPresent)> {
    if body.is_quick_to_parse() {
        return parse_additions(body.bytes());
    }
    body.parse_aside(|bytes| {
        let (additions, if_present) = parse_additions(bytes)?;
        let own =
            |Addition { member, value, expiry }| Addition { member: owned(member), value, expiry };
        Ok((additions.into_iter().map(own).collect(), if_present))
    })
    .await
}

fn owned(bytes: Bytes<'_>) -> Bytes<'static> {
    Cow::Owned(bytes.into_owned())
}

fn parse_members(bytes: &[u8]) -> Result<Vec<Bytes<'_>>> {
    if let Some(members) = plain::members(bytes) {
        return Ok(members);
    }
    json::each("members", json::body::<MemberBatch>(bytes)?.members, |raw| {
        let encoded = raw.get().starts_with('{').then(|| json::object(raw.get()).ok()).flatten();
        match encoded {
            Some(Encoded { member_base64 }) => member(None, Some(&member_base64)),
            None => member(Some(raw), None),
        }
    })
}

fn parse_additions(bytes: &[u8]) -> Result<(Vec<Addition<'_>>, IfPresent)> {
    if let Some(members) = plain::members(bytes) {
        let bare = |member| Addition { member, value: None, expiry: Expiry::Never };
        return Ok((members.into_iter().map(bare).collect(), IfPresent::Keep));
    }
    let batch: AddBatch = json::body(bytes)?;
    let expiry = field::ttl(batch.ttl.as_deref())?.map_or(Expiry::Never, Expiry::After);
    let additions = json::each("members", batch.members, |raw| addition(raw, expiry))?;
    Ok((additions, if batch.replace { IfPresent::Replace } else { IfPresent::Keep }))
}

fn member<'a>(plain: Option<&'a RawValue>, base64: Option<&str>) -> Result<Bytes<'a>> {
    let member = text::required("member", plain.map(spelling).transpose()?, base64)?;
    field::member(&member, Code::TooLarge)?;
    Ok(member)
}

/// The text of a string, or the digits of an integer.
fn spelling(raw: &RawValue) -> Result<Bytes<'_>> {
    let json = raw.get();
    match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => Ok(plain.as_bytes().into()),
        Some(_) => (serde_json::from_str(json).map(|text: String| text.into_bytes().into()))
            .map_err(|_| Code::BadRequest.because("member: has half of a surrogate pair")),
        None if json.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') => {
            Ok(json.as_bytes().into())
        }
        None => Err(Code::BadRequest.because("member: must be a string or an integer")),
    }
}

fn addition(raw: &RawValue, default: Expiry) -> Result<Addition<'_>> {
    if !raw.get().starts_with('{') {
        return Ok(Addition { member: member(Some(raw), None)?, value: None, expiry: default });
    }
    let detailed: Detailed = json::object(raw.get())?;
    let value = detailed.value.map(String::into_bytes);
    let value = text::join("value", value, detailed.value_base64.as_deref())?;
    field::value(value.as_deref().unwrap_or_default())?;
    let ttl = match (detailed.ttl, detailed.ttl_ms) {
        (ttl, None) => field::ttl(ttl.as_deref())?,
        (None, Some(milliseconds)) => {
            let most = limits::TTL.as_millis() as u64;
            Some(Duration::from_millis(field::count("ttl_ms", milliseconds, most)?))
        }
        _ => {
            return Err(
                Code::BadRequest.because("ttl_ms: stands in place of ttl, so send only one")
            );
        }
    };
    let member = member(detailed.member, detailed.member_base64.as_deref())?;
    Ok(Addition { member, value, expiry: ttl.map_or(default, Expiry::After) })
}

fn member_schema() -> OneOfBuilder {
    let text = ObjectBuilder::new().schema_type(Type::String).min_length(Some(1));
    OneOfBuilder::new()
        .description(Some("1 byte to 16 KiB of text, or an integer, taken by its digits."))
        .item(text.max_length(Some(eraset_store::limits::MEMBER)))
        .item(ObjectBuilder::new().schema_type(Type::Integer))
}

fn optional_member_schema() -> OneOfBuilder {
    member_schema().item(ObjectBuilder::new().schema_type(Type::Null))
}

fn members_schema() -> ArrayBuilder {
    list_of(member_schema().item(Encoded::schema()))
}

fn additions_schema() -> ArrayBuilder {
    list_of(member_schema().item(Detailed::schema()))
}

fn list_of(choices: OneOfBuilder) -> ArrayBuilder {
    ArrayBuilder::new().items(choices).max_items(Some(MOST_MEMBERS))
}
