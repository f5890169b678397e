use std::fmt;

/// Why a script has no reply of its own. An error that a script raises is a reply, and not this.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Error {
    /// It does not compile. This is Redis's message, without the code `ERR`.
    Invalid(String),
    /// The host said [`Stop`](crate::Stop), and knows why.
    Stopped,
    /// It passed the interpreter's memory limit.
    OutOfMemory,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Invalid(message) => message,
            Self::Stopped => "the script was stopped",
            Self::OutOfMemory => "the script passed its memory limit",
        })
    }
}

impl std::error::Error for Error {}
