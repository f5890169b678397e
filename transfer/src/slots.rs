//! The slots by which a proxy spreads sets over servers.

use std::ops::RangeInclusive;
use std::str::FromStr;

const COUNT: u32 = 1024;

/// Some of the 1,024 slots, written like `0-255,700`, or `0:255` as in HAProxy's maps. A set's
/// slot is the CRC-32 of its name, modulo 1,024.
#[derive(Clone, Debug)]
pub struct Slots(Vec<RangeInclusive<u32>>);

impl Slots {
    /// Whether the set of this name falls in one of these slots.
    pub fn hold(&self, set: &str) -> bool {
        self.hold_key(set.as_bytes())
    }

    pub(crate) fn hold_key(&self, name: &[u8]) -> bool {
        let slot = crc32fast::hash(name) % COUNT;
        self.0.iter().any(|range| range.contains(&slot))
    }
}

impl FromStr for Slots {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let slot = |text: &str| text.trim().parse().ok().filter(|&slot| slot < COUNT);
        let range = |text: &str| {
            let (first, last) = text.split_once(['-', ':']).unwrap_or((text, text));
            Some(slot(first)?..=slot(last)?).filter(|range| !range.is_empty())
        };
        let ranges = text.split(',').map(range).collect::<Option<_>>();
        ranges.map(Self).ok_or_else(|| "slots run from 0 to 1023; write them as 0-255,700".into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slot_is_the_zlib_checksum_modulo_1024() {
        // The standard check value of CRC-32 is 0xCBF43926, which leaves 294.
        assert!("7,290-294".parse::<Slots>().unwrap().hold("123456789"));
        assert!(!"0-293,295:1023".parse::<Slots>().unwrap().hold("123456789"));
    }

    #[test]
    fn ranges_that_select_nothing_are_refused() {
        for text in ["", "1024", "9-3", "1,,2", "-4", "a"] {
            assert!(text.parse::<Slots>().is_err(), "{text:?}");
        }
    }
}
