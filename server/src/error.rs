//! The one shape of every error.

use std::fmt::Display;

use axum::http::header::{RETRY_AFTER, WWW_AUTHENTICATE};
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use eraset_store::{BadCursor, SyncError, WriteError};
use serde::Serialize;
use utoipa::ToSchema;

use crate::reply;

/// Messages quote the request, and a request can be megabytes long.
const LONGEST_MESSAGE: usize = 400;

pub type Result<T = Response> = std::result::Result<T, Error>;

/// What went wrong, for programs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "snake_case")]
pub enum Code {
    BadRequest,
    BadCursor,
    Unauthorized,
    ForbiddenOrigin,
    ForbiddenHost,
    FaultsDisabled,
    NotFound,
    MethodNotAllowed,
    Timeout,
    Conflict,
    TooLarge,
    UriTooLong,
    TooManyStalls,
    HeadTooLarge,
    Busy,
    MemoryFull,
    DiskFailing,
    OutcomeUnknown,
}

impl Code {
    pub fn because(self, message: impl Display) -> Error {
        let mut message = message.to_string();
        if message.len() > LONGEST_MESSAGE {
            message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
            message.push('…');
        }
        Error { code: self, message }
    }

    fn status(self) -> StatusCode {
        match self {
            Self::BadRequest | Self::BadCursor => StatusCode::BAD_REQUEST,
            Self::Unauthorized => StatusCode::UNAUTHORIZED,
            Self::ForbiddenOrigin | Self::ForbiddenHost | Self::FaultsDisabled => {
                StatusCode::FORBIDDEN
            }
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::MethodNotAllowed => StatusCode::METHOD_NOT_ALLOWED,
            Self::Timeout => StatusCode::REQUEST_TIMEOUT,
            Self::Conflict => StatusCode::CONFLICT,
            Self::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
            Self::UriTooLong => StatusCode::URI_TOO_LONG,
            Self::TooManyStalls => StatusCode::TOO_MANY_REQUESTS,
            Self::HeadTooLarge => StatusCode::REQUEST_HEADER_FIELDS_TOO_LARGE,
            Self::Busy => StatusCode::SERVICE_UNAVAILABLE,
            Self::MemoryFull | Self::DiskFailing | Self::OutcomeUnknown => {
                StatusCode::INSUFFICIENT_STORAGE
            }
        }
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Error {
    pub code: Code,
    /// What went wrong, for people. It names the field and the limit.
    pub message: String,
}

/// The body of every error.
#[derive(Serialize, ToSchema)]
pub struct Failure {
    pub error: Error,
}

impl Error {
    pub fn status(&self) -> StatusCode {
        self.code.status()
    }

    pub fn bad_cursor() -> Self {
        Code::BadCursor.because("cursor: not from this run of the server; start again without one")
    }

    /// Names the part of the request that the error is about.
    pub fn within(self, place: impl Display) -> Self {
        self.code.because(format_args!("{place}: {}", self.message))
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        let advice = match self.code {
            Code::Unauthorized => Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            Code::Busy => Some((RETRY_AFTER, HeaderValue::from_static("1"))),
            _ => None,
        };
        let mut response = reply::json(self.status(), &Failure { error: self });
        response.headers_mut().extend(advice);
        response
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        let code = match error {
            WriteError::Limit { .. } => Code::TooLarge,
            WriteError::Memory { .. } => Code::MemoryFull,
            _ => Code::DiskFailing,
        };
        code.because(error)
    }
}

impl From<SyncError> for Error {
    fn from(error: SyncError) -> Self {
        Code::OutcomeUnknown.because(error)
    }
}

impl From<BadCursor> for Error {
    fn from(_: BadCursor) -> Self {
        Self::bad_cursor()
    }
}
