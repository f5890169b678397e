//! Compressed bodies.

use std::io::{self, Read};

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use ruzstd::decoding::StreamingDecoder;

/// The most that RFC 9659 lets a sender ask a decoder to keep.
const ZSTD_WINDOW: u64 = 8 << 20;
/// How brotli's extension for windows of up to 1 GiB starts. It is no part of HTTP's `br`.
const BROTLI_LARGE_WINDOW: u8 = 0x11;

/// A `Content-Encoding`.
#[derive(Clone, Copy, PartialEq)]
pub enum Encoding {
    Identity,
    Gzip,
    Deflate,
    Brotli,
    Zstd,
    Unknown,
}

impl Encoding {
    pub fn named(name: Option<&str>) -> Self {
        let Some(name) = name else { return Self::Identity };
        match name.to_ascii_lowercase().as_str() {
            "" | "identity" => Self::Identity,
            "gzip" | "x-gzip" => Self::Gzip,
            "deflate" => Self::Deflate,
            "br" => Self::Brotli,
            "zstd" => Self::Zstd,
            _ => Self::Unknown,
        }
    }

    /// Decodes no more than the first `most` bytes.
    pub fn decode(self, bytes: &[u8], most: usize) -> io::Result<Vec<u8>> {
        let decoder: Box<dyn Read> = match self {
            Self::Identity => Box::new(bytes),
            Self::Gzip => Box::new(MultiGzDecoder::new(bytes)),
            Self::Deflate if is_zlib(bytes) => Box::new(ZlibDecoder::new(bytes)),
            // Some clients leave zlib's wrapper off, as RFC 9110 warns.
            Self::Deflate => Box::new(DeflateDecoder::new(bytes)),
            Self::Brotli if bytes.first() == Some(&BROTLI_LARGE_WINDOW) => {
                return Err(io::Error::other("its window is too large"));
            }
            Self::Brotli => Box::new(brotli_decompressor::Decompressor::new(bytes, 16 << 10)),
            Self::Zstd => return zstd(bytes, most),
            Self::Unknown => return Err(io::ErrorKind::Unsupported.into()),
        };
        let mut decoded = Vec::new();
        decoder.take(most as u64).read_to_end(&mut decoded)?;
        Ok(decoded)
    }
}

fn is_zlib(bytes: &[u8]) -> bool {
    let Some(&header) = bytes.first_chunk() else { return false };
    header[0] & 0x0f == 8 && u16::from_be_bytes(header).is_multiple_of(31)
}

/// The decoder takes one frame at a time, and leaves its checksum for us to compare.
fn zstd(mut frames: &[u8], most: usize) -> io::Result<Vec<u8>> {
    let mut decoded = Vec::new();
    while !frames.is_empty() && decoded.len() < most {
        let frame = StreamingDecoder::new_with_max_window_size(&mut frames, ZSTD_WINDOW);
        let mut frame = frame.map_err(io::Error::other)?;
        (&mut frame).take((most - decoded.len()) as u64).read_to_end(&mut decoded)?;
        let sent = frame.decoder.get_checksum_from_data();
        if decoded.len() < most && sent.is_some() && sent != frame.decoder.get_calculated_checksum()
        {
            return Err(io::Error::other("its checksum is wrong"));
        }
    }
    Ok(decoded)
}
