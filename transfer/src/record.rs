//! One member or string key on its way in or out, and its form in JSON.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, anyhow, bail, ensure};
use chrono::{DateTime, FixedOffset};
use eraset_client::Blob;
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

use crate::limits::{Limits, check_length, check_ttl};

/// RFC 3339 ends with the year 9999. The Redis protocol can set a later expiry.
const LAST_MOMENT: Duration = Duration::from_secs(253_402_300_799);

#[derive(Debug, Default, PartialEq)]
pub struct Record {
    pub database: u32,
    pub home: Home,
    /// Of a string key, its name.
    pub member: Blob,
    pub value: Option<Blob>,
    /// A moment and not a span, so that time spent in a backup does not prolong a member's life.
    pub expires_at: Option<SystemTime>,
}

/// Where a record belongs.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Home {
    /// In whichever set the user names.
    #[default]
    Unnamed,
    /// Each member carries its set's expiry, so that a backup can be sorted, split or filtered.
    Set {
        name: Blob,
        expires_at: Option<SystemTime>,
    },
    Strings,
}

/// What an object may say. Unknown fields are refused, so that a misspelt expiry is never ignored.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Object<'a> {
    #[serde(default)]
    db: u32,
    set: Option<String>,
    set_base64: Option<String>,
    set_expires_at: Option<String>,
    #[serde(borrow)]
    member: Option<&'a RawValue>,
    member_base64: Option<String>,
    string: Option<String>,
    string_base64: Option<String>,
    value: Option<String>,
    value_base64: Option<String>,
    expires_at: Option<String>,
    ttl: Option<String>,
    ttl_ms: Option<u64>,
}

impl Record {
    /// An object with none of these fields is not a record.
    pub const SUBJECTS: [&str; 4] = ["member", "member_base64", "string", "string_base64"];

    /// A line or a cell. One that is very long is likelier a misreading than a member.
    pub fn bare(member: &str) -> Result<Self> {
        ensure!(!member.is_empty(), "the member is empty");
        check_length("member", member.len(), Limits::SETS.member)?;
        Ok(Self { member: member.into(), ..Self::default() })
    }

    pub fn from_json(text: &str) -> Result<Self> {
        let object: Object = parse_json(text)?;
        let expires_at = match (object.expires_at, object.ttl, object.ttl_ms) {
            (None, None, None) => None,
            (Some(text), None, None) => Some(moment("expires_at", &text)?),
            (None, Some(ttl), None) => Some(after(duration(&ttl)?)?),
            (None, None, Some(millis)) => Some(after(Duration::from_millis(millis))?),
            _ => bail!("only one of `expires_at`, `ttl` and `ttl_ms` may be given"),
        };
        let value = Blob::from_fields("value", object.value, object.value_base64);
        let value = value.map_err(anyhow::Error::msg)?;
        let set = name("set", object.set, object.set_base64)?;
        let set_expiry = object.set_expires_at.map(|text| moment("set_expires_at", &text));
        let member = object.member.map(|json| spelling("member", json)).transpose()?;
        let member = name("member", member, object.member_base64)?;
        let string = name("string", object.string, object.string_base64)?;
        let (home, member) = match (set, set_expiry.transpose()?, member, string) {
            (None, None, Some(member), None) => (Home::Unnamed, member),
            (Some(name), expires_at, Some(member), None) => {
                (Home::Set { name, expires_at }, member)
            }
            (None, None, None, Some(name)) if value.is_some() => (Home::Strings, name),
            (.., None, None) => bail!("missing field `member`"),
            (.., None) => bail!("`set_expires_at` needs `set`"),
            _ => bail!("`string` needs `value`, and goes with neither `set` nor `member`"),
        };
        Ok(Self { database: object.db, home, member, value, expires_at })
    }

    /// The name of its key, unless that is for the user to give.
    pub fn key(&self) -> Option<&Blob> {
        match &self.home {
            Home::Unnamed => None,
            Home::Set { name, .. } => Some(name),
            Home::Strings => Some(&self.member),
        }
    }

    pub fn check(&self, limits: Limits) -> Result<()> {
        let length = |blob: Option<&Blob>| blob.map_or(0, |blob| blob.len());
        check_length("key's name", length(self.key()), limits.name)?;
        check_length("member", self.member.len(), limits.member)?;
        check_length("value", length(self.value.as_ref()), limits.value)
    }
}

impl Serialize for Record {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        if self.database != 0 {
            map.serialize_entry("db", &self.database)?;
        }
        if let Home::Set { name, expires_at } = &self.home {
            serialize_name("set", name, &mut map)?;
            serialize_moment("set_expires_at", *expires_at, &mut map)?;
        }
        let subject = if self.home == Home::Strings { "string" } else { "member" };
        serialize_name(subject, &self.member, &mut map)?;
        self.value.as_ref().map_or(Ok(()), |value| value.serialize_field("value", &mut map))?;
        serialize_moment("expires_at", self.expires_at, &mut map)?;
        map.end()
    }
}

/// An empty name is usually a slip, so one that is meant is written as base64.
fn serialize_name<M: SerializeMap>(field: &str, name: &Blob, map: &mut M) -> Result<(), M::Error> {
    match name.is_empty() {
        true => map.serialize_entry(&format!("{field}_base64"), ""),
        false => name.serialize_field(field, map),
    }
}

fn name(field: &str, text: Option<String>, base64: Option<String>) -> Result<Option<Blob>> {
    ensure!(text.as_deref() != Some(""), "the {field} is empty");
    Blob::from_fields(field, text, base64).map_err(anyhow::Error::msg)
}

fn serialize_moment<M: SerializeMap>(
    field: &str,
    moment: Option<SystemTime>,
    map: &mut M,
) -> Result<(), M::Error> {
    let Some(moment) = moment else { return Ok(()) };
    let text = humantime::format_rfc3339_millis(moment.min(UNIX_EPOCH + LAST_MOMENT));
    map.serialize_entry(field, &text.to_string())
}

fn moment(field: &str, text: &str) -> Result<SystemTime> {
    let moment = text.parse::<DateTime<FixedOffset>>().ok().map(SystemTime::from);
    moment
        .with_context(|| format!("`{field}` needs a date, a time and a zone: 2031-05-17T09:30:00Z"))
}

fn duration(ttl: &str) -> Result<Duration> {
    // humantime can panic at the very top of its range, which takes more digits.
    ensure!(ttl.bytes().filter(u8::is_ascii_digit).count() <= 16, "`ttl` has more than 16 digits");
    humantime::parse_duration(ttl).context("`ttl` is not a duration")
}

fn after(ttl: Duration) -> Result<SystemTime> {
    check_ttl(ttl).map(|()| SystemTime::now() + ttl)
}

/// The error leaves out serde's line number, which counts from this value and not from the file.
pub fn parse_json<'a, T: Deserialize<'a>>(text: &'a str) -> Result<T> {
    serde_json::from_str(text).map_err(|error| {
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
        match error.line() {
            1 => anyhow!("{cause} at column {}", error.column()),
            _ => anyhow!("{cause}"),
        }
    })
}

/// A string, or an integer taken by its digits, as the server takes a member.
pub fn spelling(field: &str, json: &RawValue) -> Result<String> {
    let text = json.get();
    if text.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(text.to_owned());
    }
    serde_json::from_str(text).map_err(|_| anyhow!("`{field}` must be a string or an integer"))
}
