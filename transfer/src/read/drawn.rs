//! Reads a table that is drawn for the eye, with a rule under its header: by psql, by the shells of
//! MySQL and SQLite, or in Markdown.

use std::io::Read;

use anyhow::{Result, anyhow, bail, ensure};

use super::layout::{Column, Layout};
use super::row::{Row, Top, excerpt, is_row_count, member_in, trim};
use super::text::Text;
use super::{header, lines};
use crate::Notes;
use crate::record::Record;

const BARS: [char; 2] = ['|', '│'];
const USE_CSV: &str = "print the table as CSV, as `psql --csv` does";

pub struct Drawing {
    header_line: u64,
    names: Vec<String>,
    /// Whether each row begins and ends with a bar.
    is_framed: bool,
    /// Whether it is psql's, in which each row begins with a space.
    is_indented: bool,
    /// The rule's length in characters.
    width: usize,
}

impl Drawing {
    pub fn find(layout: &Layout, top: &Top) -> Result<Option<Self>> {
        let mut pairs = top.windows(2).take(header::TITLE_LINES);
        let is_heading = |pair: &&Top| !is_rule(pair[0].1) && is_rule(pair[1].1);
        let Some(&[(header_line, header), (_, rule)]) = pairs.find(is_heading) else {
            return Ok(None);
        };
        // A title above a frame, whose header comes after the frame's top.
        if !header.contains(BARS) && trim(rule).starts_with(['+', '┌']) {
            return Self::find(layout, &top[top.partition_point(|&(at, _)| at <= header_line)..]);
        }
        ensure!(
            header.contains(BARS) || !trim(rule).contains(' '),
            "line {header_line} heads a table that is laid out with spaces: {}. Print it as CSV, \
             or pass --format lines if each whole line is a member",
            excerpt(header)
        );
        let mut drawing = Self {
            header_line,
            names: Vec::new(),
            is_framed: trim(header).starts_with(BARS),
            is_indented: header.starts_with(' ') && !rule.starts_with(' '),
            width: rule.trim_end().chars().count(),
        };
        drawing.names = drawing.cells(header).into_iter().map(str::to_owned).collect();
        // Otherwise it may be an underlined title, above anything.
        let is_table = header.contains(BARS)
            || drawing.is_indented
            || matches!(&layout.column, Some(Column::Named(name)) if drawing.named(name, "").is_ok());
        Ok(is_table.then_some(drawing))
    }

    pub fn read(
        &self,
        mut text: Text<'_, impl Read>,
        layout: &Layout,
        notes: Notes<'_>,
        visit: impl FnMut(Row) -> Result<()>,
    ) -> Result<()> {
        let member = self.member_column(layout, notes)?;
        let value = layout.value_column.as_ref().map(|name| self.named(name, "--value-column"));
        let value = value.transpose()?;
        let parse = |line, row: &str| {
            if self.is_frame(row) {
                return Ok(None);
            }
            ensure!(!self.is_continued(row), "a cell on line {line} has a line break; {USE_CSV}");
            let (cells, width) = (self.cells(row), self.names.len());
            if cells.len() != width {
                let count = cells.len();
                return Ok(Some(Err(anyhow!("it has {count} cells and not {width}; {USE_CSV}"))));
            }
            let value = value.map(|value| cells[value]).filter(|value| !value.is_empty());
            let record = member_in(cells[member]);
            Ok(Some(record.map(|record| Record { value: value.map(Into::into), ..record })))
        };
        text.skip_to(self.header_line + 1)?;
        lines::read(text, parse, visit)
    }

    fn member_column(&self, layout: &Layout, notes: Notes<'_>) -> Result<usize> {
        let line = self.header_line;
        match (&layout.column, &self.names[..]) {
            (Some(Column::Named(name)), _) => self.named(name, "--column"),
            (&Some(Column::At(index)), names) if index < names.len() => Ok(index),
            (None, [name]) => {
                notes(&format!(
                    "line {line} heads a table; its column {} is imported",
                    excerpt(name)
                ));
                Ok(0)
            }
            (_, names) => bail!(
                "line {line} heads a table with the columns {}. Pass one of these to --column, \
                 or --format lines if each whole line is a member",
                excerpt(&names.join(", "))
            ),
        }
    }

    fn named(&self, name: &str, flag: &str) -> Result<usize> {
        header::column(self.header_line, &self.names, name, flag)
    }

    fn cells<'a>(&self, row: &'a str) -> Vec<&'a str> {
        let mut row = trim(row);
        if self.is_framed {
            row = row.strip_prefix(BARS).unwrap_or(row);
            row = row.strip_suffix(BARS).unwrap_or(row);
        }
        // A lone column may hold bars.
        if self.names.len() == 1 { vec![trim(row)] } else { row.split(BARS).map(trim).collect() }
    }

    /// Whether this line is part of the drawing, and no row.
    fn is_frame(&self, line: &str) -> bool {
        // psql's count of rows is in the user's language, and is the one line that it does not indent.
        let is_count = is_row_count(line) || (self.is_indented && line.starts_with('('));
        let is_rule = is_rule(line) && !(self.is_indented && line.starts_with(' '));
        trim(line).is_empty() || trim(line) == "```" || is_count || is_rule
    }

    /// psql puts a `+` in the margin to the right of a cell that goes on in the next line.
    fn is_continued(&self, row: &str) -> bool {
        let ends_so =
            row.ends_with('+') && (row.chars().count() == self.width || row.ends_with("  +"));
        self.is_indented && (ends_so || (self.names.len() > 1 && row.contains("+|")))
    }
}

fn is_rule(line: &str) -> bool {
    let is_stroke = |c: char| "-+|: ".contains(c) || ('\u{2500}'..='\u{257f}').contains(&c);
    let line = trim(line);
    line.chars().all(is_stroke) && (line.contains("---") || line.contains("──"))
}
