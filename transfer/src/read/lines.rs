//! Reads a file in which each line stands alone.

use std::io::{BufRead, Read};

use anyhow::{Result, anyhow};

use super::{MAX_ROW, Row, decoded};
use crate::record::Record;

/// `parse` gives `None` for a blank line.
pub fn read(
    mut text: impl BufRead,
    first_line: u64,
    parse: impl Fn(&str) -> Option<Result<Record>>,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let mut bytes = Vec::new();
    for line in first_line.. {
        bytes.clear();
        if text.by_ref().take(MAX_ROW as u64).read_until(b'\n', &mut bytes)? == 0 {
            break;
        }
        let record = if let Some(bytes) = bytes.strip_suffix(b"\n") {
            decoded(bytes).map_or_else(|error| Some(Err(error)), &parse)
        } else {
            text.skip_until(b'\n')?;
            Some(Err(anyhow!("it is longer than {} MiB", MAX_ROW >> 20)))
        };
        if let Some(record) = record {
            visit(Row { line, record })?;
        }
    }
    Ok(())
}
