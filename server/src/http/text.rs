//! Bytes in JSON. A field holds them as text if they are UTF-8, and otherwise its twin holds them,
//! whose name ends in `_base64`.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::error::{Code, Result};

/// The values of a field and of its twin.
pub fn split(bytes: Vec<u8>) -> (Option<String>, Option<String>) {
    match String::from_utf8(bytes) {
        Ok(text) => (Some(text), None),
        Err(error) => (None, Some(STANDARD.encode(error.as_bytes()))),
    }
}

/// The bytes in `field` or in its twin, if either is there.
pub fn join<'a>(
    field: &str,
    plain: Option<impl Into<Cow<'a, [u8]>>>,
    base64: Option<&str>,
) -> Result<Option<Cow<'a, [u8]>>> {
    let bad = |problem| Code::BadRequest.because(format_args!("{field}_base64: {problem}"));
    match (plain, base64) {
        (plain, None) => Ok(plain.map(Into::into)),
        (None, Some(text)) => (STANDARD.decode(text).map(|bytes| Some(bytes.into())))
            .map_err(|_| bad("must be base64, in the standard alphabet and with padding")),
        (Some(_), Some(_)) => Err(bad("stands in place of the plain field, so send only one")),
    }
}

/// The same for a field that must be there.
pub fn required<'a>(
    field: &str,
    plain: Option<impl Into<Cow<'a, [u8]>>>,
    base64: Option<&str>,
) -> Result<Cow<'a, [u8]>> {
    let missing = || Code::BadRequest.because(format_args!("missing field `{field}`"));
    join(field, plain, base64)?.ok_or_else(missing)
}
