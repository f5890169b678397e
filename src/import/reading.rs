//! The flags that say how to read a file.

use std::num::NonZeroUsize;
use std::path::Path;

use anyhow::bail;
use eraset_transfer::{Column, Encoding, Format, Layout, Reading};

use crate::args::WrongCall;

#[derive(clap::Args)]
#[group(id = "reading", multiple = true)]
#[command(next_help_heading = "Reading the file")]
pub struct Flags {
    /// lines, csv, tsv, json, jsonl, hosts or adblock [default: worked out from the file]
    #[arg(long, value_parser = format)]
    format: Option<Named>,

    /// The character that begins a comment, such as '#'
    #[arg(long, value_name = "CHAR", value_parser = comment_mark)]
    comments: Option<u8>,

    /// The name of the table's column, or of the JSON field, that holds the members
    #[arg(long, value_name = "NAME", group = "table")]
    column: Option<String>,

    /// The same by position, from 1, in a table without a header
    #[arg(long, value_name = "N", group = "table")]
    column_number: Option<NonZeroUsize>,

    /// The column or field that holds the members' values
    #[arg(long, value_name = "NAME", requires = "column", conflicts_with = "column_number")]
    value_column: Option<String>,

    /// The character between cells, or `tab` [default: worked out from the file]
    #[arg(long, value_name = "CHAR", value_parser = delimiter, requires = "table")]
    delimiter: Option<u8>,

    /// Read quotes in a table as ordinary text
    #[arg(long, requires = "table")]
    no_quotes: bool,

    /// Import a last row that begins with "Total"
    #[arg(long, requires = "table")]
    keep_total: bool,

    /// Count the rows that have nothing in the column, in place of rejecting them
    #[arg(long, requires = "table")]
    skip_missing: bool,

    /// Keep the white space around lines and cells
    #[arg(long)]
    no_trim: bool,

    /// Pass over this many lines at the top
    #[arg(long, value_name = "N", default_value_t = 0)]
    skip_lines: u32,

    /// Such as utf-8, utf-16le or windows-1252 [default: worked out from the file]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,
}

/// A value of `--format`.
#[derive(Clone, Copy, PartialEq)]
enum Named {
    Format(Format),
    Hosts,
    Adblock,
}

impl Flags {
    pub fn reading(self, file: &Path, is_backup: bool) -> anyhow::Result<Reading> {
        let by_number = self.column_number.map(|number| Column::At(number.get() - 1));
        let column = self.column.map(Column::Named).or(by_number);
        let is_list = matches!(
            self.format,
            Some(Named::Hosts | Named::Adblock | Named::Format(Format::Lines))
        );
        if column.is_some() && is_list {
            bail!(WrongCall("only --format csv, tsv and json have columns".into()));
        }
        let mut reading = Reading::from(Layout {
            format: match self.format {
                Some(Named::Format(format)) => Some(format),
                _ => is_backup.then_some(Format::JsonLines),
            },
            extension: file.extension().map(|extension| extension.to_string_lossy().into()),
            encoding: self.encoding,
            skip_lines: self.skip_lines.into(),
            column,
            value_column: self.value_column,
            delimiter: self.delimiter,
            no_quotes: self.no_quotes,
            keep_total: self.keep_total,
            no_trim: self.no_trim,
        });
        reading.hosts = self.format == Some(Named::Hosts);
        reading.adblock = self.format == Some(Named::Adblock);
        reading.skip_missing = self.skip_missing;
        reading.comments = self.comments;
        Ok(reading)
    }
}

fn format(name: &str) -> anyhow::Result<Named> {
    match &*name.to_ascii_lowercase() {
        "hosts" => Ok(Named::Hosts),
        "adblock" => Ok(Named::Adblock),
        _ => name.parse().map(Named::Format),
    }
}

fn comment_mark(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        &[mark] if mark.is_ascii_punctuation() => Ok(mark),
        _ => Err("write one ASCII sign, in quotes so that the shell leaves it alone: '#'"),
    }
}

fn delimiter(text: &str) -> Result<u8, &'static str> {
    match text.as_bytes() {
        b"tab" | b"\\t" => Ok(b'\t'),
        &[byte] if !b"\"\r\n".contains(&byte) => Ok(byte),
        _ => Err("write one ASCII character other than a quote, or `tab`"),
    }
}
