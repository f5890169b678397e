//! What the server says about itself.

use axum::extract::State;
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use eraset_store::Shards;
use serde::Serialize;
use utoipa::ToSchema;

use super::Server;
use crate::reply;
use crate::request::url::NoQuery;

#[derive(Serialize, ToSchema)]
struct Status {
    version: &'static str,
    scheme: &'static str,
    /// The scheme's full name.
    title: &'static str,
    /// `robust`, `weakly-robust` or `not-robust`.
    robustness: &'static str,
    /// What a stalled thread pins, in a sentence.
    bound: &'static str,
    /// Whether the scheme never rolls an operation back.
    easy: bool,
    /// Whether the scheme is safe on Harris's list unchanged.
    widely_applicable: bool,
    structure: &'static str,
    /// `membarrier` if readers can do without fences, or else `ordinary`.
    fences: &'static str,
    shards: ShardCount,
    workers: usize,
    /// Whether the fault injector is on.
    faults: bool,
    /// Whether there is a data directory.
    durable: bool,
    uptime_seconds: u64,
    stalled_threads: usize,
    nodes: Nodes,
}

/// Shards in each set: a number, or `auto`.
#[derive(Serialize, ToSchema)]
#[serde(untagged)]
enum ShardCount {
    Fixed(u32),
    Named(String),
}

#[derive(Serialize, ToSchema)]
struct Nodes {
    active: u64,
    retired: u64,
}

#[derive(Serialize, ToSchema)]
struct Health {
    /// Always `ok`.
    status: &'static str,
}

/// See what the server runs
#[utoipa::path(
    get, path = "/v1/status", tag = "server",
    responses((status = 200, description = "The scheme, the settings and the nodes", body = Status)),
)]
pub async fn get_status(State(server): Server, _: NoQuery) -> Response {
    let store = &server.store;
    let (profile, stats) = (store.profile(), store.stats());
    reply::ok(&Status {
        version: env!("CARGO_PKG_VERSION"),
        scheme: profile.name,
        title: profile.title,
        robustness: profile.robustness.name(),
        bound: profile.bound,
        easy: profile.easy,
        widely_applicable: profile.widely_applicable,
        structure: store.structure().name(),
        fences: if store.uses_membarrier() { "membarrier" } else { "ordinary" },
        shards: match store.shards() {
            Shards::Fixed(count) => ShardCount::Fixed(count),
            other => ShardCount::Named(other.to_string()),
        },
        workers: server.config.workers.get(),
        faults: server.config.faults,
        durable: store.is_durable(),
        uptime_seconds: server.started.elapsed().as_secs(),
        stalled_threads: server.faults.stalled_threads(),
        nodes: Nodes { active: stats.active_nodes, retired: stats.retired_nodes },
    })
}

/// Scrape the metrics
#[utoipa::path(
    get, path = "/metrics", tag = "server",
    responses((
        status = 200, description = "Prometheus's text format",
        body = String, content_type = "text/plain",
    )),
)]
pub async fn get_metrics(State(server): Server, _: NoQuery) -> Response {
    let format = HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
    reply::typed(StatusCode::OK, format, server.metrics.render())
}

/// See whether the server is alive
#[utoipa::path(
    get, path = "/healthz", tag = "server",
    responses((status = 200, description = "It is", body = Health)),
)]
pub async fn get_health(_: NoQuery) -> Response {
    reply::ok(&Health { status: "ok" })
}
