//! Stalled threads.

use axum::body::Body;
use axum::http::{StatusCode, Uri};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::faults::{self, Injector};
use crate::error::{Code, Failure, Result};
use crate::faults::Running;
use crate::reply;
use crate::request::url::NoQuery;
use crate::request::{body, field, json};

#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(examples(json!({"set": "seen", "duration": "30s"})))]
struct NewStall {
    /// The set in which the thread parks.
    #[schema(min_length = 1, max_length = 512)]
    set: String,
    /// How long it stays parked: at most 1h.
    #[schema(default = "60s")]
    duration: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct Stall {
    id: u64,
    set: String,
    remaining_ms: u64,
}

#[derive(Serialize, ToSchema)]
struct Stalls {
    stalls: Vec<Stall>,
}

#[derive(Serialize, ToSchema)]
struct Released {
    released: usize,
}

impl From<Running<String>> for Stall {
    fn from(Running { id, about, remaining }: Running<String>) -> Self {
        Self { id, set: about, remaining_ms: reply::milliseconds(remaining) }
    }
}

/// Park a thread in the middle of a lookup
///
/// The thread holds whatever protection the scheme gave it until it is released.
#[utoipa::path(
    post, path = "/v1/faults/stalls", tag = "faults", request_body = NewStall,
    responses(
        (status = 201, description = "The thread is parked", body = Stall),
        (status = 429, description = "Too many threads are stalled", body = Failure),
    ),
)]
pub async fn start_stall(Injector(server): Injector, _: NoQuery, body: Body) -> Result {
    let NewStall { set, duration } = json::body(body::settings(&server, body).await?.bytes())?;
    field::set_name(&set, Code::TooLarge)?;
    let duration = faults::duration(duration.as_deref().unwrap_or("60s"))?;
    let stall = server.faults.stall(server.store.clone(), set, duration).await?;
    Ok(reply::json(StatusCode::CREATED, &Stall::from(stall)))
}

/// List the stalled threads
#[utoipa::path(
    get, path = "/v1/faults/stalls", tag = "faults",
    responses((status = 200, description = "The stalls, oldest first", body = Stalls)),
)]
pub async fn list_stalls(Injector(server): Injector, _: NoQuery) -> Result {
    let stalls = server.faults.stalls.running().into_iter().map(Stall::from).collect();
    Ok(reply::ok(&Stalls { stalls }))
}

/// Release every stalled thread
#[utoipa::path(
    delete, path = "/v1/faults/stalls", tag = "faults",
    responses((status = 200, description = "They have finished their lookups", body = Released)),
)]
pub async fn release_stalls(Injector(server): Injector, _: NoQuery) -> Result {
    Ok(reply::ok(&Released { released: server.faults.stalls.stop(|_| true).await }))
}

/// Release one stalled thread
#[utoipa::path(
    delete, path = "/v1/faults/stalls/{id}", tag = "faults",
    params(("id" = u64, Path, description = "The stall's `id`.")),
    responses(
        (status = 200, description = "It has finished its lookup", body = Released),
        (status = 404, description = "There is no such stall", body = Failure),
    ),
)]
pub async fn release_stall(Injector(server): Injector, _: NoQuery, uri: Uri) -> Result {
    let wanted = uri.path().rsplit('/').next().and_then(|id| id.parse().ok());
    match server.faults.stalls.stop(|id| Some(id) == wanted).await {
        0 => Err(Code::NotFound.because("id: no such stall; it may have ended by itself")),
        released => Ok(reply::ok(&Released { released })),
    }
}
