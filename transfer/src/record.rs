//! One member on its way in or out, and its form as a line of JSON.

use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, anyhow, bail, ensure};
use chrono::{DateTime, FixedOffset};
use serde::{Deserialize, Serialize, Serializer};
use serde_json::value::RawValue;

// The server's limits. It refuses a whole batch for one bad member, so they are checked here first.
const MAX_SET_NAME: usize = 512;
const MAX_MEMBER: usize = 16 << 10;
const MAX_VALUE: usize = 1 << 20;
const MAX_TTL: Duration = Duration::from_secs(100 * 31_557_600);

#[derive(Debug, Default, PartialEq, Serialize)]
pub struct Record {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub set: Option<String>,
    pub member: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub value: Option<String>,
    /// A moment and not a span, so that time spent in a backup does not prolong a member's life.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "rfc3339")]
    pub expires_at: Option<SystemTime>,
}

/// What a line may say. Unknown fields are refused, so that a misspelt expiry is never ignored.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Line<'a> {
    set: Option<String>,
    #[serde(borrow)]
    member: &'a RawValue,
    value: Option<String>,
    expires_at: Option<String>,
    ttl: Option<String>,
    ttl_ms: Option<u64>,
}

impl Record {
    pub fn bare(member: &str) -> Self {
        Self { member: member.to_owned(), ..Self::default() }
    }

    pub fn from_json(text: &str) -> Result<Self> {
        ensure!(text.starts_with('{'), r#"expected one JSON object, such as {{"member":"a"}}"#);
        let line: Line = serde_json::from_str(text)
            .map_err(|error| anyhow!(error.to_string().replace(" at line 1 ", " at ")))?;
        let expires_at = match (line.expires_at, line.ttl, line.ttl_ms) {
            (None, None, None) => None,
            (Some(moment), None, None) => {
                let moment = moment.parse::<DateTime<FixedOffset>>().ok();
                Some(
                    moment
                        .context(
                            "`expires_at` needs a date, a time and a zone: 2031-05-17T09:30:00Z",
                        )?
                        .into(),
                )
            }
            (None, Some(ttl), None) => {
                // humantime can panic at the very top of its range, which takes more digits.
                if ttl.bytes().filter(u8::is_ascii_digit).count() > 16 {
                    bail!("`ttl` has more than 16 digits");
                }
                Some(after(humantime::parse_duration(&ttl).context("`ttl` is not a duration")?)?)
            }
            (None, None, Some(millis)) => Some(after(Duration::from_millis(millis))?),
            _ => bail!("only one of `expires_at`, `ttl` and `ttl_ms` may be given"),
        };
        Ok(Self { set: line.set, member: member(line.member)?, value: line.value, expires_at })
    }

    pub fn check_limits(&self) -> Result<()> {
        self.set.as_deref().map_or(Ok(()), check_set_name)?;
        ensure!(!self.member.is_empty(), "the member is empty");
        check_length("member", &self.member, MAX_MEMBER)?;
        check_length("value", self.value.as_deref().unwrap_or_default(), MAX_VALUE)?;
        let ttl = self.expires_at.and_then(|moment| moment.duration_since(SystemTime::now()).ok());
        ttl.map_or(Ok(()), check_ttl)
    }
}

pub fn check_set_name(name: &str) -> Result<()> {
    ensure!(!name.is_empty(), "the set name is empty");
    check_length("set name", name, MAX_SET_NAME)
}

pub fn check_ttl(ttl: Duration) -> Result<()> {
    ensure!(ttl <= MAX_TTL, "the expiry is more than 100 years away");
    Ok(())
}

fn check_length(what: &str, text: &str, limit: usize) -> Result<()> {
    ensure!(text.len() <= limit, "the {what} has {} bytes, and the limit is {limit}", text.len());
    Ok(())
}

fn after(ttl: Duration) -> Result<SystemTime> {
    check_ttl(ttl).map(|()| SystemTime::now() + ttl)
}

/// A string, or an integer taken by its digits, as the server takes it.
fn member(json: &RawValue) -> Result<String> {
    let text = json.get();
    if text.trim_start_matches('-').bytes().all(|byte| byte.is_ascii_digit()) {
        return Ok(text.to_owned());
    }
    serde_json::from_str(text).map_err(|_| anyhow!("`member` must be a string or an integer"))
}

fn rfc3339<S: Serializer>(moment: &Option<SystemTime>, serializer: S) -> Result<S::Ok, S::Error> {
    moment.map(|moment| humantime::format_rfc3339_millis(moment).to_string()).serialize(serializer)
}
