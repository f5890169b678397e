//! The one way to every handler. It checks access, waits for the load and for the sync, and counts,
//! times and logs the request.

use std::rc::Rc;
use std::sync::Arc;
use std::time::Instant;

use http::header::{ALLOW, CONNECTION, EXPECT, USER_AGENT};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use hyper::body::Incoming;
use tokio::time::timeout;
use tracing::debug;

use super::api::Class;
use super::router::{self, Endpoint, Route, Router};
use super::{cors, counted};
use crate::access::Audience;
use crate::cluster::{self, Destination, Forwarded};
use crate::error::{Code, Error, Result};
use crate::http::reply::Response;
use crate::http::request::{Headers, Request, Upload, url};
use crate::metrics::RouteMeter;
use crate::state::Context;

const KEEP_ALIVE: HeaderName = HeaderName::from_static("keep-alive");

pub struct Dispatcher {
    server: Rc<Context>,
    router: Router,
    unmatched: Arc<RouteMeter>,
    /// Tells clients the idle timeout, so that they do not reuse a connection as it closes.
    keep_alive: HeaderValue,
}

impl Dispatcher {
    pub fn new(server: Rc<Context>) -> Self {
        let unmatched = server.metrics.route_meter("unmatched", &[]);
        let keep_alive = format!("timeout={}", server.config.request_timeout.as_secs());
        let keep_alive = keep_alive.try_into().expect("it is ASCII");
        Self { router: Router::new(&server.metrics), unmatched, keep_alive, server }
    }

    pub async fn pass(&self, request: http::Request<Incoming>) -> Response {
        let started = Instant::now();
        let (head, body) = request.into_parts();
        let mut headers = Headers::of(&head);
        let mut body = Upload::new(body, headers.content_encoding);
        let route = self.router.find(head.uri.path());

        let outcome = match headers.resolve_host(&head) {
            Ok(()) => {
                self.admit(
                    route,
                    Request { head: &head, headers: &headers, body: &mut body, database: 0 },
                )
                .await
            }
            Err(error) => Err(error),
        };
        let mut response = outcome.unwrap_or_else(|error| {
            // A probe's 503 is its answer, and no fault of a request.
            if !(route.is_some_and(Route::is_probe) && error.status.is_server_error()) {
                self.server.metrics.count_error(error.code);
            }
            error.into_response()
        });
        if response.status() == StatusCode::METHOD_NOT_ALLOWED || head.method == Method::OPTIONS {
            response.headers_mut().extend(route.map(|route| (ALLOW, route.allow())));
        }
        if !body.is_finished() && !body.is_started() && insists_on_continue(&head.headers) {
            drop(Box::pin(timeout(self.server.config.request_timeout, body.next())).await);
        }
        // hyper closes a connection whose body was left unread, but decides so only after it has
        // written the reply. Unless told, a client sends its next request down the dead connection.
        if body.is_finished() {
            response.headers_mut().insert(KEEP_ALIVE, self.keep_alive.clone());
        } else {
            response.headers_mut().insert(CONNECTION, HeaderValue::from_static("close"));
        }
        if !self.server.config.allowed_origins.is_empty() {
            let invited = headers.origin.filter(|origin| self.server.access.is_invited(origin));
            cors::mark(response.headers_mut(), invited);
        }
        counted::until_sent(&mut response, &self.server.replies);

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

    async fn admit(&self, route: Option<&Route>, mut request: Request<'_>) -> Result {
        let Request { head, headers, .. } = request;
        let access = &self.server.access;
        if headers.asks_permission
            && head.method == Method::OPTIONS
            && headers.origin.is_some_and(|origin| access.is_invited(origin))
        {
            return access.check(headers, Audience::Anyone).map(|()| cors::preflight());
        }
        let is_probe = route.is_some_and(Route::is_probe);
        let audience = if is_probe { Audience::Anyone } else { Audience::TokenHolders };
        if head.extensions.get::<Forwarded>().is_none() {
            access.check(headers, audience)?;
        }
        headers.refuse_unsupported()?;

        let route = route.ok_or_else(|| router::no_route(head.uri.path()))?;
        let endpoint = route.endpoint(&head.method).ok_or_else(|| {
            Code::MethodNotAllowed.because(format_args!(
                "this route does not take {}; the Allow header lists those it does",
                head.method
            ))
        })?;
        endpoint.refuse_extras(&self.server.bodies, &mut request).await?;
        self.run(endpoint, request).await
    }

    async fn run(&self, endpoint: &Endpoint, mut request: Request<'_>) -> Result {
        let (server, &Endpoint { class, handler, .. }) = (&*self.server, endpoint);
        if matches!(class, Class::Probe | Class::Process) {
            return handler(server, request).await;
        }
        let data = server.loaded().await?;
        if class == Class::Node {
            return handler(server, request).await;
        }

        request.database = url::database(&request.head.uri, data.store.databases())?;
        let writes = class == Class::Write;
        let tenure = match data.tenure() {
            Ok(tenure) => tenure,
            // Boxed, so that it does not enlarge the future of a lone server's every request.
            Err(_) => match Box::pin(cluster::dispatch(server, &mut request, writes)).await? {
                Destination::Here(tenure) => Some(tenure),
                Destination::Answered(response) => return Ok(response),
            },
        };
        let outcome = handler(server, request).await;
        // These errors tell of the data as much as a success does.
        let shows_data = |error: &Error| matches!(error.code, Code::NotFound | Code::WrongType);
        if outcome.as_ref().err().is_none_or(shows_data) {
            data.settle(tenure, writes).await?;
        }
        outcome
    }
}

/// Java 17's client hangs on a refusal that comes in place of the `100 Continue` it expects. Other
/// clients are spared sending a body that nobody wants.
fn insists_on_continue(headers: &HeaderMap) -> bool {
    let is_java = |agent: &HeaderValue| agent.as_bytes().starts_with(b"Java-http-client/");
    headers.contains_key(EXPECT) && headers.get(USER_AGENT).is_some_and(is_java)
}
