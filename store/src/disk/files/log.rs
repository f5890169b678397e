//! The log: numbered entries, in segments that are only ever appended to.
//!
//! A segment overrides all earlier ones from its first index on. That one rule serves for a torn
//! tail, a failed write and Raft's truncation alike: the log goes on in a new segment, and the old
//! one is never written or synced again. So no failed sync is ever retried and called a success.

use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::Mutex;
use std::time::Instant;

use super::directory::Directory;
use super::frame::Frames;
use super::replay::replay;
use super::segment::{LogEntry, Segment, Tail, read_entry};
use super::synced_index::SyncedIndex;
use super::volume::is_full;

const SEGMENT_BYTES: u64 = 64 << 20;

/// The log of a [`Directory`]. Reads do not wait for a sync, nor appends for a purge.
pub struct Log {
    directory: Directory,
    // Locked in this order.
    purging: Mutex<()>,
    writer: Mutex<Writer>,
    contents: Mutex<Contents>,
}

struct Writer {
    /// Made by the next append, so that a log opens on a full disk.
    tail: Option<Tail>,
    next_number: u64,
    /// The first index of the last segment, until something is synced in it or it is purged.
    barren: Option<u64>,
    /// Entries before this index are synced.
    synced: u64,
    synced_index: SyncedIndex,
}

struct Contents {
    range: Range<u64>,
    segments: Vec<Segment>,
}

impl Log {
    /// Checks and visits each entry from the index `from` on, and changes nothing.
    ///
    /// A torn tail is left out. Damage to what was synced is an error of kind `InvalidData`. A log
    /// that ends before `from` is empty, and goes on at `from`.
    pub fn open(
        directory: &Directory,
        from: u64,
        visit: impl FnMut(&LogEntry) -> io::Result<()>,
    ) -> io::Result<Self> {
        let (segments, next) = replay(directory, &Segment::list(directory)?, from, visit)?;
        let next_number = segments.last().map_or(1, |last| last.number + 1);
        let writer = Writer {
            tail: None,
            next_number,
            barren: None,
            synced: next,
            synced_index: SyncedIndex::default(),
        };
        directory.meters().set_log_bytes(segments.iter().map(|segment| segment.bytes).sum());
        Ok(Self {
            directory: directory.clone(),
            purging: Mutex::default(),
            writer: Mutex::new(writer),
            contents: Mutex::new(Contents { range: from..next, segments }),
        })
    }

    /// The bytes in the files of a log that is not open yet.
    pub(in crate::disk) fn bytes_in(directory: &Directory) -> io::Result<u64> {
        Segment::list(directory)?.into_iter().map(|it| Segment::stored_bytes(directory, it)).sum()
    }

    /// The indexes of its entries, synced or not.
    pub fn range(&self) -> Range<u64> {
        self.contents.lock().unwrap().range.clone()
    }

    /// The index before which all entries are synced.
    pub(in crate::disk) fn synced(&self) -> u64 {
        self.writer.lock().unwrap().synced
    }

    /// The bytes in its files.
    pub fn bytes(&self) -> u64 {
        self.directory.meters().log_bytes()
    }

    /// Writes the entry `index`, which must be the next. It can be read at once.
    ///
    /// After a failure, here or in [`Log::sync`], all that was not synced has left the log.
    pub fn append(&self, index: u64, term: u64, payload: &[u8]) -> io::Result<()> {
        let writer = &mut *self.writer.lock().unwrap();
        let next = self.range().end;
        if index != next {
            let message = format!("entry {index} cannot follow a log that goes on at {next}");
            return Err(io::Error::new(ErrorKind::InvalidInput, message));
        }
        if writer.tail.as_ref().is_some_and(|tail| tail.is_synced() && tail.end() > SEGMENT_BYTES) {
            self.close_tail(writer);
        }
        self.write(writer, index, term, payload).inspect_err(|error| self.abandon(writer, error))
    }

    fn write(&self, writer: &mut Writer, index: u64, term: u64, payload: &[u8]) -> io::Result<()> {
        let tail = match &mut writer.tail {
            Some(tail) => tail,
            None => self.begin(writer, index)?,
        };
        let offset = tail.end();
        let meters = self.directory.meters();
        meters.wrote(tail.append(index, term, payload, !meters.is_full())?);
        let mut contents = self.contents.lock().unwrap();
        contents.range.end = index + 1;
        self.resize_last(&mut contents, tail.end()).note(index, offset);
        Ok(())
    }

    /// Makes every entry durable.
    pub fn sync(&self) -> io::Result<()> {
        self.sync_tail(&mut self.writer.lock().unwrap())
    }

    fn sync_tail(&self, writer: &mut Writer) -> io::Result<()> {
        let Some(tail) = writer.tail.as_mut().filter(|tail| !tail.is_synced()) else {
            return Ok(());
        };
        let started = Instant::now();
        tail.sync().inspect_err(|error| self.abandon(writer, error))?;
        self.directory.meters().synced(started.elapsed());
        (writer.synced, writer.barren) = (self.range().end, None);
        writer.synced_index.raise(&self.directory, writer.synced);
        Ok(())
    }

    /// Syncs and ends the segment, so that a purge up to here can free all that is in the log now.
    ///
    /// If it fails between another thread's append and sync, that thread must check the range.
    pub fn rotate(&self) -> io::Result<()> {
        let writer = &mut *self.writer.lock().unwrap();
        self.sync_tail(writer)?;
        self.close_tail(writer);
        Ok(())
    }

    /// Durably forgets the entries from the index `from` on. After a failure they are still in its
    /// range, though a crash may lose them.
    pub fn truncate(&self, from: u64) -> io::Result<()> {
        let writer = &mut *self.writer.lock().unwrap();
        let range = self.range();
        let from = from.max(range.start);
        if from >= range.end {
            return Ok(());
        }
        self.sync_tail(writer)?;
        self.close_tail(writer);
        writer.synced_index.lower(&self.directory, from)?;
        self.contents.lock().unwrap().range.end = from;
        self.begin(writer, from).map(drop).inspect_err(|error| self.abandon(writer, error))?;
        writer.synced = from;
        Ok(())
    }

    /// Forgets the entries before `until`, and deletes the segments that hold no others. If that is
    /// past its end, the log goes on at `until`.
    ///
    /// It must already be certain that the next [`Log::open`] starts at `until` or later.
    pub fn purge(&self, until: u64) -> io::Result<()> {
        let _purging = self.purging.lock().unwrap();
        // Oldest first, even after a crash: a segment must not outlive one that overrides it.
        for _ in 0..self.forget(until) {
            let number = self.contents.lock().unwrap().segments[0].number;
            self.directory.discard(&Segment::name(&self.directory, number))?;
            let mut contents = self.contents.lock().unwrap();
            let freed = contents.segments.remove(0).bytes;
            self.directory.meters().set_log_bytes(self.bytes() - freed);
        }
        Ok(())
    }

    /// Tells how many segments are no longer needed.
    fn forget(&self, until: u64) -> usize {
        let writer = &mut *self.writer.lock().unwrap();
        let range = self.range();
        let (start, end) = (range.start.max(until), range.end.max(until));
        if start == end {
            self.close_tail(writer);
            writer.barren = None;
        }
        writer.synced = writer.synced.max(start);
        let mut contents = self.contents.lock().unwrap();
        contents.range = start..end;
        if start == end { contents.segments.len() } else { contents.holder(start) }
    }

    /// The entries in `range` that the log has, as far as `max_bytes` of payloads, or just one.
    pub fn read(&self, range: Range<u64>, max_bytes: usize) -> io::Result<Vec<LogEntry>> {
        let (mut entries, mut bytes, mut wanted) = (Vec::new(), 0, range);
        loop {
            let contents = self.contents.lock().unwrap();
            if entries.is_empty() {
                wanted.start = wanted.start.max(contents.range.start);
            }
            wanted.end = wanted.end.min(contents.range.end);
            if wanted.is_empty() || wanted.start < contents.range.start {
                return Ok(entries);
            }
            let (segment, later) =
                contents.segments[contents.holder(wanted.start)..].split_first().unwrap();
            let end = later.iter().map(|later| later.first).fold(wanted.end, u64::min);
            let (first, offset) = segment.signpost(wanted.start);
            let name = Segment::name(&self.directory, segment.number);
            let file = self.directory.open_to_read(&name)?;
            drop(contents);

            let (mut frames, _) = Frames::open(&name, file)?;
            frames.seek(offset);
            let mut entry = LogEntry { index: first, term: 0, payload: Vec::new() };
            while entry.index < end {
                if !read_entry(&mut frames, &mut entry)? {
                    return Err(frames.damage_at(frames.offset()));
                }
                if entry.index >= wanted.start {
                    bytes += entry.payload.len();
                    if bytes > max_bytes && !entries.is_empty() {
                        return Ok(entries);
                    }
                    entries.push(LogEntry { payload: std::mem::take(&mut entry.payload), ..entry });
                }
                entry.index += 1;
            }
            wanted.start = end;
        }
    }

    /// If this fails, the file may exist or not. The next attempt takes the same name.
    fn begin<'w>(&self, writer: &'w mut Writer, first: u64) -> io::Result<&'w mut Tail> {
        // A segment that got no entry is replaced, or a failing disk would gain one at each retry.
        let is_barren = writer.barren == Some(first);
        let number = writer.next_number - u64::from(is_barren);
        let tail = Tail::create(&self.directory, number, first)?;
        let mut contents = self.contents.lock().unwrap();
        if is_barren {
            self.resize_last(&mut contents, 0);
            contents.segments.pop();
        }
        contents.segments.push(Segment::new(number, first, 0));
        self.resize_last(&mut contents, tail.end());
        (writer.next_number, writer.barren) = (number + 1, Some(first));
        Ok(writer.tail.insert(tail))
    }

    fn close_tail(&self, writer: &mut Writer) {
        let Some(bytes) = writer.tail.take().map(Tail::close) else { return };
        self.resize_last(&mut self.contents.lock().unwrap(), bytes);
    }

    fn abandon(&self, writer: &mut Writer, cause: &io::Error) {
        self.contents.lock().unwrap().range.end = writer.synced;
        self.close_tail(writer);
        self.directory.meters().log_failed(is_full(cause));
        if is_full(cause) {
            self.directory.reserve().release_half(self.directory.volume());
        }
    }

    fn resize_last<'c>(&self, contents: &'c mut Contents, bytes: u64) -> &'c mut Segment {
        let last = contents.segments.last_mut().expect("the tail is a segment");
        self.directory.meters().set_log_bytes(self.bytes() - last.bytes + bytes);
        last.bytes = bytes;
        last
    }
}

impl Contents {
    /// The place of the segment that holds an index of the range.
    fn holder(&self, index: u64) -> usize {
        let found = self.segments.iter().rposition(|segment| segment.first <= index);
        found.expect("the range is in the segments")
    }
}
