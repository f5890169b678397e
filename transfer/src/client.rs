//! The server, as import and export see it.

use std::time::Duration;

use anyhow::Result;
use eraset_client::{Endpoint, IfPresent, Member, Page, blocking};

const PAGE: u32 = 10_000;
const TIMEOUT: Duration = Duration::from_secs(120);
/// A transfer is long, and should outlast a busy spell or an election.
const PATIENCE: Duration = Duration::from_secs(60);

/// A connection to one server, to a cluster, or to a proxy in front of several.
pub struct Client(blocking::Client);

impl Client {
    /// Checks the address. Nothing is sent until the client is used.
    pub fn new(url: &str, token: Option<String>) -> Result<Self> {
        let mut endpoint: Endpoint = url.parse()?;
        if let Some(token) = token {
            endpoint = endpoint.with_token(&token)?;
        }
        Ok(blocking::Client::new(endpoint).into())
    }

    /// Fails if the set cannot be read. A refusal of a large upload may get lost in a reset
    /// connection, so this small request goes first.
    pub(crate) fn reach(&self, set: &str) -> Result<()> {
        Ok(self.0.size(set).map(drop)?)
    }

    pub(crate) fn drop_set(&self, set: &str) -> Result<()> {
        Ok(self.0.drop_set(set).map(drop)?)
    }

    /// For each member, whether it was absent.
    pub(crate) fn add(&self, set: &str, members: &[Member], replace: bool) -> Result<Vec<bool>> {
        let if_present = if replace { IfPresent::Replace } else { IfPresent::Keep };
        Ok(self.0.add_members(set, members, if_present)?)
    }

    pub(crate) fn each_set(&self, mut visit: impl FnMut(&str) -> Result<()>) -> Result<()> {
        each_page(
            |cursor| self.0.sets(cursor, PAGE),
            |sets| sets.iter().try_for_each(|set| visit(&set.name.to_string())),
        )
    }

    pub(crate) fn scan(
        &self,
        set: &str,
        visit: impl FnMut(Vec<Member>) -> Result<()>,
    ) -> Result<()> {
        each_page(|cursor| self.0.members(set, cursor, PAGE), visit)
    }
}

impl From<blocking::Client> for Client {
    fn from(client: blocking::Client) -> Self {
        Self(client.with_timeout(TIMEOUT).with_patience(PATIENCE))
    }
}

fn each_page<T>(
    fetch: impl Fn(Option<&str>) -> eraset_client::Result<Page<T>>,
    mut visit: impl FnMut(Vec<T>) -> Result<()>,
) -> Result<()> {
    let mut cursor = None;
    loop {
        let Page { items, next, .. } = fetch(cursor.as_deref())?;
        visit(items)?;
        let Some(next) = next else { return Ok(()) };
        cursor = Some(next);
    }
}
