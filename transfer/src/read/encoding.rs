//! Works out a file's encoding from a sample of its bytes.

use std::str::FromStr;

use anyhow::{Context, Result, bail};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::row::is_break;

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

/// The encoding that the start of a file settles. A byte-order mark outranks the user's word.
pub fn at_start(
    start: &[u8],
    given: Option<&'static Encoding>,
) -> Result<Option<&'static Encoding>> {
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
    // The sample may end in the middle of a character.
    let end = if is_whole { None } else { sample.iter().rposition(is_break) };
    let lines = sample[..end.unwrap_or(sample.len())].split(is_break);
    let (utf8, other): (Vec<_>, Vec<_>) =
        lines.filter(|line| !line.is_ascii()).partition(|line| is_mostly_utf8(line));
    if other.is_empty() {
        return UTF_8;
    }
    let code_page = code_page(sample, is_whole);
    // More UTF-8 than chance explains means a mixed file. Read as UTF-8, its other lines are
    // rejected by number; read in the code page, its UTF-8 lines would be garbled in silence.
    // Chance explains far more in the two-byte encodings of East Asia.
    let odds = if code_page.is_single_byte() { 50 } else { 1 };
    if utf8.len() * odds >= other.len() { UTF_8 } else { code_page }
}

/// The detector judges by letters, and would rather read `£25` as the Polish `Ł25`. So signs that
/// stand apart from words are hidden from it. If there is nothing else, they are Western.
fn code_page(sample: &[u8], is_whole: bool) -> &'static Encoding {
    let is_sign = |at: usize| {
        let beside = [at.wrapping_sub(1), at + 1].map(|at| sample.get(at).copied().unwrap_or(b' '));
        let is_apart = beside.iter().all(|&byte| byte < b'@' || byte == b'|');
        let has_number = beside.is_ascii() && beside.iter().any(u8::is_ascii_digit);
        match sample[at] {
            // The euro, pound, yen and degree, as in `US£25` and `20°C`.
            0x80 | 0xa3 | 0xa5 | 0xb0 => is_apart || has_number,
            0x81..=0xbf => is_apart,
            _ => false,
        }
    };
    let words: Vec<_> =
        (0..sample.len()).map(|at| if is_sign(at) { b' ' } else { sample[at] }).collect();
    if words.is_ascii() {
        return WINDOWS_1252;
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&words, is_whole);
    detector.guess(None, Utf8Detection::Deny)
}

fn is_mostly_utf8(line: &[u8]) -> bool {
    let (mut valid, mut invalid) = (0, 0);
    for chunk in line.utf8_chunks() {
        valid += chunk.valid().chars().filter(|c| !c.is_ascii()).count();
        invalid += chunk.invalid().len();
    }
    valid > invalid
}
