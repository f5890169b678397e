//! Knows the files that get passed for a list and are none, and says what to do with each.

use anyhow::{Result, bail};

use super::row::{Top, excerpt, trim};

const RDB: &str = "a Redis snapshot; start a redis-server on it, and copy from that with \
                   `eraset import --all --from redis://HOST:PORT`";
const UTF_32: &str = "UTF-32; save it as UTF-8";

/// Each file's mark, after the offset at which it stands.
const BINARY: [(usize, &[u8], &str); 18] = [
    (0, b"PK\x03\x04", "a workbook or a ZIP archive; save the sheet as CSV, or unzip it"),
    (0, b"\xd0\xcf\x11\xe0\xa1\xb1", "an Excel workbook; save the sheet as CSV"),
    (0, b"\x1f\x8b", "compressed with gzip; pipe it through zcat, with - for the file"),
    (4, b"1AY&SY", "compressed with bzip2; pipe it through bzcat, with - for the file"),
    (0, b"\xfd7zXZ\0", "compressed with xz; pipe it through xzcat, with - for the file"),
    (0, b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it through zstdcat, with - for the file"),
    (0, b"\x04\x22\x4d\x18", "compressed with lz4; pipe it through lz4cat, with - for the file"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive; unpack it"),
    (0, b"Rar!\x1a\x07", "a RAR archive; unpack it"),
    (257, b"ustar\0", "a tar archive; unpack it"),
    (257, b"ustar  \0", "a tar archive; unpack it"),
    (0, b"REDIS00", RDB),
    (0, b"VALKEY0", RDB),
    (0, b"SQLite format 3\0", "an SQLite database; print a table with `sqlite3 -csv -header`"),
    (0, b"PGDMP\x01", "a PostgreSQL dump; restore it, and print a table with `psql --csv`"),
    (0, b"PAR1\x15", "a Parquet table; convert it to CSV"),
    (0, b"\xff\xfe\0\0", UTF_32),
    (0, b"\0\0\xfe\xff", UTF_32),
];

pub fn refuse_binary(start: &[u8]) -> Result<()> {
    let is_control = |c: char| c.is_control() && !c.is_whitespace();
    // Some marks are plain letters, with which a list may begin too.
    let is_text = str::from_utf8(start).is_ok_and(|text| !text.contains(is_control));
    let has = |at: usize, mark| start.get(at..).is_some_and(|rest| rest.starts_with(mark));
    match BINARY.iter().find(|(at, mark, _)| has(*at, mark)) {
        Some((.., what)) if !is_text => bail!("the file is {what}"),
        _ => Ok(()),
    }
}

/// Refuses text that is a document, or a program's complaint, in place of the list that was wanted.
pub fn refuse_document(top: &Top) -> Result<()> {
    let Some(&(line, first)) = top.first() else { return Ok(()) };
    let first = trim(first);
    let second = top.get(1).map(|&(_, text)| text);
    let what = if is_markup(first) {
        "a web page or XML, as a failed download leaves"
    } else if second.is_none() && is_complaint(first) {
        "an error message, as a failed download or command leaves"
    } else if first.starts_with("{\\rtf") || first.starts_with("%PDF-") {
        "a formatted document; save it as plain text"
    } else if first.starts_with("version https://git-lfs") {
        "a Git LFS pointer; fetch the file itself with `git lfs pull`"
    } else if is_length(first, '*') && second.is_some_and(|second| is_length(second, '$')) {
        "Redis commands; send them with `redis-cli --pipe` to `serve --redis-listen`"
    } else if first.starts_with("-[ RECORD ") {
        "psql's expanded output; print it with `psql --csv`"
    } else {
        return Ok(());
    };
    bail!(
        "the file looks like {what} (line {line}: {}). Pass --format lines if each line is a member",
        excerpt(first)
    )
}

/// Members such as `<1234@mail.example>` are not.
fn is_markup(line: &str) -> bool {
    const TAGS: [&str; 13] = [
        "!doctype", "!--", "?xml", "html", "head", "body", "title", "meta", "h1", "div", "center",
        "script", "error",
    ];
    let Some(rest) = line.strip_prefix('<') else { return false };
    let tag = rest.split([' ', '>']).next().unwrap_or_default();
    TAGS.iter().any(|known| tag.eq_ignore_ascii_case(known)) || rest.contains("</")
}

fn is_complaint(line: &str) -> bool {
    const REDIS: [&str; 6] =
        ["(error) ", "ERR ", "WRONGTYPE ", "NOAUTH ", "NOPERM ", "LOADING Redis"];
    const HTTP: [&str; 9] = [
        "not found",
        "page not found",
        "forbidden",
        "unauthorized",
        "too many requests",
        "internal server error",
        "bad gateway",
        "service unavailable",
        "gateway timeout",
    ];
    let words = line.trim_start_matches(|c: char| c.is_ascii_digit() || ": -".contains(c));
    // One bare word may well be a member.
    let is_status = line.contains(' ') && HTTP.iter().any(|it| words.eq_ignore_ascii_case(it));
    is_status || REDIS.iter().any(|start| line.starts_with(start))
}

fn is_length(line: &str, mark: char) -> bool {
    line.strip_prefix(mark).is_some_and(|digits| digits.parse::<u32>().is_ok())
}
