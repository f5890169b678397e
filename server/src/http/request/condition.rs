//! The condition and the expiry of a write to one member.

use eraset_store::keyspace::{Condition, Expiry};
use serde::{Deserialize, Serialize};
use utoipa::{IntoParams, ToSchema};

use super::field;
use super::headers::Headers;
use crate::error::{Code, Result};

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Change {
    /// How long the member lives, from 1ms to 100 years. `none` is for ever, and `keep` leaves a
    /// present member's expiry as it is.
    #[param(example = "30s")]
    ttl: Option<String>,
    /// Act only if the member is present, with exactly this value.
    pub if_value: Option<String>,
}

#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Removal {
    /// Act only if the member is present, with exactly this value.
    pub if_value: Option<String>,
}

#[derive(Serialize, ToSchema)]
#[expect(dead_code, reason = "it only describes a header")]
pub enum AnyTag {
    #[serde(rename = "*")]
    Any,
}

impl Change {
    pub fn expiry(&self) -> Result<Option<Expiry>> {
        Ok(match self.ttl.as_deref() {
            Some("none") => Some(Expiry::Never),
            Some("keep") => Some(Expiry::Keep),
            ttl => field::ttl(ttl)?.map(Expiry::After),
        })
    }
}

/// For a write that may add the member.
pub fn any<'a>(headers: &Headers, if_value: Option<&'a str>) -> Result<Condition<'a>> {
    let is_sent = |name, tags| match tags {
        None => Ok(false),
        Some("*") => Ok(true),
        Some(_) => Err(Code::BadRequest.because(format_args!(
            "{name}: members have no entity tags; \
             the conditions are `If-None-Match: *`, `If-Match: *` and if_value"
        ))),
    };
    let present = is_sent("If-Match", headers.if_match)?;
    let absent = is_sent("If-None-Match", headers.if_none_match)?;
    match (if_value, present, absent) {
        (None, false, false) => Ok(Condition::Always),
        (None, false, true) => Ok(Condition::Absent),
        (None, true, false) => Ok(Condition::Present),
        (Some(value), _, false) => Ok(Condition::Value(value.as_bytes())),
        (_, _, true) => Err(Code::BadRequest
            .because("If-None-Match: cannot hold together with If-Match or if_value")),
    }
}

/// For a write that acts only on a present member.
pub fn on_present<'a>(headers: &Headers, if_value: Option<&'a str>) -> Result<Condition<'a>> {
    match any(headers, if_value)? {
        Condition::Absent => Err(Code::BadRequest.because("If-None-Match: only a PUT takes it")),
        condition => Ok(condition),
    }
}
