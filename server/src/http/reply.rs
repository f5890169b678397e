//! Builds replies.

use std::time::Duration;

use http::header::CONTENT_TYPE;
use http::{HeaderValue, StatusCode};
use http_body_util::Full;
use hyper::body::Bytes;
use serde::Serialize;

pub const JSON: &str = "application/json";

pub type Response = http::Response<Full<Bytes>>;

pub fn typed(status: StatusCode, content_type: HeaderValue, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    response.headers_mut().insert(CONTENT_TYPE, content_type);
    response
}

/// A reply whose JSON is written already, as that of the busiest routes is.
pub fn written(status: StatusCode, json: impl Into<Bytes>) -> Response {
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

/// Adds an element to the array that `json` has open.
pub fn push_element(json: &mut Vec<u8>, element: &impl Serialize) {
    if json.last() != Some(&b'[') {
        json.push(b',');
    }
    serde_json::to_writer(json, element).expect("a vector takes every write");
}

pub fn milliseconds(duration: Duration) -> u64 {
    duration.as_millis() as u64
}
