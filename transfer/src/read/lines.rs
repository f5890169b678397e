//! Walks a file in which each line stands alone.

use std::io::Read;

use anyhow::{Result, anyhow};

use super::row::{MAX_ROW, Row, decoded, is_break};
use super::text::Text;
use crate::record::Record;

/// `parse` gives the records on a line, whose number it is told, or an error that stops the import.
pub fn read<Records: IntoIterator<Item = Result<Record>>>(
    mut text: Text<'_, impl Read>,
    mut parse: impl FnMut(u64, &str) -> Result<Records>,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let mut bytes = Vec::new();
    loop {
        let line = text.line();
        if !text.next_line(&mut bytes)? {
            return Ok(());
        }
        let ending = bytes.iter().rev().take_while(|byte| is_break(byte)).count();
        let content = match bytes.len() {
            length @ ..=MAX_ROW => decoded(&bytes[..length - ending]),
            _ => Err(anyhow!("it is longer than {} MiB", MAX_ROW >> 20)),
        };
        match content {
            Ok(content) => {
                parse(line, content)?
                    .into_iter()
                    .try_for_each(|record| visit(Row { line, record }))?;
            }
            Err(reason) => visit(Row { line, record: Err(reason) })?,
        }
    }
}
