//! One member, element or string key on its way in or out, and its form in JSON.

use std::collections::BTreeMap;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Context, Result, anyhow, bail, ensure};
use chrono::{DateTime, FixedOffset};
use eraset_client::{Blob, Element, Kind};
use serde::ser::SerializeMap;
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value};

use crate::element;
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
    /// In a collection, it stands in place of the member and the value.
    pub element: Option<Element>,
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
    /// A hash, a sorted set, a list or a stream.
    Collection {
        kind: Kind,
        name: Blob,
        expires_at: Option<SystemTime>,
    },
}

impl Home {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Unnamed | Self::Set { .. } => Kind::Set,
            Self::Strings => Kind::String,
            Self::Collection { kind, .. } => *kind,
        }
    }

    /// When all its records expire.
    pub fn expires_at(&self) -> Option<SystemTime> {
        match self {
            Self::Set { expires_at, .. } | Self::Collection { expires_at, .. } => *expires_at,
            Self::Unnamed | Self::Strings => None,
        }
    }
}

/// What the object of an element says beside the element.
#[derive(Deserialize)]
struct ElementObject {
    #[serde(default)]
    db: u32,
    r#type: Kind,
    key: Option<String>,
    key_base64: Option<String>,
    key_expires_at: Option<String>,
    expires_at: Option<String>,
    #[serde(flatten)]
    element: Map<String, Value>,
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
    pub fn new(database: u32, home: Home, member: Blob) -> Self {
        Self { database, home, member, ..Self::default() }
    }

    /// A field's time to live counts from `now`.
    pub fn of_element(database: u32, home: Home, mut element: Element, now: SystemTime) -> Self {
        let ttl = if let Element::Field(.., ttl) = &mut element { ttl.take() } else { None };
        let expires_at = ttl.map(|ttl| now + ttl);
        Self { database, home, expires_at, element: Some(element), ..Self::default() }
    }

    /// Whether an object is meant as a record.
    pub fn is_meant(object: &BTreeMap<String, &RawValue>) -> bool {
        let subjects = ["member", "member_base64", "string", "string_base64"];
        subjects.into_iter().any(|field| object.contains_key(field)) || names_collection(object)
    }

    /// A line or a cell. One that is very long is likelier a misreading than a member.
    pub fn bare(member: &str) -> Result<Self> {
        ensure!(!member.is_empty(), "the member is empty");
        check_length("member", member.len(), Limits::SETS.member)?;
        Ok(Self { member: member.into(), ..Self::default() })
    }

    pub fn from_json(text: &str) -> Result<Self> {
        let object: Object = match parse_json(text) {
            Err(_) if parse_json(text).is_ok_and(|object| names_collection(&object)) => {
                return Self::from_element_object(parse_json(text)?);
            }
            outcome => outcome?,
        };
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
        Ok(Self { database: object.db, home, member, value, expires_at, element: None })
    }

    fn from_element_object(object: ElementObject) -> Result<Self> {
        let element: Element = serde_json::from_value(object.element.into())?;
        let kind = object.r#type;
        ensure!(element.kind() == kind, "its fields are those of another `type`");
        let name = name("key", object.key, object.key_base64)?.context("missing field `key`")?;
        let key_expiry = object.key_expires_at.map(|text| moment("key_expires_at", &text));
        let home = Home::Collection { kind, name, expires_at: key_expiry.transpose()? };
        if let Element::Field(.., Some(ttl)) = element {
            check_ttl(ttl)?;
        }
        let mut record = Self::of_element(object.db, home, element, SystemTime::now());
        if let Some(text) = object.expires_at {
            ensure!(kind == Kind::Hash, "only a hash's field has an expiry of its own");
            ensure!(
                record.expires_at.is_none(),
                "only one of `expires_at` and `ttl_ms` may be given"
            );
            record.expires_at = Some(moment("expires_at", &text)?);
        }
        Ok(record)
    }

    /// The name of its key, unless that is for the user to give.
    pub fn key(&self) -> Option<&Blob> {
        match &self.home {
            Home::Unnamed => None,
            Home::Set { name, .. } | Home::Collection { name, .. } => Some(name),
            Home::Strings => Some(&self.member),
        }
    }

    pub fn check(&self, limits: Limits) -> Result<()> {
        let length = |blob: Option<&Blob>| blob.map_or(0, |blob| blob.len());
        check_length("key's name", length(self.key()), limits.name)?;
        self.element.iter().try_for_each(|it| element::check(it, limits))?;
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
        if let (Home::Collection { kind, name, expires_at }, Some(element)) =
            (&self.home, &self.element)
        {
            map.serialize_entry("type", kind)?;
            serialize_name("key", name, &mut map)?;
            serialize_moment("key_expires_at", *expires_at, &mut map)?;
            element.serialize_fields(&mut map)?;
        } else {
            let subject = if self.home == Home::Strings { "string" } else { "member" };
            serialize_name(subject, &self.member, &mut map)?;
        }
        self.value.as_ref().map_or(Ok(()), |value| value.serialize_field("value", &mut map))?;
        serialize_moment("expires_at", self.expires_at, &mut map)?;
        map.end()
    }
}

fn names_collection(object: &BTreeMap<String, &RawValue>) -> bool {
    let kind = object.get("type").and_then(|json| serde_json::from_str(json.get()).ok());
    kind.is_some_and(Kind::has_elements)
        && ["key", "key_base64"].iter().any(|&it| object.contains_key(it))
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
