//! Cuts JSON into values as it streams by: the elements of one array, or objects in a row. It knows
//! only brackets and strings, and leaves the insides of each value to the parser.

use std::io::BufRead;

use anyhow::{Result, bail, ensure};

use crate::read::row::{MAX_ROW, is_break};
use crate::read::text::LineCounter;

/// What may stand between values without meaning: white space, a byte-order mark, DOS's end mark.
const PADDING: &[u8] = b" \t\r\n\xef\xbb\xbf\x1a";

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Start,
    /// Among objects that are in no array.
    Bare,
    /// In the array, where a value may begin or the array may end.
    BeforeElement,
    AfterElement,
    End,
}

#[derive(Default)]
struct Value {
    line: u64,
    bytes: Vec<u8>,
    depth: usize,
    in_string: bool,
    escaped: bool,
}

pub fn broken(line: u64) -> String {
    format!(
        "the JSON breaks on line {line}; mend it, or pass --format lines if each line is a member"
    )
}

/// Hands `visit` each value, with the line on which it begins. Comments may stand between values.
pub fn values(
    first_line: u64,
    text: impl BufRead,
    comments: Option<u8>,
    mut visit: impl FnMut(u64, &[u8]) -> Result<()>,
) -> Result<()> {
    let mut counter = LineCounter::at(first_line);
    let (mut place, mut value) = (Place::Start, Value::default());
    let mut in_comment = false;
    for byte in text.bytes() {
        let (byte, line) = (byte?, counter.line);
        counter.pass(&[byte]);
        if value.ends_before(byte) {
            visit(value.line, &value.bytes)?;
            value.bytes.clear();
        }
        if !value.bytes.is_empty() {
            value.push(byte)?;
            continue;
        }
        in_comment = (in_comment || Some(byte) == comments) && !is_break(&byte);
        place = match (place, byte) {
            _ if in_comment || PADDING.contains(&byte) => place,
            (Place::Start, b'[') | (Place::AfterElement, b',') => Place::BeforeElement,
            (Place::BeforeElement | Place::AfterElement, b']') => Place::End,
            (Place::End | Place::AfterElement, _) | (_, b',' | b']' | b'}') => bail!(broken(line)),
            (place, _) => {
                value.line = line;
                value.push(byte)?;
                if place == Place::BeforeElement { Place::AfterElement } else { Place::Bare }
            }
        };
    }
    ensure!(
        place == Place::End || (place == Place::Bare && !value.is_open()),
        "the JSON is cut off after the value on line {}; is the file whole?",
        value.line.max(first_line)
    );
    if value.bytes.is_empty() { Ok(()) } else { visit(value.line, &value.bytes) }
}

impl Value {
    fn is_open(&self) -> bool {
        self.in_string || self.depth > 0
    }

    fn ends_before(&self, byte: u8) -> bool {
        let Some(last) = self.bytes.last().filter(|_| !self.is_open()) else { return false };
        b"\"]}".contains(last) || b",]}".contains(&byte) || byte.is_ascii_whitespace()
    }

    fn push(&mut self, byte: u8) -> Result<()> {
        ensure!(
            self.bytes.len() < MAX_ROW,
            "the JSON value on line {} runs past {} MiB; if it holds the list, take that out with jq",
            self.line,
            MAX_ROW >> 20
        );
        self.bytes.push(byte);
        match (self.in_string, byte) {
            (_, b'"') if !self.escaped => self.in_string = !self.in_string,
            (true, _) => self.escaped = byte == b'\\' && !self.escaped,
            (false, b'[' | b'{') => self.depth += 1,
            (false, b']' | b'}') => self.depth -= 1,
            (false, _) => {}
        }
        Ok(())
    }
}
