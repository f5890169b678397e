//! Stalled threads.

use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::faults;
use crate::error::{Code, Failure, Result};
use crate::faults::Running;
use crate::http::reply;
use crate::http::request::Request;
use crate::http::request::{body, field, json};
use crate::state::Context;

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
pub async fn start_stall(server: &Context, request: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    let NewStall { set, duration } =
        json::body(body::settings(&server.bodies, request.body).await?.bytes())?;
    field::set_name(&set, Code::TooLarge)?;
    let duration = faults::duration(duration.as_deref().unwrap_or("60s"))?;
    let stall = injector.stall(server.store().clone(), set, duration).await?;
    Ok(reply::json(StatusCode::CREATED, &Stall::from(stall)))
}

/// List the stalled threads
#[utoipa::path(
    get, path = "/v1/faults/stalls", tag = "faults",
    responses((status = 200, description = "The stalls, oldest first", body = Stalls)),
)]
pub async fn list_stalls(server: &Context, _: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    let stalls = injector.stalls.running().into_iter().map(Stall::from).collect();
    Ok(reply::ok(&Stalls { stalls }))
}

/// Release every stalled thread
#[utoipa::path(
    delete, path = "/v1/faults/stalls", tag = "faults",
    responses((status = 200, description = "They have finished their lookups", body = Released)),
)]
pub async fn release_stalls(server: &Context, _: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    Ok(reply::ok(&Released { released: injector.stalls.stop(|_| true).await }))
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
pub async fn release_stall(server: &Context, request: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    let wanted = request.head.uri.path().rsplit('/').next().and_then(|id| id.parse().ok());
    match injector.stalls.stop(|id| Some(id) == wanted).await {
        0 => Err(Code::NotFound.because("id: no such stall; it may have ended by itself")),
        released => Ok(reply::ok(&Released { released })),
    }
}
