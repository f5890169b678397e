//! Finds a table's delimiter, its header and the wanted columns in its first lines.

use anyhow::{Result, bail};

use super::cells::{Unpadder, reader};
use super::format::Format;
use super::layout::{Column, Layout};
use super::row::{Top, excerpt, trim};
use crate::Notes;

const DELIMITERS: [u8; 4] = *b"|,;\t";
/// For a table of one column, whose cells may hold any of the others. No UTF-8 has this byte.
const NO_DELIMITER: u8 = 0xfe;
/// How many lines of titles may stand between a title that equals the column's name and the header.
pub const TITLE_LINES: usize = 5;

pub struct Shape {
    pub delimiter: u8,
    /// The line on which the rows begin.
    pub first_line: u64,
    /// Empty if the table has no header.
    pub names: Vec<String>,
    pub member: usize,
    pub value: Option<usize>,
}

/// One way to read a line as cells.
struct Split {
    line: u64,
    delimiter: u8,
    cells: Vec<String>,
}

/// `None`: the file is empty.
pub fn find(layout: &Layout, top: &Top, notes: Notes<'_>) -> Result<Option<Shape>> {
    let declared = top.first().and_then(|(_, text)| declared_delimiter(text));
    let top = &top[usize::from(declared.is_some())..];
    let Some(&(line, first)) = top.first() else { return Ok(None) };
    let tabs = (layout.format == Some(Format::Tsv)).then_some(b'\t');
    let delimiters = layout.delimiter.or(tabs).or(declared).map_or(DELIMITERS.into(), |d| vec![d]);
    let splits = |line, text| delimiters.iter().map(move |&d| Split::new(layout, line, text, d));
    let settle = |split: Split| match split.cells.len() {
        1 if delimiters.len() > 1 => Split { delimiter: NO_DELIMITER, ..split },
        _ => split,
    };
    let widest = || {
        let all = top.iter().take(TITLE_LINES).rev().flat_map(|&(line, text)| splits(line, text));
        settle(all.max_by_key(|split| split.cells.len()).expect("there is a line"))
    };

    let name = match &layout.column {
        Some(Column::Named(name)) => name,
        &Some(Column::At(member)) => {
            let delimiter = widest().delimiter;
            return Ok(Some(Shape {
                delimiter,
                first_line: line,
                names: vec![],
                member,
                value: None,
            }));
        }
        None => bail!(
            "line {line} looks like the start of a table: {}. Pass --column NAME, or \
             --column-number N if it has no header, or --format lines if each line is a member",
            excerpt(first)
        ),
    };
    let header_in = |&(line, text)| {
        let named = splits(line, text).filter(|split| !split.matches(name).is_empty());
        named.max_by_key(|split| split.cells.len())
    };
    let Some(at) = top.iter().position(|line| header_in(line).is_some()) else {
        return Err(widest().no_column(name, "--column"));
    };
    // A title may equal the column's name, but it stands alone on its line.
    let mut candidates: Vec<_> = top[at..].iter().take(TITLE_LINES).filter_map(header_in).collect();
    let is_full = |split: &Split| split.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
    let header = settle(candidates.swap_remove(candidates.iter().position(is_full).unwrap_or(0)));
    if header.line > line {
        notes(&format!("the header is on line {}; the lines above it are skipped", header.line));
    }
    let value = layout.value_column.as_ref().map(|name| header.column(name, "--value-column"));
    Ok(Some(Shape {
        delimiter: header.delimiter,
        first_line: header.line + 1,
        member: header.column(name, "--column")?,
        value: value.transpose()?,
        names: header.cells,
    }))
}

/// The cells of a line, read with the usual quoting.
pub fn cells(line: &str, delimiter: u8) -> Vec<String> {
    Split::new(&Layout::default(), 0, trim(line), delimiter).cells
}

/// The index of the column called `name`, in a header that is already cut up.
pub fn column(line: u64, cells: &[String], name: &str, flag: &str) -> Result<usize> {
    Split { line, delimiter: NO_DELIMITER, cells: cells.into() }.column(name, flag)
}

/// The delimiter in the `sep=;` line that spreadsheets understand.
pub fn declared_delimiter(line: &str) -> Option<u8> {
    let (key, rest) = line.trim_start_matches('"').split_at_checked(4)?;
    let (&delimiter, padding) = rest.as_bytes().split_first()?;
    let padded = padding.iter().all(|&byte| byte == delimiter || b"\" ".contains(&byte));
    (key.eq_ignore_ascii_case("sep=") && padded).then_some(delimiter)
}

impl Split {
    fn new(layout: &Layout, line: u64, text: &str, delimiter: u8) -> Self {
        let mut text = Vec::from(text);
        Unpadder::new(layout, delimiter).unpad(&mut text);
        let mut reader = reader(layout, delimiter).from_reader(&*text);
        let record = reader.byte_records().next().and_then(Result::ok).unwrap_or_default();
        let name = |cell| trim(&String::from_utf8_lossy(cell)).to_owned();
        Self { line, delimiter, cells: record.iter().map(name).collect() }
    }

    /// The columns of exactly this name or, if there are none, of this name in another case.
    fn matches(&self, name: &str) -> Vec<usize> {
        let under = |fold: fn(&str) -> String| -> Vec<_> {
            let name = fold(trim(name));
            (0..self.cells.len()).filter(|&index| fold(&self.cells[index]) == name).collect()
        };
        Some(under(str::to_owned))
            .filter(|exact| !exact.is_empty())
            .unwrap_or_else(|| under(str::to_lowercase))
    }

    fn column(&self, name: &str, flag: &str) -> Result<usize> {
        match self.matches(name)[..] {
            [] => Err(self.no_column(name, flag)),
            [index] => Ok(index),
            [first, second, ..] => bail!(
                "columns {} and {} on line {line} are both named {name:?}; rename one, \
                 or choose the members with --column-number N --skip-lines {line}",
                first + 1,
                second + 1,
                line = self.line,
            ),
        }
    }

    fn no_column(&self, name: &str, flag: &str) -> anyhow::Error {
        let cells: Vec<_> = self.cells.iter().take(50).map(|cell| excerpt(cell)).collect();
        anyhow::anyhow!(
            "no column is named {name:?}; line {} has {}. Pass one of these to {flag}, \
             or --delimiter if the line is cut wrongly, or --column-number N if there is no header",
            self.line,
            cells.join(", ")
        )
    }
}
