//! Decides what kind of file it is, and refuses to guess between two likely readings.

use std::str::FromStr;

use anyhow::{Result, bail};
use serde_json::{Map, Value};

use super::{Layout, header, trim};

/// The kinds of file that can be imported.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// A member a line.
    Lines,
    /// A table, whose delimiter is worked out.
    Csv,
    /// A table with tabs between its cells.
    Tsv,
    /// A JSON object a line, as an export writes them.
    JsonLines,
}

impl FromStr for Format {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "lines" | "txt" => Self::Lines,
            "csv" => Self::Csv,
            "tsv" => Self::Tsv,
            "jsonl" | "ndjson" | "json" => Self::JsonLines,
            _ => bail!("the formats are lines, csv, tsv and jsonl"),
        })
    }
}

/// `top` is the first lines that are not blank, with their numbers.
pub fn choose(layout: &Layout, top: &[(u64, &str)]) -> Result<Format> {
    if let Some(format) = layout.format {
        return Ok(format);
    }
    if layout.column.is_some() {
        return Ok(Format::Csv);
    }
    let Some(&(line, first)) = top.first() else { return Ok(Format::Lines) };
    let object = serde_json::from_str::<Map<String, Value>>(trim(first)).ok();
    let named = layout.extension.as_deref().and_then(|extension| extension.parse().ok());
    match (object, named) {
        (Some(object), _) if object.contains_key("member") => Ok(Format::JsonLines),
        (_, Some(Format::JsonLines)) => Ok(Format::JsonLines),
        (Some(_), _) => bail!(
            "line {line} is a JSON object without a `member` field; \
             pass --format lines if each whole line is a member"
        ),
        (None, Some(table @ (Format::Csv | Format::Tsv))) => Ok(table),
        // Lists of names have commas too, so in a .txt file only tabs suggest a table.
        (None, Some(Format::Lines)) if !first.contains('\t') => Ok(Format::Lines),
        (None, _) if header::looks_like_table(top) => Ok(Format::Csv),
        (None, _) => Ok(Format::Lines),
    }
}
