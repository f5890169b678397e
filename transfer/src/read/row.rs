//! Rows, and what every kind of file has in common.

use std::fmt;

use anyhow::{Context, Result};

use crate::record::Record;

/// This leaves room for the longest member and the longest value, as an export writes them. The
/// unit tests, which pass it, get a lower one.
pub const MAX_ROW: usize = if cfg!(test) { 2 << 20 } else { 48 << 20 };
/// How many lines a guess rests on.
pub const TOP_LINES: usize = 100;

pub struct Row {
    pub line: u64,
    pub record: Result<Record>,
}

/// The fault of a row that has nothing in the members' column. It says how, such as "it is null".
#[derive(Debug)]
pub struct Missing(pub String);

impl fmt::Display for Missing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}; --skip-missing passes over such rows", self.0)
    }
}

impl std::error::Error for Missing {}

/// The record of a cell in the members' column.
pub fn member_in(cell: &str) -> Result<Record> {
    if cell.is_empty() {
        Err(Missing("the member is empty".into()).into())
    } else {
        Record::bare(cell)
    }
}

/// The first lines that are neither blank nor comments, with their numbers.
pub type Top<'a> = [(u64, &'a str)];

pub fn is_break(byte: &u8) -> bool {
    matches!(byte, b'\n' | b'\r')
}

/// Whether `member`, written as a plain line, is read back as itself.
pub fn survives_as_line(member: &str) -> bool {
    !member.is_empty() && trim(member) == member && !member.contains(['\n', '\r', '\0'])
}

/// Removes white space and what else is invisible at the edges: the byte-order marks of joined
/// files, zero-width spaces from web pages, and the end-of-file mark of DOS.
pub fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a'))
}

/// The text of a line or a cell, unless [`Text`] marked a part of it as undecodable.
pub fn decoded(bytes: &[u8]) -> Result<&str> {
    let text = str::from_utf8(bytes).ok();
    text.context("its bytes do not fit the file's encoding; --encoding names another")
}

pub fn excerpt(text: &str) -> String {
    format!("{:?}", &text[..text.floor_char_boundary(200)])
}

/// Whether this is the `(5 rows)` that a database's shell prints under a result.
pub fn is_row_count(line: &str) -> bool {
    let Some((count, words)) = trim(line).split_once(' ') else { return false };
    let is_number = |text: &str| text.parse::<u64>().is_ok();
    match count.strip_prefix('(') {
        Some(count) => is_number(count) && words.starts_with("row") && words.ends_with(')'),
        None => {
            is_number(count)
                && (words.starts_with("rows in set") || words.starts_with("row in set"))
        }
    }
}
