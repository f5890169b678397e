//! Why a call failed, and whether it may have changed anything.

use std::io;

/// The result of a call.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An address, a token, a certificate file or an argument cannot be used. Nothing was sent.
    #[error("{0}")]
    Invalid(String),
    /// No connection could be made. Nothing was sent.
    #[error("cannot reach {url}: {cause}")]
    Unreachable {
        /// The last address that was tried.
        url: String,
        /// What went wrong there.
        cause: io::Error,
    },
    /// The request was sent, and no whole reply came.
    #[error("no answer from {url}: {cause}")]
    Unanswered {
        /// The address that it was sent to.
        url: String,
        /// Of the kind [`io::ErrorKind::TimedOut`] if the client gave up waiting.
        cause: io::Error,
    },
    /// The server, or a proxy in front of it, answered with an error.
    #[error("{url} answered {status}: {message}")]
    #[non_exhaustive]
    Refused {
        /// The address that answered.
        url: String,
        /// The HTTP status.
        status: u16,
        /// The API's code, such as `memory_full`. `None` if the reply is not in the API's form.
        code: Option<String>,
        /// The reason, on one line and without control characters.
        message: String,
    },
    /// The reply is not what eraset sends.
    #[error("{url} does not answer as eraset does: {why}")]
    #[non_exhaustive]
    Unexpected {
        /// The address that answered.
        url: String,
        /// What is wrong with the reply.
        why: String,
    },
}

impl Error {
    /// Whether a write that failed this way may have taken effect, or may do so yet.
    pub fn may_have_applied(&self) -> bool {
        match self {
            Self::Invalid(_) | Self::Unreachable { .. } => false,
            Self::Unanswered { .. } | Self::Unexpected { .. } => true,
            // Only the API's own codes promise anything: some proxies say 503 after a reset.
            Self::Refused { status: 503 | 507 | 501, code: Some(code), .. } => {
                code == "outcome_unknown"
            }
            Self::Refused { status, .. } => !(300..500).contains(status),
        }
    }

    /// The HTTP status of a refusal.
    pub fn status(&self) -> Option<u16> {
        if let Self::Refused { status, .. } = self { Some(*status) } else { None }
    }

    /// The API's code for a refusal, such as `no_leader`.
    pub fn code(&self) -> Option<&str> {
        if let Self::Refused { code, .. } = self { code.as_deref() } else { None }
    }

    /// Whether the request was sent and the client gave up waiting.
    pub fn is_timeout(&self) -> bool {
        matches!(self, Self::Unanswered { cause, .. } if cause.kind() == io::ErrorKind::TimedOut)
    }
}
