//! Every file is a run of frames: a checksummed header, then a checksummed payload.
//!
//! A file opens with a [`Kind::Start`] frame that holds a random salt, and the checksums of later
//! headers start from it. So neither a user's value nor a block of some deleted file can pass for
//! a frame, even when a reader searches for one past damage.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, BufReader, ErrorKind, Read};
use std::sync::Arc;

use super::volume::{Cursor, File};

pub const HEADER_BYTES: usize = 33;
const READ_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// `index` is a segment's first, and `term` the salt.
    Start = 1,
    /// A log entry that was written when all before it were synced.
    Entry,
    /// A log entry that shares its sync with the one before.
    Sequel,
    /// A part of a checkpoint.
    Chunk,
    /// Opaque bytes. In a checkpoint, `index` and `term` are its position.
    Note,
    /// Ends a checkpoint. `term` is the offset of its note.
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Header {
    pub kind: Kind,
    pub index: u64,
    pub term: u64,
}

impl Header {
    /// The bytes that go before `payload`.
    pub fn encode(self, salt: u32, payload: &[u8]) -> [u8; HEADER_BYTES] {
        let mut bytes = [0; HEADER_BYTES];
        bytes[0] = self.kind as u8;
        bytes[1..9].copy_from_slice(&self.index.to_le_bytes());
        bytes[9..17].copy_from_slice(&self.term.to_le_bytes());
        bytes[17..25].copy_from_slice(&(payload.len() as u64).to_le_bytes());
        bytes[25..29].copy_from_slice(&checksum(0, payload));
        let own = checksum(salt, &bytes[..29]);
        bytes[29..].copy_from_slice(&own);
        bytes
    }

    /// The header and the length of its payload, if `bytes` are sound.
    fn decode(bytes: &[u8], salt: u32) -> Option<(Self, u64)> {
        use Kind::*;
        let kinds = [Start, Entry, Sequel, Chunk, Note, End];
        let kind = *kinds.get(usize::from(bytes[0]).checked_sub(1)?)?;
        let number = |at: usize| u64::from_le_bytes(bytes[at..at + 8].try_into().unwrap());
        let header = Self { kind, index: number(1), term: number(9) };
        (bytes[29..] == checksum(salt, &bytes[..29])).then_some((header, number(17)))
    }
}

fn checksum(salt: u32, bytes: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(salt);
    hasher.update(bytes);
    hasher.finalize().to_le_bytes()
}

pub fn random() -> u64 {
    RandomState::new().hash_one(0)
}

/// A new salt, and the frame that opens a file with it.
pub fn start(index: u64) -> (u32, [u8; HEADER_BYTES]) {
    let salt = random() as u32;
    (salt, Header { kind: Kind::Start, index, term: salt.into() }.encode(0, &[]))
}

pub fn damage(what: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, what.into())
}

/// Reads the frames of one file.
pub struct Frames {
    name: String,
    reader: BufReader<Cursor>,
    len: u64,
    salt: u32,
    offset: u64,
}

impl Frames {
    /// Also gives the index in the file's opening frame.
    pub fn open(name: &str, file: Arc<dyn File>) -> io::Result<(Self, u64)> {
        let len = file.len()?;
        let reader = BufReader::with_capacity(READ_BYTES, Cursor { file, offset: 0 });
        let mut frames = Self { name: name.into(), reader, len, salt: 0, offset: 0 };
        let start = frames.expect(Kind::Start, &mut Vec::new())?;
        frames.salt = start.term as u32;
        Ok((frames, start.index))
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    /// Where the next frame begins.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn seek(&mut self, offset: u64) {
        let file = self.reader.get_ref().file.clone();
        self.reader = BufReader::with_capacity(READ_BYTES, Cursor { file, offset });
        self.offset = offset;
    }

    /// Reads a frame into `payload`. If there is no sound one here, the offset stays.
    pub fn next(&mut self, payload: &mut Vec<u8>) -> io::Result<Option<Header>> {
        let header = match self.read(payload) {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => None,
            header => header?,
        };
        match header {
            Some(_) => self.offset += (HEADER_BYTES + payload.len()) as u64,
            None => self.seek(self.offset),
        }
        Ok(header)
    }

    fn read(&mut self, payload: &mut Vec<u8>) -> io::Result<Option<Header>> {
        let mut bytes = [0; HEADER_BYTES];
        self.reader.read_exact(&mut bytes)?;
        let fits = |(_, len): &(Header, u64)| *len <= self.len.saturating_sub(self.offset);
        let Some((header, len)) = Header::decode(&bytes, self.salt).filter(fits) else {
            return Ok(None);
        };
        payload.resize(len as usize, 0);
        self.reader.read_exact(payload)?;
        Ok((bytes[25..29] == checksum(0, payload)).then_some(header))
    }

    pub fn expect(&mut self, kind: Kind, payload: &mut Vec<u8>) -> io::Result<Header> {
        let offset = self.offset;
        let header = self.next(payload)?.filter(|header| header.kind == kind);
        header.ok_or_else(|| self.damage_at(offset))
    }

    /// Moves to the next sound header after the offset, if there is one.
    pub fn resume(&mut self) -> io::Result<Option<Header>> {
        let (mut start, mut block) = (self.offset + 1, Vec::new());
        loop {
            self.seek(start);
            block.clear();
            self.reader.by_ref().take(READ_BYTES as u64).read_to_end(&mut block)?;
            for (at, bytes) in block.windows(HEADER_BYTES).enumerate() {
                if let Some((header, _)) = Header::decode(bytes, self.salt) {
                    self.seek(start + at as u64);
                    return Ok(Some(header));
                }
            }
            if block.len() < READ_BYTES {
                return Ok(None);
            }
            start += (READ_BYTES - HEADER_BYTES + 1) as u64;
        }
    }

    pub fn damage_at(&self, offset: u64) -> io::Error {
        damage(format!("the file {} has no sound record at offset {offset}", self.name))
    }
}
