//! Names, members and values, which need not be text.

use std::fmt;
use std::ops::Deref;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use serde::ser::SerializeMap;

/// A name, a member or a value. It is UTF-8, unless it was written through the Redis protocol.
///
/// JSON carries text in a field such as `member`, and other bytes in `member_base64`.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Blob(Vec<u8>);

impl Blob {
    /// The text, if it is UTF-8.
    pub fn as_str(&self) -> Option<&str> {
        str::from_utf8(&self.0).ok()
    }

    /// The bytes.
    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

    /// Reads whichever of the JSON fields `field` and `field_base64` is there.
    pub fn from_fields(
        field: &str,
        text: Option<String>,
        base64: Option<String>,
    ) -> Result<Option<Self>, String> {
        match (text, base64) {
            (text, None) => Ok(text.map(Self::from)),
            (None, Some(base64)) => match STANDARD.decode(base64) {
                Ok(bytes) => Ok(Some(Self(bytes))),
                Err(_) => Err(format!("`{field}_base64` is not base64")),
            },
            _ => Err(format!("only one of `{field}` and `{field}_base64` may be given")),
        }
    }

    /// Writes the JSON field `field`, or `field_base64` if this is not text. So too for long text
    /// that escapes would swell, sixfold at worst, past the limit on a request.
    pub fn serialize_field<M: SerializeMap>(
        &self,
        field: &str,
        map: &mut M,
    ) -> Result<(), M::Error> {
        match self.as_str().filter(|text| !swells(text)) {
            Some(text) => map.serialize_entry(field, text),
            None => map.serialize_entry(&format!("{field}_base64"), &STANDARD.encode(&self.0)),
        }
    }
}

/// Whether text of over 1 MiB is longer as a JSON string than as base64, which adds a third.
fn swells(text: &str) -> bool {
    let added = |byte| match byte {
        b'"' | b'\\' | b'\n' | b'\r' | b'\t' => 1,
        ..0x20 => 5,
        _ => 0,
    };
    text.len() > 1 << 20 && text.bytes().map(added).sum::<usize>() > text.len() / 3
}

impl Deref for Blob {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.0
    }
}

impl From<Vec<u8>> for Blob {
    fn from(bytes: Vec<u8>) -> Self {
        Self(bytes)
    }
}

impl From<&[u8]> for Blob {
    fn from(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }
}

impl From<String> for Blob {
    fn from(text: String) -> Self {
        Self(text.into())
    }
}

impl From<&str> for Blob {
    fn from(text: &str) -> Self {
        Self(text.into())
    }
}

impl PartialEq<&str> for Blob {
    fn eq(&self, text: &&str) -> bool {
        self.0 == text.as_bytes()
    }
}

/// Shows bytes that are not UTF-8 as `\xff`.
impl fmt::Display for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut chunks = self.0.utf8_chunks();
        chunks
            .try_for_each(|chunk| write!(f, "{}{}", chunk.valid(), chunk.invalid().escape_ascii()))
    }
}

impl fmt::Debug for Blob {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.as_str() {
            Some(text) => text.fmt(f),
            None => write!(f, "\"{}\"", self.0.escape_ascii()),
        }
    }
}
