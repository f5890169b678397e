//! Error replies, worded as Redis words them: clients match on the text.

use std::borrow::Cow;
use std::fmt::Display;

use eraset_store::{Fault, SyncError, WriteError, keyspace};

use super::protocol::{Violation, integer};
use crate::error::Code;

pub type Result<T = ()> = std::result::Result<T, Error>;

#[derive(Clone, Debug)]
pub struct Error {
    /// What it counts as in the metrics.
    pub code: Code,
    /// The whole line, which starts with a word in capitals.
    pub text: Cow<'static, str>,
}

impl Error {
    pub const SYNTAX: Self = Self::fixed(Code::BadRequest, "ERR syntax error");
    pub const NOT_AN_INTEGER: Self =
        Self::fixed(Code::BadRequest, "ERR value is not an integer or out of range");
    pub const BAD_CURSOR: Self = Self::fixed(Code::BadCursor, "ERR invalid cursor");
    pub const NO_DATABASE: Self = Self::fixed(Code::BadRequest, "ERR DB index is out of range");
    pub const SAME_OBJECT: Self =
        Self::fixed(Code::BadRequest, "ERR source and destination objects are the same");
    pub const NO_PROTOCOL: Self =
        Self::fixed(Code::BadRequest, "NOPROTO unsupported protocol version");
    pub const NO_TOKEN: Self = Self::fixed(Code::Unauthorized, "NOAUTH Authentication required.");
    pub const NO_TOKEN_IN_HELLO: Self = Self::fixed(
        Code::Unauthorized,
        "NOAUTH HELLO must be called with the client already authenticated, otherwise the HELLO \
         AUTH <user> <pass> option can be used to authenticate the client and select the RESP \
         protocol version at the same time",
    );
    pub const WRONG_TOKEN: Self = Self::fixed(
        Code::Unauthorized,
        "WRONGPASS invalid username-password pair or user is disabled.",
    );
    pub const SPOILED: Self = Self::fixed(
        Code::BadRequest,
        "EXECABORT Transaction discarded because of previous errors.",
    );
    pub const LOADING: Self =
        Self::fixed(Code::Loading, "LOADING Redis is loading the dataset in memory");
    pub const NO_ROOM: Self =
        Self::fixed(Code::Busy, "TRYAGAIN unread replies have filled --max-reply-memory");

    pub const NO_SCRIPT: Self =
        Self::fixed(Code::NotFound, "NOSCRIPT No matching script. Please use EVAL.");
    pub const NOT_BUSY: Self =
        Self::fixed(Code::NotFound, "NOTBUSY No scripts in execution right now.");

    const fn fixed(code: Code, text: &'static str) -> Self {
        Self { code, text: Cow::Borrowed(text) }
    }

    pub fn new(message: impl Display) -> Self {
        Self::of(Code::BadRequest, message)
    }

    pub fn of(code: Code, message: impl Display) -> Self {
        let prefix = match code {
            Code::Busy => "TRYAGAIN",
            Code::DiskFailing => "MISCONF",
            Code::MemoryFull => "OOM command not allowed when used memory > 'maxmemory':",
            Code::NoLeader => "READONLY You can't write against a read only replica:",
            Code::OutcomeUnknown => "UNKNOWN the write may or may not have taken effect:",
            _ => "ERR",
        };
        Self { code, text: format!("{prefix} {message}").into() }
    }

    pub fn arity(command: &str) -> Self {
        Self::new(format_args!("wrong number of arguments for '{command}' command"))
    }

    pub fn subscribed(command: &str) -> Self {
        Self::new(format_args!(
            "Can't execute '{command}': only (P|S)SUBSCRIBE / (P|S)UNSUBSCRIBE / PING / QUIT / RESET \
             are allowed in this context"
        ))
    }

    /// Whether clients answer it by sending their whole pipeline again.
    pub fn invites_repeat(&self) -> bool {
        matches!(self.code, Code::NoLeader | Code::Loading | Code::Busy)
    }

    /// Such an error, for a pipeline in which a write may have happened.
    pub fn not_to_repeat(&self) -> Self {
        let reason = match self.code {
            Code::NoLeader => "the leader was lost",
            Code::Loading => "the data is loading",
            _ => "the server is busy",
        };
        let text = format!(
            "ERR this command had no effect, as {reason}, but writes in its pipeline may have"
        );
        Self { code: self.code, text: text.into() }
    }

    /// This error, as the reason why the reply to a write is not given.
    pub fn after_write(self) -> Self {
        if self.invites_repeat() { self } else { Self::of(Code::OutcomeUnknown, self.text) }
    }

    /// Whether it is the server's refusal and not the command's, so that a transaction cannot go on.
    pub fn undoes_transaction(&self) -> bool {
        matches!(self.code, Code::MemoryFull | Code::DiskFailing | Code::NoLeader | Code::Busy)
    }

    /// This error, as the reason why a script was stopped.
    pub fn undoing_script(self) -> Self {
        Self { text: format!("{}; the script's writes were undone", self.text).into(), ..self }
    }

    /// This error, as the reason why a transaction was not run.
    pub fn aborting(self) -> Self {
        let reason = self.text.strip_prefix("ERR ").unwrap_or(&self.text);
        Self {
            text: format!("EXECABORT Transaction discarded because of: {reason}").into(),
            ..self
        }
    }
}

impl From<keyspace::Error> for Error {
    fn from(error: keyspace::Error) -> Self {
        use keyspace::Error::*;
        match error {
            WrongType => Self::fixed(
                Code::WrongType,
                "WRONGTYPE Operation against a key holding the wrong kind of value",
            ),
            NoSuchKey => Self::fixed(Code::NotFound, "ERR no such key"),
            NotAnInteger => Self::NOT_AN_INTEGER,
            Overflow => Self::new("increment or decrement would overflow"),
            NotAFloat => Self::new("value is not a valid float"),
            NotFinite => Self::new("increment would produce NaN or Infinity"),
            OutOfRange => Self::new("index out of range"),
            BadCursor => Self::BAD_CURSOR,
            NoSuchDatabase => Self::NO_DATABASE,
            // No client sees it: the command is run again.
            Blocked => Self::fixed(Code::Conflict, "ERR blocked"),
            Refused(WriteError::Disk(error)) => error.into(),
            Refused(error @ WriteError::Memory { .. }) => Self::of(Code::MemoryFull, error),
            Refused(error) => Self::of(Code::TooLarge, error),
            other => Self::new(other),
        }
    }
}

/// As the reason for a refusal. A sync that fails afterwards is another matter.
impl From<SyncError> for Error {
    fn from(error: SyncError) -> Self {
        let is_no_leader = matches!(error.fault(), Fault::NoLeader);
        Self::of(if is_no_leader { Code::NoLeader } else { Code::DiskFailing }, error)
    }
}

impl From<Violation> for Error {
    fn from(violation: Violation) -> Self {
        let is_size = matches!(violation, Violation::LongCommand | Violation::LongLine);
        let code = if is_size { Code::TooLarge } else { Code::BadRequest };
        Self::of(code, format_args!("Protocol error: {violation}"))
    }
}

/// The start of a client's word, to show in a message.
pub fn quoted(word: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(&word[..word.len().min(128)])
}

pub fn number(word: &[u8]) -> Result<i64> {
    integer(word).ok_or(Error::NOT_AN_INTEGER)
}

/// Any number that has a negative.
pub fn number_but_least(word: &[u8]) -> Result<i64> {
    Some(number(word)?)
        .filter(|&it| it != i64::MIN)
        .ok_or_else(|| out_of_range(-i64::MAX, i64::MAX))
}

pub fn float(word: &[u8]) -> Result<f64> {
    keyspace::float(word).ok_or_else(|| keyspace::Error::NotAFloat.into())
}

/// A number of at least `least`. Any other word gets `complaint`.
pub fn integer_from(word: &[u8], least: i64, complaint: &str) -> Result<usize> {
    let number = integer(word).filter(|&number| number >= least);
    number.map(|number| number as usize).ok_or_else(|| Error::new(complaint))
}

/// How many elements `SPOP`, `LPOP`, `ZPOPMIN` and their like are to take.
pub fn pop_count(word: &[u8]) -> Result<usize> {
    integer_from(word, 0, "value is out of range, must be positive")
}

pub fn out_of_range(least: i64, most: i64) -> Error {
    Error::new(format_args!("value is out of range, value must between {least} and {most}"))
}
