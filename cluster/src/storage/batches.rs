//! Puts commit batches together from the entries that carry their parts.

use std::{io, mem};

use super::RaftLog;
use crate::types::{Command, Entry, command};

/// A place in the log, from which whole batches are read.
pub struct Batches {
    /// The index of the next entry.
    pub next: u64,
    parts: Vec<u8>,
}

impl Batches {
    /// `next` must not be in the middle of a batch.
    pub fn from(next: u64) -> Self {
        Self { next, parts: Vec::new() }
    }

    /// Reads some of the entries before `end`, and gives `take` each batch that they complete.
    /// Returns false if the log lacks the next one. It may block.
    pub fn read(
        &mut self,
        log: &RaftLog,
        end: u64,
        mut take: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<bool> {
        let entries = log.read(self.next..end)?;
        if entries.first().is_none_or(|first| first.log_id.index != self.next) {
            return Ok(false);
        }
        for entry in &entries {
            self.push(entry, &mut take)?;
            self.next += 1;
        }
        Ok(true)
    }

    fn push(
        &mut self,
        entry: &Entry,
        take: impl FnOnce(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        match command(entry) {
            Some(Command::Part { is_last: true, bytes, .. }) if self.parts.is_empty() => {
                take(bytes)?
            }
            Some(Command::Part { is_last, bytes, .. }) => {
                self.parts.extend_from_slice(bytes);
                if *is_last {
                    take(&mem::take(&mut self.parts))?;
                }
            }
            Some(Command::Open) => self.parts = Vec::new(),
            None => {}
        }
        Ok(())
    }
}
