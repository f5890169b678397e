//! Redis's patterns: `*`, `?`, `[a-z]`, `[^a]`, and `\` to quote.

/// It is read as it is matched, so it takes no memory however long it is.
#[derive(Clone, Copy)]
pub struct Glob<'a>(pub &'a [u8]);

impl Glob<'_> {
    /// At most how much work [`matches`](Self::matches) is, in the store's steps.
    pub fn steps(self, text: &[u8]) -> usize {
        self.0.len().saturating_mul(text.len() + 1) / 256
    }

    /// Only the latest star ever takes more, since whatever an earlier one could take, it can too.
    pub fn matches(self, mut text: &[u8]) -> bool {
        let (mut pattern, mut retry) = (self.0, None::<(&[u8], &[u8])>);
        loop {
            (pattern, text) = match (pattern, text, retry) {
                ([], [], _) | ([b'*'], ..) => return true,
                ([b'*', after @ ..], ..) => *retry.insert((after, text)),
                (_, [byte, rest @ ..], _) if let Some(after) = take(pattern, *byte) => {
                    (after, rest)
                }
                (_, [_, ..], Some((after, [_, rest @ ..]))) => *retry.insert((after, rest)),
                _ => return false,
            };
        }
    }
}

/// The rest of the pattern, if it begins with something that matches `byte`.
fn take(pattern: &[u8], byte: u8) -> Option<&[u8]> {
    let (matches, rest) = match pattern {
        [] => return None,
        [b'?', rest @ ..] => (true, rest),
        [b'[', b'^', rest @ ..] => {
            let (is_in, rest) = class(rest, byte);
            (!is_in, rest)
        }
        [b'[', rest @ ..] => class(rest, byte),
        [b'\\', wanted, rest @ ..] | [wanted, rest @ ..] => (*wanted == byte, rest),
    };
    matches.then_some(rest)
}

/// Reads a class from just inside its bracket. As in Redis, the pattern's end also closes it.
fn class(mut pattern: &[u8], byte: u8) -> (bool, &[u8]) {
    let mut is_in = false;
    loop {
        let (first, last);
        (first, last, pattern) = match pattern {
            [b'\\', byte, rest @ ..] => (byte, byte, rest),
            [b']', rest @ ..] | rest @ [] => return (is_in, rest),
            [first, b'-', last, rest @ ..] => (first, last, rest),
            [byte, rest @ ..] => (byte, byte, rest),
        };
        is_in |= (first.min(last)..=first.max(last)).contains(&&byte);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matches(pattern: &str, text: &str) -> bool {
        Glob(pattern.as_bytes()).matches(text.as_bytes())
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
        assert!(!matches(&"*?".repeat(50_000), &"a".repeat(16 << 10)));
    }
}
