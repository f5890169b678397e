//! Finds a request's handler. What a handler takes is read from its description.

use std::sync::Arc;

use http::{HeaderValue, Method};
use utoipa::openapi::RefOr;
use utoipa::openapi::path::{Operation, ParameterIn};

use super::api::{self, Class, Handler};
use super::{openapi, page};
use crate::body_budget::Budget;
use crate::error::{Code, Error, Result};
use crate::http::request::{Request, body, url};
use crate::metrics::{Metrics, RouteMeter};

pub struct Router(matchit::Router<Route>);

/// The endpoints of one path.
pub struct Route {
    endpoints: Vec<Endpoint>,
    pub meter: Arc<RouteMeter>,
}

pub struct Endpoint {
    method: Method,
    pub class: Class,
    pub handler: Handler,
    takes: Takes,
}

/// The parts of a request that a handler looks at. The others are refused, never ignored.
#[derive(Default)]
struct Takes {
    database: bool,
    query: bool,
    conditions: bool,
    body: bool,
}

impl Router {
    pub fn new(metrics: &Metrics) -> Self {
        let mut routes = matchit::Router::new();
        let mut insert = |path: &str, endpoints, expected: &[Method]| {
            let route = Route { endpoints, meter: metrics.route_meter(path, expected) };
            routes.insert(path, route).expect("the paths are distinct");
        };
        for (path, mut item) in api::DESCRIPTION.paths.paths.clone() {
            let endpoints: Vec<_> = openapi::operations(&mut item)
                .map(|(method, operation)| Endpoint::described(method, operation))
                .collect();
            let methods: Vec<_> = endpoints.iter().map(|found| found.method.clone()).collect();
            insert(&path, endpoints, &methods);
        }
        for path in page::paths() {
            insert(path, vec![Endpoint::file()], &[]);
        }
        Self(routes)
    }

    pub fn find(&self, path: &str) -> Option<&Route> {
        // `OPTIONS *` asks about the server as a whole.
        self.0.at(if path == "*" { "/healthz" } else { path }).ok().map(|found| found.value)
    }
}

impl Route {
    /// hyper leaves the body out of a reply to `HEAD`, so `GET`'s handler serves for that too.
    /// Load balancers also probe with `OPTIONS`.
    pub fn endpoint(&self, method: &Method) -> Option<&Endpoint> {
        let find = |method| self.endpoints.iter().find(|endpoint| endpoint.method == method);
        find(method).or_else(|| {
            if method == Method::HEAD || (method == Method::OPTIONS && self.is_probe()) {
                find(&Method::GET)
            } else {
                None
            }
        })
    }

    pub fn is_probe(&self) -> bool {
        self.endpoints[0].class == Class::Probe
    }

    /// The value of the `Allow` header.
    pub fn allow(&self) -> HeaderValue {
        let methods = [
            Method::GET,
            Method::HEAD,
            Method::PUT,
            Method::POST,
            Method::PATCH,
            Method::DELETE,
            Method::OPTIONS,
        ];
        let allowed = methods.iter().filter(|method| self.endpoint(method).is_some());
        let names: Vec<_> = allowed.map(Method::as_str).collect();
        names.join(",").try_into().expect("methods are ASCII")
    }
}

impl Endpoint {
    fn described(method: Method, operation: &Operation) -> Self {
        let (class, handler) = api::handler(operation);
        let has = |place: ParameterIn, is_database: bool| {
            operation.parameters.iter().flatten().any(|found| {
                matches!(found, RefOr::T(it) if it.parameter_in == place && (it.name == url::DATABASE) == is_database)
            })
        };
        let takes = Takes {
            database: has(ParameterIn::Query, true),
            query: has(ParameterIn::Query, false),
            conditions: has(ParameterIn::Header, false),
            body: operation.request_body.is_some(),
        };
        Self { method, class, handler, takes }
    }

    /// Refuses what the handler would ignore.
    pub async fn refuse_extras(&self, bodies: &Budget, request: &mut Request<'_>) -> Result<()> {
        if !self.takes.conditions {
            request.headers.refuse_conditions(request.head.method.is_safe())?;
        }
        let is_taken = |pair: &&str| {
            if url::names_database(pair) {
                self.takes.database
            } else {
                self.takes.query || pair.is_empty()
            }
        };
        if let Some(query) = request.head.uri.query().filter(|_| self.class != Class::Probe)
            && let Some(pair) = query.split('&').find(|pair| !is_taken(pair))
        {
            return Err(
                Code::BadRequest.because(format_args!("query: this route does not take `{pair}`"))
            );
        }
        if !self.takes.body && !request.body.is_finished() {
            Box::pin(body::none(bodies, request.body)).await?;
        }
        Ok(())
    }

    fn file() -> Self {
        let handler: Handler = |_, request| Box::pin(page::get_file(request));
        Self { method: Method::GET, class: Class::Probe, handler, takes: Takes::default() }
    }
}

pub fn no_route(path: &str) -> Error {
    // A 404 would read as "absent" to a client that has put an empty string into the path.
    match path.split('/').collect::<Vec<_>>()[..] {
        ["", "v1", "sets", "", ..] => {
            Code::BadRequest.because("set name: must be at least 1 byte long")
        }
        ["", "v1", "sets", _, "members", ""] => {
            Code::BadRequest.because("member: must be at least 1 byte long")
        }
        _ => Code::NotFound.because(format_args!(
            "no such route; /openapi.json lists them, and a `/` inside a name is written %2F: {path}"
        )),
    }
}
