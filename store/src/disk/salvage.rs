//! Saves what is sound in a damaged directory.

use std::io;
use std::path::Path;

use super::DirectoryError;
use super::files::{Checkpoint, CheckpointWriter, Directory, Format, Position, salvage_log};

/// Copies all that can be trusted in a lone server's directory to a new or empty one, and describes
/// each loss. `damaged` is only read, and the data is not held in memory.
pub fn salvage(damaged: &Path, into: &Path) -> Result<Vec<String>, DirectoryError> {
    let source = Directory::open_untouched(damaged)?;
    let refuse = |why| Err(source.refuse(io::Error::other(why)));
    match source.format() {
        Format::Frames(_) => {}
        Format::One => return refuse("it has format 1, which cannot be salvaged"),
        Format::Blank => return refuse("it holds no data"),
    }
    let target = Directory::create(into)?;
    copy(&source, &target).map_err(|error| target.refuse(error))
}

/// The copy is one checkpoint, in which the log's batches are the last chunks.
pub(super) fn copy(source: &Directory, target: &Directory) -> io::Result<Vec<String>> {
    let mut copy = CheckpointWriter::create(target)?;
    let (position, damage) = Checkpoint::salvage(source, &mut copy)?;
    let describe =
        |damage| format!("{damage}: any members there are lost, unless the log has them");
    let mut losses: Vec<_> = damage.iter().map(describe).collect();

    let Position { from: mut end, until } = position.unwrap_or_default();
    let (mut batches, mut written) = (0, Ok(()));
    let replayed = salvage_log(source, position, |entry| {
        if written.is_ok() {
            written = copy.write(&entry.payload);
            (batches, end) = (batches + 1, entry.index + 1);
        }
    });
    written?;
    if let Err(damage) = replayed {
        losses.push(format!(
            "{damage}: the {batches} batches of writes before it are kept, and later ones lost"
        ));
    }
    if end < until {
        losses.push("the checkpoint holds parts of some later writes, which are kept".into());
    }
    copy.commit(Position::default(), &[])?;
    target.claim()?;
    Ok(losses)
}
