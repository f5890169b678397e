//! What a node keeps on disk, in the store's own kinds of file.

mod batches;
mod checkpoints;
mod identity;
mod log;
mod machine;
mod record;
#[cfg(test)]
mod tests;

use std::io;
use std::time::Duration;

use eraset_store::disk::Directory;
use eraset_store::stream::Stream;
use tokio::time::sleep;
use tracing::{error, info};

pub use self::batches::Batches;
pub use self::checkpoints::{Checkpoints, Image, Progress, State, seal};
pub use self::identity::Identity;
pub use self::log::RaftLog;
pub use self::machine::{Applied, Machine};
use crate::host::blocking;

const RETRY_PAUSE: Duration = Duration::from_millis(250);

/// The two halves of openraft's storage, over the files of `directory`.
pub fn open(directory: &Directory, stream: &Stream) -> io::Result<(RaftLog, Machine)> {
    let checkpoints = Checkpoints::open(directory, stream)?;
    let log = RaftLog::open(directory, checkpoints.last_log_id())?;
    Ok((log.clone(), Machine::new(log, checkpoints)))
}

/// Tries until the disk takes the write, as openraft would stop for good at an error. The node falls
/// behind meanwhile, and as a leader it is replaced.
pub async fn persist(mut write: impl FnMut() -> io::Result<()> + Send + 'static) {
    let mut has_failed = false;
    loop {
        let outcome;
        (outcome, write) = blocking(move || (write(), write)).await;
        match outcome {
            Ok(()) if has_failed => return info!("the disk takes writes again"),
            Ok(()) => return,
            Err(_) if has_failed => sleep(RETRY_PAUSE).await,
            Err(error) => error!(%error, "cannot write to the disk; trying again"),
        }
        has_failed = true;
    }
}
