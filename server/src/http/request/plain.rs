//! Reads the commonest batch several times faster than a parser of all JSON can.

use std::borrow::Cow;

use eraset_store::limits;

/// The members of a valid `{"members":["a","b"]}` that has no escapes. Anything else, right or
/// wrong, is left to the parser.
pub fn members(body: &[u8]) -> Option<Vec<Cow<'_, [u8]>>> {
    let body = body.strip_suffix(b"\n").unwrap_or(body);
    // Without an early exit, this takes many bytes at a step.
    let has_escapes =
        body.iter().fold(false, |found, &byte| found | (byte < b' ') | (byte == b'\\'));
    if has_escapes || str::from_utf8(body).is_err() {
        return None;
    }
    let mut text = ["{", r#""members""#, ":", "[", "\""].into_iter().try_fold(body, after)?;
    let mut members = Vec::with_capacity(text.len().min(64 << 10) / 16);
    let tail = loop {
        let length = first_quote(text).filter(|length| (1..=limits::MEMBER).contains(length))?;
        members.push(Cow::Borrowed(&text[..length]));
        match &text[length + 1..] {
            [b',', b'"', more @ ..] | [b',', b' ', b'"', more @ ..] => text = more,
            tail => break tail,
        }
    };
    ["]", "}"].into_iter().try_fold(tail, after)?.trim_ascii().is_empty().then_some(members)
}

/// Eight bytes at a step. Members are too short to repay the set-up of a vector search.
#[inline]
fn first_quote(text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::MAX / 0xff;
    let (words, rest) = text.as_chunks();
    for (index, &word) in words.iter().enumerate() {
        // Quotes become zeros, and the first zero is the first byte whose borrow sets its top bit.
        let word = u64::from_le_bytes(word) ^ (ONES * u64::from(b'"'));
        let zeros = word.wrapping_sub(ONES) & !word & (ONES << 7);
        if zeros != 0 {
            return Some(8 * index + zeros.trailing_zeros() as usize / 8);
        }
    }
    rest.iter().position(|&byte| byte == b'"').map(|place| 8 * words.len() + place)
}

fn after<'a>(json: &'a [u8], token: &str) -> Option<&'a [u8]> {
    json.trim_ascii_start().strip_prefix(token.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_it_takes_the_parser_reads_the_same() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut taken = 0;
        for _ in 0..20_000 {
            let mut body = r#" {"members": ["a", "é,]","c d # longer than a word", "e"] } "#
                .as_bytes()
                .to_vec();
            for _ in 0..random.u8(..3) {
                let (place, byte) = (
                    random.usize(..body.len()),
                    random.choice(*b"\"\\,:[]{} \n\x0cx\xc3").unwrap(),
                );
                match random.u8(..3) {
                    0 => body[place] = byte,
                    1 => body.insert(place, byte),
                    _ => drop(body.remove(place)),
                }
            }
            let Some(members) = members(&body) else { continue };
            let members: Vec<_> =
                members.iter().map(|text| str::from_utf8(text).unwrap()).collect();
            let parsed = serde_json::from_slice::<serde_json::Value>(&body).ok();
            assert_eq!(
                parsed,
                Some(serde_json::json!({"members": members})),
                "{}",
                body.escape_ascii()
            );
            taken += 1;
        }
        assert!((7_000..15_000).contains(&taken), "{taken}");
    }
}
