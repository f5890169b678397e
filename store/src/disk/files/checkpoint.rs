//! The checkpoint: a scan of memory in chunks, and the place in the log from which it goes on.

use std::io::{self, ErrorKind};

use super::directory::{Directory, Draft};
use super::frame::{self, Frames, HEADER_BYTES, Header, Kind};
use super::volume::if_found;

pub const NAME: &str = "checkpoint";
/// A sync of the log may queue behind this much of a checkpoint.
const SYNC_BYTES: u64 = 2 << 20;
/// A checkpoint gives up before it takes the log's last blocks.
const FLOOR_BYTES: u64 = 8 << 10;

/// The entries of the log that complete a checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The index at which replay starts.
    pub from: u64,
    /// The scan may have seen a part of any entry before this index, so replay must get there.
    pub until: u64,
}

/// A checkpoint being written. Dropping it deletes its file.
pub struct CheckpointWriter {
    directory: Directory,
    draft: Draft,
    salt: u32,
    frames: u64,
    end: u64,
    synced: u64,
}

impl CheckpointWriter {
    /// Starts a checkpoint, beside the one in use.
    pub fn create(directory: &Directory) -> io::Result<Self> {
        let (salt, start) = frame::start(0);
        let draft = directory.draft(&directory.name(NAME));
        let draft = draft.inspect_err(|_| directory.meters().failed())?;
        let directory = directory.clone();
        let mut writer = Self { directory, draft, salt, frames: 0, end: 0, synced: 0 };
        writer.counting_errors(|writer| writer.push(&start))?;
        Ok(writer)
    }

    /// Adds a chunk. On a disk that is nearly full, it fails with `StorageFull`.
    pub fn write(&mut self, payload: &[u8]) -> io::Result<()> {
        self.write_as(Kind::Chunk, payload)
    }

    pub(in crate::disk) fn write_as(&mut self, kind: Kind, payload: &[u8]) -> io::Result<()> {
        self.counting_errors(|writer| {
            if writer.directory.volume().space()?.free < payload.len() as u64 + FLOOR_BYTES {
                return Err(ErrorKind::StorageFull.into());
            }
            writer.frame(Header { kind, index: writer.frames, term: 0 }, payload)?;
            writer.frames += 1;
            if writer.end - writer.synced >= SYNC_BYTES {
                writer.draft.file().sync()?;
                writer.synced = writer.end;
            }
            Ok(())
        })
    }

    /// Puts it in the place of the directory's checkpoint, in one durable step.
    pub fn commit(mut self, position: Position, metadata: &[u8]) -> io::Result<()> {
        self.counting_errors(|writer| {
            let (note, Position { from, until }) = (writer.end, position);
            writer.frame(Header { kind: Kind::Note, index: from, term: until }, metadata)?;
            writer.frame(Header { kind: Kind::End, index: writer.frames, term: note }, &[])?;
            writer.draft.publish()
        })?;
        self.directory.meters().checkpointed(self.end);
        Ok(())
    }

    fn frame(&mut self, header: Header, payload: &[u8]) -> io::Result<()> {
        self.push(&header.encode(self.salt, payload))?;
        self.push(payload)
    }

    fn push(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.draft.file().write_at(bytes, self.end)?;
        self.end += bytes.len() as u64;
        self.directory.meters().wrote(bytes.len() as u64);
        self.directory.reserve().add_drafted(bytes.len() as u64);
        Ok(())
    }

    fn counting_errors(
        &mut self,
        work: impl FnOnce(&mut Self) -> io::Result<()>,
    ) -> io::Result<()> {
        work(self).inspect_err(|_| self.directory.meters().failed())
    }
}

impl Drop for CheckpointWriter {
    fn drop(&mut self) {
        self.directory.reserve().remove_drafted(self.end);
    }
}

/// A checkpoint being read. It stays readable after another has taken its place.
pub struct Checkpoint {
    frames: Frames,
    position: Position,
    metadata: Vec<u8>,
    /// Where the payloads end.
    end: u64,
    next_index: u64,
}

impl Checkpoint {
    /// The directory's checkpoint, if it has one. This reads only its ends.
    pub fn open(directory: &Directory) -> io::Result<Option<Self>> {
        let name = directory.name(NAME);
        let Some(file) = if_found(directory.volume().open(&name))? else { return Ok(None) };
        let (mut frames, _) = Frames::open(&name, file)?;
        let (start, mut metadata) = (frames.offset(), Vec::new());
        frames.seek(frames.len() - HEADER_BYTES as u64);
        let end = frames.expect(Kind::End, &mut metadata)?.term;
        frames.seek(end);
        let note = frames.expect(Kind::Note, &mut metadata)?;
        frames.seek(start);
        let position = Position { from: note.index, until: note.term };
        directory.meters().found_checkpoint(frames.len(), directory.volume().modified(&name).ok());
        Ok(Some(Self { frames, position, metadata, end, next_index: 0 }))
    }

    /// Its place in the log.
    pub fn position(&self) -> Position {
        self.position
    }

    /// What was given to [`CheckpointWriter::commit`].
    pub fn metadata(&self) -> &[u8] {
        &self.metadata
    }

    /// The size of its file.
    pub fn bytes(&self) -> u64 {
        self.frames.len()
    }

    /// Puts the next payload in `out`, or gives `false` after the last.
    pub fn next_payload(&mut self, out: &mut Vec<u8>) -> io::Result<bool> {
        Ok(self.next(out)?.is_some())
    }

    pub(in crate::disk) fn next(&mut self, out: &mut Vec<u8>) -> io::Result<Option<Kind>> {
        let offset = self.frames.offset();
        if offset == self.end {
            return Ok(None);
        }
        match self.frames.next(out)? {
            Some(Header { kind: kind @ (Kind::Chunk | Kind::Round), index, .. })
                if index == self.next_index =>
            {
                self.next_index += 1;
                Ok(Some(kind))
            }
            _ => Err(self.frames.damage_at(offset)),
        }
    }
}
