//! Single members, and the scan.

use eraset_store::{Cursor, Entry, IfPresent, Item};
use http::header::{IF_MATCH, IF_NONE_MATCH};
use http::{HeaderMap, StatusCode};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use crate::error::{Code, Result};
use crate::metrics::Operation;
use crate::request::Request;
use crate::request::url::{self, MemberPath, Paging, SetPath};
use crate::request::{body, field};
use crate::state::Context;
use crate::{reply, session};

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Expiry {
    /// How long the member lives, from 1ms to 100 years. Without it, for ever.
    #[param(example = "30s")]
    ttl: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[expect(dead_code, reason = "it only describes a header")]
enum AnyTag {
    #[serde(rename = "*")]
    Any,
}

#[derive(Serialize, ToSchema)]
struct Added {
    /// Whether the member was absent before.
    added: bool,
}

#[derive(Serialize, ToSchema)]
pub struct Removed {
    /// Whether there was anything to remove.
    pub removed: bool,
}

#[derive(Serialize, ToSchema)]
struct Presence {
    present: bool,
    #[serde(flatten)]
    details: Details,
}

#[derive(Serialize, ToSchema)]
struct Member {
    member: String,
    #[serde(flatten)]
    details: Details,
}

/// What a member may have beside its name.
#[derive(Serialize, ToSchema)]
struct Details {
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    value: Option<String>,
    /// Milliseconds left to live.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(nullable = false)]
    ttl_ms: Option<u64>,
}

#[derive(Serialize, ToSchema)]
struct MemberPage {
    members: Vec<Member>,
    /// The cursor of the next page, or null at the end.
    #[schema(required)]
    next: Option<String>,
}

impl From<Entry> for Member {
    fn from(Entry { member, value, ttl }: Entry) -> Self {
        Self { member, details: Details { value, ttl_ms: ttl.map(reply::milliseconds) } }
    }
}

/// Look a member up
#[utoipa::path(
    get, path = "/v1/sets/{set}/members/{member}", tag = "members", params(MemberPath),
    responses(
        (status = 200, description = "The member is present", body = Presence),
        (status = 404, description = "The member is absent", body = Presence),
    ),
)]
pub async fn get_member(server: &Context, request: Request<'_>) -> Result {
    let MemberPath { set, member } = MemberPath::of(&request.head.uri)?;
    let entry = session::with(|session| session.get(&set, &member));
    server.operations.record(Operation::Contains, &[entry.is_some()]);
    Ok(match entry {
        None => reply::written(StatusCode::NOT_FOUND, r#"{"present":false}"#),
        Some(Entry { value: None, ttl: None, .. }) => {
            reply::written(StatusCode::OK, r#"{"present":true}"#)
        }
        Some(entry) => reply::ok(&Presence { present: true, details: Member::from(entry).details }),
    })
}

/// Look a member up, without receiving its value
#[utoipa::path(
    head, path = "/v1/sets/{set}/members/{member}", tag = "members", params(MemberPath),
    responses(
        (status = 200, description = "The member is present"),
        (status = 404, description = "The member is absent"),
    ),
)]
pub async fn has_member(server: &Context, request: Request<'_>) -> Result {
    get_member(server, request).await
}

/// Add or replace a member
///
/// Its value and expiry become exactly what this request says, atomically.
#[utoipa::path(
    put, path = "/v1/sets/{set}/members/{member}", tag = "members",
    params(
        MemberPath, Expiry,
        ("If-None-Match" = inline(Option<AnyTag>), Header, nullable = false,
            description = "`*` adds the member only if it is absent."),
    ),
    request_body(
        content = Option<String>, content_type = "text/plain",
        description = "The value: at most 1 MiB of UTF-8. An empty body means no value.",
    ),
    responses(
        (status = 201, description = "The member was absent", body = Added),
        (status = 200, description = "The member was present, and is replaced", body = Added),
        (status = 412, description = "The member was present, and is unchanged", body = Added),
    ),
)]
pub async fn put_member(server: &Context, request: Request<'_>) -> Result {
    let expiry: Expiry = url::query(&request.head.uri)?;
    let head = request.head;
    let MemberPath { set, member } = MemberPath::of(&head.uri)?;
    let ttl = field::ttl(expiry.ttl.as_deref())?;
    let (if_present, status_if_present) = match only_if_absent(&head.headers)? {
        true => (IfPresent::Keep, StatusCode::PRECONDITION_FAILED),
        false => (IfPresent::Replace, StatusCode::OK),
    };
    let body = body::value(&server.bodies, request.body).await?;
    let value = str::from_utf8(body.bytes())
        .map_err(|error| Code::BadRequest.because(error).within("value"))?;

    let item = Item { member: &member, value: (!value.is_empty()).then_some(value), ttl };
    let added = session::with(|session| session.add(&set, item, if_present))?;
    server.operations.record(Operation::Add, &[added]);
    Ok(reply::json(if added { StatusCode::CREATED } else { status_if_present }, &Added { added }))
}

/// Members have no entity tags. A condition on one is refused, as ignoring it would overwrite.
fn only_if_absent(headers: &HeaderMap) -> Result<bool> {
    match (headers.get(IF_NONE_MATCH), headers.contains_key(IF_MATCH)) {
        (None, false) => Ok(false),
        (Some(condition), false) if condition == "*" => Ok(true),
        _ => Err(Code::BadRequest
            .because("If-Match, If-None-Match: only `If-None-Match: *` is supported")),
    }
}

/// Remove a member
#[utoipa::path(
    delete, path = "/v1/sets/{set}/members/{member}", tag = "members", params(MemberPath),
    responses((status = 200, description = "The member is absent now", body = Removed)),
)]
pub async fn remove_member(server: &Context, request: Request<'_>) -> Result {
    let MemberPath { set, member } = MemberPath::of(&request.head.uri)?;
    if request.head.headers.contains_key(IF_MATCH) {
        return Err(Code::BadRequest.because("If-Match: a remove takes no condition"));
    }
    server.store().writable()?;
    let removed = session::with(|session| session.remove(&set, &member));
    server.operations.record(Operation::Remove, &[removed]);
    Ok(reply::ok(&Removed { removed }))
}

/// List a set's members, a page at a time
///
/// A member that is present for the whole scan appears exactly once. The order is unspecified.
#[utoipa::path(
    get, path = "/v1/sets/{set}/members", tag = "members", params(SetPath, Paging),
    responses((status = 200, description = "A page, empty only at the end", body = MemberPage)),
)]
pub async fn scan_members(_: &Context, request: Request<'_>) -> Result {
    let paging: Paging = url::query(&request.head.uri)?;
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let limit = paging.limit()?;
    let cursor = paging.cursor.as_deref().map(str::parse::<Cursor>).transpose()?;
    let page = session::with(|session| session.scan(&set, cursor.as_ref(), limit))?;
    Ok(reply::ok(&MemberPage {
        members: page.entries.into_iter().map(Member::from).collect(),
        next: page.next.map(|cursor| cursor.to_string()),
    }))
}
