//! Many members in one request. The whole body is checked before anything is applied.

use crate::reply::Response;
use http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::Result;
use crate::metrics::Operation;
use crate::reply;
use crate::request::Request;
use crate::request::batch::{self, AddBatch, Addition, MemberBatch};
use crate::request::body;
use crate::request::url::SetPath;
use crate::session::in_slices;
use crate::state::Context;

#[derive(Serialize, ToSchema)]
struct Results {
    /// One for each member, in the order of the request.
    results: Vec<bool>,
}

/// Add members
///
/// Each member's operation is atomic; the batch is not.
#[utoipa::path(
    post, path = "/v1/sets/{set}/add", tag = "batches", params(SetPath), request_body = AddBatch,
    responses((status = 200, description = "True for each member that was absent", body = Results)),
)]
pub async fn add_members(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let body = body::batch(&server.bodies, request.body).await?;
    let (additions, if_present) = batch::additions(&body).await?;
    let items: Vec<_> = additions.iter().map(Addition::item).collect();

    let admission = server.store().admit(&set, &items)?;
    let results = in_slices(&items, |session, items, results| {
        session.add_batch(&admission, &set, items, if_present, results);
    })
    .await;
    drop(admission);
    server.operations.record(Operation::Add, &results);
    Ok(answer(results))
}

/// Remove members
#[utoipa::path(
    post, path = "/v1/sets/{set}/remove", tag = "batches", params(SetPath),
    request_body = MemberBatch,
    responses((status = 200, description = "True for each member that was present", body = Results)),
)]
pub async fn remove_members(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let body = body::batch(&server.bodies, request.body).await?;
    let members = batch::members(&body).await?;
    let members: Vec<_> = members.iter().map(AsRef::as_ref).collect();

    server.store().writable()?;
    let results =
        in_slices(&members, |session, slice, results| session.remove_batch(&set, slice, results))
            .await;
    server.operations.record(Operation::Remove, &results);
    Ok(answer(results))
}

/// Look members up
#[utoipa::path(
    post, path = "/v1/sets/{set}/contains", tag = "batches", params(SetPath),
    request_body = MemberBatch,
    responses((status = 200, description = "True for each member that is present", body = Results)),
)]
pub async fn find_members(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let body = body::batch(&server.bodies, request.body).await?;
    let members = batch::members(&body).await?;
    let members: Vec<_> = members.iter().map(AsRef::as_ref).collect();

    let results =
        in_slices(&members, |session, slice, results| session.contains_batch(&set, slice, results))
            .await;
    server.operations.record(Operation::Contains, &results);
    Ok(answer(results))
}

fn answer(results: Vec<bool>) -> Response {
    let mut json = Vec::with_capacity(r#"{"results":[]}"#.len() + "false,".len() * results.len());
    serde_json::to_writer(&mut json, &Results { results }).expect("a vector takes every write");
    reply::written(StatusCode::OK, json)
}
