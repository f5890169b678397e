//! What a node keeps on disk, in the store's own kinds of file.

mod checkpoints;
mod identity;
mod log;
mod machine;
mod record;
#[cfg(test)]
mod tests;

use std::io;

use eraset_store::disk::Directory;
use eraset_store::stream::Stream;

pub use self::checkpoints::{Checkpoints, Progress, State};
pub use self::identity::Identity;
pub use self::log::RaftLog;
pub use self::machine::{Applied, Machine};

/// The two halves of openraft's storage, over the files of `directory`.
pub fn open(directory: &Directory, stream: &Stream) -> io::Result<(RaftLog, Machine)> {
    let checkpoints = Checkpoints::open(directory, stream)?;
    Ok((RaftLog::open(directory, checkpoints.clone())?, Machine::new(checkpoints)))
}

/// Runs file work off the thread that answers the other nodes.
pub async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> io::Result<T> {
    tokio::task::spawn_blocking(work).await?
}
