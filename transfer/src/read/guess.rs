//! Decides what kind of file it is, and refuses to guess between two likely readings.

use anyhow::{Result, bail};

use super::drawn::Drawing;
use super::format::Format;
use super::header::{self, TITLE_LINES};
use super::layout::Reading;
use super::row::{TOP_LINES, Top, excerpt, is_row_count, trim};
use super::{adblock, hosts, json, redis_cli, signature};

pub enum Kind {
    Lines,
    /// Lines, for want of signs of anything else.
    ProbablyLines,
    Hosts,
    Adblock,
    RedisCli,
    JsonLines,
    /// An array, or values that span lines.
    JsonValues,
    Table,
    Drawn(Drawing),
}

/// `sample` may have many more than [`TOP_LINES`].
pub fn kind(reading: &Reading, sample: &Top) -> Result<Kind> {
    let layout = &reading.layout;
    let top = &sample[..sample.len().min(TOP_LINES)];
    if layout.format == Some(Format::Lines) && !reading.is_special() {
        return Ok(Kind::Lines);
    }
    signature::refuse_document(top)?;
    let Some(&(line, first)) = top.first() else { return Ok(Kind::Lines) };
    if reading.adblock {
        return Ok(Kind::Adblock);
    }
    let is_unsaid = layout.format.is_none() && layout.column.is_none() && !reading.hosts;
    if let (true, Some((line, sign))) = (is_unsaid, adblock::first_sign(sample)) {
        bail!(
            "line {line} looks like part of a filter list: {}. Pass --format adblock to import the \
             domains that it blocks, or --format lines if each whole line is a member",
            excerpt(sign)
        );
    }
    if let (false, None, Some(mark)) = (reading.hosts, reading.comments, json::mark_above(sample)) {
        bail!(
            "line {line} is a comment or a code fence above JSON: {}. Pass --comments '{mark}', \
             or --format lines if each whole line is a member",
            excerpt(first)
        );
    }
    let json = if json::spans_lines(sample) { Kind::JsonValues } else { Kind::JsonLines };
    match layout.format {
        _ if reading.hosts => return Ok(Kind::Hosts),
        Some(Format::JsonLines) => return Ok(json),
        Some(_) => return Ok(Kind::Table),
        None => {}
    }
    let named = layout.extension.as_deref().and_then(|extension| extension.parse().ok());
    if matches!(json, Kind::JsonValues) || json::begins_object(first) {
        return Ok(json);
    }
    if let Some(drawing) = Drawing::find(layout, top)? {
        return Ok(Kind::Drawn(drawing));
    }
    Ok(match named {
        _ if layout.column.is_some() => Kind::Table,
        Some(Format::JsonLines) => json,
        Some(Format::Csv | Format::Tsv) => Kind::Table,
        _ if redis_cli::is_output(top) => Kind::RedisCli,
        _ if let Some((line, entry)) = hosts::first_entry(sample) => bail!(
            "line {line} looks like part of a hosts file: {}. Pass --format hosts to import the \
             names, or --format lines if each whole line is a member",
            excerpt(entry)
        ),
        _ if top.iter().all(|(_, text)| is_quoted(trim(text))) => bail!(
            "line {line} is in quotes: {}. Pass --column-number 1 or --format json to take them \
             off, or --format lines if they are part of each member",
            excerpt(first)
        ),
        _ if is_table(top, named == Some(Format::Lines)) => Kind::Table,
        _ => Kind::ProbablyLines,
    })
}

fn is_quoted(line: &str) -> bool {
    line.len() > 2 && line.starts_with('"') && line.ends_with('"') && line.matches('"').count() == 2
}

/// `is_txt`: the file's name says that it is a list.
fn is_table(top: &Top, is_txt: bool) -> bool {
    let lines = top.iter().map(|&(_, text)| text).filter(|text| !is_row_count(text));
    let lines: Vec<_> = lines.collect();
    let is_cut_by = |delimiter: u8| {
        let rows: Vec<_> = lines.iter().map(|line| header::cells(line, delimiter)).collect();
        let all_alike = rows[0].len() > 1 && rows.iter().all(|row| row.len() == rows[0].len());
        let all_have = |text| lines.iter().all(|line| line.contains(text));
        let tells = match delimiter {
            // Bars are the usual way to join the parts of a composite member, but psql pads them.
            b'|' => all_have(" | "),
            // Names such as `Doe, Jane`.
            b',' if is_txt => !all_have(", "),
            _ => true,
        };
        (all_alike && tells) || (0..TITLE_LINES.min(rows.len())).any(|at| has_header(&rows[at..]))
    };
    lines.len() > 1
        && (header::declared_delimiter(lines[0]).is_some()
            || b",;\t|".iter().copied().any(is_cut_by))
}

/// Whether the first row names the columns of most of the others.
fn has_header(rows: &[Vec<String>]) -> bool {
    const USUAL: [&str; 8] = ["id", "name", "email", "e-mail", "member", "key", "domain", "url"];
    let [names, rest @ ..] = rows else { return false };
    let alike: Vec<_> = rest.iter().filter(|row| row.len() == names.len()).collect();
    let is_data = |cell: &String| cell.contains(|c: char| c.is_ascii_digit() || c == '@');
    let heads = |column: usize| {
        USUAL.iter().any(|usual| names[column].eq_ignore_ascii_case(usual))
            || (!names[column].is_empty() && alike.iter().all(|row| is_data(&row[column])))
    };
    names.len() > 1
        && alike.len() * 2 > rest.len()
        && !names.iter().any(is_data)
        && (0..names.len()).any(heads)
}
