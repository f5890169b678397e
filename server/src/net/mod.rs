//! From the listening socket to a worker.

mod listener;
mod scheduling;
mod signals;
pub mod systemd;
mod workers;

pub use listener::Listener;
pub use signals::{Signals, survive_file_size_limit};
pub use workers::{Protocol, Workers};
