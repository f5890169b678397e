//! A stream of UTF-8 whose every line ends in `\n`, from a file in any encoding.

use std::io::{self, BufRead, Read};

use anyhow::{Context, Result};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8};

use super::encoding;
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
    last_byte: u8,
    ended: bool,
}

impl<'a, R: Read> Text<'a, R> {
    pub fn open(input: R, given: Option<&'static Encoding>, notes: Notes<'a>) -> Result<Self> {
        let ready = io::Cursor::default();
        let mut text = Self { input, notes, decoder: None, ready, last_byte: b'\n', ended: false };
        let start = text.read_chunk().context("cannot read the file")?;
        text.decoder = encoding::at_start(&start, given)?.map(Encoding::new_decoder);
        text.prepare(start)?;
        Ok(text)
    }

    pub fn skip_lines(&mut self, count: u64) -> io::Result<()> {
        for _ in 0..count {
            if self.skip_until(b'\n')? == 0 {
                break;
            }
        }
        Ok(())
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
        chunk.retain_mut(|byte| {
            let previous = std::mem::replace(&mut self.last_byte, *byte);
            if *byte == b'\r' {
                *byte = b'\n';
            }
            (previous, self.last_byte) != (b'\r', b'\n')
        });
        if self.ended && !matches!(self.last_byte, b'\r' | b'\n') {
            chunk.push(b'\n');
        }
        self.ready = io::Cursor::new(chunk);
        Ok(())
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
