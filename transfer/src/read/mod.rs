//! Turns a file, as people save it, into rows.
//!
//! [`text`] settles the encoding, [`guess`] decides what kind of file it is, and that kind's module
//! cuts it up. An error returned from here stops the import: it means that the rest of the file
//! could be misread. A fault that is confined to one row travels in it.

mod drawn;
mod encoding;
mod format;
mod guess;
mod header;
mod hosts;
mod json;
mod lines;
mod list;
mod redis_cli;
mod signature;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::io::Read;

use anyhow::{Context, Result};

pub use self::encoding::NamedEncoding as Encoding;
pub use self::format::Format;
use self::guess::Kind;
use self::text::Text;
use crate::Notes;
use crate::record::Record;

/// No longer row can hold a valid member, even with every byte of its value escaped.
const MAX_ROW: usize = 8 << 20;

/// What the user has said about a file. The rest is worked out from its beginning.
#[derive(Clone, Default)]
pub struct Layout {
    /// The kind of file.
    pub format: Option<Format>,
    /// The file name's extension, as a hint to its kind.
    pub extension: Option<String>,
    /// The encoding of a file without a byte-order mark.
    pub encoding: Option<Encoding>,
    /// Lines to pass over at the top.
    pub skip_lines: u64,
    /// The column of a table, or the field of JSON objects, that holds the members.
    pub column: Option<Column>,
    /// The name of the column that holds their values.
    pub value_column: Option<String>,
    /// What separates a table's cells.
    pub delimiter: Option<u8>,
    /// Whether quotes in a table are ordinary text.
    pub no_quotes: bool,
    /// Whether a last row that begins with "Total" is data.
    pub keep_total: bool,
    /// Whether white space around a line or a cell is part of it.
    pub no_trim: bool,
}

/// A [`Layout`], and what else the user has said about a file.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Reading {
    /// The format, the encoding and the columns.
    pub layout: Layout,
    /// Whether it is a hosts file, whose names are the members. This outranks the layout's format.
    pub hosts: bool,
    /// The ASCII character that begins a comment.
    pub comments: Option<u8>,
}

impl From<Layout> for Reading {
    fn from(layout: Layout) -> Self {
        Self { layout, ..Self::default() }
    }
}

impl Reading {
    fn is_comment(&self, line: &str) -> bool {
        self.comments.is_some_and(|mark| trim(line).starts_with(char::from(mark)))
    }
}

/// A column of a table.
#[derive(Clone)]
pub enum Column {
    /// The one under this name in the header.
    Named(String),
    /// The one at this index, from 0, in a table without a header.
    At(usize),
}

impl Layout {
    fn tidy<'a>(&self, text: &'a str) -> &'a str {
        if self.no_trim { text } else { trim(text) }
    }
}

pub struct Row {
    pub line: u64,
    pub record: Result<Record>,
}

/// The first lines that are neither blank nor comments, with their numbers.
type Top<'a> = [(u64, &'a str)];

/// Hands each row of `input` that is not blank to `visit`.
pub fn rows(
    input: impl Read,
    reading: &Reading,
    notes: Notes<'_>,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let layout = &reading.layout;
    let mut text = Text::open(input, layout.encoding.map(|named| named.0), notes)?;
    text.skip_to(layout.skip_lines + 1)?;
    let sample = text.sample()?;
    let top: Vec<_> = (text.line()..)
        .zip(sample.lines().map(|line| line.trim_start_matches('\u{feff}')))
        .filter(|(_, line)| !trim(line).is_empty() && !reading.is_comment(line))
        .collect();
    let kind = guess::kind(reading, &top)?;
    let top = &top[..top.len().min(guess::LINES)];
    match kind {
        Kind::Lines => list::read(text, reading, false, visit),
        Kind::ProbablyLines => {
            list::inspect(reading, top, notes)?;
            list::read(text, reading, true, visit)
        }
        Kind::Hosts => hosts::read(text, reading, notes, visit),
        Kind::RedisCli => {
            notes("the file is read as redis-cli's output; --format lines keeps each whole line");
            redis_cli::read(text, visit)
        }
        Kind::JsonLines => json::read_lines(text, reading, visit),
        Kind::JsonValues => json::read_values(text, reading, visit),
        Kind::Drawn(drawing) => drawing.read(text, layout, notes, visit),
        Kind::Table => {
            let Some(shape) = header::find(layout, top, notes)? else { return Ok(()) };
            text.skip_to(shape.first_line)?;
            table::read(text, &shape, reading, visit)
        }
    }
}

/// Whether `member`, written as a plain line, is read back as itself.
pub fn survives_as_line(member: &str) -> bool {
    !member.is_empty() && trim(member) == member && !member.contains(['\n', '\r', '\0'])
}

/// Removes white space and what else is invisible at the edges: the byte-order marks of joined
/// files, zero-width spaces from web pages, and the end-of-file mark of DOS.
fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\x1a'))
}

/// The text of a line or a cell, unless [`Text`] marked a part of it as undecodable.
fn decoded(bytes: &[u8]) -> Result<&str> {
    let text = str::from_utf8(bytes).ok();
    text.context("its bytes do not fit the file's encoding; --encoding names another")
}

fn excerpt(text: &str) -> String {
    format!("{:?}", &text[..text.floor_char_boundary(200)])
}

/// Whether this is the `(5 rows)` that a database's shell prints under a result.
fn is_row_count(line: &str) -> bool {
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
