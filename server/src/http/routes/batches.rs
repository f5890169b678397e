//! Many members in one request. The whole body is checked before anything is applied.

use eraset_store::keyspace::{self, Keys};
use http::StatusCode;
use tokio::task::yield_now;
use utoipa::ToSchema;

use super::shapes::Presence;
use super::{counted, listing};
use crate::error::{Code, Error, Result};
use crate::http::reply;
use crate::http::request::batch::{self, AddBatch, Addition, MemberBatch};
use crate::http::request::url::SetPath;
use crate::http::request::{Request, body};
use crate::metrics::Operation;
use crate::session;
use crate::state::Context;

/// The longest reply to a batch `get`. Its members alone could ask for 100 GiB.
const LONGEST_REPLY: usize = 32 << 20;
/// How many of its members have their cache misses overlap.
const FETCHED_AHEAD: usize = 32;

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `run` writes")]
struct Results {
    /// One for each member, in the order of the request.
    results: Vec<bool>,
}

#[derive(ToSchema)]
#[expect(dead_code, reason = "it describes what `get_members` writes")]
struct Presences {
    /// One for each member, in the order of the request.
    results: Vec<Presence>,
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
    let members: Vec<_> = additions.iter().map(Addition::member).collect();

    let admission =
        session::run(request.database, |keys| keys.make_room_for(set.as_bytes(), &members)).await?;
    run(server, request.database, Operation::Add, &members, |keys, slice, results| {
        keys.add_batch(&admission, set.as_bytes(), slice, if_present, results)
    })
    .await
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
    run(
        server,
        request.database,
        Operation::Remove,
        &batch::members(&body).await?,
        |keys, slice, results| keys.remove_batch(set.as_bytes(), slice, results),
    )
    .await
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
    run(
        server,
        request.database,
        Operation::Contains,
        &batch::members(&body).await?,
        |keys, slice, results| keys.contains_batch(set.as_bytes(), slice, results),
    )
    .await
}

/// Applies an operation that gives true or false for each member.
async fn run<T>(
    server: &Context,
    database: u32,
    operation: Operation,
    members: &[T],
    apply: impl FnMut(&mut Keys<'_>, &[T], &mut Vec<bool>) -> keyspace::Result<()>,
) -> Result {
    let longest = r#"{"results":[]}"#.len() + "false,".len() * members.len();
    if !server.replies.admits(longest) {
        Box::pin(server.replies.room()).await?;
    }
    let mut results = Vec::new();
    let outcome =
        session::in_slices(database, members, &mut results, apply).await.map_err(Error::from);
    server.operations.record(operation, &results);
    let has_written = !matches!(operation, Operation::Contains) && !results.is_empty();
    outcome.map_err(|error| if has_written { error.midway() } else { error })?;

    let mut json = Vec::with_capacity(longest);
    json.extend_from_slice(br#"{"results":["#);
    for result in results.into_iter().map(usize::from) {
        // A copy of fixed length needs no call, and no branch on a result that nothing predicts.
        json.extend_from_slice([b"false,", b"true, "][result]);
        json.truncate(json.len() - result);
    }
    json.pop_if(|last| *last == b',');
    json.extend_from_slice(b"]}");
    Ok(reply::written(StatusCode::OK, json))
}

/// Look members up, with their values and expiry
#[utoipa::path(
    post, path = "/v1/sets/{set}/get", tag = "batches", params(SetPath),
    request_body = MemberBatch,
    responses((status = 200, description = "What a `GET` of each would answer", body = Presences)),
)]
pub async fn get_members(server: &Context, request: Request<'_>) -> Result {
    let SetPath { set } = SetPath::of(&request.head.uri)?;
    let body = body::batch(&server.bodies, request.body).await?;
    let members = batch::members(&body).await?;
    loop {
        if let Some(json) = presences(server, request.database, set.as_bytes(), &members).await? {
            let mut response = reply::written(StatusCode::OK, json);
            counted::until_sent(&mut response, &server.replies);
            return Ok(response);
        }
        server.replies.room().await?;
    }
}

/// Gives up, with `None`, if the reply budget runs out.
async fn presences(
    server: &Context,
    database: u32,
    set: &[u8],
    members: &[impl AsRef<[u8]>],
) -> Result<Option<Vec<u8>>> {
    let mut json = br#"{"results":["#.to_vec();
    let (mut found, mut yielded_at) = (Vec::with_capacity(members.len()), 0);
    for (index, member) in members.iter().enumerate() {
        let held = session::run(database, |keys| {
            if index.is_multiple_of(FETCHED_AHEAD) {
                let next = members[index..].iter().take(FETCHED_AHEAD);
                keys.prefetch(next.map(|member| (Some(set), member.as_ref())));
            }
            keys.get(set, member.as_ref())
        })
        .await?;
        found.push(held.is_some());
        reply::push_element(&mut json, &Presence::from(held));
        if json.len() > LONGEST_REPLY {
            return Err(Code::TooLarge.because(format_args!(
                "members: their values take more than {LONGEST_REPLY} bytes; ask for fewer at once"
            )));
        }
        if json.len() - yielded_at > listing::PIECE {
            if !server.replies.admits(json.len()) {
                return Ok(None);
            }
            let _hold = server.replies.hold(json.capacity());
            yield_now().await;
            yielded_at = json.len();
        }
    }
    server.operations.record(Operation::Contains, &found);
    json.extend_from_slice(b"]}");
    Ok(Some(json))
}
