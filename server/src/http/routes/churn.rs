//! The built-in load.

use http::StatusCode;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::faults;
use crate::error::{Code, Failure, Result};
use crate::faults::Running;
use crate::faults::churn::{self, Plan};
use crate::http::reply;
use crate::http::request::Request;
use crate::http::request::{body, field, json};
use crate::state::Context;

#[derive(Deserialize, ToSchema)]
#[serde(default, deny_unknown_fields)]
struct NewChurn {
    /// A set without members, or one that a churn has left. It is dropped when the churn ends.
    #[schema(min_length = 1, max_length = 512)]
    set: String,
    /// The size of the set.
    #[schema(minimum = 1, maximum = 1_000_000)]
    keys: u64,
    /// Members replaced a second.
    #[schema(minimum = 1, maximum = 1_000_000)]
    rate: u64,
    /// At most 1h.
    duration: String,
}

impl Default for NewChurn {
    fn default() -> Self {
        Self { set: "eraset-churn".into(), keys: 50_000, rate: 20_000, duration: "10m".into() }
    }
}

/// All fields but `running` are there only while a churn runs.
#[derive(Default, Serialize, ToSchema)]
struct Churn {
    running: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    set: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    keys: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    rate: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    remaining_ms: Option<u64>,
}

impl From<Running<Plan>> for Churn {
    fn from(Running { about, remaining, .. }: Running<Plan>) -> Self {
        Self {
            running: true,
            set: Some(about.set),
            keys: Some(about.keys),
            rate: Some(about.rate),
            remaining_ms: Some(reply::milliseconds(remaining)),
        }
    }
}

/// Start replacing the members of a scratch set, first in, first out
#[utoipa::path(
    post, path = "/v1/faults/churn", tag = "faults", request_body = Option<NewChurn>,
    responses(
        (status = 201, description = "The set is filled, and the churn runs", body = Churn),
        (status = 409, description = "A churn runs already, or the set has members", body = Failure),
    ),
)]
pub async fn start_churn(server: &Context, request: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    let NewChurn { set, keys, rate, duration } =
        match body::settings(&server.bodies, request.body).await?.bytes() {
            [] => NewChurn::default(),
            bytes => json::body(bytes)?,
        };
    field::set_name(&set, Code::TooLarge)?;
    let keys = field::count("keys", keys, 1_000_000)?;
    let rate = field::count("rate", rate, 1_000_000)?;
    let (store, meter) = (server.store().clone(), server.operations.clone());
    let churn = churn::start(
        &injector.churn,
        store,
        meter,
        Plan { set, keys, rate },
        faults::duration(&duration)?,
    )
    .await?;
    Ok(reply::json(StatusCode::CREATED, &Churn::from(churn)))
}

/// See whether a churn runs
#[utoipa::path(
    get, path = "/v1/faults/churn", tag = "faults",
    responses((status = 200, description = "The churn", body = Churn)),
)]
pub async fn get_churn(server: &Context, _: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    Ok(reply::ok(&injector.churn.running().pop().map(Churn::from).unwrap_or_default()))
}

/// Stop the churn, and drop its set
#[utoipa::path(
    delete, path = "/v1/faults/churn", tag = "faults",
    responses((status = 200, description = "No churn runs now", body = Churn)),
)]
pub async fn stop_churn(server: &Context, _: Request<'_>) -> Result {
    let injector = faults::injector(server)?;
    injector.churn.stop(|_| true).await;
    server.store().synced().await?;
    Ok(reply::ok(&Churn::default()))
}
