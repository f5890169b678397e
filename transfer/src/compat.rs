//! The first form of the import API, whose structs cannot grow.

#![expect(deprecated, reason = "the old items refer to each other")]

use std::fmt;
use std::io::Read;
use std::time::Duration;

use anyhow::Result;
use serde::Serialize;

use crate::{Client, Counts, Destination, Importer, Layout, Notes, Options, Source};

/// What to do with the members of a file.
#[deprecated = "use `Options` and `Importer`"]
pub struct Import {
    /// Where they go.
    pub destination: Destination,
    /// The time to live of those that bring no expiry of their own.
    pub ttl: Option<Duration>,
    /// Whether a member that is already present takes the file's value and expiry.
    pub replace: bool,
}

impl Import {
    /// See [`Options::check`].
    pub fn check(&self) -> Result<()> {
        self.options().check()
    }

    /// See [`Importer::run`]. An empty source empties the slots that are to be cleared.
    pub fn run(&self, client: &Client, source: Source<'_>, notes: Notes<'_>) -> Result<Imported> {
        let options = Options { allow_empty: true, ..self.options() };
        Importer::new(client, options).run(source, notes).map(Imported::of)
    }

    fn options(&self) -> Options {
        Options { ttl: self.ttl, replace: self.replace, ..Options::new(self.destination.clone()) }
    }
}

/// Adds the members in `input`.
#[deprecated = "use `Importer`"]
pub fn import(
    client: &Client,
    import: &Import,
    mut input: impl Read,
    layout: &Layout,
    notes: Notes<'_>,
) -> Result<Imported> {
    import.run(client, Source::File(&mut input, &layout.clone().into()), notes)
}

/// What an import did.
#[deprecated = "use `Counts`"]
#[derive(Debug, Default, Serialize)]
pub struct Imported {
    /// Members that were absent.
    pub added: u64,
    /// Members that were there before, or earlier in the file.
    pub already_present: u64,
    /// Rows that could not be read, or that pass a limit.
    pub rejected: u64,
    /// Members whose expiry had passed.
    pub expired: u64,
}

impl Imported {
    fn of(Counts { added, already_present, rejected, expired, .. }: Counts) -> Self {
        Self { added, already_present, rejected, expired }
    }
}

impl fmt::Display for Imported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let &Self { added, already_present, rejected, expired } = self;
        Counts { added, already_present, rejected, expired, ..Counts::default() }.fmt(f)
    }
}

/// An import after which a set holds exactly the source's members, or is as it was.
#[deprecated = "use `Importer`, with `Options::swap`"]
pub struct Swap<'a>(Importer<'a>);

impl<'a> Swap<'a> {
    /// The import's destination must be one set. Nothing is sent yet.
    pub fn new(client: &'a Client, import: Import) -> Result<Self> {
        let options = Options { swap: true, ..import.options() };
        options.check().map(|()| Self(Importer::new(client, options)))
    }

    /// See [`Options::allow_empty`].
    #[must_use]
    pub fn allow_empty(mut self, allow_empty: bool) -> Self {
        self.0.options.allow_empty = allow_empty;
        self
    }

    /// See [`Importer::run`].
    pub fn run(&self, source: Source<'_>, notes: Notes<'_>) -> Result<Imported> {
        self.0.run(source, notes).map(Imported::of)
    }

    /// See [`Importer::abandon`].
    pub fn abandon(&self, notes: Notes<'_>) {
        self.0.abandon(notes);
    }
}
