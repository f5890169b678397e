//! Reads the rows of a table.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};

use anyhow::{Context, Result, anyhow, ensure};
use csv::ByteRecord;

use super::cells::{Unpadder, reader};
use super::header::Shape;
use super::layout::{Layout, Reading};
use super::row::{MAX_ROW, Row, decoded, is_break, is_row_count, member_in, trim};
use super::text::{LineCounter, Text};
use crate::record::Record;

const QUOTE_ADVICE: &str = "close the quote, or pass --no-quotes if quotes are ordinary text";

pub fn read(
    text: Text<'_, impl Read>,
    shape: &Shape,
    reading: &Reading,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let layout = &reading.layout;
    let unpadder = Unpadder::new(layout, shape.delimiter);
    let source =
        Source { text, reading, unpadder, line: io::Cursor::default(), unparsed: VecDeque::new() };
    let mut table = reader(layout, shape.delimiter).from_reader(source);
    let (mut cells, mut raw) = (ByteRecord::new(), Vec::new());
    let mut counter = LineCounter::at(shape.first_line);
    // A row that may be a total waits here until it is known whether it is the last.
    let mut total: Option<Row> = None;
    loop {
        let start = table.position().byte();
        let more = table.read_byte_record(&mut cells);
        if !more.with_context(|| format!("cannot read the row on line {}", counter.line))? {
            let record = Err(anyhow!("it looks like a total; pass --keep-total if it is a member"));
            return total.map_or(Ok(()), |row| visit(Row { record, ..row }));
        }
        let length = (table.position().byte() - start) as usize;
        raw.clear();
        raw.extend(table.get_mut().unparsed.drain(..length));
        let (blank_lines, raw) = raw.split_at(raw.iter().take_while(|byte| is_break(byte)).count());
        counter.pass(blank_lines);
        let line = counter.line;
        counter.pass(raw);
        ensure!(
            layout.no_quotes || quotes_are_sound(raw, &cells),
            "a cell on line {line} opens a quote and does not end with one; {QUOTE_ADVICE}"
        );
        let is_frame = raw.trim_ascii() == b"```" || decoded(raw).is_ok_and(is_row_count);
        if cells.iter().all(is_blank) || is_frame || repeats_header(&cells, shape) {
            continue;
        }
        total.take().map_or(Ok(()), &mut visit)?;
        let row = Row { line, record: record(&cells, shape, layout) };
        if !layout.keep_total && looks_like_total(&cells) {
            total = Some(row);
        } else {
            visit(row)?;
        }
    }
}

fn record(cells: &ByteRecord, shape: &Shape, layout: &Layout) -> Result<Record> {
    let width = shape.names.len();
    ensure!(
        width == 0 || cells.iter().skip(width).all(is_blank),
        "it has {} cells under a header of {width}; quote the cell that holds the delimiter",
        cells.len()
    );
    let cell = |index| decoded(cells.get(index).unwrap_or_default()).map(|text| layout.tidy(text));
    let value = shape.value.map(cell).transpose()?.filter(|value| !value.is_empty());
    Ok(Record { value: value.map(Into::into), ..member_in(cell(shape.member)?)? })
}

fn is_blank(cell: &[u8]) -> bool {
    decoded(cell).is_ok_and(|text| trim(text).is_empty())
}

fn looks_like_total(cells: &ByteRecord) -> bool {
    let label = decoded(&cells[0]).map(|cell| trim(cell).trim_end_matches(':')).unwrap_or_default();
    let labels = ["total", "totals", "grand total"];
    cells.len() > 1 && labels.iter().any(|total| label.eq_ignore_ascii_case(total))
}

/// Joined files repeat their header. With one column, that cannot be told from a member.
fn repeats_header(cells: &ByteRecord, shape: &Shape) -> bool {
    let names = shape.names.iter().map(|name| Some(name.as_str()));
    shape.names.len() > 1 && cells.iter().map(|cell| decoded(cell).ok().map(trim)).eq(names)
}

/// Whether each cell that begins with a quote also ends with one. The parser forgives a stray
/// quote, and would swallow all rows up to the next one without a word.
fn quotes_are_sound(mut raw: &[u8], cells: &ByteRecord) -> bool {
    cells.iter().all(|cell| {
        let mut length = cell.len();
        if raw.first() == Some(&b'"') {
            length += 2 + cell.iter().filter(|&&byte| byte == b'"').count();
            let written = raw.get(1..length).map(<[u8]>::trim_ascii_end);
            let Some([inner @ .., b'"']) = written else { return false };
            if inner.iter().filter(|&&byte| byte == b'"').count() % 2 == 1 {
                return false;
            }
        }
        raw = raw.get(length + 1..).unwrap_or_default();
        true
    })
}

/// Keeps what the parser has read until it is claimed, so that a row can be seen as it was written.
struct Source<'a, 'n, R> {
    text: Text<'n, R>,
    reading: &'a Reading,
    unpadder: Unpadder,
    /// The parser gets a line at a time, so it has given up every earlier row when it asks again.
    line: io::Cursor<Vec<u8>>,
    unparsed: VecDeque<u8>,
}

impl<R: Read> Read for Source<'_, '_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.fill_buf()?.is_empty() {
            self.line.set_position(0);
            let line = self.line.get_mut();
            self.text.next_line(line)?;
            if self.unparsed.len() + line.len() > MAX_ROW {
                let limit = MAX_ROW >> 20;
                return Err(io::Error::other(format!("it runs past {limit} MiB; {QUOTE_ADVICE}")));
            }
            let begins_row = || self.unparsed.iter().all(is_break);
            if decoded(line).is_ok_and(|line| self.reading.is_comment(line)) && begins_row() {
                line.retain(is_break);
            }
            self.unpadder.unpad(line);
        }
        let length = self.line.read(buffer)?;
        self.unparsed.extend(&buffer[..length]);
        Ok(length)
    }
}
