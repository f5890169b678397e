//! What load balancers and orchestrators ask.

use http::StatusCode;
use serde::Serialize;
use utoipa::ToSchema;

use crate::error::{Failure, Result};
use crate::http::reply;
use crate::http::request::Request;
use crate::state::Context;

#[derive(Serialize, ToSchema)]
struct Health {
    /// Always `ok`.
    status: &'static str,
}

/// See whether the server is alive
#[utoipa::path(
    get, path = "/healthz", tag = "server",
    responses((status = 200, description = "It is", body = Health)),
)]
pub async fn get_health(_: &Context, _: Request<'_>) -> Result {
    answer(Ok(()))
}

/// See whether reads and writes work
#[utoipa::path(
    get, path = "/readyz", tag = "server",
    responses(
        (status = 200, description = "They do", body = Health),
        (status = 503, description = "They do not, and the code says why", body = Failure),
    ),
)]
pub async fn get_readiness(server: &Context, _: Request<'_>) -> Result {
    answer(server.ready())
}

/// See whether this server leads
///
/// A lone server does, once its data is loaded.
#[utoipa::path(
    get, path = "/leader", tag = "server",
    responses(
        (status = 200, description = "It does", body = Health),
        (status = 503, description = "It does not", body = Failure),
    ),
)]
pub async fn get_leadership(server: &Context, _: Request<'_>) -> Result {
    answer(server.leads())
}

fn answer(verdict: Result<()>) -> Result {
    verdict.map_err(|error| error.with_status(StatusCode::SERVICE_UNAVAILABLE))?;
    Ok(reply::ok(&Health { status: "ok" }))
}
