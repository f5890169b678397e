//! The files of formats 2 and 3: a locked directory, a log and a checkpoint, all of opaque payloads.

mod checkpoint;
mod directory;
mod discard;
mod folder;
mod format;
mod frame;
mod log;
mod monitor;
mod replay;
mod segment;
#[cfg(any(test, feature = "simulation"))]
pub mod simulated;
mod space;
mod synced_index;
#[cfg(test)]
mod tests;
mod volume;

pub use self::checkpoint::{Checkpoint, CheckpointWriter, Position, SealedCheckpoint};
pub use self::directory::Directory;
pub use self::format::{FORMAT, FORMAT_FILE, Format, Role};
pub use self::frame::damage;
pub use self::log::Log;
pub use self::monitor::{Monitor, Status};
pub use self::replay::salvage as salvage_log;
pub use self::segment::LogEntry;
pub use self::volume::{Cursor, File, is_full, read};
