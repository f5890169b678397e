//! A request to any route, and its reply.

use std::fmt::Display;
use std::sync::Arc;

use bytes::Bytes;
use http::Method;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::{Condition, Error, Result};

/// Dots are escaped too, or a proxy might tidy the names `.` and `..` away.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_');

/// Percent-encodes a name for a path or a query.
pub fn escape(name: &str) -> impl Display {
    utf8_percent_encode(name, ESCAPED)
}

/// A request to any route.
#[derive(Clone, Debug)]
#[must_use]
pub struct Request {
    pub(crate) method: Method,
    pub(crate) path: String,
    pub(crate) body: Bytes,
    /// The header that is sent with the value `*`.
    pub(crate) precondition: Option<http::header::HeaderName>,
    pub(crate) only_reads: bool,
}

impl Request {
    /// `path` begins with a slash, and its names are [escaped](escape). It may have a query.
    pub fn new(method: Method, path: impl Into<String>) -> Self {
        let only_reads = method.is_safe();
        Self { method, path: path.into(), body: Bytes::new(), precondition: None, only_reads }
    }

    /// Adds a parameter to the query, and escapes its value.
    pub fn query(mut self, name: &str, value: &str) -> Self {
        self.path.push(if self.path.contains('?') { '&' } else { '?' });
        self.path.extend([name, "="]);
        self.path.extend(utf8_percent_encode(value, ESCAPED));
        self
    }

    /// Gives the request a body.
    pub fn body(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into().into(), ..self }
    }

    /// Gives the request a body of JSON.
    ///
    /// # Panics
    ///
    /// If `body` has no JSON form, such as a map whose keys are not strings.
    pub fn json(self, body: &impl Serialize) -> Self {
        self.body(serde_json::to_vec(body).expect("the body has a JSON form"))
    }

    /// Makes a write to one member conditional.
    pub fn when(self, condition: Condition<'_>) -> Self {
        let precondition = match condition {
            Condition::Always => None,
            Condition::Absent => Some(http::header::IF_NONE_MATCH),
            Condition::Present => Some(http::header::IF_MATCH),
            Condition::Value(value) => return self.query("if_value", value),
        };
        Self { precondition, ..self }
    }

    /// Marks a `POST` that changes nothing, so that it may be sent again like a `GET`.
    pub fn only_reads(self) -> Self {
        Self { only_reads: true, ..self }
    }

    /// The method.
    pub fn method(&self) -> &Method {
        &self.method
    }

    /// The path, with its query.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// What must follow the path for the request to reach this database. Database 0 is not named,
    /// as older servers refuse the parameter.
    pub(crate) fn parameter_for(&self, database: u32) -> Option<String> {
        let is_for_data = self.path.starts_with("/v1/sets") || self.path.starts_with("/v1/keys");
        let separator = || if self.path.contains('?') { '&' } else { '?' };
        (database != 0 && is_for_data).then(|| format!("{}db={database}", separator()))
    }
}

/// A whole reply, of any status.
#[derive(Clone, Debug)]
pub struct Reply {
    /// The address that it came from.
    pub url: Arc<str>,
    /// The HTTP status.
    pub status: u16,
    /// The body.
    pub body: Bytes,
}

impl Reply {
    /// Whether the status is 2xx.
    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    /// The reply itself if its status is 2xx, and otherwise its [`Error::Refused`].
    pub fn success(self) -> Result<Self> {
        if self.is_success() { Ok(self) } else { Err(self.refusal()) }
    }

    /// Reads the body as JSON, whatever the status.
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body).map_err(|error| self.unexpected(error))
    }

    /// The reply, read as an error.
    pub fn refusal(&self) -> Error {
        let body: Value = self.json().unwrap_or_default();
        let field = |name| body["error"][name].as_str().map(printable);
        let message = field("message").unwrap_or_else(|| {
            let status = http::StatusCode::from_u16(self.status).ok();
            let reason = status.and_then(|status| status.canonical_reason()).unwrap_or("an error");
            format!("{reason}, and not in eraset's words; is it an eraset server?")
        });
        let url = self.url.to_string();
        Error::Refused { url, status: self.status, code: field("code"), message }
    }

    pub(crate) fn unexpected(&self, why: impl Display) -> Error {
        Error::Unexpected { url: self.url.to_string(), why: printable(&why.to_string()) }
    }
}

/// The start of a server's text, on one line and unable to drive a terminal.
fn printable(text: &str) -> String {
    text.trim().chars().take(400).map(|c| if c.is_control() { ' ' } else { c }).collect()
}
