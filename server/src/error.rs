//! The one shape of every error.

use std::fmt::Display;

use eraset_store::{BadCursor, Fault, SyncError, WriteError, keyspace};
use http::header::{ACCEPT_ENCODING, RETRY_AFTER, WWW_AUTHENTICATE};
use http::{HeaderValue, StatusCode};
use serde::Serialize;
use utoipa::ToSchema;

use crate::http::reply::{self, Response};

/// Messages quote the request, and a request can be megabytes long.
const LONGEST_MESSAGE: usize = 400;

pub type Result<T = Response> = std::result::Result<T, Error>;

macro_rules! codes {
    ($($code:ident = $name:literal, $status:ident;)*) => {
        /// What went wrong, for programs.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, ToSchema)]
        #[serde(rename_all = "snake_case")]
        pub enum Code {
            $($code,)*
        }

        impl Code {
            /// Each code's name, in the order of the variants.
            pub const NAMES: &[&str] = &[$($name,)*];

            fn status(self) -> StatusCode {
                match self {
                    $(Self::$code => StatusCode::$status,)*
                }
            }
        }
    };
}

codes! {
    BadRequest = "bad_request", BAD_REQUEST;
    BadCursor = "bad_cursor", BAD_REQUEST;
    Unauthorized = "unauthorized", UNAUTHORIZED;
    ForbiddenOrigin = "forbidden_origin", FORBIDDEN;
    ForbiddenHost = "forbidden_host", FORBIDDEN;
    FaultsDisabled = "faults_disabled", FORBIDDEN;
    NotFound = "not_found", NOT_FOUND;
    MethodNotAllowed = "method_not_allowed", METHOD_NOT_ALLOWED;
    Timeout = "timeout", REQUEST_TIMEOUT;
    Conflict = "conflict", CONFLICT;
    WrongType = "wrong_type", CONFLICT;
    TooLarge = "too_large", PAYLOAD_TOO_LARGE;
    UriTooLong = "uri_too_long", URI_TOO_LONG;
    UnsupportedEncoding = "unsupported_encoding", UNSUPPORTED_MEDIA_TYPE;
    ExpectationFailed = "expectation_failed", EXPECTATION_FAILED;
    TooManyStalls = "too_many_stalls", TOO_MANY_REQUESTS;
    HeadTooLarge = "head_too_large", REQUEST_HEADER_FIELDS_TOO_LARGE;
    Busy = "busy", SERVICE_UNAVAILABLE;
    Loading = "loading", SERVICE_UNAVAILABLE;
    NoLeader = "no_leader", SERVICE_UNAVAILABLE;
    MemoryFull = "memory_full", INSUFFICIENT_STORAGE;
    DiskFailing = "disk_failing", INSUFFICIENT_STORAGE;
    OutcomeUnknown = "outcome_unknown", GATEWAY_TIMEOUT;
}

impl Code {
    pub fn because(self, message: impl Display) -> Error {
        let mut message = message.to_string();
        if message.len() > LONGEST_MESSAGE {
            message.truncate(message.floor_char_boundary(LONGEST_MESSAGE));
            message.push('…');
        }
        Error { code: self, message, status: self.status() }
    }
}

#[derive(Debug, Serialize, ToSchema)]
pub struct Error {
    pub code: Code,
    /// What went wrong, for people. It names the field and the limit.
    pub message: String,
    #[serde(skip)]
    pub status: StatusCode,
}

/// The body of every error.
#[derive(Serialize, ToSchema)]
pub struct Failure {
    pub error: Error,
}

impl Error {
    pub fn with_status(self, status: StatusCode) -> Self {
        Self { status, ..self }
    }

    pub fn bad_cursor() -> Self {
        Code::BadCursor.because("cursor: not from this run of the server; start again without one")
    }

    pub fn wrong_type() -> Self {
        Code::WrongType.because("sets and the Redis protocol's strings share their names, and this one is of the other type")
    }

    /// The same failure, in a write of which a part is applied already.
    pub fn midway(self) -> Self {
        let error =
            Code::OutcomeUnknown.because(format_args!("applied only in part: {}", self.message));
        if self.status == StatusCode::INSUFFICIENT_STORAGE {
            error.with_status(self.status)
        } else {
            error
        }
    }

    /// The error for a request that had begun when its leader was lost.
    pub fn leader_lost(writes: bool) -> Self {
        match writes {
            true => {
                Code::OutcomeUnknown.because("the leader was lost; the write may yet take effect")
            }
            false => {
                Code::NoLeader.because("the leader was lost before it could confirm this read")
            }
        }
    }

    /// Names the part of the request that the error is about.
    pub fn within(self, place: impl Display) -> Self {
        self.code.because(format_args!("{place}: {}", self.message)).with_status(self.status)
    }

    pub fn into_response(self) -> Response {
        let advice = match self.code {
            Code::Unauthorized => Some((WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"))),
            Code::Busy | Code::Loading | Code::NoLeader => {
                Some((RETRY_AFTER, HeaderValue::from_static("1")))
            }
            Code::UnsupportedEncoding => {
                Some((ACCEPT_ENCODING, HeaderValue::from_static("gzip, deflate, br, zstd")))
            }
            _ => None,
        };
        let mut response = reply::json(self.status, &Failure { error: self });
        response.headers_mut().extend(advice);
        response
    }
}

impl From<WriteError> for Error {
    fn from(error: WriteError) -> Self {
        let code = match &error {
            WriteError::Limit { .. } => Code::TooLarge,
            WriteError::Memory { .. } => Code::MemoryFull,
            WriteError::Disk(cause) => match cause.fault() {
                Fault::NoLeader | Fault::OutcomeUnknown => Code::NoLeader,
                _ => Code::DiskFailing,
            },
            _ => Code::DiskFailing,
        };
        code.because(error)
    }
}

impl From<SyncError> for Error {
    fn from(error: SyncError) -> Self {
        match error.fault() {
            Fault::NoLeader => Code::NoLeader.because(error),
            Fault::OutcomeUnknown => Code::OutcomeUnknown.because(error),
            _ => Code::OutcomeUnknown.because(error).with_status(StatusCode::INSUFFICIENT_STORAGE),
        }
    }
}

impl From<keyspace::Error> for Error {
    fn from(error: keyspace::Error) -> Self {
        match error {
            keyspace::Error::WrongType => Self::wrong_type(),
            keyspace::Error::NoSuchKey => Code::NotFound.because("the set has no members"),
            keyspace::Error::BadCursor => Self::bad_cursor(),
            keyspace::Error::Refused(refusal) => refusal.into(),
            other => Code::BadRequest.because(other),
        }
    }
}

impl From<BadCursor> for Error {
    fn from(_: BadCursor) -> Self {
        Self::bad_cursor()
    }
}
