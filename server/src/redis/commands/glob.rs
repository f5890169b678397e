//! Redis's patterns: `*`, `?`, `[a-z]`, `[^a]`, and `\` to quote.

use eraset_store::limits;

pub struct Glob(Vec<Token>);

enum Token {
    Star,
    Byte(u8),
    /// A bit for each byte that matches.
    Class([u64; 4]),
}

impl Glob {
    pub fn new(mut pattern: &[u8]) -> Self {
        let (mut tokens, mut shortest_match) = (Vec::new(), 0);
        // Nothing stored is longer than a member, so the rest of such a pattern cannot matter.
        while shortest_match <= limits::MEMBER {
            let token;
            (token, pattern) = match pattern {
                [] => break,
                [b'*', rest @ ..] => (Token::Star, rest),
                [b'?', rest @ ..] => (Token::Class([u64::MAX; 4]), rest),
                [b'[', b'^', rest @ ..] => class(rest, u64::MAX),
                [b'[', rest @ ..] => class(rest, 0),
                [b'\\', byte, rest @ ..] | [byte, rest @ ..] => (Token::Byte(*byte), rest),
            };
            match (&token, tokens.last()) {
                (Token::Star, Some(Token::Star)) => continue,
                (Token::Star, _) => {}
                _ => shortest_match += 1,
            }
            tokens.push(token);
        }
        Self(tokens)
    }

    /// Only the latest star ever takes more, since whatever an earlier one could take, it can too.
    pub fn matches(&self, mut text: &[u8]) -> bool {
        let (mut tokens, mut retry) = (&*self.0, None::<(&[Token], &[u8])>);
        loop {
            (tokens, text) = match (tokens, text, retry) {
                ([], [], _) | ([Token::Star], ..) => return true,
                ([Token::Star, after @ ..], ..) => {
                    retry = Some((after, text));
                    (after, text)
                }
                ([token, after @ ..], [byte, rest @ ..], _) if token.takes(*byte) => (after, rest),
                (_, [_, ..], Some((after, [_, rest @ ..]))) => {
                    retry = Some((after, rest));
                    (after, rest)
                }
                _ => return false,
            };
        }
    }
}

impl Token {
    fn takes(&self, byte: u8) -> bool {
        match self {
            Self::Star => true,
            Self::Byte(wanted) => byte == *wanted,
            Self::Class(bits) => bits[usize::from(byte / 64)] >> (byte % 64) & 1 == 1,
        }
    }
}

/// Reads a class from just inside its bracket. As in Redis, the pattern's end also closes it.
fn class(mut pattern: &[u8], inversion: u64) -> (Token, &[u8]) {
    let mut bits = [0_u64; 4];
    loop {
        let (first, last);
        (first, last, pattern) = match pattern {
            [b'\\', byte, rest @ ..] => (byte, byte, rest),
            [b']', rest @ ..] | rest @ [] => {
                return (Token::Class(bits.map(|word| word ^ inversion)), rest);
            }
            [first, b'-', last, rest @ ..] => (first, last, rest),
            [byte, rest @ ..] => (byte, byte, rest),
        };
        for byte in *first.min(last)..=*first.max(last) {
            bits[usize::from(byte / 64)] |= 1 << (byte % 64);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, text: &str) -> bool {
        Glob::new(pattern.as_bytes()).matches(text.as_bytes())
    }

    #[test]
    fn patterns_match_whole_texts() {
        for (pattern, yes, no) in [
            ("", "", "a"),
            ("a*", "a", "ba"),
            ("*ab", "aab", "aba"),
            ("a**b*c", "abcbc", "abcb"),
            ("h?t", "hat", "ht"),
            ("[a-c]x", "bx", "dx"),
            ("[c-a]", "b", "-"),
            ("[^ab]", "c", "a"),
            ("[\\]]", "]", "\\"),
            ("[ab", "b", "["),
            ("\\*", "*", "a"),
            ("a\\", "a\\", "a"),
        ] {
            assert!(matches(pattern, yes) && !matches(pattern, no), "{pattern}");
        }
    }

    #[test]
    fn many_stars_neither_recurse_nor_take_exponential_time() {
        assert!(!matches(&("a*".repeat(50) + "b"), &"a".repeat(500)));
        assert!(!matches(&"*?".repeat(50_000), &"a".repeat(limits::MEMBER)));
    }
}
