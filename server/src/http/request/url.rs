//! Names in the path, and query parameters.

use std::borrow::Cow;

use http::Uri;
use percent_encoding::percent_decode_str;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use utoipa::IntoParams;

use super::field;
use crate::error::{Code, Result};

/// The name in a path that starts with `/v1/sets/{set}`.
#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct SetPath<'a> {
    /// The set's name: 1 to 512 bytes of UTF-8.
    #[param(value_type = String, min_length = 1, max_length = 512, example = "seen")]
    pub set: Cow<'a, str>,
}

/// The names in `/v1/sets/{set}/members/{member}`.
#[derive(IntoParams)]
#[into_params(parameter_in = Path)]
pub struct MemberPath<'a> {
    /// The set's name: 1 to 512 bytes of UTF-8.
    #[param(value_type = String, min_length = 1, max_length = 512, example = "seen")]
    pub set: Cow<'a, str>,
    /// The member: 1 byte to 16 KiB of UTF-8.
    #[param(value_type = String, min_length = 1, max_length = 16384, example = "alice")]
    pub member: Cow<'a, str>,
}

impl<'a> SetPath<'a> {
    pub fn of(uri: &'a Uri) -> Result<Self> {
        let set = decode("set name", uri.path().split('/').nth(3))?;
        field::set_name(&*set, Code::UriTooLong)?;
        Ok(Self { set })
    }
}

impl<'a> MemberPath<'a> {
    pub fn of(uri: &'a Uri) -> Result<Self> {
        let SetPath { set } = SetPath::of(uri)?;
        let member = decode("member", uri.path().rsplit('/').next())?;
        field::member(member.as_bytes(), Code::UriTooLong)?;
        Ok(Self { set, member })
    }
}

fn decode<'a>(field: &str, segment: Option<&'a str>) -> Result<Cow<'a, str>> {
    let segment = segment.unwrap_or_default();
    if !segment.contains('%') {
        return Ok(Cow::Borrowed(segment));
    }
    let bad = |problem| Code::BadRequest.because(format_args!("{field}: {problem}"));
    // A client that leaves `%` bare does not encode at all, and will one day send a `/` or a `?`.
    let is_escape = |rest: &str| rest.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    if !segment.split('%').skip(1).all(is_escape) {
        return Err(bad("a `%` must be followed by two hex digits; write `%25` for the sign"));
    }
    percent_decode_str(segment).decode_utf8().map_err(|_| bad("must be UTF-8 once decoded"))
}

/// The parameter that every route for data takes, and that no handler sees.
pub const DATABASE: &str = "db";

/// The database that the query names, of `count`.
pub fn database(uri: &Uri, count: u32) -> Result<u32> {
    let pairs = form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes());
    let mut values = pairs.filter(|(name, _)| name == DATABASE).map(|(_, value)| value);
    let Some(value) = values.next() else { return Ok(0) };
    let is_plain = value.bytes().all(|byte| byte.is_ascii_digit()) && values.next().is_none();
    value.parse().ok().filter(|&number| is_plain && number < count).ok_or_else(|| {
        Code::BadRequest
            .because(format_args!("db: must be one number from 0 to {}, not {value:?}", count - 1))
    })
}

/// The other query parameters. A route that describes none is refused them before its handler runs.
pub fn query<T: DeserializeOwned + Default>(uri: &Uri) -> Result<T> {
    let Some(query) = uri.query() else { return Ok(T::default()) };
    // The parser below would put U+FFFD in place of what is not UTF-8.
    decode("query", Some(query))?;
    let others = || Vec::from_iter(query.split('&').filter(|pair| !names_database(pair))).join("&");
    let query =
        if query.split('&').any(names_database) { Cow::Owned(others()) } else { query.into() };
    let pairs = serde_urlencoded::Deserializer::new(form_urlencoded::parse(query.as_bytes()));
    let parameters = serde_path_to_error::deserialize(pairs);
    parameters.map_err(|error| Code::BadRequest.because(error).within("query"))
}

/// Whether one `name=value` of a query is the database's.
pub fn names_database(pair: &str) -> bool {
    form_urlencoded::parse(pair.as_bytes()).any(|(name, _)| name == DATABASE)
}

/// Which page of a listing to send.
#[derive(Default, Deserialize, IntoParams)]
#[serde(deny_unknown_fields)]
#[into_params(parameter_in = Query)]
pub struct Paging {
    /// The most entries that the page may hold.
    #[param(minimum = 1, maximum = 10000, default = 1000)]
    pub limit: Option<u64>,
    /// The `next` of the page before.
    pub cursor: Option<String>,
}

impl Paging {
    pub fn limit(&self) -> Result<usize> {
        Ok(field::count("limit", self.limit.unwrap_or(1_000), 10_000)? as usize)
    }
}
