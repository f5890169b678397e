//! The bodies of the batch routes.
//!
//! Members are first kept as raw JSON. That preserves an integer's digits however many there are,
//! and lets a string without escapes be used where it lies in the body.

use std::borrow::Cow;
use std::time::Duration;

use eraset_store::{IfPresent, Item};
use serde::Deserialize;
use serde_json::value::RawValue;
use utoipa::ToSchema;
use utoipa::openapi::schema::{ArrayBuilder, ObjectBuilder, OneOfBuilder, Type};

use super::body::Received;
use super::field::DurationText;
use super::outline::MOST_MEMBERS;
use super::{field, json};
use crate::error::{Code, Result};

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

/// A member with a value or a time to live.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
struct Detailed<'a> {
    #[serde(borrow)]
    #[schema(schema_with = member_schema)]
    member: &'a RawValue,
    /// At most 1 MiB.
    value: Option<String>,
    #[schema(value_type = Option<String>, examples("30s"))]
    ttl: Option<DurationText>,
}

pub struct Addition<'a> {
    member: Cow<'a, str>,
    value: Option<String>,
    ttl: Option<Duration>,
}

impl Addition<'_> {
    pub fn item(&self) -> Item<'_> {
        Item { member: &self.member, value: self.value.as_deref(), ttl: self.ttl }
    }
}

pub async fn members<'a>(body: &'a Received<'_>) -> Result<Vec<Cow<'a, str>>> {
    if body.is_small() {
        return parse_members(body.bytes());
    }
    body.parse_aside(|bytes| Ok(parse_members(bytes)?.into_iter().map(owned).collect())).await
}

pub async fn additions<'a>(body: &'a Received<'_>) -> Result<(Vec<Addition<'a>>, IfPresent)> {
    if body.is_small() {
        return parse_additions(body.bytes());
    }
    body.parse_aside(|bytes| {
        let (additions, if_present) = parse_additions(bytes)?;
        let own = |Addition { member, value, ttl }| Addition { member: owned(member), value, ttl };
        Ok((additions.into_iter().map(own).collect(), if_present))
    })
    .await
}

fn owned(text: Cow<'_, str>) -> Cow<'static, str> {
    Cow::Owned(text.into_owned())
}

fn parse_members(bytes: &[u8]) -> Result<Vec<Cow<'_, str>>> {
    each(&json::body::<MemberBatch>(bytes)?.members, member)
}

fn parse_additions(bytes: &[u8]) -> Result<(Vec<Addition<'_>>, IfPresent)> {
    let batch: AddBatch = json::body(bytes)?;
    let ttl = field::ttl(batch.ttl.as_deref())?;
    let additions = each(&batch.members, |raw| addition(raw, ttl))?;
    Ok((additions, if batch.replace { IfPresent::Replace } else { IfPresent::Keep }))
}

fn each<'a, T>(raw: &[&'a RawValue], parse: impl Fn(&'a RawValue) -> Result<T>) -> Result<Vec<T>> {
    let mut parsed = Vec::with_capacity(raw.len());
    for (index, raw) in raw.iter().enumerate() {
        parsed.push(parse(raw).map_err(|error| error.within(format_args!("members[{index}]")))?);
    }
    Ok(parsed)
}

fn member(raw: &RawValue) -> Result<Cow<'_, str>> {
    let json = raw.get();
    let member = match json.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(plain) if !plain.contains('\\') => Cow::Borrowed(plain),
        Some(_) => serde_json::from_str(json)
            .map_err(|_| Code::BadRequest.because("member: has half of a surrogate pair"))?,
        None if json.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-') => json.into(),
        None => return Err(Code::BadRequest.because("member: must be a string or an integer")),
    };
    field::member(&member, Code::TooLarge)?;
    Ok(member)
}

fn addition(raw: &RawValue, default_ttl: Option<Duration>) -> Result<Addition<'_>> {
    if !raw.get().starts_with('{') {
        return Ok(Addition { member: member(raw)?, value: None, ttl: default_ttl });
    }
    let detailed: Detailed = json::object(raw.get())?;
    field::value(detailed.value.as_deref().unwrap_or_default())?;
    Ok(Addition {
        member: member(detailed.member)?,
        value: detailed.value,
        ttl: field::ttl(detailed.ttl.as_deref())?.or(default_ttl),
    })
}

fn member_schema() -> OneOfBuilder {
    let text = ObjectBuilder::new().schema_type(Type::String).min_length(Some(1));
    OneOfBuilder::new()
        .description(Some("1 byte to 16 KiB of text, or an integer, taken by its digits."))
        .item(text.max_length(Some(eraset_store::limits::MEMBER)))
        .item(ObjectBuilder::new().schema_type(Type::Integer))
}

fn members_schema() -> ArrayBuilder {
    list_of(member_schema())
}

fn additions_schema() -> ArrayBuilder {
    list_of(member_schema().item(<Detailed as utoipa::PartialSchema>::schema()))
}

fn list_of(choices: OneOfBuilder) -> ArrayBuilder {
    ArrayBuilder::new().items(choices).max_items(Some(MOST_MEMBERS))
}
