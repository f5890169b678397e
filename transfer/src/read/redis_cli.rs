//! Reads what `redis-cli` shows in a terminal: `1) "m\xc3\xbcll"`.

use std::io::Read;

use anyhow::{Result, bail};

use super::lines;
use super::row::{Row, Top, excerpt, trim};
use super::text::Text;
use crate::record::Record;

pub fn is_output(top: &Top) -> bool {
    let first = top.iter().map(|(_, text)| trim(text)).find(|text| !is_prompt(text));
    first.is_some_and(|text| {
        is_empty_reply(text) || (text.starts_with('1') && element(text).is_some())
    })
}

pub fn read(text: Text<'_, impl Read>, visit: impl FnMut(Row) -> Result<()>) -> Result<()> {
    let parse = |line, text: &str| match trim(text) {
        text if let Some(member) = element(text) => {
            Ok(Some(Ok(Record { member: member.into(), ..Record::default() })))
        }
        text if text.is_empty() || is_prompt(text) || is_empty_reply(text) => Ok(None),
        text => bail!(
            "line {line} is not part of a flat list from redis-cli: {}. Save the output of \
             SMEMBERS, or pass --format lines if each whole line is a member",
            excerpt(text)
        ),
    };
    lines::read(text, parse, visit)
}

/// `127.0.0.1:6379> SMEMBERS seen`, copied from the terminal along with its reply.
fn is_prompt(line: &str) -> bool {
    let prompt = line.split(' ').next().and_then(|word| word.strip_suffix('>'));
    prompt.is_some_and(|prompt| {
        prompt == "redis" || (prompt.contains(':') && !prompt.starts_with('<'))
    })
}

fn is_empty_reply(line: &str) -> bool {
    matches!(line, "(empty array)" | "(empty set)" | "(empty list or set)")
}

/// The elements of a set are numbered `1~` under RESP3.
fn element(line: &str) -> Option<Vec<u8>> {
    let (number, rest) = line.split_once([')', '~'])?;
    number.parse::<u64>().ok()?;
    let mut bytes = rest.strip_prefix(" \"")?.strip_suffix('"')?.bytes();
    let mut member = Vec::new();
    while let Some(byte) = bytes.next() {
        member.push(match byte {
            b'"' => return None,
            b'\\' => unescape(&mut bytes)?,
            byte => byte,
        });
    }
    Some(member)
}

fn unescape(bytes: &mut impl Iterator<Item = u8>) -> Option<u8> {
    Some(match bytes.next()? {
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'a' => 7,
        b'b' => 8,
        b'x' => {
            let mut digit = || char::from(bytes.next()?).to_digit(16);
            (digit()? * 16 + digit()?) as u8
        }
        byte @ (b'"' | b'\\') => byte,
        _ => return None,
    })
}
