//! The list of handlers. The router and `/openapi.json` are both made from it.

use std::pin::Pin;
use std::sync::LazyLock;

use http::StatusCode;
use utoipa::OpenApi;

use super::{
    batches, churn, cluster, databases, keys, lookups, members, openapi, probes, sets, stalls,
    status,
};
use crate::error::Result;
use crate::http::reply;
use crate::http::request::Request;
use crate::state::Context;

pub type Handler =
    for<'a> fn(&'a Context, Request<'a>) -> Pin<Box<dyn Future<Output = Result> + 'a>>;

/// What a handler needs around it.
#[derive(Clone, Copy, PartialEq)]
pub enum Class {
    /// Needs no token and no data, and ignores the query, as load balancers expect.
    Probe,
    /// Needs no data.
    Process,
    /// About this node. It waits for the load, as the rest do.
    Node,
    /// Reads data.
    Read,
    /// Writes data. The reply waits for the sync.
    Write,
}

macro_rules! api {
    ($($class:ident: $($($part:ident)::+),+;)+) => {
        #[derive(OpenApi)]
        #[openapi(paths($($($($part)::+),+),+))]
        struct Api;

        const HANDLERS: &[(&[&str], Class, Handler)] = &[$($((
            &[$(stringify!($part)),+],
            Class::$class,
            |server, request| Box::pin($($part)::+(server, request)),
        )),+),+];
    };
}

api! {
    Probe: probes::get_health, probes::get_readiness, probes::get_leadership;
    Process: status::get_metrics, get_description;
    Node: status::get_status,
        stalls::start_stall, stalls::list_stalls, stalls::release_stalls, stalls::release_stall,
        churn::start_churn, churn::get_churn, churn::stop_churn,
        cluster::get_cluster, cluster::add_node, cluster::remove_node, cluster::get_digest;
    Read: lookups::get_member, lookups::has_member, lookups::scan_members,
        batches::find_members, batches::get_members,
        sets::get_set, sets::list_sets,
        keys::list_keys, keys::list_key_members, keys::list_key_elements, databases::list_databases;
    Write: members::put_member, members::renew_member, members::remove_member,
        batches::add_members, batches::remove_members,
        sets::drop_set, sets::rename_set, sets::combine_sets,
        keys::put_keys, keys::remove_keys;
}

pub static DESCRIPTION: LazyLock<utoipa::openapi::OpenApi> = LazyLock::new(|| {
    openapi::complete(Api::openapi(), |operation| handler(operation).0 == Class::Probe)
});

/// An operation's id is the name of its handler.
pub fn handler(operation: &utoipa::openapi::path::Operation) -> (Class, Handler) {
    let id = operation.operation_id.as_deref();
    let found = HANDLERS.iter().find(|(path, ..)| path.last().copied() == id);
    found.map(|&(_, class, handler)| (class, handler)).expect("operations come from handlers")
}

/// Fetch this description
#[utoipa::path(
    get, path = "/openapi.json", tag = "server",
    responses((status = 200, description = "An OpenAPI 3.1 document", body = Object)),
)]
async fn get_description(_: &Context, _: Request<'_>) -> Result {
    static JSON: LazyLock<String> = LazyLock::new(|| reply::to_json(&*DESCRIPTION));
    Ok(reply::written(StatusCode::OK, JSON.as_str()))
}
