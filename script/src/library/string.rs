//! `string`.

use std::ops::Range;

use super::pattern::{Capture, Matcher};
use super::{Module, one, readonly};
use crate::number;
use crate::resp::c_string;
use crate::vm::{Buffer, Raise, Result, Slot, Stack, Value};

pub const MODULE: Module = Module {
    name: "string",
    kept: "byte char dump len sub",
    guarded: &[
        ("format", spend_on_arguments),
        ("lower", spend_on_arguments),
        ("reverse", spend_on_arguments),
        ("upper", spend_on_arguments),
    ],
    functions: &[
        ("find", find),
        ("gfind", matches),
        ("gmatch", matches),
        ("gsub", substitute),
        ("match", match_once),
        ("rep", repeat),
    ],
    ..Module::EMPTY
};

/// Makes `module` the methods of every string, and hides the metatable that says so.
pub fn set_methods(lua: &mut Stack<'_>, module: Slot) {
    let string = lua.push_name("");
    let metatable = lua.push_metatable(string).expect("Lua's library has given strings one");
    lua.push_copy(module);
    lua.set_field(metatable, "__index");

    let shown = lua.push_table(0);
    readonly::push_view(lua, module);
    lua.set_field(shown, "__index");
    readonly::push_view(lua, shown);
    lua.set_field(metatable, "__metatable");
    lua.truncate(string - 1);
}

/// These go through their strings a byte at a time.
fn spend_on_arguments(lua: &mut Stack<'_>) -> Result<usize> {
    let length = |slot| if let Value::String(bytes) = lua.get(slot) { bytes.len() } else { 0 };
    lua.spend((1..=lua.arguments()).map(length).sum::<usize>() / 2).map(|()| 0)
}

fn repeat(lua: &mut Stack<'_>) -> Result<usize> {
    let (text, times) = (lua.string(1)?, lua.integer(2)?);
    let mut out = lua.buffer();
    out.repeat(text, times.max(0) as usize)?;
    one(lua.push_bytes(&out.finish())?)
}

fn find(lua: &mut Stack<'_>) -> Result<usize> {
    let (subject, pattern) = (lua.string(1)?, lua.string(2)?);
    let from = start(lua, subject)?;
    let mut matcher = Matcher::new(subject, pattern, true);
    let is_special = |byte| b"^$*+?.([%-".contains(byte);
    lua.spend(pattern.len())?;
    let found = if lua.argument(4).is_true() || !c_string(pattern).iter().any(is_special) {
        let at = memchr::memmem::find(&subject[from..], pattern);
        lua.spend(at.unwrap_or(subject.len() - from) / 16)?;
        at.map(|at| from + at..from + at + pattern.len())
    } else {
        matcher.search(lua, from)?
    };
    let Some(whole) = found else { return one(lua.push_nil()) };
    lua.push_number((whole.start + 1) as f64);
    lua.push_number(whole.end as f64);
    Ok(2 + push_captures(lua, subject, &matcher.captures)?)
}

fn match_once(lua: &mut Stack<'_>) -> Result<usize> {
    let (subject, pattern) = (lua.string(1)?, lua.string(2)?);
    let mut matcher = Matcher::new(subject, pattern, true);
    match matcher.search(lua, start(lua, subject)?)? {
        Some(whole) => push_captures(lua, subject, captures_or_whole(&mut matcher, whole)),
        None => one(lua.push_nil()),
    }
}

/// `gmatch`. Its iterator keeps the subject, the pattern, and where to go on.
fn matches(lua: &mut Stack<'_>) -> Result<usize> {
    for slot in [1, 2] {
        lua.string(slot)?;
        lua.push_copy(slot);
    }
    lua.push_number(0.0);
    one(lua.push_closure(next_match, 3))
}

fn next_match(lua: &mut Stack<'_>) -> Result<usize> {
    let [Value::String(subject), Value::String(pattern), Value::Number(from)] =
        lua.captures_as_arguments()
    else {
        unreachable!("`matches` has captured these")
    };
    let mut matcher = Matcher::new(subject, pattern, false);
    let Some(whole) = matcher.search(lua, from as usize)? else { return Ok(0) };
    lua.push_number((whole.end + usize::from(whole.is_empty())) as f64);
    lua.set_capture(3);
    push_captures(lua, subject, captures_or_whole(&mut matcher, whole))
}

/// `gsub`
fn substitute(lua: &mut Stack<'_>) -> Result<usize> {
    let (subject, pattern) = (lua.string(1)?, lua.string(2)?);
    let most = lua.optional_integer(4)?.map_or(i32::MAX, |most| most as i32);
    let template = match lua.argument(3) {
        Value::Function | Value::Table => None,
        Value::String(_) | Value::Number(_) => Some(lua.string(3)?),
        _ => return Err(Raise::Argument(3, "string/function/table expected".into())),
    };

    let mut matcher = Matcher::new(subject, pattern, true);
    let (mut out, mut copied, mut from, mut count) = (lua.buffer(), 0, 0, 0);
    while count < most
        && let Some(whole) = matcher.search(lua, from)?
    {
        out.extend(&subject[copied..whole.start])?;
        (copied, from, count) = (whole.end, whole.end + usize::from(whole.is_empty()), count + 1);
        let text = &subject[whole.clone()];
        let captures = captures_or_whole(&mut matcher, whole);
        match template {
            Some(template) => expand(template, subject, text, captures, &mut out)?,
            None => compute(lua, subject, text, captures, &mut out)?,
        }
        if matcher.is_anchored {
            break;
        }
    }
    out.extend(&subject[copied..])?;
    lua.push_bytes(&out.finish())?;
    lua.push_number(count.into());
    Ok(2)
}

/// Appends a replacement that is a string, in which `%1` is a capture and `%0` the whole.
fn expand(
    mut template: &[u8],
    subject: &[u8],
    whole: &[u8],
    captures: &[Capture],
    out: &mut Buffer<'_>,
) -> Result<()> {
    while let Some(at) = memchr::memchr(b'%', template) {
        out.extend(&template[..at])?;
        // At the end, Lua reads the string's terminator.
        match template.get(at + 1).copied().unwrap_or(0) {
            b'0' => out.extend(whole)?,
            digit @ b'1'..=b'9' => {
                let capture = captures.get(usize::from(digit - b'1'));
                match value_of(capture.ok_or("invalid capture index")?, subject)? {
                    Piece::Text(text) => out.extend(text)?,
                    Piece::Position(position) => out.extend(&number::general(position, 14))?,
                }
            }
            byte => out.push(byte)?,
        }
        template = template.get(at + 2..).unwrap_or_default();
    }
    out.extend(template)
}

/// Appends what a function or a table gives for a match. If that is false, the match stays.
fn compute(
    lua: &mut Stack<'_>,
    subject: &[u8],
    whole: &[u8],
    captures: &[Capture],
    out: &mut Buffer<'_>,
) -> Result<()> {
    if lua.argument(3) == Value::Function {
        lua.push_copy(3);
        let arguments = push_captures(lua, subject, captures)?;
        lua.call(arguments, Some(1), None)?;
    } else {
        push_captures(lua, subject, &captures[..1])?;
        lua.look_up(3)?;
    }
    match lua.get(lua.top()) {
        Value::Nil | Value::Boolean(false) => out.extend(whole)?,
        Value::String(text) => out.extend(text)?,
        Value::Number(value) => out.extend(&number::general(value, 14))?,
        other => return Err(format!("invalid replacement value (a {})", other.type_name()).into()),
    }
    lua.pop();
    Ok(())
}

/// The offset that the third argument gives, which counts from 1, or back from the end.
fn start(lua: &Stack<'_>, subject: &[u8]) -> Result<usize> {
    let (position, length) = (lua.optional_integer(3)?.unwrap_or(1), subject.len() as i64);
    Ok(if position < 0 { length + position } else { position - 1 }.clamp(0, length) as usize)
}

fn captures_or_whole<'m>(matcher: &'m mut Matcher<'_>, whole: Range<usize>) -> &'m [Capture] {
    if matcher.captures.is_empty() {
        matcher.captures.push(Capture::Text(whole));
    }
    &matcher.captures
}

fn push_captures(lua: &mut Stack<'_>, subject: &[u8], captures: &[Capture]) -> Result<usize> {
    if !lua.reserve(captures.len() + 4) {
        return Err("stack overflow (too many captures)".into());
    }
    for capture in captures {
        match value_of(capture, subject)? {
            Piece::Text(text) => lua.push_bytes(text)?,
            Piece::Position(position) => lua.push_number(position),
        };
    }
    Ok(captures.len())
}

/// What a capture gives.
enum Piece<'s> {
    Text(&'s [u8]),
    Position(f64),
}

fn value_of<'s>(capture: &Capture, subject: &'s [u8]) -> Result<Piece<'s>> {
    match capture {
        Capture::Open(_) => Err("unfinished capture".into()),
        Capture::Text(range) => Ok(Piece::Text(&subject[range.clone()])),
        Capture::Position(at) => Ok(Piece::Position((at + 1) as f64)),
    }
}
