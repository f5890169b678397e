//! Reads a list with a member on each line, and doubts the lines that look like something else.

use std::io::Read;

use anyhow::{Result, anyhow, bail};

use super::layout::Reading;
use super::lines;
use super::row::{Row, Top, excerpt, is_row_count, trim};
use super::text::Text;
use crate::Notes;
use crate::record::Record;

const OR_LINES: &str = "or --format lines if each whole line is a member";

/// `wary`: nobody has said that it is a list, so a line that plainly is no member is rejected.
pub fn read(
    text: Text<'_, impl Read>,
    reading: &Reading,
    wary: bool,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let parse = |_, line: &str| {
        let member = reading.layout.tidy(uncomment(line, reading.comments));
        let doubt = if wary { doubt(member, reading) } else { None };
        Ok(match doubt {
            Some(doubt) => Some(Err(anyhow!("it {doubt}, {OR_LINES}"))),
            None => Some(member).filter(|member| !member.is_empty()).map(Record::bare),
        })
    };
    lines::read(text, parse, visit)
}

/// A comment begins a line or follows white space, so `page#top` has none.
pub fn uncomment(line: &str, mark: Option<u8>) -> &str {
    let Some(mark) = mark else { return line };
    let mut before = line.match_indices(char::from(mark)).map(|(at, _)| &line[..at]);
    let found = before.find(|text| trim(text).is_empty() || text.ends_with(char::is_whitespace));
    found.map_or(line, |text| if trim(text).is_empty() { "" } else { text.trim_end() })
}

/// Stops before anything is imported, if the first lines are not those of a plain list.
pub fn inspect(reading: &Reading, top: &Top, notes: Notes<'_>) -> Result<()> {
    let bare = |&(line, text)| (line, trim(uncomment(text, reading.comments)));
    let top: Vec<_> = top.iter().map(bare).collect();
    let all_hashed = top.iter().all(|(_, text)| text.starts_with('#'));
    let all_items = top.len() > 1 && top.iter().all(|(_, text)| is_item(text));
    for (index, &(line, text)) in top.iter().enumerate() {
        let is_only = |mark| text.len() > 2 && text.bytes().all(|byte| byte == mark);
        let doubt = match text.strip_prefix('#') {
            _ if let Some(doubt) = doubt(text, reading) => doubt,
            Some(tag) if !all_hashed && !is_tag(tag) && reading.comments.is_none() => comment('#'),
            _ if index == 1 && (is_only(b'-') || is_only(b'=')) => {
                format!("underlines a heading; pass --skip-lines {line}")
            }
            _ if text.starts_with("```") => "is a code fence; pass --comments '`'".into(),
            _ if all_items => {
                "has a bullet or a number; cut those off with `cut -d' ' -f2-`".into()
            }
            _ => continue,
        };
        bail!("line {line}, {}, {doubt}, {OR_LINES}", excerpt(text));
    }
    if let Some((line, _)) = top.iter().find(|(_, text)| text.starts_with('#') && !all_hashed) {
        notes(&format!(
            "line {line} begins with # and is imported; --comments '#' skips such lines"
        ));
    }
    if let [(_, only)] = top[..]
        && only.matches(',').count() > 2
    {
        notes("the one line is one member, with its commas; `tr , '\\n'` cuts it up");
    }
    Ok(())
}

/// What is wrong with this line wherever it stands, and the flag for that.
fn doubt(text: &str, reading: &Reading) -> Option<String> {
    if is_row_count(text) {
        return Some("ends a query's output; pass --column with the name on the first line".into());
    }
    comment_mark(text).filter(|_| reading.comments.is_none()).map(comment)
}

fn comment(mark: char) -> String {
    format!("looks like it has a comment; pass --comments '{mark}'")
}

/// Finds `# note` and `bad.example # note`, but neither `#rust` nor `Order #12`.
fn comment_mark(text: &str) -> Option<char> {
    let (first, rest) = text.split_once([' ', '\t'])?;
    let second = rest.split_whitespace().next()?;
    let is_address = first.contains(['.', ':', '@']) && !first.ends_with(['.', ':']);
    match first {
        "#" | "##" | "###" | ";" | ";;" | "!" | "//" => first.chars().next(),
        _ if is_address && second.starts_with(['#', ';']) => second.chars().next(),
        _ => (second == "#" && !first.starts_with('#')).then_some('#'),
    }
}

/// A hashtag, a channel or a colour, without its `#`.
fn is_tag(tag: &str) -> bool {
    let is_letter = |c: char| c.is_alphanumeric() || !c.is_ascii();
    tag.contains(is_letter) && tag.chars().all(|c| is_letter(c) || matches!(c, '_' | '-'))
}

/// An item of a list in Markdown or YAML.
fn is_item(text: &str) -> bool {
    let Some((marker, _)) = text.split_once(' ') else { return false };
    let number = marker.strip_suffix(['.', ')']);
    matches!(marker, "-" | "*" | "•") || number.is_some_and(|number| number.parse::<u32>().is_ok())
}
