//! The one way to every handler. It checks access, waits for the load and for the sync, and counts,
//! times and logs the request.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use http::header::{ALLOW, CONNECTION};
use http::{HeaderValue, StatusCode};
use hyper::body::Incoming;
use tracing::debug;

use super::api::Class;
use super::router::{self, Endpoint, Route, Router};
use crate::access::Audience;
use crate::error::{Code, Error, Result};
use crate::metrics::RouteMeter;
use crate::reply::Response;
use crate::request::{Request, Upload};
use crate::state::Context;

pub struct Gate {
    server: Rc<Context>,
    router: Router,
    unmatched: Arc<RouteMeter>,
}

impl Gate {
    pub fn new(server: Rc<Context>) -> Self {
        let unmatched = server.metrics.route_meter("unmatched", &[]);
        Self { router: Router::new(&server.metrics), unmatched, server }
    }

    pub async fn pass(&self, request: http::Request<Incoming>) -> Response {
        let started = Instant::now();
        let (head, body) = request.into_parts();
        let mut body = Upload::new(body);
        let route = self.router.find(head.uri.path());

        let outcome = self.admit(route, Request { head: &head, body: &mut body }).await;
        let mut response = outcome.unwrap_or_else(|error| {
            // A probe's 503 is its answer, and no fault of a request.
            if !(route.is_some_and(Route::is_probe) && error.status.is_server_error()) {
                self.server.metrics.count_error(error.code);
            }
            error.into_response()
        });
        if response.status() == StatusCode::METHOD_NOT_ALLOWED {
            response.headers_mut().extend(route.map(|route| (ALLOW, route.allow())));
        }
        // hyper closes a connection whose body was left unread, but decides so only after it has
        // written the reply. Unless told, a client sends its next request down the dead connection.
        if !body.is_finished() {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }

        let meter = route.map_or(&self.unmatched, |route| &route.meter);
        let (method, status, elapsed) = (&head.method, response.status(), started.elapsed());
        meter.count(status);
        meter.time(method, elapsed);
        // The template, as the path holds users' data.
        debug!(%method, route = meter.route, status = status.as_u16(), ?elapsed, "answered");
        response
    }

    /// Counts a request that could not be parsed.
    pub fn count_refused_head(&self, error: &Error) {
        self.unmatched.count(error.status);
        self.server.metrics.count_error(error.code);
    }

    async fn admit(&self, route: Option<&Route>, request: Request<'_>) -> Result {
        let head = request.head;
        let is_probe = route.is_some_and(Route::is_probe);
        let audience = if is_probe { Audience::Anyone } else { Audience::TokenHolders };
        self.server.access.check(&head.headers, audience)?;

        let route = route.ok_or_else(|| router::no_route(head.uri.path()))?;
        let endpoint = route.endpoint(&head.method).ok_or_else(|| {
            Code::MethodNotAllowed.because(format_args!(
                "this route does not take {}; the Allow header lists those it does",
                head.method
            ))
        })?;
        if let Some(query) = head.uri.query().filter(|query| !query.is_empty())
            && !(endpoint.takes_query || is_probe)
        {
            return Err(Code::BadRequest
                .because(format_args!("query: this route takes no parameters, not `{query}`")));
        }
        self.run(endpoint, request).await
    }

    async fn run(&self, endpoint: &Endpoint, request: Request<'_>) -> Result {
        let (server, &Endpoint { class, handler, .. }) = (&*self.server, endpoint);
        if matches!(class, Class::Probe | Class::Process) {
            return handler(server, request).await;
        }
        let data = server.loaded().await?;
        if class == Class::Node {
            return handler(server, request).await;
        }

        let outcome = handler(server, request).await;
        // These errors tell of the data as much as a success does.
        let shows_data = |error: &Error| matches!(error.code, Code::NotFound | Code::WrongType);
        if outcome.as_ref().err().is_none_or(shows_data) {
            data.settle(class == Class::Write).await?;
        }
        outcome
    }
}
