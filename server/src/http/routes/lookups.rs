//! Reads of members: one, or all of a set's.

use eraset_store::Cursor;
use eraset_store::keyspace::Held;
use http::StatusCode;
use utoipa::ToSchema;

use super::shapes::{Member, Presence};
use super::{counted, listing};
use crate::error::Result;
use crate::http::reply;
use crate::http::request::Request;
use crate::http::request::url::{self, MemberPath, Paging, SetPath};
use crate::metrics::Operation;
use crate::session;
use crate::state::Context;

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `listing::page` writes")]
pub struct MemberPage {
    members: Vec<Member>,
    /// The cursor of the next page, or null at the end.
    #[schema(required)]
    next: Option<String>,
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
    let response = counted::when_room(&server.replies, async || {
        Ok(
            match session::run(request.database, |keys| keys.get(set.as_bytes(), member.as_bytes()))
                .await?
            {
                None => reply::written(StatusCode::NOT_FOUND, r#"{"present":false}"#),
                Some(Held { value: None, ttl: None, .. }) => {
                    reply::written(StatusCode::OK, r#"{"present":true}"#)
                }
                held => reply::ok(&Presence::from(held)),
            },
        )
    })
    .await?;
    server.operations.record(Operation::Contains, &[response.status().is_success()]);
    Ok(response)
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

/// List a set's members, a page at a time
///
/// A member that is present for the whole scan appears exactly once. The order is unspecified.
#[utoipa::path(
    get, path = "/v1/sets/{set}/members", tag = "members", params(SetPath, Paging),
    responses((status = 200, description = "A page, empty only at the end", body = MemberPage)),
)]
pub async fn scan_members(server: &Context, request: Request<'_>) -> Result {
    let paging = url::query(&request.head.uri)?;
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    member_page(server, request.database, set.as_bytes(), &paging).await
}

pub async fn member_page(server: &Context, database: u32, set: &[u8], paging: &Paging) -> Result {
    let limit = paging.limit()?;
    let cursor = paging.cursor.as_deref().map(str::parse::<Cursor>).transpose()?;
    listing::page(&server.replies, "members", cursor, limit, async |cursor, limit| {
        let piece =
            session::run(database, |keys| keys.page(set, cursor, limit, listing::PIECE)).await?;
        Ok((piece.entries.into_iter().map(Member::from).collect(), piece.next))
    })
    .await
}
