//! Turns a file, as people save it, into rows.
//!
//! [`text`] settles the encoding, [`guess`] decides what kind of file it is, and that kind's module
//! cuts it up. An error returned from here stops the import: it means that the rest of the file
//! could be misread. A fault that is confined to one row travels in it.

mod adblock;
mod cells;
mod drawn;
mod encoding;
mod format;
mod guess;
mod header;
mod hosts;
mod json;
mod layout;
mod lines;
mod list;
mod redis_cli;
mod row;
mod signature;
mod table;
#[cfg(test)]
mod tests;
mod text;

use std::io::Read;

use anyhow::{Result, ensure};

pub use self::encoding::NamedEncoding as Encoding;
pub use self::format::Format;
use self::guess::Kind;
pub use self::layout::{Column, Layout, Reading};
use self::row::{Missing, TOP_LINES, trim};
pub use self::row::{Row, survives_as_line};
use self::text::Text;
use crate::Notes;

/// Hands each row of `input` that is not blank to `visit`. Gives how many were skipped as no members.
pub fn rows(
    input: impl Read,
    reading: &Reading,
    notes: Notes<'_>,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<u64> {
    let (mut missing, mut others) = (0, 0);
    let skipped = read(input, reading, notes, |row| {
        if reading.skip_missing && row.record.as_ref().is_err_and(|fault| fault.is::<Missing>()) {
            missing += 1;
            return Ok(());
        }
        others += 1;
        visit(row)
    })?;
    if missing > 0 {
        ensure!(others > 0, "none of the {missing} rows has the column; is its name right?");
        notes(&format!("rows that lack the column are skipped: {missing}"));
    }
    Ok(skipped + missing)
}

fn read(
    input: impl Read,
    reading: &Reading,
    notes: Notes<'_>,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<u64> {
    let layout = &reading.layout;
    let mut text = Text::open(input, layout.encoding.map(|named| named.0), notes)?;
    text.skip_to(layout.skip_lines + 1)?;
    let sample = text.sample()?;
    let top: Vec<_> = (text.line()..)
        .zip(sample.lines().map(|line| line.trim_start_matches('\u{feff}')))
        .filter(|(_, line)| !trim(line).is_empty() && !reading.is_comment(line))
        .collect();
    let kind = guess::kind(reading, &top)?;
    let top = &top[..top.len().min(TOP_LINES)];
    match kind {
        Kind::Lines => list::read(text, reading, false, visit),
        Kind::ProbablyLines => {
            list::inspect(reading, top, notes)?;
            list::read(text, reading, true, visit)
        }
        Kind::Hosts => return hosts::read(text, reading, notes, visit),
        Kind::Adblock => return adblock::read(text, reading, notes, visit),
        Kind::RedisCli => {
            notes("the file is read as redis-cli's output; --format lines keeps each whole line");
            redis_cli::read(text, visit)
        }
        Kind::JsonLines => json::read_lines(text, reading, visit),
        Kind::JsonValues => json::read_values(text, reading, visit),
        Kind::Drawn(drawing) => drawing.read(text, layout, notes, visit),
        Kind::Table => {
            let Some(shape) = header::find(layout, top, notes)? else { return Ok(0) };
            text.skip_to(shape.first_line)?;
            table::read(text, &shape, reading, visit)
        }
    }?;
    Ok(0)
}
