//! Reads a hosts file, in which a line has an address and then the names that are the members.

use std::io::Read;
use std::net::IpAddr;
use std::str::SplitWhitespace;

use anyhow::{Result, anyhow};

use super::layout::Reading;
use super::row::{Row, TOP_LINES, Top, trim};
use super::text::Text;
use super::{lines, list};
use crate::Notes;
use crate::record::Record;

/// The names that every machine has for itself. Deny lists repeat them so as to stand in for its file.
const LOCAL: [&str; 13] = [
    "localhost",
    "localhost.localdomain",
    "localhost4",
    "localhost6",
    "local",
    "broadcasthost",
    "ip6-localhost",
    "ip6-loopback",
    "ip6-localnet",
    "ip6-mcastprefix",
    "ip6-allnodes",
    "ip6-allrouters",
    "ip6-allhosts",
];

/// Gives how many names were skipped.
pub fn read(
    text: Text<'_, impl Read>,
    reading: &Reading,
    notes: Notes<'_>,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<u64> {
    let mut local = 0;
    let parse = |_, line: &str| {
        let line = uncomment(list::uncomment(line, reading.comments));
        let mut is_wanted = |name: &&str| {
            local += u64::from(is_local(name));
            !is_local(name)
        };
        Ok(match names(line) {
            Some(names) => names.filter(&mut is_wanted).map(Record::bare).collect(),
            None if line.is_empty() => Vec::new(),
            None => vec![Err(anyhow!("it is not an address followed by names"))],
        })
    };
    lines::read(text, parse, visit)?;
    if local > 0 {
        notes(&format!("names of the machine itself, such as localhost, are skipped: {local}"));
    }
    Ok(local)
}

/// The first line of the hosts file that this is, if it is one.
pub fn first_entry<'a>(sample: &Top<'a>) -> Option<(u64, &'a str)> {
    let lines = sample.iter().map(|&(line, text)| (line, uncomment(text)));
    let lines = lines.filter(|(_, text)| !text.is_empty()).take(TOP_LINES);
    let is_name = |name: &str| {
        name.contains(char::is_alphabetic)
            && name.chars().all(|c| c.is_alphanumeric() || "._-".contains(c))
    };
    let (entries, others): (Vec<_>, Vec<_>) =
        lines.partition(|(_, text)| names(text).is_some_and(|mut names| names.all(is_name)));
    entries.first().copied().filter(|_| entries.len() > others.len())
}

pub fn is_local(name: &str) -> bool {
    is_address(name) || LOCAL.iter().any(|local| name.eq_ignore_ascii_case(local))
}

pub fn uncomment(line: &str) -> &str {
    trim(line.split_once('#').map_or(line, |(entry, _)| entry))
}

pub fn names(line: &str) -> Option<SplitWhitespace<'_>> {
    let (address, names) = line.split_once(char::is_whitespace)?;
    is_address(address).then(|| names.split_whitespace())
}

/// Deny lists shorten `0.0.0.0` to `0`, and macOS gives `fe80::1%lo0` a zone.
fn is_address(word: &str) -> bool {
    word == "0"
        || word.split_once('%').map_or(word, |(address, _)| address).parse::<IpAddr>().is_ok()
}
