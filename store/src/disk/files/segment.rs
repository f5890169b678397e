//! One file of the log.

use std::io;
use std::sync::Arc;

use super::directory::Directory;
use super::frame::{self, Frames, HEADER_BYTES, Header, Kind};
use super::volume::File;

const PREFIX: &str = "log-";
const PAGE: u64 = 4096;
/// A sync that finds its blocks in place writes no metadata, and takes about a third less time.
/// So zeros are written this far ahead of small entries.
const FILL_BYTES: u64 = 256 << 10;
const SMALL_BYTES: usize = 64 << 10;
/// A read by index starts at most this far before its entry.
const SIGNPOST_BYTES: u64 = 32 << 10;

/// One entry of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LogEntry {
    /// Its place in the log.
    pub index: u64,
    /// Raft's term, or 0 on a lone server.
    pub term: u64,
    /// What was appended.
    pub payload: Vec<u8>,
}

impl LogEntry {
    pub(in crate::disk) fn stored_bytes(&self) -> u64 {
        (HEADER_BYTES + self.payload.len()) as u64
    }
}

/// What is remembered of a segment.
pub struct Segment {
    pub number: u64,
    /// The index of its first entry. From there on, it overrides all earlier segments.
    pub first: u64,
    pub bytes: u64,
    /// The index and offset of some entries, in order.
    signposts: Vec<(u64, u64)>,
}

impl Segment {
    pub fn new(number: u64, first: u64, bytes: u64) -> Self {
        Self { number, first, bytes, signposts: vec![(first, HEADER_BYTES as u64)] }
    }

    pub fn name(directory: &Directory, number: u64) -> String {
        directory.name(&format!("{PREFIX}{number:010}"))
    }

    /// The numbers of the segments on disk, in order.
    pub fn list(directory: &Directory) -> io::Result<Vec<u64>> {
        let prefix = directory.name(PREFIX);
        let number = |name: &String| name.strip_prefix(&prefix)?.parse().ok();
        let mut numbers: Vec<_> = directory.volume().names()?.iter().filter_map(number).collect();
        numbers.sort_unstable();
        Ok(numbers)
    }

    pub fn stored_bytes(directory: &Directory, number: u64) -> io::Result<u64> {
        directory.volume().len_of(&Self::name(directory, number))
    }

    /// A segment's frames, and the index of its first.
    pub fn frames(directory: &Directory, number: u64) -> io::Result<(Frames, u64)> {
        let name = Self::name(directory, number);
        Frames::open(&name, directory.volume().open(&name)?)
    }

    pub fn note(&mut self, index: u64, offset: u64) {
        if self.signposts.last().is_none_or(|&(_, last)| offset >= last + SIGNPOST_BYTES) {
            self.signposts.push((index, offset));
        }
    }

    /// The index and offset from which to look for the entry `index`.
    pub fn signpost(&self, index: u64) -> (u64, u64) {
        self.signposts[self.signposts.partition_point(|&(at, _)| at <= index) - 1]
    }
}

/// Reads the entry `entry.index` if it is next in `frames`, and sound.
pub fn read_entry(frames: &mut Frames, entry: &mut LogEntry) -> io::Result<bool> {
    let offset = frames.offset();
    match frames.next(&mut entry.payload)? {
        Some(Header { kind: Kind::Entry | Kind::Sequel, index, term }) if index == entry.index => {
            entry.term = term;
            Ok(true)
        }
        Some(_) => Err(frames.damage_at(offset)),
        None => Ok(false),
    }
}

/// The segment that is being written.
pub struct Tail {
    file: Arc<dyn File>,
    salt: u32,
    end: u64,
    synced: u64,
    filled: u64,
    buffer: Vec<u8>,
}

impl Tail {
    /// Creates a segment, whole or not at all.
    pub fn create(directory: &Directory, number: u64, first: u64) -> io::Result<Self> {
        let (salt, start) = frame::start(first);
        let file = directory.replace(&Segment::name(directory, number), &start)?;
        let end = start.len() as u64;
        Ok(Self { file, salt, end, synced: end, filled: end, buffer: Vec::new() })
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    pub fn is_synced(&self) -> bool {
        self.synced == self.end
    }

    /// Gives the bytes written. That includes zeros, if there is room to spare for them.
    pub fn append(
        &mut self,
        index: u64,
        term: u64,
        payload: &[u8],
        has_room: bool,
    ) -> io::Result<u64> {
        let kind = if self.is_synced() { Kind::Entry } else { Kind::Sequel };
        let header = Header { kind, index, term }.encode(self.salt, payload);
        let (start, is_small) = (self.end, payload.len() < SMALL_BYTES);
        if is_small {
            self.buffer.clear();
            self.buffer.extend_from_slice(&header);
            self.buffer.extend_from_slice(payload);
            self.file.write_at(&self.buffer, start)?;
        } else {
            self.file.write_at(&header, start)?;
            self.file.write_at(payload, start + header.len() as u64)?;
        }
        self.end += (header.len() + payload.len()) as u64;
        let zeros = if has_room && is_small && self.end >= self.filled { self.fill() } else { 0 };
        Ok(self.end - start + zeros)
    }

    /// A page at a time: Linux caches a larger write in larger pieces, and a small entry would
    /// then dirty a whole piece. The zeros only save time, so a failure is left to the next entry.
    fn fill(&mut self) -> u64 {
        let start = self.end.next_multiple_of(PAGE);
        self.filled = start;
        while self.filled < start + FILL_BYTES
            && self.file.write_at(&[0; PAGE as usize], self.filled).is_ok()
        {
            self.filled += PAGE;
        }
        self.filled - start
    }

    pub fn sync(&mut self) -> io::Result<()> {
        self.file.sync()?;
        self.synced = self.end;
        Ok(())
    }

    /// Gives back the room beyond what is synced, if it can, and tells what is left.
    pub fn close(self) -> u64 {
        let _ = self.file.set_len(self.synced);
        self.synced
    }
}
