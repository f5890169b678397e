//! Reads JSON: a value on each line, one array, or values that span lines.

mod split;

use std::collections::BTreeMap;
use std::io::Read;

use anyhow::{Context, Result, anyhow, bail, ensure};
use serde::de::IgnoredAny;
use serde_json::value::RawValue;

use super::layout::{Column, Reading};
use super::lines;
use super::row::{Missing, Row, Top, decoded, excerpt, member_in, trim};
use super::text::Text;
use crate::record::{Record, parse_json, spelling};

/// What begins a comment or a code fence, and no JSON.
const MARKS: [char; 3] = ['#', '/', '`'];

type Object<'a> = BTreeMap<String, &'a RawValue>;

fn is_object(line: &str) -> bool {
    parse_json::<Object>(trim(line)).is_ok()
}

/// Whether a line is meant as an object. It may be broken after its first name, as by Python's `NaN`.
pub fn begins_object(line: &str) -> bool {
    let name = trim(line).strip_prefix('{').and_then(|rest| rest.trim_start().strip_prefix('"'));
    let after_name = name.and_then(|name| name.split_once('"'));
    is_object(line) || after_name.is_some_and(|(_, rest)| rest.trim_start().starts_with(':'))
}

/// Whether the file is an array, or begins with an object that is spread over several lines.
pub fn spans_lines(sample: &Top) -> bool {
    let Some(first) = sample.first().map(|(_, line)| trim(line)) else { return false };
    if !first.starts_with(['[', '{']) || is_object(first) {
        return false;
    }
    let text = sample.iter().map(|(_, line)| trim(line)).collect::<Vec<_>>().join("\n");
    let mut values = serde_json::Deserializer::from_str(&text).into_iter::<IgnoredAny>();
    match (values.next(), first.starts_with('[')) {
        // A whole array before other text on its line begins a member, as in `[1]:80`.
        (Some(Ok(_)), true) => {
            text[values.byte_offset()..].chars().next().is_none_or(|c| c == '\n')
        }
        (Some(Ok(_)), false) => values.byte_offset() > first.len(),
        (Some(Err(error)), _) if error.is_eof() => true,
        // One that is broken, or that Python printed, is still no list of lines.
        (_, true) => text[1..].trim_start().starts_with(['"', '\'', '{']) || first == "[",
        (_, false) => first == "{",
    }
}

/// The first character of the lines that stand between the top of the file and JSON, if any do.
pub fn mark_above(sample: &Top) -> Option<char> {
    let mark = trim(sample.first()?.1).chars().next().filter(|mark| MARKS.contains(mark))?;
    let below = &sample[sample.iter().position(|(_, line)| !trim(line).starts_with(mark))?..];
    (is_object(below[0].1) || spans_lines(below)).then_some(mark)
}

pub fn read_lines(
    text: Text<'_, impl Read>,
    reading: &Reading,
    visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let mut picker = Picker::new(reading)?;
    let parse = |line, json: &str| match trim(json) {
        json if json.is_empty() || reading.is_comment(json) => Ok(None),
        json if json.starts_with(MARKS) => {
            Ok(Some(Err(anyhow!("it is not JSON; --comments '{}' skips such lines", &json[..1]))))
        }
        json => picker.record(line, json).map(Some),
    };
    lines::read(text, parse, visit)
}

pub fn read_values(
    text: Text<'_, impl Read>,
    reading: &Reading,
    mut visit: impl FnMut(Row) -> Result<()>,
) -> Result<()> {
    let mut picker = Picker::new(reading)?;
    split::values(text.line(), text, reading.comments, |line, bytes| {
        let record = match decoded(bytes) {
            Ok(json) => {
                // Past a slip of syntax, there is no telling where the next value begins.
                parse_json::<IgnoredAny>(json).with_context(|| split::broken(line))?;
                picker.record(line, json)?
            }
            Err(reason) => Err(reason),
        };
        visit(Row { line, record })
    })
}

/// Makes a record of each value.
struct Picker<'a> {
    member: Option<&'a str>,
    value: Option<&'a str>,
    /// Whether an object has had the wanted fields.
    is_settled: bool,
    skip_missing: bool,
}

impl<'a> Picker<'a> {
    fn new(Reading { layout, skip_missing, .. }: &'a Reading) -> Result<Self> {
        let member = match &layout.column {
            Some(Column::At(_)) => {
                bail!("the file is JSON, whose fields have names; pass --column")
            }
            Some(Column::Named(name)) => Some(&**name),
            None => None,
        };
        Ok(Self {
            member,
            value: layout.value_column.as_deref(),
            is_settled: false,
            skip_missing: *skip_missing,
        })
    }

    /// The outer error stops the import, and the inner one rejects this value.
    fn record(&mut self, line: u64, json: &str) -> Result<Result<Record>> {
        if !self.is_settled
            && let Ok(object) = parse_json(json)
            && !(self.skip_missing
                && self.member.is_some_and(|name| field(&object, name).is_none()))
        {
            self.check_fields(line, &object)?;
            self.is_settled = true;
        }
        Ok(match (json.starts_with('{'), self.member) {
            (true, None) => Record::from_json(json),
            (true, Some(name)) => parse_json(json).and_then(|object| self.pick(&object, name)),
            (false, None) => {
                let member = parse_json(json).and_then(|json| spelling("member", json));
                let expected =
                    r#"expected a string, an integer, or an object such as {"member":"a"}"#;
                member.map_err(|_| anyhow!(expected)).and_then(|member| Record::bare(&member))
            }
            (false, Some(name)) => parse_json(json).and_then(|IgnoredAny| {
                bail!(Missing(format!("expected an object with the field {name:?}")))
            }),
        })
    }

    /// The first object shows whether the flags suit the file.
    fn check_fields(&self, line: u64, object: &Object) -> Result<()> {
        let is_list = |json: &RawValue| json.get().starts_with('[');
        let list = match self.member {
            None if Record::is_meant(object) => return Ok(()),
            Some(name) if let Some(json) = field(object, name) => is_list(json).then_some(name),
            _ => object.iter().find(|(_, json)| is_list(json)).map(|(name, _)| &**name),
        };
        let or_list = list.map_or(String::new(), |list| {
            format!(", or take the list out with jq '.[{}]'", excerpt(list))
        });
        let is_plain = |name| field(object, name).is_some_and(|json| !is_list(json));
        let (flag, wanted) = match (self.member, self.value) {
            (None, _) => ("--column", "member"),
            (Some(name), _) if !is_plain(name) => ("--column", name),
            (_, Some(name)) if field(object, name).is_none() => ("--value-column", name),
            _ => return Ok(()),
        };
        let is_lacking = self.member.is_some_and(|name| field(object, name).is_none());
        let or_skip = if is_lacking { ", or --skip-missing if later objects have it" } else { "" };
        let names: Vec<_> = object.keys().take(50).map(|name| excerpt(name)).collect();
        bail!(
            "the JSON object on line {line} has no text in a field {wanted:?}; its fields are {}. \
             Pass one of these to {flag}{or_list}{or_skip}, or --format lines if each whole line is a member",
            names.join(", ")
        )
    }

    fn pick(&self, object: &Object, name: &str) -> Result<Record> {
        let member =
            field(object, name).ok_or_else(|| Missing(format!("it has no field {name:?}")))?;
        let value = self.value.and_then(|name| field(object, name)).map(|json| match json.get() {
            quoted if quoted.starts_with('"') => parse_json::<String>(quoted).map(Some),
            "null" => Ok(None),
            other => Ok(Some(other.to_owned())),
        });
        let value = value.transpose()?.flatten().map(Into::into);
        ensure!(member.get() != "null", Missing(format!("its field {name:?} is null")));
        Ok(Record { value, ..member_in(&spelling(name, member)?)? })
    }
}

/// The field of this name, or the only one that has it in another case, or `b` in `a` for `a.b`.
fn field<'a>(object: &Object<'a>, name: &str) -> Option<&'a RawValue> {
    if let Some(&exact) = object.get(name) {
        return Some(exact);
    }
    let mut alike = object.iter().filter(|(key, _)| key.to_lowercase() == name.to_lowercase());
    if let (Some((_, &only)), None) = (alike.next(), alike.next()) {
        return Some(only);
    }
    let (outer, inner) = name.split_once('.')?;
    field(&parse_json(field(object, outer)?.get()).ok()?, inner)
}
