//! Writes to single members. A condition and its change are one atomic step.

use eraset_store::keyspace::{Condition, Expiry, Write};
use http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use super::counted;
use super::shapes::{Details, Presence, Removed};
use crate::error::{Code, Result};
use crate::http::reply::{self, Response};
use crate::http::request::condition::{self, AnyTag, Change, Removal};
use crate::http::request::url::{self, MemberPath};
use crate::http::request::{Request, body};
use crate::metrics::Operation;
use crate::session;
use crate::state::Context;

#[derive(Serialize, ToSchema)]
struct Added {
    /// Whether the member was absent before.
    added: bool,
}

/// What a failed condition found. Nothing has changed.
#[derive(Default, Serialize, ToSchema)]
struct Unmet {
    /// False, after a `PUT`.
    #[serde(skip_serializing_if = "Option::is_none")]
    added: Option<bool>,
    /// False, after a `DELETE`.
    #[serde(skip_serializing_if = "Option::is_none")]
    removed: Option<bool>,
    /// Left out after `If-None-Match`, which fails only on a present member.
    #[serde(skip_serializing_if = "Option::is_none")]
    present: Option<bool>,
    #[serde(flatten)]
    details: Details,
}

/// Add or replace a member
///
/// Its value and expiry become exactly what this request says, atomically. Without `ttl`, it lives
/// for ever.
#[utoipa::path(
    put, path = "/v1/sets/{set}/members/{member}", tag = "members",
    params(
        MemberPath, Change,
        ("If-None-Match" = inline(Option<AnyTag>), Header, nullable = false,
            description = "`*` adds the member only if it is absent."),
        ("If-Match" = inline(Option<AnyTag>), Header, nullable = false,
            description = "`*` acts only if the member is present."),
    ),
    request_body(
        content = Option<String>, content_type = "text/plain",
        description = "The value: at most 1 MiB of UTF-8. An empty body means no value.",
    ),
    responses(
        (status = 201, description = "The member was absent", body = Added),
        (status = 200, description = "The member was present, and is replaced", body = Added),
        (status = 412, description = "The condition does not hold", body = Unmet),
    ),
)]
pub async fn put_member(server: &Context, request: Request<'_>) -> Result {
    let change: Change = url::query(&request.head.uri)?;
    let path = MemberPath::of(&request.head.uri)?;
    let expiry = change.expiry()?.unwrap_or(Expiry::Never);
    let condition = condition::any(request.headers, change.if_value.as_deref())?;
    let body = body::value(&server.bodies, request.body).await?;
    let value = request.headers.text(body.bytes())?.as_bytes();

    let write = Write::put((!value.is_empty()).then_some(value), expiry);
    let unmet = || Unmet { added: Some(false), ..Unmet::default() };
    let response = apply(server, request.database, &path, write, condition, unmet, |was_present| {
        match was_present {
            false => reply::written(StatusCode::CREATED, r#"{"added":true}"#),
            true => reply::ok(&Added { added: false }),
        }
    })
    .await?;
    server.operations.record(Operation::Add, &[response.status() == StatusCode::CREATED]);
    Ok(response)
}

/// Change a member's expiry, and keep its value
///
/// `ttl` is required.
#[utoipa::path(
    patch, path = "/v1/sets/{set}/members/{member}", tag = "members",
    params(
        MemberPath, Change,
        ("If-Match" = inline(Option<AnyTag>), Header, nullable = false,
            description = "`*` makes an absent member a 412."),
    ),
    responses(
        (status = 200, description = "The member has its new expiry", body = Presence),
        (status = 404, description = "The member is absent", body = Presence),
        (status = 412, description = "The condition does not hold", body = Unmet),
    ),
)]
pub async fn renew_member(server: &Context, request: Request<'_>) -> Result {
    let change: Change = url::query(&request.head.uri)?;
    let path = MemberPath::of(&request.head.uri)?;
    let missing = || Code::BadRequest.because("ttl: a PATCH needs one, as ?ttl=30s or ?ttl=none");
    let write = Write::renew(change.expiry()?.ok_or_else(missing)?);
    let condition = condition::on_present(request.headers, change.if_value.as_deref())?;
    apply(server, request.database, &path, write, condition, Unmet::default, |was_present| {
        match was_present {
            true => reply::written(StatusCode::OK, r#"{"present":true}"#),
            false => reply::written(StatusCode::NOT_FOUND, r#"{"present":false}"#),
        }
    })
    .await
}

/// Remove a member
#[utoipa::path(
    delete, path = "/v1/sets/{set}/members/{member}", tag = "members",
    params(
        MemberPath, Removal,
        ("If-Match" = inline(Option<AnyTag>), Header, nullable = false,
            description = "`*` makes an absent member a 412."),
    ),
    responses(
        (status = 200, description = "The member is absent now", body = Removed),
        (status = 412, description = "The condition does not hold", body = Unmet),
    ),
)]
pub async fn remove_member(server: &Context, request: Request<'_>) -> Result {
    let removal: Removal = url::query(&request.head.uri)?;
    let path = MemberPath::of(&request.head.uri)?;
    let condition = condition::on_present(request.headers, removal.if_value.as_deref())?;

    let mut removed = false;
    let unmet = || Unmet { removed: Some(false), ..Unmet::default() };
    let response =
        apply(server, request.database, &path, Write::remove(), condition, unmet, |was_present| {
            removed = was_present;
            reply::ok(&Removed { removed })
        })
        .await?;
    server.operations.record(Operation::Remove, &[removed]);
    Ok(response)
}

/// Answers with `done`, which is told whether the member was present, or else with a 412.
async fn apply(
    server: &Context,
    database: u32,
    MemberPath { set, member }: &MemberPath<'_>,
    write: Write<'_>,
    condition: Condition<'_>,
    unmet: impl Fn() -> Unmet,
    mut done: impl FnMut(bool) -> Response,
) -> Result {
    let is_conditional = !matches!(condition, Condition::Always);
    let write = if is_conditional { write.when(condition).fetching() } else { write };
    counted::when_room(&server.replies, async || {
        let outcome =
            session::run(database, |keys| keys.write(set.as_bytes(), member.as_bytes(), write))
                .await?;
        let before = outcome.before;
        if outcome.applied || !is_conditional {
            return Ok(done(before.is_some()));
        }
        let present = (!matches!(condition, Condition::Absent)).then_some(before.is_some());
        let details = before.map(Details::from).unwrap_or_default();
        Ok(reply::json(StatusCode::PRECONDITION_FAILED, &Unmet { present, details, ..unmet() }))
    })
    .await
}
