//! Works out a file's encoding from a sample of its bytes.

use std::str::FromStr;

use anyhow::{Context, Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// A text encoding, parsed from any of its usual names.
#[derive(Clone, Copy)]
pub struct NamedEncoding(pub(super) &'static Encoding);

impl FromStr for NamedEncoding {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Encoding::for_label_no_replacement(name.as_bytes()).map(Self);
        known.context("known encodings include utf-8, utf-16le, windows-1252, macintosh and gbk")
    }
}

/// Files that get passed for text, by their first bytes.
const NOT_TEXT: [(&[u8], &str); 5] = [
    (b"PK\x03\x04", "a workbook or a ZIP archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook; save the sheet as CSV"),
    (b"\x1f\x8b", "compressed; pipe it through zcat, with - for the file"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
    (b"\0\0\xfe\xff", "UTF-32; save it as UTF-8"),
];

/// The encoding that the start of a file settles. A byte-order mark outranks the user's word.
pub fn at_start(
    start: &[u8],
    given: Option<&'static Encoding>,
) -> Result<Option<&'static Encoding>> {
    if let Some((_, what)) = NOT_TEXT.iter().find(|(magic, _)| start.starts_with(magic)) {
        bail!("the file is {what}");
    }
    let stated = Encoding::for_bom(start).map(|(marked, _)| marked).or(given);
    let (None, Some(zero)) = (stated, start.iter().position(|&byte| byte == 0)) else {
        return Ok(stated);
    };
    if let Some(utf16) = unmarked_utf16(start) {
        return Ok(Some(utf16));
    }
    let line = start[..zero].split(|&byte| byte == b'\n').count();
    bail!("line {line} holds a zero byte; if the file is text all the same, pass --encoding")
}

/// UTF-16 shows in its ASCII characters, line breaks among them: each has a zero on the same side.
fn unmarked_utf16(start: &[u8]) -> Option<&'static Encoding> {
    let (units, []) = start.as_chunks() else { return None };
    let line_feeds = start.iter().filter(|&&byte| byte == b'\n').count();
    let fits = |read: fn([u8; 2]) -> u16| {
        let count = |wanted: fn(u16) -> bool| units.iter().filter(|&&u| wanted(read(u))).count();
        let mostly_ascii = count(|unit| (1..128).contains(&unit)) * 2 > units.len();
        let breaks_lines = count(|unit| unit == 10) * 2 > line_feeds;
        count(|unit| unit == 0) == 0 && (mostly_ascii || breaks_lines)
    };
    if fits(u16::from_le_bytes) {
        Some(UTF_16LE)
    } else {
        fits(u16::from_be_bytes).then_some(UTF_16BE)
    }
}

/// UTF-8, or else the likeliest code page, for a sample that is not all ASCII.
pub fn guess(sample: &[u8], is_whole: bool) -> &'static Encoding {
    let is_break = |byte: &u8| matches!(byte, b'\n' | b'\r');
    // The sample may end in the middle of a character.
    let end = if is_whole { None } else { sample.iter().rposition(is_break) };
    let lines = sample[..end.unwrap_or(sample.len())].split(is_break);
    let (utf8, other): (Vec<_>, Vec<_>) =
        lines.filter(|line| !line.is_ascii()).partition(|line| is_mostly_utf8(line));
    if other.is_empty() {
        return UTF_8;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(sample, is_whole);
    let code_page = detector.guess(None, Utf8Detection::Deny);
    // More UTF-8 than chance explains means a mixed file. Read as UTF-8, its other lines are
    // rejected by number; read in the code page, its UTF-8 lines would be garbled in silence.
    // Chance explains far more in the two-byte encodings of East Asia.
    let odds = if code_page.is_single_byte() { 50 } else { 1 };
    if utf8.len() * odds >= other.len() { UTF_8 } else { code_page }
}

fn is_mostly_utf8(line: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in line.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    valid > invalid
}
