//! A position in a scan.

use std::fmt;
use std::str::FromStr;

/// Where a scan goes on. It is only a position, so an abandoned scan holds nothing. As text it is
/// safe in a URL.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Cursor {
    /// Positions follow a store's hash key, and mean nothing in another.
    pub(crate) store: u64,
    /// The order of the first member not yet returned.
    pub(crate) order: u64,
    /// That member, if the last one returned had the same order. Otherwise empty.
    pub(crate) member: Vec<u8>,
}

/// The cursor is not one that this store handed out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the cursor is malformed or is from before a restart; start the scan again without one")]
pub struct BadCursor;

impl fmt::Display for Cursor {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}{:016x}", self.store, self.order)?;
        self.member.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

impl FromStr for Cursor {
    type Err = BadCursor;

    fn from_str(text: &str) -> Result<Self, BadCursor> {
        let (pairs, []) = text.as_bytes().as_chunks::<2>() else { return Err(BadCursor) };
        let digit = |byte: u8| char::from(byte).to_digit(16);
        let bytes = pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8));
        let bytes: Vec<u8> = bytes.collect::<Option<_>>().ok_or(BadCursor)?;
        let (store, rest) = bytes.split_first_chunk().ok_or(BadCursor)?;
        let (order, member) = rest.split_first_chunk().ok_or(BadCursor)?;
        let (store, order) = (u64::from_be_bytes(*store), u64::from_be_bytes(*order));
        Ok(Self { store, order, member: member.to_vec() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cursor_survives_being_text() {
        let cursor = Cursor { store: 7, order: u64::MAX, member: "é/".into() };
        assert_eq!(cursor.to_string().parse(), Ok(cursor));
        for bad in ["", "abc", &"0".repeat(30), &"+1".repeat(16), &"é".repeat(16)] {
            assert_eq!(bad.parse::<Cursor>(), Err(BadCursor), "{bad}");
        }
    }
}
