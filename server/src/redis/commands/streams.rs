//! Streams, as logs.

use std::ops::{Bound, Range};

use eraset_store::keyspace::Intent::{Read, Write};
use eraset_store::keyspace::{self, End, EntryId, Intent, Kind, Log};

use crate::redis::blocking::Patience;
use crate::redis::call::Call;
use crate::redis::error::{Error, Result, number};
use crate::redis::protocol::{Args, Version, Writer, integer, is};
use crate::redis::sink::Sink;

const HIGHEST: EntryId = EntryId { millis: u64::MAX, sequence: u64::MAX };
/// How many entries a trim with `~` removes at most, unless it has a `LIMIT`.
const TRIM_LIMIT: usize = 10_000;

fn with_log(
    call: &mut Call,
    intent: Intent,
    mut work: impl FnMut(&mut Log, &mut Sink) -> Result,
) -> Result {
    call.keys.log(call.args.at(1), intent, |log| work(log, &mut call.client.out))
}

/// An id in full, or without its second part, which is then `missing`.
fn id(word: &[u8], missing: u64) -> Result<EntryId> {
    let mut parts =
        word.splitn(2, |&byte| byte == b'-').map(|part| str::from_utf8(part).ok()?.parse().ok());
    let parts = parts.next().flatten().zip(parts.next().unwrap_or(Some(missing)));
    let invalid = || Error::new("Invalid stream ID specified as stream command argument");
    parts.map(|(millis, sequence)| EntryId { millis, sequence }).ok_or_else(invalid)
}

fn write_entries(log: &mut Log, out: &mut Sink, indexes: Range<usize>, from: End) -> Result {
    log.each(indexes, from, |id, mut fields| {
        out.array(2);
        out.string(id.to_string());
        out.array(fields.clone().count());
        fields.try_for_each(|field| out.element(field))
    })
}

/// Which entries `XADD` or `XTRIM` removes.
#[derive(Default)]
struct Trim {
    longest: Option<usize>,
    lowest: Option<EntryId>,
    limit: Option<usize>,
    is_rough: bool,
}

impl Trim {
    /// Reads an option if it is one of these, and says whether it was.
    fn read(&mut self, option: &[u8], words: &mut Args) -> Result<bool> {
        let at_least_zero = |word, name| {
            usize::try_from(number(word)?)
                .map_err(|_| Error::new(format!("The {name} argument must be >= 0.")))
        };
        let is_known = ["maxlen", "minid", "limit"].into_iter().any(|name| is(option, name));
        let Some(mut word) = is_known.then(|| words.next()).flatten() else { return Ok(false) };
        if is(option, "limit") {
            self.limit = Some(at_least_zero(word, "LIMIT")?);
            return Ok(true);
        } else if self.is_given() {
            return Err(Error::new(
                "syntax error, MAXLEN and MINID options at the same time are not compatible",
            ));
        } else if let (b"~" | b"=", Some(threshold)) = (word, words.get(0)) {
            (self.is_rough, word, *words) = (word == b"~", threshold, words.from(1));
        }
        match is(option, "maxlen") {
            true => self.longest = Some(at_least_zero(word, "MAXLEN")?),
            false => self.lowest = Some(id(word, 0)?),
        }
        Ok(true)
    }

    fn is_given(&self) -> bool {
        self.longest.is_some() || self.lowest.is_some()
    }

    fn check(&self, is_needed: bool) -> Result {
        Err(Error::new(match self.limit {
            Some(1..) if !self.is_given() => {
                "syntax error, LIMIT cannot be used without specifying a trimming strategy"
            }
            _ if is_needed && !self.is_given() => {
                "syntax error, XTRIM must be called with a trimming strategy"
            }
            Some(_) if !self.is_rough => {
                "syntax error, LIMIT cannot be used without the special ~ option"
            }
            _ => return Ok(()),
        }))
    }

    fn apply(&self, log: &mut Log) -> Result<usize> {
        let below = |id| log.indexes(Bound::Unbounded, Bound::Excluded(id)).len();
        let excess = self
            .longest
            .map(|longest| log.size().saturating_sub(longest))
            .or(self.lowest.map(below));
        let limit = self.limit.or(self.is_rough.then_some(TRIM_LIMIT)).filter(|&limit| limit > 0);
        let count = excess.unwrap_or(0).min(limit.unwrap_or(usize::MAX));
        Ok(log.trim(count).map(|()| count)?)
    }
}

pub fn xadd(call: &mut Call) -> Result {
    let (mut words, mut trim, mut may_create, mut given) =
        (call.args.from(2), Trim::default(), true, (None, None));
    while let Some(word) = words.next().filter(|&word| word != b"*") {
        if is(word, "nomkstream") {
            may_create = false;
        } else if !trim.read(word, &mut words)? {
            let partial = word.strip_suffix(b"-*").filter(|millis| !millis.contains(&b'-'));
            let EntryId { millis, sequence } = id(partial.unwrap_or(word), 0)?;
            given = (Some(millis), partial.is_none().then_some(sequence));
            break;
        }
    }
    trim.check(false)?;
    if words.len() < 2 || !words.len().is_multiple_of(2) {
        return Err(Error::arity("xadd"));
    } else if given == (Some(0), Some(0)) {
        return Err(Error::new("The ID specified in XADD must be greater than 0-0"));
    }
    with_log(call, Write, |log, out| {
        if !may_create && log.history().is_none() {
            return out.element_or_null(None);
        }
        let id = log.add(given.0, given.1, words.clone()).map_err(|error| match error {
            keyspace::Error::Overflow => Error::new(
                "The stream has exhausted the last possible ID, unable to add more items",
            ),
            keyspace::Error::OutOfRange => Error::new(
                "The ID specified in XADD is equal or smaller than the target stream top item",
            ),
            other => other.into(),
        })?;
        trim.apply(log).map(|_| out.string(id.to_string()))
    })
}

pub fn xtrim(call: &mut Call) -> Result {
    let (mut words, mut trim) = (call.args.from(2), Trim::default());
    while let Some(option) = words.next() {
        trim.read(option, &mut words)?.then_some(()).ok_or(Error::SYNTAX)?;
    }
    trim.check(true)?;
    with_log(call, Write, |log, out| trim.apply(log).map(|removed| out.integer(removed)))
}

pub fn xlen(call: &mut Call) -> Result {
    let size = call.keys.log(call.key(), Read, |log| Ok::<_, Error>(log.size()));
    size.map(|size| call.out().integer(size))
}

pub fn xdel(call: &mut Call) -> Result {
    let words = call.args.from(2);
    with_log(call, Write, |log, out| {
        let words = words.clone().take(if log.history().is_some() { usize::MAX } else { 0 });
        out.integer(
            words.map(|word| Ok(usize::from(log.remove(id(word, 0)?)?))).sum::<Result<usize>>()?,
        );
        Ok(())
    })
}

pub fn xrange(call: &mut Call, from: End) -> Result {
    let bound = |word: &[u8], missing, (beyond, which)| match word {
        b"-" => Ok(Bound::Included(EntryId::default())),
        b"+" => Ok(Bound::Included(HIGHEST)),
        [b'(', rest @ ..] if id(rest, missing)? == beyond => {
            Err(Error::new(format!("invalid {which} ID for the interval")))
        }
        [b'(', rest @ ..] => id(rest, missing).map(Bound::Excluded),
        _ => id(word, missing).map(Bound::Included),
    };
    let (low, high) = if from == End::First { (2, 3) } else { (3, 2) };
    let low = bound(call.args.at(low), 0, (HIGHEST, "start"))?;
    let high = bound(call.args.at(high), u64::MAX, (EntryId::default(), "end"))?;
    let (mut words, mut most) = (call.args.from(4), usize::MAX);
    while let Some(option) = words.next() {
        most = number(words.next().filter(|_| is(option, "count")).ok_or(Error::SYNTAX)?)?.max(0)
            as usize;
    }
    with_log(call, Read, |log, out| {
        let all = log.indexes(low, high);
        let count = most.min(all.len());
        if most == 0 && log.history().is_some() {
            out.null_array()
        } else {
            out.array(count)
        }
        write_entries(
            log,
            out,
            if from == End::First {
                all.start..all.start + count
            } else {
                all.end - count..all.end
            },
            from,
        )
    })
}

pub fn xread(call: &mut Call) -> Result {
    let (mut words, mut most, mut patience) = (call.args.from(1), usize::MAX, Patience::None);
    loop {
        let (option, word) = words.next().zip(words.get(0)).ok_or(Error::SYNTAX)?;
        if is(option, "streams") {
            break;
        } else if is(option, "count") {
            most = usize::try_from(number(word)?)
                .ok()
                .filter(|&count| count > 0)
                .unwrap_or(usize::MAX);
        } else if is(option, "block") {
            patience = Patience::in_millis(
                integer(word)
                    .ok_or_else(|| Error::new("timeout is not an integer or out of range"))?,
            )?;
        } else {
            return Err(Error::SYNTAX);
        }
        words.next();
    }
    if !words.len().is_multiple_of(2) {
        return Err(Error::new(
            "Unbalanced 'xread' list of streams: for each stream key an ID or '$' must be specified.",
        ));
    }
    let (names, ids) = (words.within(0..words.len() / 2), words.from(words.len() / 2));
    let mut after =
        call.client.waiting.as_ref().map(|waiting| waiting.ids.clone()).unwrap_or_default();
    let (start, mut streams) = (call.out().bytes.len(), 0);
    let has_read = call.take_or_wait(
        names,
        (Kind::Stream, Read),
        (patience, Writer::null_array),
        |keys, out, index, name| {
            keys.log(name, Read, |log| {
                if after.len() == index {
                    after.push(start_of_read(log, ids.at(index))?);
                }
                let all = log.indexes(Bound::Excluded(after[index]), Bound::Unbounded);
                let count = most.min(all.len());
                if count > 0 {
                    streams += 1;
                    if out.version == Version::Two {
                        out.array(2);
                    }
                    out.string(name);
                    out.array(count);
                }
                write_entries(log, out, all.start..all.start + count, End::First)
                    .map(|()| count > 0)
            })
        },
    )?;
    if has_read {
        call.out().insert(start, |out| {
            if out.version == Version::Two { out.array(streams) } else { out.map(streams) }
        });
    } else if let Some(waiting) = &mut call.client.waiting {
        waiting.ids = after;
    }
    Ok(())
}

/// The id after which a read begins.
fn start_of_read(log: &mut Log, word: &[u8]) -> Result<EntryId> {
    match word {
        b"$" => Ok(log.history().unwrap_or_default().last),
        b">" => Err(Error::new(
            "The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.",
        )),
        _ => id(word, 0),
    }
}

pub fn xsetid(call: &mut Call) -> Result {
    let smaller = |what, than| {
        Err(Error::new(format!("The {what} specified in XSETID is smaller than {than}")))
    };
    let (last, mut words, mut added, mut removed) =
        (id(call.args.at(2), 0)?, call.args.from(3), None, None);
    while let Some(option) = words.next() {
        match words.next() {
            Some(word) if is(option, "entriesadded") => {
                added = Some(
                    u64::try_from(number(word)?)
                        .map_err(|_| Error::new("entries_added must be positive"))?,
                );
            }
            Some(word) if is(option, "maxdeletedid") => removed = Some(id(word, 0)?),
            _ => return Err(Error::SYNTAX),
        }
        if removed.is_some_and(|removed| last < removed) {
            return smaller("ID", "the provided max_deleted_entry_id");
        }
    }
    with_log(call, Write, |log, out| {
        if last < log.history().ok_or(keyspace::Error::NoSuchKey)?.last_removed {
            return smaller("ID", "current max_deleted_entry_id");
        }
        match log.set_history(last, removed.filter(|&id| id != EntryId::default()), added) {
            Err(keyspace::Error::OutOfRange)
                if log.indexes(Bound::Excluded(last), Bound::Unbounded).is_empty() =>
            {
                smaller("entries_added", "the target stream length")
            }
            Err(keyspace::Error::OutOfRange) => smaller("ID", "the target stream top item"),
            outcome => Ok(outcome.map(|()| out.ok())?),
        }
    })
}

pub fn xinfo_stream(Call { keys, args, client }: &mut Call) -> Result {
    keys.log(args.at(2), Read, |log| {
        let (history, size, out) =
            (log.history().ok_or(keyspace::Error::NoSuchKey)?, log.size(), &mut client.out);
        if let Some(option) = args.get(3) {
            return Err(Error::new(if is(option, "full") {
                "eraset does not have consumer groups, which XINFO STREAM FULL describes"
            } else {
                "unknown subcommand or wrong number of arguments for 'STREAM'. Try XINFO HELP."
            }));
        }
        let mut first = EntryId::default();
        log.each::<Error>(0..1, End::First, |id, _| {
            first = id;
            Ok(())
        })?;
        out.map(8);
        for (name, number) in
            [("length", size as u64), ("entries-added", history.added), ("groups", 0)]
        {
            out.string(name);
            out.integer(number);
        }
        let ids = [
            ("last-generated-id", history.last),
            ("max-deleted-entry-id", history.last_removed),
            ("recorded-first-entry-id", first),
        ];
        ids.into_iter().for_each(|(name, id)| out.strings([name, &id.to_string()]));
        [("first-entry", 0), ("last-entry", size.saturating_sub(1))].into_iter().try_for_each(
            |(name, index)| {
                out.string(name);
                if size == 0 {
                    out.element_or_null(None)
                } else {
                    write_entries(log, out, index..index + 1, End::First)
                }
            },
        )
    })
}
