//! What an import did.

use std::fmt;

use serde::Serialize;

use super::options::Options;

/// What an import did, or would do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Counts {
    /// Members and strings that were absent.
    pub added: u64,
    /// Those that were there before, or earlier in the source.
    pub already_present: u64,
    /// Rows that could not be read, or that pass a limit.
    pub rejected: u64,
    /// Members whose expiry had passed.
    pub expired: u64,
    /// With [`Options::replace`], those that were present and took the source's value and expiry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replaced: Option<u64>,
    /// What was understood and is no member, such as a key of a type that eraset lacks.
    #[serde(skip_serializing_if = "is_zero")]
    pub skipped: u64,
    /// Keys of a Redis whose names the server already had.
    #[serde(skip_serializing_if = "is_zero")]
    pub collisions: u64,
    /// Keys that were dropped from the slots.
    #[serde(skip_serializing_if = "is_zero")]
    pub dropped: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Counts {
    /// Whether the import took all that it had to, by these options.
    pub fn is_complete(&self, options: &Options) -> bool {
        let unasked_collisions = if options.replace { 0 } else { self.collisions };
        self.rejected == 0 && !(options.strict && self.skipped + unasked_collisions > 0)
    }
}

impl fmt::Display for Counts {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { added, already_present, rejected, .. } = self;
        let present = if self.replaced.is_some() { "replaced" } else { "already present" };
        write!(f, "{added} added, {already_present} {present}, {rejected} rejected")?;
        let rare =
            [(self.expired, "expired"), (self.skipped, "skipped"), (self.collisions, "collided")];
        let mut rare = rare.iter().filter(|(count, _)| *count > 0);
        rare.try_for_each(|(count, what)| write!(f, ", {count} {what}"))
    }
}
