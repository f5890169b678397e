//! Format 1, a redb database. It is only ever read, to be turned into a checkpoint.

mod database;
mod dry_run;

use std::io;

use bytesize::ByteSize;
use tracing::info;

pub use self::database::Database;
use super::files::{CheckpointWriter, Directory, Position};

/// For the files' own frames and blocks, and for what a checkpoint leaves to the log.
const SPARE_BYTES: u64 = 64 << 10;

/// Writes the database's contents as a checkpoint beside it, which counts once it is claimed.
pub fn convert(directory: &Directory) -> io::Result<()> {
    info!("migrating {} from format 1 to format 3", directory.path().display());
    let database = Database::open(directory)?;
    let (needed, free) = (database.most_bytes()? + SPARE_BYTES, directory.volume().space()?.free);
    if free < needed {
        let (needed, free) = (ByteSize(needed), ByteSize(free));
        return Err(io::Error::other(format!(
            "its migration to format 3 needs {needed} of free space, and there is {free}; \
             nothing was changed"
        )));
    }
    let mut checkpoint = CheckpointWriter::create(directory)?;
    database.scan(|payload| checkpoint.write(payload))?;
    checkpoint.commit(Position::default(), &[])
}
