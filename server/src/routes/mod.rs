//! The routes, a file for each group. Handlers translate between HTTP and the store, no more.

mod batches;
mod churn;
mod faults;
mod gate;
mod members;
mod openapi;
mod page;
mod sets;
mod stalls;
mod status;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{Method, Uri};
use axum::routing::{MethodRouter, any};
use utoipa_axum::router::UtoipaMethodRouter;
use utoipa_axum::routes;

use crate::access::Audience;
use crate::error::{Code, Error};
use crate::state::Context;

/// The `route` label of requests that match no route.
pub const UNMATCHED: &str = "unmatched";

type Server = State<Arc<Context>>;
type Methods = MethodRouter<Arc<Context>>;

/// The API, a path to an entry. The router and `/openapi.json` are both made from this.
fn api() -> impl Iterator<Item = UtoipaMethodRouter<Arc<Context>>> {
    [
        routes!(
            members::get_member,
            members::has_member,
            members::put_member,
            members::remove_member
        ),
        routes!(members::scan_members),
        routes!(batches::add_members),
        routes!(batches::remove_members),
        routes!(batches::find_members),
        routes!(sets::get_set, sets::drop_set),
        routes!(sets::list_sets),
        routes!(stalls::start_stall, stalls::list_stalls, stalls::release_stalls),
        routes!(stalls::release_stall),
        routes!(churn::start_churn, churn::get_churn, churn::stop_churn),
        routes!(status::get_status),
        routes!(status::get_metrics),
        routes!(status::get_health),
        routes!(openapi::get_description),
    ]
    .into_iter()
}

fn audience(path: &str) -> Audience {
    if path == "/healthz" { Audience::Anyone } else { Audience::TokenHolders }
}

pub fn router(context: Arc<Context>) -> Router {
    let mut router = Router::new();
    for (_, paths, handlers) in api() {
        let (path, mut item) = paths.paths.into_iter().next().expect("an entry has a path");
        let methods: Vec<_> = openapi::operations(&mut item).map(|(method, _)| method).collect();
        let handlers = handlers.fallback(wrong_method);
        router =
            router.route(&path, gate::around(handlers, &context, &path, &methods, audience(&path)));
    }
    for (path, handlers) in page::files() {
        let handlers = handlers.fallback(wrong_method);
        router = router.route(path, gate::around(handlers, &context, path, &[], Audience::Anyone));
    }
    let unmatched = gate::around(any(no_route), &context, UNMATCHED, &[], Audience::TokenHolders);
    router.fallback_service(unmatched.with_state(context.clone())).with_state(context)
}

async fn wrong_method(method: Method) -> Error {
    Code::MethodNotAllowed.because(format_args!(
        "this route does not take {method}; the Allow header lists those it does"
    ))
}

async fn no_route(uri: Uri) -> Error {
    // A 404 would read as "absent" to a client that has put an empty string into the path.
    match uri.path().split('/').collect::<Vec<_>>()[..] {
        ["", "v1", "sets", "", ..] => {
            Code::BadRequest.because("set name: must be at least 1 byte long")
        }
        ["", "v1", "sets", _, "members", ""] => {
            Code::BadRequest.because("member: must be at least 1 byte long")
        }
        _ => Code::NotFound.because(format_args!(
            "no such route; /openapi.json lists them, and a `/` inside a name is written %2F: {}",
            uri.path()
        )),
    }
}
