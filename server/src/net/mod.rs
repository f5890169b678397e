//! From the listening socket to a parsed request, and back.

mod connection;
mod listener;
mod scheduling;
mod signals;
mod socket;
pub mod systemd;
mod workers;

pub use listener::Listener;
pub use signals::{Signals, survive_file_size_limit};
pub use workers::{Protocol, Workers};
