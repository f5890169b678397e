//! Reads a live Redis, with commands that change nothing.

mod copier;
mod elements;
mod link;

use std::collections::BTreeMap;
use std::str::FromStr;

use anyhow::Result;
use eraset_client::Blob;
use eraset_client::resp::{Address, Reply};

use self::link::Link;
use crate::Notes;
use crate::record::Record;

/// A Redis to copy from. It parses from `redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]`, or from
/// the same with `rediss://` for TLS. Without a database, it stands for all of them.
#[derive(Clone)]
pub struct Redis(Address);

impl From<Address> for Redis {
    fn from(address: Address) -> Self {
        Self(address)
    }
}

impl FromStr for Redis {
    type Err = anyhow::Error;

    fn from_str(url: &str) -> Result<Self> {
        Ok(Self(url.parse()?))
    }
}

/// A database's number in Redis, and the number that its records bear.
type Numbers = (u32, u32);

/// Takes a record, or the reason why it cannot be had, after its database and the name of its key.
type Visit<'a> = &'a mut dyn FnMut(u32, &Blob, Result<Record>) -> Result<()>;

impl Redis {
    /// The databases to copy. One that the URL names counts as 0, whatever its number.
    pub(crate) fn databases(&self, notes: Notes<'_>) -> Result<Vec<Numbers>> {
        let mut link = Link::open(self.0.clone())?;
        let info = match link.ask([&[b"INFO"]])? {
            [Reply::Bytes(info)] => info.to_string(),
            [Reply::Error(error)] if !error.starts_with("NOAUTH") => {
                notes(&format!("INFO is refused, so only one database is copied: {error:?}"));
                return Ok(vec![(self.0.database(), 0)]);
            }
            [reply] => return Err(link.unexpected(reply)),
        };
        if info.lines().any(|line| line == "cluster_enabled:1") {
            notes("this is one node of a Redis cluster; copy each of its primaries in turn");
        }
        let number = |line: &str| line.strip_prefix("db")?.split_once(':')?.0.parse().ok();
        let with_keys = info.lines().filter_map(number);
        if !self.0.names_database() {
            let mut all = Vec::from_iter(with_keys.map(|number| (number, number)));
            // A proxy's report may lack these lines.
            all.extend(all.is_empty().then_some((0, 0)));
            return Ok(all);
        }
        for other in with_keys.filter(|&number| number != self.0.database()) {
            notes(&format!("database {other} has keys too; a URL without a database copies all"));
        }
        Ok(vec![(self.0.database(), 0)])
    }

    /// A key that is there throughout is visited at least once. Gives how many keys and consumer groups were skipped.
    pub(crate) fn records(
        &self,
        databases: &[Numbers],
        notes: Notes<'_>,
        visit: Visit<'_>,
    ) -> Result<u64> {
        let mut others = BTreeMap::new();
        for &(origin, database) in databases {
            let mut visit = |key: &Blob, record| visit(origin, key, record);
            copier::copy(self.open(origin)?, database, &mut others, &mut visit)?;
        }
        for (what, count) in &others {
            notes(&format!("{what} are not copied, as eraset has none: {count}"));
        }
        Ok(others.values().sum())
    }

    pub(crate) fn has(&self, database: u32, key: &Blob) -> Result<bool> {
        let mut link = self.open(database)?;
        match link.ask([&[b"TYPE", key]])? {
            [Reply::Bytes(kind)] => Ok(kind != "none"),
            [reply] => Err(link.unexpected(reply)),
        }
    }

    fn open(&self, database: u32) -> Result<Link> {
        Link::open(self.0.clone().with_database(database))
    }
}
