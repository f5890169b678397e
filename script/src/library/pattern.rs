//! Lua 5.1's patterns. Matching backtracks, and can take exponential time, so it is metered.

use std::ops::Range;

use smallvec::SmallVec;

use super::MAX_DEPTH;
use crate::resp::c_string;
use crate::vm::{Result, Stack};

const MAX_CAPTURES: usize = 32;

#[derive(Clone)]
pub enum Capture {
    Open(usize),
    Text(Range<usize>),
    /// `()`
    Position(usize),
}

/// A pattern is read as it is matched, so a mistake is reported only if matching reaches it.
pub struct Matcher<'a> {
    subject: &'a [u8],
    pattern: &'a [u8],
    pub is_anchored: bool,
    pub captures: SmallVec<[Capture; 4]>,
}

impl<'a> Matcher<'a> {
    /// Without `may_anchor`, a leading `^` stands for itself.
    pub fn new(subject: &'a [u8], pattern: &'a [u8], may_anchor: bool) -> Self {
        let pattern = c_string(pattern);
        let is_anchored = may_anchor && pattern.starts_with(b"^");
        let pattern = &pattern[usize::from(is_anchored)..];
        Self { subject, pattern, is_anchored, captures: SmallVec::new() }
    }

    /// The first match that starts at `from` or later.
    pub fn search(&mut self, lua: &Stack<'_>, from: usize) -> Result<Option<Range<usize>>> {
        let last = if self.is_anchored { from } else { usize::MAX }.min(self.subject.len());
        for start in from..=last {
            self.captures.clear();
            if let Some(end) = self.advance(lua, start, self.pattern, 0)? {
                return Ok(Some(start..end));
            }
        }
        Ok(None)
    }

    /// Where a match of `pattern` from `at` ends.
    fn advance(
        &mut self,
        lua: &Stack<'_>,
        mut at: usize,
        mut pattern: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        if depth == MAX_DEPTH {
            return Err("pattern too complex".into());
        }
        loop {
            lua.spend(1)?;
            let (end, rest) = match pattern {
                [] => return Ok(Some(at)),
                [b'$'] => return Ok((at == self.subject.len()).then_some(at)),
                [b'(', b')', rest @ ..] => {
                    return self.open(lua, Capture::Position(at), at, rest, depth);
                }
                [b'(', rest @ ..] => return self.open(lua, Capture::Open(at), at, rest, depth),
                [b')', rest @ ..] => return self.close(lua, at, rest, depth),
                [b'%', b'b', open, close, rest @ ..] => {
                    (self.balanced(lua, at, *open, *close)?, rest)
                }
                [b'%', b'b', ..] => return Err("unbalanced pattern".into()),
                [b'%', b'f', rest @ ..] => self.frontier(lua, at, rest)?,
                [b'%', digit @ b'0'..=b'9', rest @ ..] => (self.repeated(lua, at, *digit)?, rest),
                _ => match Class::split(lua, pattern)? {
                    (class, [b'*', rest @ ..]) => {
                        return self.longest(lua, at, class, 0, rest, depth);
                    }
                    (class, [b'+', rest @ ..]) => {
                        return self.longest(lua, at, class, 1, rest, depth);
                    }
                    (class, [b'-', rest @ ..]) => {
                        return self.shortest(lua, at, class, rest, depth);
                    }
                    (class, [b'?', rest @ ..]) => {
                        if self.has(lua, at, class)?
                            && let Some(end) = self.advance(lua, at + 1, rest, depth + 1)?
                        {
                            return Ok(Some(end));
                        }
                        (Some(at), rest)
                    }
                    (class, rest) => (self.has(lua, at, class)?.then_some(at + 1), rest),
                },
            };
            let Some(end) = end else { return Ok(None) };
            (at, pattern) = (end, rest);
        }
    }

    fn has(&self, lua: &Stack<'_>, at: usize, class: Class<'_>) -> Result<bool> {
        lua.spend(if let Class::Set(items) = class { 1 + items.len() / 4 } else { 1 })?;
        Ok(self.subject.get(at).is_some_and(|&byte| class.contains(byte)))
    }

    fn longest(
        &mut self,
        lua: &Stack<'_>,
        at: usize,
        class: Class<'_>,
        least: usize,
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        let mut end = at;
        while self.has(lua, end, class)? {
            end += 1;
        }
        for from in (at + least..=end).rev() {
            if let Some(end) = self.advance(lua, from, rest, depth + 1)? {
                return Ok(Some(end));
            }
        }
        Ok(None)
    }

    fn shortest(
        &mut self,
        lua: &Stack<'_>,
        mut at: usize,
        class: Class<'_>,
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        loop {
            let end = self.advance(lua, at, rest, depth + 1)?;
            if end.is_some() || !self.has(lua, at, class)? {
                return Ok(end);
            }
            at += 1;
        }
    }

    fn open(
        &mut self,
        lua: &Stack<'_>,
        capture: Capture,
        at: usize,
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        if self.captures.len() == MAX_CAPTURES {
            return Err("too many captures".into());
        }
        self.captures.push(capture);
        let end = self.advance(lua, at, rest, depth + 1)?;
        if end.is_none() {
            self.captures.pop();
        }
        Ok(end)
    }

    fn close(
        &mut self,
        lua: &Stack<'_>,
        at: usize,
        rest: &[u8],
        depth: usize,
    ) -> Result<Option<usize>> {
        let innermost = self.captures.iter().enumerate().rev().find_map(|(index, capture)| {
            if let Capture::Open(start) = capture { Some((index, *start)) } else { None }
        });
        let (index, start) = innermost.ok_or("invalid pattern capture")?;
        self.captures[index] = Capture::Text(start..at);
        let end = self.advance(lua, at, rest, depth + 1)?;
        if end.is_none() {
            self.captures[index] = Capture::Open(start);
        }
        Ok(end)
    }

    /// `%bxy`
    fn balanced(&self, lua: &Stack<'_>, at: usize, open: u8, close: u8) -> Result<Option<usize>> {
        if self.subject.get(at) != Some(&open) {
            return Ok(None);
        }
        let mut unclosed = 1_usize;
        for (at, &byte) in self.subject.iter().enumerate().skip(at + 1) {
            lua.spend(1)?;
            unclosed =
                if byte == close { unclosed - 1 } else { unclosed + usize::from(byte == open) };
            if unclosed == 0 {
                return Ok(Some(at + 1));
            }
        }
        Ok(None)
    }

    /// `%f[set]`. The subject counts as having a zero byte at each end.
    fn frontier<'p>(
        &self,
        lua: &Stack<'_>,
        at: usize,
        pattern: &'p [u8],
    ) -> Result<(Option<usize>, &'p [u8])> {
        if !pattern.starts_with(b"[") {
            return Err("missing '[' after '%f' in pattern".into());
        }
        let (set, rest) = Class::split(lua, pattern)?;
        let is_in = |at| set.contains(self.subject.get(at).copied().unwrap_or(0));
        Ok(((!is_in(at.wrapping_sub(1)) && is_in(at)).then_some(at), rest))
    }

    /// `%1`
    fn repeated(&self, lua: &Stack<'_>, at: usize, digit: u8) -> Result<Option<usize>> {
        match self.captures.get(usize::from(digit.wrapping_sub(b'1'))) {
            None | Some(Capture::Open(_)) => Err("invalid capture index".into()),
            Some(Capture::Position(_)) => Ok(None),
            Some(Capture::Text(range)) => {
                lua.spend(range.len() / 32)?;
                let is_same = self.subject[at..].starts_with(&self.subject[range.clone()]);
                Ok(is_same.then_some(at + range.len()))
            }
        }
    }
}

/// What one byte may be.
#[derive(Clone, Copy)]
enum Class<'p> {
    Any,
    Byte(u8),
    /// What follows a `%`.
    Escape(u8),
    /// What is between the brackets.
    Set(&'p [u8]),
}

impl<'p> Class<'p> {
    /// Takes the class that a pattern starts with.
    fn split(lua: &Stack<'_>, pattern: &'p [u8]) -> Result<(Self, &'p [u8])> {
        Ok(match pattern {
            [] | [b'%'] => return Err("malformed pattern (ends with '%')".into()),
            [b'.', rest @ ..] => (Self::Any, rest),
            [b'%', name, rest @ ..] => (Self::Escape(*name), rest),
            [b'[', rest @ ..] => {
                // The first item may be a closing bracket.
                let mut end = usize::from(rest.starts_with(b"^"));
                loop {
                    let byte = rest.get(end).ok_or("malformed pattern (missing ']')")?;
                    end += if *byte == b'%' { 2 } else { 1 };
                    if rest.get(end) == Some(&b']') {
                        lua.spend(end / 4)?;
                        break (Self::Set(&rest[..end]), &rest[end + 1..]);
                    }
                }
            }
            [byte, rest @ ..] => (Self::Byte(*byte), rest),
        })
    }

    fn contains(self, byte: u8) -> bool {
        match self {
            Self::Any => true,
            Self::Byte(own) => own == byte,
            Self::Escape(name) => is_in_named_class(name, byte),
            Self::Set([b'^', items @ ..]) => !is_in_set(items, byte),
            Self::Set(items) => is_in_set(items, byte),
        }
    }
}

fn is_in_set(mut items: &[u8], byte: u8) -> bool {
    loop {
        let (is_in, rest) = match items {
            [] => return false,
            // A range has taken the `%` that escaped this one, which now escapes the bracket.
            [b'%'] => return byte == b']',
            [b'%', name, rest @ ..] => (is_in_named_class(*name, byte), rest),
            [low, b'-', high, rest @ ..] => ((*low..=*high).contains(&byte), rest),
            [own, rest @ ..] => (*own == byte, rest),
        };
        if is_in {
            return true;
        }
        items = rest;
    }
}

/// A name in upper case is the complement. Any other byte stands for itself.
fn is_in_named_class(name: u8, byte: u8) -> bool {
    let is_in = match name.to_ascii_lowercase() {
        b'a' => byte.is_ascii_alphabetic(),
        b'c' => byte.is_ascii_control(),
        b'd' => byte.is_ascii_digit(),
        b'l' => byte.is_ascii_lowercase(),
        b'p' => byte.is_ascii_punctuation(),
        b's' => matches!(byte, b' ' | b'\t'..=b'\r'),
        b'u' => byte.is_ascii_uppercase(),
        b'w' => byte.is_ascii_alphanumeric(),
        b'x' => byte.is_ascii_hexdigit(),
        b'z' => byte == 0,
        _ => return name == byte,
    };
    is_in == name.is_ascii_lowercase()
}
