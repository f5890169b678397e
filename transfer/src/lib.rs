//! Moves members between files and an eraset server, which it reaches only over HTTP.
//!
//! An [`Importer`] reads lists, tables and JSON, or a live [`Redis`]. [`export()`] writes JSON Lines
//! or plain lines. Both stream, so their memory does not depend on the size of the file.

#![forbid(unsafe_code)]

mod client;
mod compat;
mod element;
mod export;
mod import;
mod limits;
mod read;
mod record;
mod redis;
mod slots;

pub use client::Client;
#[expect(deprecated)]
pub use compat::{Import, Imported, Swap, import};
pub use export::{Exported, Output, Selection, export};
pub use import::{Counts, Destination, Importer, Options, Source};
pub use read::{Column, Encoding, Format, Layout, Reading};
pub use redis::Redis;
pub use slots::Slots;

/// Receives what the user should know along the way: guesses made, and lines left out.
pub type Notes<'a> = &'a dyn Fn(&str);

/// A file that is wrong throughout would otherwise bury the first notes, which say why.
const MAX_COMPLAINTS: u64 = 100;

/// Counts one member that was left out, and says why unless enough has been said.
fn complain(count: &mut u64, notes: Notes<'_>, complaint: &str) {
    *count += 1;
    if *count <= MAX_COMPLAINTS {
        notes(complaint);
    } else if *count == MAX_COMPLAINTS + 1 {
        notes("more are left out; from here on they are only counted");
    }
}
