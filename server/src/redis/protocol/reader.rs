//! Finds commands in the bytes of a connection.
//!
//! A command is a flat array of strings, so nothing recurses. A command that has half arrived is
//! resumed at the word where it broke off. Memory follows the bytes that came, never a length that
//! they claim, and words are not copied.

use std::fmt;

use super::args::{Args, Frame, Span, integer};
use super::inline;

/// The most bytes in one command, as in one batch over HTTP.
pub const LONGEST_COMMAND: usize = 32 << 20;
const LONGEST_LINE: usize = 64 << 10;
/// Room for a marker, any 64-bit integer and a line's end.
const LONGEST_HEADER: usize = 23;
/// The most words, and bytes in a word, from a client that has yet to give the token.
const STRANGER: (i64, i64) = (10, 16 << 10);
/// Commands read ahead, so that their cache misses can overlap.
pub const RUN: usize = 32;
/// The least room offered to a read.
const ROOM: usize = 2 << 10;
/// The most room offered to a read, and what a buffer that has grown shrinks back to.
const KEPT: usize = 64 << 10;

#[derive(Clone, Copy, PartialEq)]
pub enum Trust {
    /// Gets one small command at a time, as that may be the `AUTH` which changes this.
    Stranger,
    Known,
}

/// Input after which the start of the next command cannot be found, or must not be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Violation {
    Web,
    WordCount,
    WordLength,
    NotAWord(u8),
    Unterminated,
    LongCommand,
    LongLine,
    Quotes,
    StrangersWordCount,
    StrangersWordLength,
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Web => f.write_str("this port does not speak HTTP or TLS"),
            Self::WordCount => f.write_str("invalid multibulk length"),
            Self::WordLength => f.write_str("invalid bulk length"),
            Self::NotAWord(byte) => write!(f, "expected '$', got '{}'", byte.escape_ascii()),
            Self::Unterminated => f.write_str("invalid CRLF in request"),
            Self::LongCommand => {
                write!(f, "invalid bulk length: a command is at most {} MiB", LONGEST_COMMAND >> 20)
            }
            Self::LongLine => f.write_str("too big inline request"),
            Self::Quotes => f.write_str("unbalanced quotes in request"),
            Self::StrangersWordCount => f.write_str("unauthenticated multibulk length"),
            Self::StrangersWordLength => f.write_str("unauthenticated bulk length"),
        }
    }
}

#[derive(Default)]
pub struct Reader {
    bytes: Vec<u8>,
    spans: Vec<Span>,
    /// Whole commands. Those before `taken` are done with.
    run: Vec<Frame>,
    taken: usize,
    partial: Partial,
    violation: Option<Violation>,
}

/// The command after the run.
#[derive(Default)]
struct Partial {
    start: usize,
    first_span: usize,
    /// Its bytes that need no second look.
    seen: usize,
    /// Its words still to come, once its header has been read.
    missing: usize,
}

impl Reader {
    /// The buffer to append input to, with room in it. A read that fills it earns the next more.
    pub fn room(&mut self) -> &mut Vec<u8> {
        let was_full = self.bytes.len() == self.bytes.capacity();
        let room = if was_full { (2 * self.bytes.len()).clamp(ROOM, KEPT) } else { ROOM };
        self.tidy();
        self.bytes.reserve(room);
        &mut self.bytes
    }

    /// The memory that input takes.
    pub fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&*self.spans)
    }

    /// Whether there is input beyond the run.
    pub fn has_more(&self) -> bool {
        self.partial.start < self.bytes.len()
    }

    /// The whole commands that have yet to be taken. None is empty.
    pub fn run(&self) -> impl ExactSizeIterator<Item = Args<'_>> + Clone {
        self.run[self.taken..].iter().map(|frame| frame.args(&self.bytes, &self.spans))
    }

    pub fn take(&mut self, commands: usize) {
        self.taken += commands;
    }

    /// Reads the next run, if the last one has been taken. It is empty if more input is needed. A
    /// violation is reported once the commands before it have been taken.
    pub fn advance(&mut self, trust: Trust) -> Result<(), Violation> {
        if self.taken < self.run.len() {
            return Ok(());
        }
        self.forget_run();
        let wanted = if trust == Trust::Known { RUN } else { 1 };
        while self.run.len() < wanted && self.has_more() && self.violation.is_none() {
            let outcome = match self.bytes[self.partial.start] {
                b'*' => self.array(trust),
                _ => self.line(),
            };
            match outcome {
                Ok(true) => self.finish_command(),
                Ok(false) => break,
                Err(violation) => self.violation = Some(violation),
            }
        }
        self.violation.filter(|_| self.run.is_empty()).map_or(Ok(()), Err)
    }

    /// Drops the input that is done with, if that is cheap beside reading it.
    pub fn tidy(&mut self) {
        if self.taken < self.run.len() {
            return;
        }
        self.forget_run();
        if self.partial.start >= self.bytes.len() / 2 {
            self.bytes.drain(..self.partial.start);
            self.partial.start = 0;
            if self.bytes.capacity() > 2 * KEPT && self.bytes.len() < KEPT / 2 {
                self.bytes.shrink_to(KEPT);
                self.spans.shrink_to(RUN);
            }
        }
    }

    fn forget_run(&mut self) {
        self.spans.drain(..self.partial.first_span);
        self.run.clear();
        (self.taken, self.partial.first_span) = (0, 0);
    }

    fn finish_command(&mut self) {
        let Partial { start, first_span, seen, .. } = self.partial;
        let next_span = self.spans.len();
        if first_span < next_span {
            self.run.push(Frame { start, spans: first_span..next_span });
        }
        self.partial = Partial { start: start + seen, first_span: next_span, seen: 0, missing: 0 };
    }

    /// Reads on in an array, and says whether it is now whole.
    fn array(&mut self, trust: Trust) -> Result<bool, Violation> {
        let Self { bytes, spans, partial, .. } = self;
        let bytes = &bytes[partial.start..];
        if partial.seen == 0 {
            let Some((count, length)) = header(bytes, Violation::WordCount)? else {
                return Ok(false);
            };
            if count > i32::MAX.into() {
                return Err(Violation::WordCount);
            } else if trust == Trust::Stranger && count > STRANGER.0 {
                return Err(Violation::StrangersWordCount);
            }
            (partial.seen, partial.missing) = (length, count.max(0) as usize);
        }
        while partial.missing > 0 {
            let rest = &bytes[partial.seen..];
            match rest.first() {
                None => return Ok(false),
                Some(b'$') => {}
                Some(&other) => return Err(Violation::NotAWord(other)),
            }
            let Some((size, length)) = header(rest, Violation::WordLength)? else {
                return Ok(false);
            };
            let start = partial.seen + length;
            if size < 0 {
                return Err(Violation::WordLength);
            } else if size > LONGEST_COMMAND as i64 - start as i64 {
                return Err(Violation::LongCommand);
            } else if trust == Trust::Stranger && size > STRANGER.1 {
                return Err(Violation::StrangersWordLength);
            }
            let end = start + size as usize;
            match bytes.get(end..end + 2) {
                None => return Ok(false),
                Some(b"\r\n") => spans.push(Span::new(start..end)),
                Some(_) => return Err(Violation::Unterminated),
            }
            (partial.seen, partial.missing) = (end + 2, partial.missing - 1);
        }
        Ok(true)
    }

    /// Reads on in a line, and says whether it is now whole.
    fn line(&mut self) -> Result<bool, Violation> {
        let Self { bytes, spans, partial, .. } = self;
        let bytes = &mut bytes[partial.start..];
        let reach = bytes.len().min(LONGEST_LINE);
        let Some(more) = bytes[partial.seen..reach].iter().position(|&byte| byte == b'\n') else {
            partial.seen = reach;
            return if reach == LONGEST_LINE { Err(Violation::LongLine) } else { Ok(false) };
        };
        let line = &mut bytes[..=partial.seen + more];
        if inline::is_from_the_web(line) {
            return Err(Violation::Web);
        }
        inline::split(line, spans).ok_or(Violation::Quotes)?;
        partial.seen = line.len();
        Ok(true)
    }
}

/// The number after a marker, and the length of the whole header, if it has all arrived.
#[inline]
fn header(bytes: &[u8], invalid: Violation) -> Result<Option<(i64, usize)>, Violation> {
    let digit = |byte: u8| i64::from(byte - b'0');
    match *bytes {
        [_, ones @ b'0'..=b'9', b'\r', b'\n', ..] => Ok(Some((digit(ones), 4))),
        [_, tens @ b'1'..=b'9', ones @ b'0'..=b'9', b'\r', b'\n', ..] => {
            Ok(Some((digit(tens) * 10 + digit(ones), 5)))
        }
        _ => match bytes.iter().take(LONGEST_HEADER).position(|&byte| byte == b'\n') {
            Some(end) => {
                let number = bytes[1..end].strip_suffix(b"\r").and_then(integer);
                Ok(Some((number.ok_or(invalid)?, end + 1)))
            }
            None if bytes.len() < LONGEST_HEADER => Ok(None),
            None => Err(invalid),
        },
    }
}
