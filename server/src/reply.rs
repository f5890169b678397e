//! Builds replies.

use std::time::Duration;

use axum::body::Body;
use axum::http::header::CONTENT_TYPE;
use axum::http::{HeaderValue, StatusCode};
use axum::response::Response;
use serde::Serialize;

pub const JSON: &str = "application/json";

pub fn typed(status: StatusCode, content_type: HeaderValue, body: impl Into<Body>) -> Response {
    let mut response = Response::new(body.into());
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

/// A reply whose JSON is written already, as that of the busiest routes is.
pub fn written(status: StatusCode, json: impl Into<Body>) -> Response {
    typed(status, const { HeaderValue::from_static(JSON) }, json)
}

pub fn json(status: StatusCode, body: &impl Serialize) -> Response {
    written(status, to_json(body))
}

pub fn ok(body: &impl Serialize) -> Response {
    json(StatusCode::OK, body)
}

pub fn to_json(body: &impl Serialize) -> String {
    serde_json::to_string(body).expect("replies have no map with keys other than strings")
}

pub fn milliseconds(duration: Duration) -> u64 {
    duration.as_millis() as u64
}
