//! Commands that walk a set or the keys, a slice at a time.

use eraset_store::keyspace::Kind;

use super::glob::Glob;
use super::keys::type_name;
use crate::redis::call::{Call, SLICE, SLICE_BYTES};
use crate::redis::error::{Error, Result, number, quoted};
use crate::redis::protocol::{Args, Writer, is};

struct Options<'a> {
    pattern: Option<Glob>,
    kind: Option<&'a [u8]>,
    count: usize,
}

impl<'a> Options<'a> {
    fn parse(mut words: Args<'a>, takes_type: bool) -> Result<Self> {
        let mut options = Self { pattern: None, kind: None, count: 10 };
        while let Some(option) = words.next() {
            let value = words.next().ok_or(Error::SYNTAX)?;
            if is(option, "match") {
                options.pattern = Some(Glob::new(value));
            } else if is(option, "type") && takes_type {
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

    fn wants(&self, name: &[u8], kind: Kind) -> bool {
        self.kind.is_none_or(|wanted| is(wanted, type_name(kind)))
            && self.pattern.as_ref().is_none_or(|pattern| pattern.matches(name))
    }
}

pub fn smembers(call: &mut Call) -> Result {
    // Most sets fit in one slice, and so are read between two transactions.
    let page = call.keys.page(call.key(), call.progress.cursor.as_ref(), 8 * SLICE, SLICE_BYTES)?;
    call.progress.unfinished = page.next.is_some();
    call.progress.cursor = page.next;
    call.list(page.entries.iter().map(|found| &found.member), Writer::set);
    Ok(())
}

pub fn sscan(call: &mut Call) -> Result {
    let start = cursor(call.args.at(2))?;
    let options = match Options::parse(call.args.from(3), false) {
        Ok(options) => options,
        Err(error) if call.keys.size(call.key())? > 0 => return Err(error),
        // Redis reads the options only once it has found the set.
        Err(_) => Options { pattern: None, kind: None, count: 1 },
    };
    let (from, count) = next_slice(call, start, &options);
    let (next, members) = call.keys.scan_members(call.key(), from, count)?;
    move_on(call, next, &options);
    let members = members.iter().filter(|member| options.wants(member, Kind::Set));
    call.list(members, page_header(next));
    Ok(())
}

pub fn scan(call: &mut Call) -> Result {
    let start = cursor(call.args.at(1))?;
    let names = walk_keys(call, start, &Options::parse(call.args.from(2), true)?);
    call.list(names, page_header(call.progress.position));
    Ok(())
}

pub fn keys(call: &mut Call) -> Result {
    let pattern = Some(Glob::new(call.args.at(1)));
    let names = walk_keys(call, 0, &Options { pattern, kind: None, count: usize::MAX });
    call.list(names, Writer::array);
    Ok(())
}

fn walk_keys(call: &mut Call, start: u64, options: &Options) -> Vec<Vec<u8>> {
    let (from, count) = next_slice(call, start, options);
    let (next, keys) = call.keys.scan_keys(from, count);
    move_on(call, next, options);
    keys.into_iter().filter_map(|(name, kind)| options.wants(&name, kind).then_some(name)).collect()
}

/// Where this slice starts, and how many elements it is to look at.
fn next_slice(call: &mut Call, start: u64, options: &Options) -> (u64, usize) {
    let from = if call.is_first_slice() { start } else { call.progress.position };
    let count = SLICE.min(options.count - call.progress.done);
    call.progress.done += count;
    (from, count)
}

fn move_on(call: &mut Call, next: u64, options: &Options) {
    call.progress.position = next;
    call.progress.unfinished = next != 0 && call.progress.done < options.count;
}

/// A type that only Redis has is no mistake: no key is of it.
fn known_type(word: &[u8]) -> Result<&[u8]> {
    let known = ["set", "string", "hash", "list", "stream", "zset"];
    if known.into_iter().any(|name| is(word, name)) {
        return Ok(word);
    }
    Err(Error::new(format!("unknown type name '{}'", quoted(word))))
}

fn cursor(word: &[u8]) -> Result<u64> {
    str::from_utf8(word).ok().and_then(|text| text.parse().ok()).ok_or(Error::BAD_CURSOR)
}

fn page_header(next: u64) -> impl FnOnce(&mut Writer, usize) {
    move |out, length| {
        out.array(2);
        out.string(itoa::Buffer::new().format(next));
        out.array(length);
    }
}
