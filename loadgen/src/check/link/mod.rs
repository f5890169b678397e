//! The servers under test, and a client's connection to one of them in either protocol.

mod commands;
mod http;
mod redis;

use std::fmt;
use std::time::Duration;

use anyhow::{anyhow, ensure};
use eraset_client::resp;

use super::history::{Count, Seen};
use super::workload::{Dialect, Request};
use crate::Endpoint;

/// One server, or the nodes of one cluster.
#[derive(Clone)]
pub struct Servers {
    addresses: Vec<Address>,
    pub(super) clock_skew: Duration,
    value_size: usize,
}

#[derive(Clone)]
enum Address {
    Http(Endpoint),
    Redis(resp::Address),
}

impl Servers {
    const CLOCK_SKEW: Duration = Duration::from_millis(50);

    /// Parses addresses that are all HTTP, or all `redis://HOST:PORT`.
    pub fn new(urls: &[impl AsRef<str>], token: Option<&str>) -> anyhow::Result<Self> {
        let parse = |url: &str| {
            if !url.starts_with("redis://") && !url.starts_with("rediss://") {
                return Endpoint::new(url, token).map(Address::Http);
            }
            let address: resp::Address = url.parse()?;
            Ok(Address::Redis(token.into_iter().fold(address, resp::Address::or_password)))
        };
        let addresses = urls.iter().map(|url| parse(url.as_ref().trim()));
        let addresses = addresses.collect::<Result<Vec<_>, _>>()?;
        ensure!(!addresses.is_empty(), "--url needs an address");
        let redis = addresses.iter().filter(|address| matches!(address, Address::Redis(_))).count();
        ensure!(redis == 0 || redis == addresses.len(), "--url must keep to one protocol");
        Ok(Self { addresses, clock_skew: Self::CLOCK_SKEW, value_size: 0 })
    }

    /// Trusts the certificate authorities in this PEM file, in place of the system's.
    pub fn with_ca_file(mut self, path: &std::path::Path) -> anyhow::Result<Self> {
        for address in &mut self.addresses {
            match address {
                Address::Http(Endpoint(http)) => *http = http.clone().with_ca_file(path)?,
                Address::Redis(redis) => *redis = redis.clone().with_ca_file(path)?,
            }
        }
        Ok(self)
    }

    /// Keeps the scratch data in this database.
    pub fn with_database(mut self, database: u32) -> anyhow::Result<Self> {
        for address in &mut self.addresses {
            match address {
                Address::Http(Endpoint(http)) => *http = http.clone().with_database(database),
                Address::Redis(redis) => {
                    let agrees = !redis.names_database() || redis.database() == database;
                    ensure!(agrees, "--url and --db name different databases");
                    *redis = redis.clone().with_database(database);
                }
            }
        }
        Ok(self)
    }

    /// Lets a member expire this much early or late. The default is 50 ms.
    pub fn with_clock_skew(self, clock_skew: Duration) -> Self {
        Self { clock_skew, ..self }
    }

    /// Pads each string to this many bytes, as a server may treat long commands and replies
    /// differently. It needs the Redis protocol.
    pub fn with_value_size(self, value_size: usize) -> anyhow::Result<Self> {
        let is_redis = matches!(self.addresses[0], Address::Redis(_));
        ensure!(is_redis, "--value-size needs --url redis://HOST:PORT");
        ensure!(value_size <= 16 << 20, "--value-size must be at most 16 MiB");
        Ok(Self { value_size, ..self })
    }

    pub(super) fn len(&self) -> usize {
        self.addresses.len()
    }

    /// A link to each. It connects at its first request.
    pub(super) fn links(&self, timeout: Duration) -> Vec<Link> {
        let link = |address: &Address| match address.clone() {
            Address::Http(endpoint) => Link::Http(http::Link::new(endpoint, timeout)),
            Address::Redis(address) => {
                Link::Redis(redis::Link::new(address, timeout, self.value_size))
            }
        };
        self.addresses.iter().map(link).collect()
    }

    /// Asks the first that can be reached what it speaks.
    pub(super) async fn dialect(
        &self,
        scratch: &str,
        timeout: Duration,
    ) -> anyhow::Result<Dialect> {
        let mut cause = String::new();
        for mut link in self.links(timeout) {
            let reached = match &mut link {
                Link::Http(link) => link.dialect(scratch).await,
                Link::Redis(link) => link.ping().await.map(|()| Dialect::Redis),
            };
            match reached {
                Ok(dialect) => return Ok(dialect),
                Err(miss) => cause = miss.cause,
            }
        }
        Err(anyhow!("cannot reach {self}: {cause}"))
    }
}

impl From<&Endpoint> for Servers {
    fn from(endpoint: &Endpoint) -> Self {
        let addresses = endpoint.0.each().map(|node| Address::Http(node.into())).collect();
        Self { addresses, clock_skew: Self::CLOCK_SKEW, value_size: 0 }
    }
}

/// The URLs, with commas between them.
impl fmt::Display for Servers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let urls = self.addresses.iter().map(|address| match address {
            Address::Http(endpoint) => endpoint.url().to_owned(),
            Address::Redis(address) => address.to_string(),
        });
        f.write_str(&urls.collect::<Vec<_>>().join(","))
    }
}

/// What the answer to a request tells.
pub struct Replies {
    /// One for each step. It is `None` for a step that was refused within a transaction.
    pub seen: Vec<Option<Seen>>,
    pub present: Option<Count>,
}

impl<S: Into<Option<Seen>>> FromIterator<S> for Replies {
    fn from_iter<I: IntoIterator<Item = S>>(seen: I) -> Self {
        Self { seen: seen.into_iter().map(S::into).collect(), present: None }
    }
}

/// A request that got no answer.
pub struct Miss {
    pub fate: Fate,
    /// Whether the server is unavailable, so that the client had better wait or go elsewhere.
    pub outage: bool,
    pub cause: String,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Fate {
    /// It was never sent, or the server has promised that it had no effect.
    NotApplied,
    /// It may take effect at any later time, or never.
    Unknown,
}

pub enum Link {
    Http(http::Link),
    Redis(redis::Link),
}

impl Link {
    pub async fn send(&mut self, scratch: &str, request: &Request) -> Result<Replies, Miss> {
        match self {
            Self::Http(link) => link.send(scratch, request).await,
            Self::Redis(link) => link.send(scratch, request).await,
        }
    }

    /// Removes what the first `groups` groups have left.
    pub async fn tidy(
        &mut self,
        scratch: &str,
        dialect: Dialect,
        groups: usize,
    ) -> Result<(), Miss> {
        match self {
            Self::Http(link) => link.tidy(scratch, dialect).await,
            Self::Redis(link) => link.tidy(scratch, groups).await,
        }
    }
}
