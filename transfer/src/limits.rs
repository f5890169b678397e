//! The server's limits. It refuses a whole batch for one bad member, so they are checked here first.

use std::time::Duration;

use anyhow::{Result, ensure};

pub const MAX_TTL: Duration = Duration::from_secs(100 * 31_557_600);

/// The most bytes in each part of a record.
#[derive(Clone, Copy)]
pub struct Limits {
    pub name: usize,
    pub member: usize,
    pub value: usize,
}

impl Limits {
    /// What a set's own routes take.
    pub const SETS: Self = Self { name: 512, member: 16 << 10, value: 1 << 20 };
    /// What the Redis protocol and the routes for keys take.
    pub const KEYS: Self = Self { name: 16 << 10, member: 16 << 20, value: 16 << 20 };
}

pub fn check_ttl(ttl: Duration) -> Result<()> {
    ensure!(ttl <= MAX_TTL, "the expiry is more than 100 years away");
    Ok(())
}

pub fn check_length(what: &str, length: usize, limit: usize) -> Result<()> {
    ensure!(length <= limit, "the {what} has {length} bytes, and the limit is {limit}");
    Ok(())
}

/// The set's name, if the path of its own routes can hold it.
pub fn as_path(name: &[u8]) -> Option<&str> {
    str::from_utf8(name).ok().filter(|name| (1..=Limits::SETS.name).contains(&name.len()))
}
