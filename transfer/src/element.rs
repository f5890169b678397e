//! What import needs to know of an element, whatever its type.

use anyhow::{Result, ensure};
use eraset_client::Element;

use crate::limits::{Limits, check_length};

/// The most fields and values in a stream's entry. Each counts towards the server's limit on a batch.
const MOST_WORDS: usize = 65_536;

/// The bytes of its field or member, and of its value.
pub fn lengths(element: &Element) -> (usize, usize) {
    match element {
        Element::Field(field, value, _) => (field.len(), value.len()),
        Element::Member(member, _) => (member.len(), 0),
        Element::Item(_, value) => (0, value.len()),
        Element::Entry(_, words) => (0, words.iter().map(|word| word.len()).sum()),
        _ => (0, 0),
    }
}

/// How many members the server takes it for, at most.
pub fn weight(element: &Element) -> usize {
    if let Element::Entry(_, words) = element { 1 + words.len() } else { 1 }
}

/// Whether it is counted as added or present. A stream's history is neither.
pub fn is_counted(element: &Element) -> bool {
    !matches!(element, Element::History { .. })
}

pub fn check(element: &Element, limits: Limits) -> Result<()> {
    let (member, value) = lengths(element);
    check_length("field or member", member, limits.member)?;
    check_length("value", value, limits.value)?;
    ensure!(weight(element) <= 1 + MOST_WORDS, "the entry has more than {} fields", MOST_WORDS / 2);
    Ok(())
}
