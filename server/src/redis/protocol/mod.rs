//! The wire format: commands in, replies out. It knows nothing of what a command means.

mod args;
#[cfg(test)]
mod feed;
mod inline;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use args::{Args, Recording, integer, is};
pub use reader::{LONGEST_COMMAND, RUN, Reader, Trust, Violation};
pub use writer::{Version, Writer, double};
