//! Turns a file, as people save it, into rows.
//!
//! [`text`] settles the encoding and the line endings, [`format`] decides what kind of file it is,
//! and [`lines`] or [`table`] cuts it up. An error returned from here stops the import: it means
//! that the rest of the file could be misread. A fault that is confined to one row travels in it.

mod encoding;
mod format;
mod header;
mod lines;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::io::{BufRead, Read};

use anyhow::{Context, Result};

pub use self::encoding::NamedEncoding as Encoding;
pub use self::format::Format;
use self::text::Text;
use crate::Notes;
use crate::record::Record;

/// No longer row can hold a valid member, even with every byte of its value escaped.
const MAX_ROW: usize = 8 << 20;

/// What the user has said about a file. The rest is worked out from its beginning.
#[derive(Default)]
pub struct Layout {
    /// The kind of file.
    pub format: Option<Format>,
    /// The file name's extension, as a hint to its kind.
    pub extension: Option<String>,
    /// The encoding of a file without a byte-order mark.
    pub encoding: Option<Encoding>,
    /// Lines to pass over at the top.
    pub skip_lines: u64,
    /// The column of a table that holds the members.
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

/// A column of a table.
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

/// Hands each row of `input` that is not blank to `visit`.
pub fn rows(
    input: impl Read,
    layout: &Layout,
    notes: Notes<'_>,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let mut text = Text::open(input, layout.encoding.map(|named| named.0), notes)?;
    text.skip_lines(layout.skip_lines)?;
    let first_line = layout.skip_lines + 1;
    let sample = String::from_utf8_lossy(text.fill_buf()?).into_owned();
    let top: Vec<_> = (first_line..)
        .zip(sample.lines().map(|line| line.trim_start_matches('\u{feff}')))
        .filter(|(_, line)| !trim(line).is_empty())
        .take(100)
        .collect();
    match format::choose(layout, &top)? {
        Format::Lines => {
            let parse = |line: &str| {
                Some(layout.tidy(line)).filter(|it| !it.is_empty()).map(Record::bare).map(Ok)
            };
            lines::read(text, first_line, parse, visit)
        }
        Format::JsonLines => {
            let parse =
                |line: &str| Some(trim(line)).filter(|it| !it.is_empty()).map(Record::from_json);
            lines::read(text, first_line, parse, visit)
        }
        Format::Csv | Format::Tsv => {
            let Some(shape) = header::find(layout, &top, notes)? else { return Ok(()) };
            text.skip_lines(shape.first_line - first_line)?;
            table::read(text, &shape, layout, visit)
        }
    }
}

/// Whether `member`, written as a plain line, is read back as itself.
pub fn survives_as_line(member: &str) -> bool {
    trim(member) == member && !member.contains(['\n', '\r', '\0'])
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
