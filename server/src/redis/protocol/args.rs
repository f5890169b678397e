//! A command's words, borrowed from the buffer that they arrived in.

use std::ops::Range;

/// Where a word lies, from the start of its command.
#[derive(Clone, Copy)]
pub(super) struct Span {
    start: u32,
    end: u32,
}

impl Span {
    /// A command is far shorter than 4 GiB, so its offsets fit.
    pub fn new(range: Range<usize>) -> Self {
        Self { start: range.start as u32, end: range.end as u32 }
    }

    fn of(self, bytes: &[u8]) -> &[u8] {
        &bytes[self.start as usize..self.end as usize]
    }
}

/// A whole command: where it starts in a buffer, and which of the buffer's spans are its words.
pub(super) struct Frame {
    pub start: usize,
    pub spans: Range<usize>,
}

impl Frame {
    pub fn args<'a>(&self, bytes: &'a [u8], spans: &'a [Span]) -> Args<'a> {
        Args { bytes: &bytes[self.start..], spans: &spans[self.spans.clone()] }
    }
}

/// Some words of a command. As an iterator, it gives them up from the front.
#[derive(Clone)]
pub struct Args<'a> {
    bytes: &'a [u8],
    spans: &'a [Span],
}

impl<'a> Args<'a> {
    /// Panics beyond the last word, so use it within a command's arity.
    pub fn at(&self, index: usize) -> &'a [u8] {
        self.spans[index].of(self.bytes)
    }

    pub fn get(&self, index: usize) -> Option<&'a [u8]> {
        self.spans.get(index).map(|span| span.of(self.bytes))
    }

    /// The words from `index` on.
    pub fn from(&self, index: usize) -> Self {
        self.within(index..self.len())
    }

    /// The words two at a time. An odd last one is left out.
    pub fn pairs(mut self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + Clone {
        std::iter::from_fn(move || self.next().zip(self.next()))
    }

    pub fn within(&self, range: Range<usize>) -> Self {
        Self { bytes: self.bytes, spans: &self.spans[range] }
    }
}

impl<'a> Iterator for Args<'a> {
    type Item = &'a [u8];

    fn next(&mut self) -> Option<&'a [u8]> {
        self.spans.split_off_first().map(|span| span.of(self.bytes))
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.spans.len(), Some(self.spans.len()))
    }
}

impl ExactSizeIterator for Args<'_> {}

/// Copies of commands, kept to be run later.
#[derive(Default)]
pub struct Recording {
    bytes: Vec<u8>,
    spans: Vec<Span>,
    frames: Vec<Frame>,
}

impl Recording {
    pub fn push<'w>(&mut self, args: impl IntoIterator<Item = &'w [u8]>) {
        let (start, first) = (self.bytes.len(), self.spans.len());
        for word in args {
            let offset = self.bytes.len() - start;
            self.spans.push(Span::new(offset..offset + word.len()));
            self.bytes.extend_from_slice(word);
        }
        self.frames.push(Frame { start, spans: first..self.spans.len() });
    }

    /// Keeps only this command.
    pub fn replace(&mut self, words: &[&[u8]]) -> Args<'_> {
        self.clear();
        self.push(words.iter().copied());
        self.frames[0].args(&self.bytes, &self.spans)
    }

    pub fn commands(&self) -> impl ExactSizeIterator<Item = Args<'_>> + Clone {
        self.frames.iter().map(|frame| frame.args(&self.bytes, &self.spans))
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
        self.frames.clear();
    }

    /// How many words it has.
    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&*self.spans) + size_of_val(&*self.frames)
    }
}

/// Whether `word` is this keyword, in either case.
pub fn is(word: &[u8], keyword: &str) -> bool {
    word.eq_ignore_ascii_case(keyword.as_bytes())
}

/// An integer in the one form that Redis takes: no plus sign, space or leading zero.
pub fn integer(word: &[u8]) -> Option<i64> {
    let (sign, digits) = match word {
        b"0" => return Some(0),
        [b'1'..=b'9', ..] => (1, word),
        [b'-', b'1'..=b'9', ..] => (-1, &word[1..]),
        _ => return None,
    };
    digits.iter().try_fold(0_i64, |number, &digit| {
        number.checked_mul(10)?.checked_add(sign * i64::from(char::from(digit).to_digit(10)?))
    })
}
