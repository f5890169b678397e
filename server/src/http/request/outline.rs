//! Follows a batch as it arrives, so that a hopeless one is refused before it is buffered.

use eraset_store::limits;

use crate::error::{Code, Result};

pub const MOST_MEMBERS: usize = 100_000;
/// The longest value, with every byte written as `\u00XX`.
const LONGEST_STRING: usize = 6 * limits::VALUE;

/// Knows just enough JSON to tell brackets and commas from the insides of strings.
#[derive(Default)]
pub struct Outline {
    deepest: usize,
    takes_any_strings: bool,
    followed: usize,
    depth: usize,
    commas_between_members: usize,
    /// Bytes so far of the string that is open, if one is.
    string: Option<usize>,
    escaped: bool,
}

impl Outline {
    /// Objects and lists alternate, so a body with a list of objects has depth 3.
    pub fn of_depth(deepest: usize) -> Self {
        Self { deepest, ..Self::default() }
    }

    /// Leaves the length of strings to the limit on the whole body.
    pub fn with_any_strings(self) -> Self {
        Self { takes_any_strings: true, ..self }
    }

    /// How many bytes it has seen.
    pub fn followed(&self) -> usize {
        self.followed
    }

    /// How many members it has seen, to within one for each list.
    pub fn members(&self) -> usize {
        self.commas_between_members
    }

    pub fn follow(&mut self, bytes: &[u8]) -> Result<()> {
        self.followed += bytes.len();
        for &byte in bytes {
            match (&mut self.string, byte) {
                (Some(_), b'"') if !self.escaped => self.string = None,
                (Some(length), _) => {
                    *length += 1;
                    self.escaped = byte == b'\\' && !self.escaped;
                }
                (None, b'"') => self.string = Some(0),
                (None, b'[' | b'{') if self.depth == self.deepest => {
                    return Err(Code::BadRequest.because(format_args!(
                        "body: nested more than {} levels deep",
                        self.deepest
                    )));
                }
                (None, b'[' | b'{') => self.depth += 1,
                (None, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
                (None, b',') if self.depth.is_multiple_of(2) => self.commas_between_members += 1,
                (None, _) => {}
            }
        }
        if self.commas_between_members >= MOST_MEMBERS {
            return Err(Code::TooLarge
                .because(format_args!("members: a batch holds at most {MOST_MEMBERS}")));
        }
        if !self.takes_any_strings && self.string.is_some_and(|length| length > LONGEST_STRING) {
            return Err(Code::TooLarge.because(format_args!(
                "body: a member is at most {} bytes long, and a value {}",
                limits::MEMBER,
                limits::VALUE
            )));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_hide_brackets_and_commas_wherever_a_chunk_ends() {
        let body = br#"{"members":["[[[[,", "\"[[[[,", "\\", {"member":"{{,","ttl":"1s"}],"a":1}"#;
        for cut in 0..body.len() {
            let mut outline = Outline::of_depth(3);
            outline.follow(&body[..cut]).unwrap();
            outline.follow(&body[cut..]).unwrap();
            assert_eq!((outline.depth, outline.commas_between_members), (0, 3));
        }
    }
}
