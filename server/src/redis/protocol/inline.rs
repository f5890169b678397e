//! Commands written as a line of words, as a person types them.

use super::args::{Span, is};

/// Whether a line belongs to a request that a web page can make a browser send.
pub fn is_from_the_web(line: &[u8]) -> bool {
    const TLS_HANDSHAKE: &[u8] = &[0x16, 0x03];

    let mut words = line.trim_ascii().split(|&byte| byte == b' ');
    let [first, target, version] = [(); 3].map(|()| words.next().unwrap_or_default());
    let is_target = target == b"*" || target.contains(&b'/');
    (is_target && version.starts_with(b"HTTP/"))
        || is(first, "post")
        || is(first, "host:")
        || first.starts_with(TLS_HANDSHAKE)
}

/// Splits a line into words. Quotes and escapes are undone in place, which only ever shortens a
/// word. Returns `None` if a quote is left open, or is closed in the middle of a word.
pub fn split(line: &mut [u8], words: &mut Vec<Span>) -> Option<()> {
    let mut read = 0;
    loop {
        read = line.len() - line[read..].trim_ascii_start().len();
        if read == line.len() {
            return Some(());
        }
        let (start, mut end, mut quote) = (read, read, None);
        loop {
            let (byte, length) = match (quote, &line[read..]) {
                (None, []) => break,
                (None, [space, ..]) if space.is_ascii_whitespace() => break,
                (None, &[mark @ (b'"' | b'\''), ..]) => {
                    (quote, read) = (Some(mark), read + 1);
                    continue;
                }
                (Some(_), []) => return None,
                (Some(mark), [byte, rest @ ..]) if *byte == mark => {
                    read += 1;
                    rest.first().is_none_or(u8::is_ascii_whitespace).then_some(())?;
                    break;
                }
                (Some(b'"'), [b'\\', escaped, rest @ ..]) => unescape(*escaped, rest),
                (Some(b'\''), [b'\\', b'\'', ..]) => (b'\'', 2),
                (_, [byte, ..]) => (*byte, 1),
            };
            line[end] = byte;
            (read, end) = (read + length, end + 1);
        }
        words.push(Span::new(start..end));
    }
}

/// The byte that a backslash and `escaped` stand for, and the length of the whole escape.
fn unescape(escaped: u8, rest: &[u8]) -> (u8, usize) {
    let digit = |index: usize| char::from(*rest.get(index)?).to_digit(16);
    match (escaped, digit(0), digit(1)) {
        (b'x', Some(high), Some(low)) => ((high << 4 | low) as u8, 4),
        (b'n', ..) => (b'\n', 2),
        (b'r', ..) => (b'\r', 2),
        (b't', ..) => (b'\t', 2),
        (b'b', ..) => (0x08, 2),
        (b'a', ..) => (0x07, 2),
        _ => (escaped, 2),
    }
}
