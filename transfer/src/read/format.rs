//! The formats that a user can name.

use std::str::FromStr;

use anyhow::{Result, bail};

/// The kinds of file that can be imported.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    /// A member a line.
    Lines,
    /// A table, whose delimiter is worked out.
    Csv,
    /// A table with tabs between its cells.
    Tsv,
    /// A JSON object a line, as an export writes them, or one JSON array.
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
            _ => bail!("the formats are lines, csv, tsv, json, jsonl, hosts and adblock"),
        })
    }
}
