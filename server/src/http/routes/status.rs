//! What the server says about itself.

use eraset_store::Shards;
use http::{HeaderValue, StatusCode};
use serde::Serialize;
use utoipa::ToSchema;

use crate::data::Data;
use crate::error::Result;
use crate::http::reply;
use crate::http::request::Request;
use crate::metrics;
use crate::metrics::family::one_gauge;
use crate::state::Context;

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

/// See what the server runs
#[utoipa::path(
    get, path = "/v1/status", tag = "server",
    responses((status = 200, description = "The scheme, the settings and the nodes", body = Status)),
)]
pub async fn get_status(server: &Context, _: Request<'_>) -> Result {
    let store = server.store();
    let (profile, stats) = (store.profile(), store.stats());
    Ok(reply::ok(&Status {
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
        durable: store.is_durable() || server.node().is_some(),
        uptime_seconds: server.started.elapsed().as_secs(),
        stalled_threads: server.faults.stalled_threads(),
        nodes: Nodes { active: stats.active_nodes, retired: stats.retired_nodes },
    }))
}

/// Scrape the metrics
#[utoipa::path(
    get, path = "/metrics", tag = "server",
    responses((
        status = 200, description = "Prometheus's text format",
        body = String, content_type = "text/plain",
    )),
)]
pub async fn get_metrics(server: &Context, _: Request<'_>) -> Result {
    let format = HeaderValue::from_static("text/plain; version=0.0.4; charset=utf-8");
    let ready = server.ready().is_ok().into();
    let (stalled, unread) = (server.faults.stalled_threads(), server.replies.held());
    let mut families = vec![
        one_gauge("ready", "Whether reads and writes work.", ready),
        one_gauge("stalled_threads", "Threads parked by the fault injector.", stalled as u64),
        one_gauge("reply_bytes", "Memory in large replies that are not yet read.", unread as u64),
    ];
    if let Some(data) = server.data.get() {
        families.extend(metrics::cluster::families(data.node.as_ref().map(|node| node.status())));
        families.extend(metrics::store::families(&data.store));
    }
    let disk = server.data.get().map(Data::disk).unwrap_or_default();
    families.extend(metrics::disk::families(&disk));
    Ok(reply::typed(StatusCode::OK, format, server.metrics.render(families)))
}
