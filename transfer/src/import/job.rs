//! What the stages of a running import share.

use std::cell::{RefCell, RefMut};
use std::fmt::Display;

use anyhow::{Result, ensure};
use eraset_client::{Blob, Error};

use super::counts::Counts;
use super::options::{Options, Source};
use crate::record::Record;
use crate::{Client, Notes, complain};

/// Where records end up. Each has its key's name and the server's database by now.
pub trait Sink {
    fn take(&mut self, record: Record) -> Result<()>;
    fn finish(&mut self) -> Result<()>;
}

/// Why the server does not take a key.
#[derive(Clone, Copy)]
pub enum Refusal {
    Type,
    Order,
}

impl Refusal {
    pub fn of(error: &Error) -> Option<Self> {
        match error.code()? {
            "wrong_type" => Some(Self::Type),
            "conflict" => Some(Self::Order),
            _ => None,
        }
    }
}

pub struct Job<'a> {
    pub client: &'a Client,
    pub options: &'a Options,
    pub notes: Notes<'a>,
    /// Whether a name that the server has already is news. A restore expects such names.
    pub names_collisions: bool,
    counts: RefCell<Counts>,
}

impl<'a> Job<'a> {
    pub fn new(
        client: &'a Client,
        options: &'a Options,
        source: &Source<'_>,
        notes: Notes<'a>,
    ) -> Self {
        let names_collisions = matches!(source, Source::Redis(_));
        Self { client, options, notes, names_collisions, counts: RefCell::default() }
    }

    pub fn counts(&self) -> Counts {
        let counts = *self.counts.borrow();
        Counts { replaced: self.options.replace.then_some(counts.already_present), ..counts }
    }

    pub fn count(&self) -> RefMut<'_, Counts> {
        self.counts.borrow_mut()
    }

    pub fn reject(&self, place: &dyn Display, reason: &dyn Display) {
        complain(
            &mut self.count().rejected,
            self.notes,
            &format!("{place} is rejected: {reason:#}"),
        );
    }

    /// Rejects this many records of a key.
    pub fn reject_key(&self, database: u32, name: &Blob, records: u64, refusal: Refusal) {
        let reason = match refusal {
            Refusal::Type => "the server has a key of another type under its name",
            Refusal::Order => {
                "its elements neither repeat those on the server nor go on from them; remove the \
                 server's key, or pass --clear-slots"
            }
        };
        self.reject(&key_in(database, name), &reason);
        self.count().rejected += records.saturating_sub(1);
    }

    /// Fails unless the source can take the place of what `flag` drops.
    pub fn require_whole(&self, flag: &str) -> Result<()> {
        let counts = self.counts();
        let missing = counts.rejected + if self.options.strict { counts.skipped } else { 0 };
        ensure!(missing == 0, "{flag} needs every row, and {missing} could not be taken");
        Ok(())
    }
}

/// A key, as a note names it.
pub fn key_in(database: u32, name: &Blob) -> String {
    match database {
        0 => format!("the key {name:?}"),
        _ => format!("the key {name:?} in database {database}"),
    }
}
