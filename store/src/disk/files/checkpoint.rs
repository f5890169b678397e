//! The checkpoint: a scan of memory in chunks, and the place in the log from which it goes on.

use std::io::{self, ErrorKind};

use super::directory::{Directory, Draft};
use super::frame::{self, Frames, HEADER_BYTES, Header, Kind};
use super::space::FLOOR_BYTES;
use super::volume::if_found;

const NAME: &str = "checkpoint";
/// A sync of the log may queue behind this much of a checkpoint.
const SYNC_BYTES: u64 = 2 << 20;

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
        self.counting_errors(|writer| {
            if writer.directory.volume().space()?.free < payload.len() as u64 + FLOOR_BYTES {
                return Err(ErrorKind::StorageFull.into());
            }
            writer.frame(Header { kind: Kind::Chunk, index: writer.frames, term: 0 }, payload)?;
            writer.frames += 1;
            if writer.end - writer.synced >= SYNC_BYTES {
                writer.draft.file().sync()?;
                writer.synced = writer.end;
            }
            Ok(())
        })
    }

    /// Puts it in the place of the directory's checkpoint, in one durable step.
    pub fn commit(self, position: Position, metadata: &[u8]) -> io::Result<()> {
        self.seal(position, metadata)?.publish()
    }

    /// The first half of [`Self::commit`], which writes and syncs all of the file.
    #[doc(hidden)]
    pub fn seal(mut self, position: Position, metadata: &[u8]) -> io::Result<SealedCheckpoint> {
        self.counting_errors(|writer| {
            let (note, Position { from, until }) = (writer.end, position);
            writer.frame(Header { kind: Kind::Note, index: from, term: until }, metadata)?;
            writer.frame(Header { kind: Kind::End, index: writer.frames, term: note }, &[])?;
            writer.draft.file().sync()
        })?;
        Ok(SealedCheckpoint(self))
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

/// A checkpoint that is whole and synced, and lacks only its name.
#[doc(hidden)]
pub struct SealedCheckpoint(CheckpointWriter);

impl SealedCheckpoint {
    /// Makes it the directory's checkpoint. No data is written, so a failure may be retried.
    pub fn publish(&mut self) -> io::Result<()> {
        self.0.counting_errors(|writer| writer.draft.publish())?;
        self.0.directory.meters().checkpointed(self.0.end);
        Ok(())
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
        let Some(file) = if_found(directory.open_to_read(&name))? else { return Ok(None) };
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
        let offset = self.frames.offset();
        if offset == self.end {
            return Ok(false);
        }
        match self.frames.next(out)? {
            Some(Header { kind: Kind::Chunk, index, .. }) if index == self.next_index => {
                self.next_index += 1;
                Ok(true)
            }
            _ => {
                self.frames.seek(offset);
                Err(self.frames.damage_at(offset))
            }
        }
    }

    /// Copies every payload that is sound. Gives the position, if that is, and the damage.
    pub(in crate::disk) fn salvage(
        directory: &Directory,
        copy: &mut CheckpointWriter,
    ) -> io::Result<(Option<Position>, Vec<io::Error>)> {
        let name = directory.name(NAME);
        let named = |error| io::Error::other(format!("the file {name} cannot be read ({error})"));
        let file = directory.volume().open(&name).map_err(named);
        let mut frames = match file.and_then(|file| Frames::open(&name, file)) {
            Ok((frames, _)) => frames,
            Err(error) => return Ok((None, vec![error])),
        };
        let (mut payload, mut damage) = (Vec::new(), Vec::new());
        loop {
            let offset = frames.offset();
            match frames.next(&mut payload).ok().flatten() {
                Some(Header { kind: Kind::Note, index: from, term: until }) => {
                    return Ok((Some(Position { from, until }), damage));
                }
                Some(Header { kind: Kind::End, .. }) => return Ok((None, damage)),
                Some(_) => copy.write(&payload)?,
                None => {
                    damage.push(frames.damage_at(offset));
                    if !matches!(frames.resume(), Ok(Some(_))) {
                        return Ok((None, damage));
                    }
                }
            }
        }
    }
}
