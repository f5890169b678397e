//! Whole sets.

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde::Serialize;
use utoipa::ToSchema;

use super::members::Removed;
use crate::error::{Error, Result};
use crate::reply;
use crate::request::Request;
use crate::request::url::{self, Paging, SetPath};
use crate::state::Context;

#[derive(Serialize, ToSchema)]
struct Set {
    name: String,
    /// Exact when no write is under way.
    size: u64,
}

#[derive(Serialize, ToSchema)]
struct SetPage {
    sets: Vec<Set>,
    /// The cursor of the next page, or null at the end.
    #[schema(required)]
    next: Option<String>,
}

/// Count a set's members
///
/// A set that was never written is empty.
#[utoipa::path(
    get, path = "/v1/sets/{set}", tag = "sets", params(SetPath),
    responses((status = 200, description = "The set", body = Set)),
)]
pub async fn get_set(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    Ok(reply::ok(&Set { size: server.store().size(&set), name: set.into_owned() }))
}

/// Drop a set
///
/// The name is free at once, and the members are freed in the background.
#[utoipa::path(
    delete, path = "/v1/sets/{set}", tag = "sets", params(SetPath),
    responses((status = 200, description = "The set is empty now", body = Removed)),
)]
pub async fn drop_set(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    server.store().writable()?;
    let removed = server.store().drop_set(&set);
    Ok(reply::ok(&Removed { removed }))
}

/// List the sets that have members, by name
#[utoipa::path(
    get, path = "/v1/sets", tag = "sets", params(Paging),
    responses((status = 200, description = "A page of sets", body = SetPage)),
)]
pub async fn list_sets(server: &Context, request: Request<'_>) -> Result {
    let paging: Paging = url::query(&request.head.uri)?;
    let limit = paging.limit()?;
    let after =
        paging.cursor.map(|cursor| decode(server.run_id, &cursor).ok_or_else(Error::bad_cursor));

    // One more than asked for tells whether another page follows.
    let mut sets = server.store().sets(after.transpose()?.as_deref(), limit + 1);
    let next = (sets.len() > limit).then(|| encode(server.run_id, &sets[limit - 1].0));
    sets.truncate(limit);
    let sets = sets.into_iter().map(|(name, size)| Set { name, size }).collect();
    Ok(reply::ok(&SetPage { sets, next }))
}

/// A cursor is the last name sent, in a form that needs no escaping in a URL.
fn encode(run_id: u64, name: &str) -> String {
    URL_SAFE_NO_PAD.encode([&run_id.to_le_bytes(), name.as_bytes()].concat())
}

fn decode(run_id: u64, cursor: &str) -> Option<String> {
    let bytes = URL_SAFE_NO_PAD.decode(cursor).ok()?;
    String::from_utf8(bytes.strip_prefix(&run_id.to_le_bytes())?.to_vec()).ok()
}
