//! Carries a directory's data from a lone server to a cluster, and back.

use std::io;

use super::files::{CheckpointWriter, Directory, Format, Position, Role, damage};
use super::{format1, load};
use crate::stream::Stream;

impl Directory {
    /// Loads what a lone server left here into a store that is following, and tells whether there
    /// was anything. Its files stay as they are until [`Directory::claim`].
    pub fn inherit(&self, stream: &Stream) -> io::Result<bool> {
        match self.format() {
            Format::Blank | Format::Frames(Role::Cluster) => return Ok(false),
            Format::Frames(Role::Lone) => drop(load::load(&self.seen_by(Role::Lone), stream)?),
            Format::One => {
                let mut applier = stream.applier();
                format1::Database::open(self)?
                    .scan(|payload| applier.apply(payload).map_err(|it| damage(it.to_string())))?;
                applier.flush();
            }
        }
        Ok(stream
            .reader()
            .scan(|payload| if payload.is_empty() { Ok(()) } else { Err(()) })
            .is_err())
    }

    /// Makes this a lone server's directory that holds what the store holds, in one durable step.
    /// Nothing may change the store meanwhile.
    pub fn release(&self, stream: &Stream) -> io::Result<()> {
        let lone = self.seen_by(Role::Lone);
        if lone.is_claimed() {
            return Err(io::Error::other("it is a lone server's already"));
        }
        lone.remove_earlier_attempts()?;
        let mut checkpoint = CheckpointWriter::create(&lone)?;
        stream.reader().scan(|payload| checkpoint.write(payload))?;
        checkpoint.commit(Position::default(), &[])?;
        lone.claim()
    }
}
