//! Commands that walk a set or the keys.

use eraset_store::keyspace::{Intent, Keys, Kind};

use super::glob::Glob;
use super::keys::type_name;
use crate::redis::call::Call;
use crate::redis::error::{Error, Result, number, quoted};
use crate::redis::protocol::{Args, Writer, is};
use crate::redis::sink::Sink;

/// How many members or keys the store is asked for at a time.
const SLICE: usize = 512;

#[derive(Clone)]
pub struct Options<'a> {
    pattern: Option<Glob<'a>>,
    kind: Option<&'a [u8]>,
    count: usize,
    /// Whether values or scores are left out.
    is_bare: bool,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self { pattern: None, kind: None, count: 10, is_bare: false }
    }
}

impl<'a> Options<'a> {
    /// Beside `MATCH` and `COUNT`, it takes the option `extra`, if that is not empty.
    pub fn parse(mut words: Args<'a>, extra: &str) -> Result<Self> {
        let mut options = Self::default();
        while let Some(option) = words.next() {
            if extra.starts_with("no") && is(option, extra) {
                options.is_bare = true;
                continue;
            }
            let value = words.next().ok_or(Error::SYNTAX)?;
            if is(option, "match") {
                options.pattern = Some(Glob(value));
            } else if is(option, "type") && extra == "type" {
                options.kind = Some(known_type(value)?);
            } else if is(option, "count")
                && let count @ 1.. = number(value)?
            {
                options.count = count as usize;
            } else {
                return Err(Error::SYNTAX);
            }
        }
        Ok(options)
    }

    fn wants(&self, keys: &mut Keys, name: &[u8], kind: Kind) -> Result<bool> {
        keys.spend(self.pattern.map_or(0, |pattern| pattern.steps(name)))?;
        Ok(self.kind.is_none_or(|wanted| is(wanted, type_name(kind))) && self.matches(name))
    }

    fn matches(&self, name: &[u8]) -> bool {
        self.pattern.is_none_or(|pattern| pattern.matches(name))
    }
}

pub fn smembers(Call { keys, args, client }: &mut Call) -> Result {
    client.out.counted(Writer::set, |out| keys.members(args.at(1), |member| out.element(member)))
}

pub fn sscan(call: &mut Call) -> Result {
    let (start, set) = (cursor(call.args.at(2))?, call.key());
    let options = match Options::parse(call.args.from(3), "") {
        Ok(options) => options,
        Err(error) if call.keys.size(set)? > 0 => return Err(error),
        // Redis reads the options only once it has found the set.
        Err(_) => Options::default(),
    };
    call.atomically(Intent::Read, |call| {
        list(call, start, &options, page_header, |keys, from, count| {
            let (next, members) = keys.scan_members(set, from, count)?;
            Ok((next, members.into_iter().map(|member| (member, Kind::Set))))
        })
    })
}

/// It is shown a field and its value, or a member and its score.
type ShowPair<'s> = &'s mut dyn FnMut(&[u8], &[u8]) -> Result;

/// Replies to `HSCAN` or `ZSCAN`, whose options may be wrong if the key does not exist. `scan` is
/// given about how many pairs to show, and returns the next cursor.
pub fn page_of_pairs(
    out: &mut Sink,
    options: &Result<Options>,
    exists: bool,
    scan: impl FnOnce(usize, ShowPair) -> Result<u64>,
) -> Result {
    let options = options
        .clone()
        .or_else(|error| if exists { Err(error) } else { Ok(Options::default()) })?;
    let (start, width, mut length) = (out.bytes.len(), if options.is_bare { 1 } else { 2 }, 0);
    let next = scan(options.count, &mut |name, value| {
        if !options.matches(name) {
            return Ok(());
        }
        length += width;
        [name, value].into_iter().take(width).try_for_each(|part| out.element(part))
    })?;
    out.insert(start, |out| page_header(out, next, length));
    Ok(())
}

pub fn scan(call: &mut Call) -> Result {
    let (start, options) = (cursor(call.args.at(1))?, Options::parse(call.args.from(2), "type")?);
    list(call, start, &options, page_header, |keys, from, count| Ok(keys.scan_keys(from, count)))
}

pub fn keys(call: &mut Call) -> Result {
    let options =
        Options { pattern: Some(Glob(call.args.at(1))), count: usize::MAX, ..Options::default() };
    list(
        call,
        0,
        &options,
        |out, _, length| out.array(length),
        |keys, from, count| Ok(keys.scan_keys(from, count)),
    )
}

/// Replies with the names that `slice` finds from the cursor `from` on, under a `header` that is
/// given the next cursor and their number.
fn list<I: IntoIterator<Item = (Vec<u8>, Kind)>>(
    Call { keys, client, .. }: &mut Call,
    mut from: u64,
    options: &Options,
    header: fn(&mut Writer, u64, usize),
    slice: impl Fn(&mut Keys, u64, usize) -> Result<(u64, I)>,
) -> Result {
    let (start, mut left, mut length) = (client.out.bytes.len(), options.count, 0);
    while left > 0 {
        let found;
        (from, found) = slice(keys, from, left.min(SLICE))?;
        left = if from == 0 { 0 } else { left.saturating_sub(SLICE) };
        for (name, kind) in found {
            if options.wants(keys, &name, kind)? {
                client.out.element(&name)?;
                length += 1;
            }
        }
    }
    client.out.insert(start, |out| header(out, from, length));
    Ok(())
}

fn known_type(word: &[u8]) -> Result<&[u8]> {
    let known = ["set", "string", "hash", "list", "stream", "zset"];
    if known.into_iter().any(|name| is(word, name)) {
        return Ok(word);
    }
    Err(Error::new(format!("unknown type name '{}'", quoted(word))))
}

pub fn cursor(word: &[u8]) -> Result<u64> {
    str::from_utf8(word).ok().and_then(|text| text.parse().ok()).ok_or(Error::BAD_CURSOR)
}

fn page_header(out: &mut Writer, next: u64, length: usize) {
    out.array(2);
    out.string(itoa::Buffer::new().format(next));
    out.array(length);
}
