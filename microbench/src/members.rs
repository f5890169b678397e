//! Members made from numbers, quickly enough not to show in a measurement.

/// The length of every member.
const LENGTH: usize = 16;

/// A reusable buffer of 16-byte members.
#[derive(Default)]
pub struct Members(Vec<u8>);

impl Members {
    /// Spells each number as a member of its own.
    pub fn spell(&mut self, numbers: impl Iterator<Item = u64>) -> impl Iterator<Item = &str> {
        const NIBBLES: u64 = 0x0f0f_0f0f_0f0f_0f0f;
        const LETTERS: u64 = u64::from_ne_bytes([b'a'; 8]);
        self.0.clear();
        for number in numbers {
            let halves = [number, number >> 4].map(|half| (half & NIBBLES) + LETTERS);
            self.0.extend_from_slice(halves.map(u64::to_le_bytes).as_flattened());
        }
        let text = str::from_utf8(&self.0).expect("letters are text");
        (0..text.len()).step_by(LENGTH).map(|at| &text[at..at + LENGTH])
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn every_bit_of_a_number_shows_in_its_member() {
        let mut members = Members::default();
        let numbers = (0..64).map(|bit| 1 << bit).chain([0, u64::MAX]);
        let distinct: BTreeSet<_> = members.spell(numbers).collect();
        assert_eq!(distinct.len(), 66);
        assert!(distinct.iter().all(|member| member.len() == LENGTH));
    }
}
