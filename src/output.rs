//! Results on standard output.

use std::fmt::Display;
use std::io::{self, Write};

use serde::Serialize;

/// Prints a report for a person, or as JSON.
pub fn print(report: &(impl Display + Serialize), json: bool) -> anyhow::Result<()> {
    let text = if json { serde_json::to_string(report)? + "\n" } else { report.to_string() };
    Ok(io::stdout().write_all(text.as_bytes())?)
}
