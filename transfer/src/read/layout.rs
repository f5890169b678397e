//! What the user has said about a file.

use super::encoding::NamedEncoding as Encoding;
use super::format::Format;
use super::row::trim;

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
    /// Whether it is a filter list, whose wholly blocked domains are the members. So does this.
    pub adblock: bool,
    /// The ASCII character that begins a comment.
    pub comments: Option<u8>,
    /// Whether a row that lacks the members' column is skipped, and not rejected.
    pub skip_missing: bool,
}

impl From<Layout> for Reading {
    fn from(layout: Layout) -> Self {
        Self { layout, ..Self::default() }
    }
}

impl Reading {
    /// Whether the user has named a kind of list that no [`Format`] stands for.
    pub(super) fn is_special(&self) -> bool {
        self.hosts || self.adblock
    }

    pub(super) fn is_comment(&self, line: &str) -> bool {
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
    pub(super) fn tidy<'a>(&self, text: &'a str) -> &'a str {
        if self.no_trim { text } else { trim(text) }
    }
}
