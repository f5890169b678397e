//! Fills the store at start-up. Each byte is read once, and none is changed.

use std::time::Instant;
use std::{io, mem};

use bytesize::ByteSize;
use tracing::info;

use super::files::{Checkpoint, Directory, Log, Position, damage};
use super::progress::Progress;
use crate::stream::{Applier, Stream};

/// How much of the checkpoint is read ahead, for the threads to share.
const READ_AHEAD: usize = 16 << 20;

/// Applies the checkpoint and the log after it, to a store that is following.
///
/// The memory cap does not apply: a store that is over it must still start, to be read and thinned.
pub fn load(directory: &Directory, stream: &Stream) -> io::Result<Log> {
    let checkpoint = Checkpoint::open(directory)?;
    let mut checkpoint = checkpoint.ok_or_else(|| damage("the file checkpoint is missing"))?;
    let Position { from, until } = checkpoint.position();
    let (began, bytes) = (Instant::now(), checkpoint.bytes() + Log::bytes_in(directory)?);
    info!("loading {} from {}", ByteSize(bytes), directory.path().display());

    let (mut applier, mut progress) = (stream.applier(), Progress::new("loading", bytes));
    restore(&mut checkpoint, stream, &mut applier, &mut progress)?;
    let log = Log::open(directory, from, |entry| {
        progress.advance(entry.stored_bytes());
        let applied = applier.apply(&entry.payload);
        applied.map_err(|error| damage(format!("in entry {} of the log, {error}", entry.index)))
    })?;
    let end = log.range().end;
    if end < until {
        return Err(damage(format!("the log's files are missing from entry {end} on")));
    }
    applier.flush();
    info!("loaded in {:.2?}", began.elapsed());
    Ok(log)
}

impl Checkpoint {
    /// Applies all its payloads to a store that is following, on several threads.
    #[doc(hidden)]
    pub fn restore(mut self, stream: &Stream, applier: &mut Applier) -> io::Result<()> {
        let mut progress = Progress::new("loading", self.bytes());
        restore(&mut self, stream, applier, &mut progress)
    }
}

fn restore(
    checkpoint: &mut Checkpoint,
    stream: &Stream,
    applier: &mut Applier,
    progress: &mut Progress,
) -> io::Result<()> {
    while let payloads @ [_, ..] = &next_payloads(checkpoint)?[..] {
        let restored = stream.restore(applier, payloads);
        restored.map_err(|error| damage(format!("in the checkpoint, {error}")))?;
        progress.advance(payloads.iter().map(|payload| payload.len() as u64).sum());
    }
    Ok(())
}

fn next_payloads(checkpoint: &mut Checkpoint) -> io::Result<Vec<Vec<u8>>> {
    let (mut payloads, mut payload, mut bytes) = (Vec::new(), Vec::new(), 0);
    while bytes < READ_AHEAD && checkpoint.next_payload(&mut payload)? {
        bytes += payload.len();
        payloads.push(mem::take(&mut payload));
    }
    Ok(payloads)
}
