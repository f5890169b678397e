//! A stream of UTF-8, from a file in any encoding. Its lines may end in LF, CRLF or CR.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

use super::row::{MAX_ROW, is_break};
use super::{encoding, signature};
use crate::Notes;

pub const CHUNK: usize = 256 << 10;
/// Stands for bytes that cannot be decoded. It is never valid UTF-8, so the row that holds it is
/// rejected, where U+FFFD would slip through as a different member.
const UNDECODABLE: u8 = 0xff;

pub struct Text<'a, R> {
    input: R,
    notes: Notes<'a>,
    /// `None` while all was ASCII: the first telling byte may lie gigabytes into the file.
    decoder: Option<Decoder>,
    ready: io::Cursor<Vec<u8>>,
    /// The number of the line that [`Self::next_line`] gives next.
    line: u64,
    ended: bool,
}

impl<'a, R: Read> Text<'a, R> {
    pub fn open(input: R, given: Option<&'static Encoding>, notes: Notes<'a>) -> Result<Self> {
        let ready = io::Cursor::default();
        let mut text = Self { input, notes, decoder: None, ready, line: 1, ended: false };
        let start = text.read_chunk().context("cannot read the file")?;
        signature::refuse_binary(&start)?;
        text.decoder = encoding::at_start(&start, given)?.map(Encoding::new_decoder);
        text.prepare(start)?;
        Ok(text)
    }

    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn skip_to(&mut self, line: u64) -> io::Result<()> {
        let mut skipped = Vec::new();
        while self.line < line && self.next_line(&mut skipped)? {}
        Ok(())
    }

    /// Puts the next line in `line`, with its ending, or gives false at the end of the file. Of one
    /// that is longer than [`MAX_ROW`], only enough to tell so is kept.
    pub fn next_line(&mut self, line: &mut Vec<u8>) -> io::Result<bool> {
        line.clear();
        loop {
            let ready = self.fill_buf()?;
            let end = ready.iter().position(is_break);
            let part = &ready[..end.map_or(ready.len(), |end| end + 1)];
            if line.len() <= MAX_ROW {
                line.extend_from_slice(part);
            }
            let (length, last) = (part.len(), part.last().copied());
            self.consume(length);
            if last == Some(b'\r') && self.fill_buf()?.starts_with(b"\n") {
                line.push(b'\n');
                self.consume(1);
            }
            if last.as_ref().is_none_or(is_break) {
                self.line += 1;
                return Ok(!line.is_empty());
            }
        }
    }

    /// The next lines, which stay unread, with LF for their endings. Only a lone one may be cut off.
    pub fn sample(&mut self) -> io::Result<String> {
        self.fill_buf()?;
        let mut ready = self.ready.fill_buf()?;
        if !self.ended
            && let Some(end) = ready.iter().rposition(is_break)
        {
            ready = &ready[..end];
        }
        Ok(String::from_utf8_lossy(ready).replace("\r\n", "\n").replace('\r', "\n"))
    }

    fn read_chunk(&mut self) -> io::Result<Vec<u8>> {
        let mut chunk = Vec::with_capacity(CHUNK);
        self.ended = self.input.by_ref().take(CHUNK as u64).read_to_end(&mut chunk)? < CHUNK;
        Ok(chunk)
    }

    fn prepare(&mut self, mut chunk: Vec<u8>) -> io::Result<()> {
        if self.decoder.is_none() && !chunk.is_ascii() {
            if !self.ended {
                chunk.extend(self.read_chunk()?);
            }
            let guess = encoding::guess(&chunk, self.ended);
            if guess != UTF_8 {
                (self.notes)(&format!(
                    "the file is not UTF-8, and is read as {}; if that is wrong, pass --encoding",
                    guess.name()
                ));
            }
            self.decoder = Some(guess.new_decoder_without_bom_handling());
        }
        if let Some(decoder) = &mut self.decoder {
            chunk = decode(decoder, &chunk, self.ended);
        }
        self.ready = io::Cursor::new(chunk);
        Ok(())
    }
}

/// Numbers the lines of text that is read in pieces of any length.
pub struct LineCounter {
    pub line: u64,
    previous: u8,
}

impl LineCounter {
    pub fn at(line: u64) -> Self {
        Self { line, previous: 0 }
    }

    pub fn pass(&mut self, bytes: &[u8]) {
        for &byte in bytes {
            self.line += u64::from(byte == b'\r' || (byte == b'\n' && self.previous != b'\r'));
            self.previous = byte;
        }
    }
}

fn decode(decoder: &mut Decoder, mut bytes: &[u8], last: bool) -> Vec<u8> {
    let mut text = Vec::with_capacity(bytes.len());
    let mut buffer = [0; 8192];
    loop {
        let (result, read, written) =
            decoder.decode_to_utf8_without_replacement(bytes, &mut buffer, last);
        text.extend_from_slice(&buffer[..written]);
        bytes = &bytes[read..];
        match result {
            DecoderResult::InputEmpty => return text,
            DecoderResult::OutputFull => {}
            DecoderResult::Malformed(..) => text.push(UNDECODABLE),
        }
    }
}

impl<R: Read> BufRead for Text<'_, R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.ready.fill_buf()?.is_empty() && !self.ended {
            let chunk = self.read_chunk()?;
            self.prepare(chunk)?;
        }
        self.ready.fill_buf()
    }

    fn consume(&mut self, amount: usize) {
        self.ready.consume(amount);
    }
}

impl<R: Read> Read for Text<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.fill_buf()?;
        self.ready.read(buffer)
    }
}
