//! The one layer around every route. It checks access, and counts, times and logs the request.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Instant;

use axum::extract::Request;
use axum::http::Method;
use axum::response::{IntoResponse, Response};
use axum::routing::Route;
use tower::layer::layer_fn;
use tower::{ServiceExt, service_fn};
use tracing::debug;

use super::Methods;
use crate::access::Audience;
use crate::metrics::RouteMeter;
use crate::state::Context;

struct Gate {
    context: Arc<Context>,
    meter: Arc<RouteMeter>,
    audience: Audience,
}

pub fn around(
    handlers: Methods,
    context: &Arc<Context>,
    route: &str,
    methods: &[Method],
    audience: Audience,
) -> Methods {
    let meter = context.metrics.route_meter(route, methods);
    let gate = Arc::new(Gate { context: context.clone(), meter, audience });
    handlers.layer(layer_fn(move |handler: Route| {
        let gate = gate.clone();
        service_fn(move |request| gate.clone().pass(request, handler.clone()))
    }))
}

impl Gate {
    async fn pass(
        self: Arc<Self>,
        request: Request,
        handler: Route,
    ) -> Result<Response, Infallible> {
        let started = Instant::now();
        let method = request.method().clone();
        let response = match self.context.access.check(request.headers(), self.audience) {
            Ok(()) => handler.oneshot(request).await?,
            Err(refusal) => refusal.into_response(),
        };
        let (status, elapsed) = (response.status(), started.elapsed());
        self.meter.count(status);
        self.meter.time(&method, elapsed);
        // The template, as the path holds users' data.
        debug!(%method, route = self.meter.route, status = status.as_u16(), ?elapsed, "answered");
        Ok(response)
    }
}
