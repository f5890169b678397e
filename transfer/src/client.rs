//! The server, as import and export see it.

use std::sync::OnceLock;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use eraset_client::{
    Blob, Content, Element, Endpoint, Error, Key, KeyInfo, Kind, Member, Page, blocking,
};

use crate::Notes;
use crate::limits::as_path;

const PAGE: u32 = 10_000;
const TIMEOUT: Duration = Duration::from_secs(120);
/// A transfer is long, and should outlast a busy spell or an election.
const PATIENCE: Duration = Duration::from_secs(60);
const PAUSE: Duration = Duration::from_millis(500);

/// A connection to one server, to a cluster, or to a proxy in front of several.
pub struct Client {
    pub(crate) api: blocking::Client,
    reach: OnceLock<Reach>,
}

/// Which routes are served at the address.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reach {
    All {
        databases: u32,
    },
    /// Those that name one set, by a proxy that spreads sets.
    OneSet,
    /// Those of a server from before there were databases, long keys and more than two types.
    OneDatabase,
    /// Those of a server from before there were string keys.
    SetsOnly,
}

impl Client {
    /// Checks the address. Nothing is sent until the client is used.
    pub fn new(url: &str, token: Option<String>) -> Result<Self> {
        let mut endpoint: Endpoint = url.parse()?;
        if let Some(token) = token {
            endpoint = endpoint.with_token(&token)?;
        }
        Ok(blocking::Client::new(endpoint).into())
    }

    pub(crate) fn reach(&self) -> Result<Reach> {
        if let Some(&reach) = self.reach.get() {
            return Ok(reach);
        }
        let is_absent = |error: &Error| error.status() == Some(404);
        let reach = match self.api.databases() {
            Ok(all) => Reach::All { databases: all.count },
            Err(error) if error.code() == Some("not_one_set") => Reach::OneSet,
            Err(error) if is_absent(&error) => match self.api.in_database(0).keys(None, 1) {
                Ok(_) => Reach::OneDatabase,
                Err(error) if is_absent(&error) => Reach::SetsOnly,
                Err(error) => return Err(error.into()),
            },
            Err(error) => return Err(error.into()),
        };
        Ok(*self.reach.get_or_init(|| reach))
    }

    /// The database that the user has chosen, if any.
    pub(crate) fn database(&self) -> Option<u32> {
        self.api.endpoint().database()
    }

    /// Every key of a database, without its members or elements.
    pub(crate) fn each_key(
        &self,
        database: u32,
        mut visit: impl FnMut(Vec<KeyInfo>) -> Result<()>,
    ) -> Result<()> {
        let api = self.api.in_database(database);
        match self.reach()? {
            Reach::SetsOnly => each_page(
                |cursor| api.sets(cursor, PAGE),
                |sets| {
                    visit(sets.into_iter().map(|set| KeyInfo::new(set.name, Kind::Set)).collect())
                },
            ),
            Reach::OneDatabase => each_page(
                |cursor| api.keys(cursor, PAGE),
                |keys| visit(keys.into_iter().map(describe).collect()),
            ),
            _ => each_page(|cursor| api.all_keys(cursor, PAGE), visit),
        }
    }

    /// Every element of a key that has such.
    pub(crate) fn each_element(
        &self,
        database: u32,
        name: &Blob,
        kind: Kind,
        visit: impl FnMut(Vec<Element>) -> Result<()>,
    ) -> Result<()> {
        let api = self.api.in_database(database);
        each_page(|cursor| api.elements(name, kind, cursor, PAGE), visit)
    }

    /// Every member of a set.
    pub(crate) fn each_member(
        &self,
        database: u32,
        set: &Blob,
        visit: impl FnMut(Vec<Member>) -> Result<()>,
    ) -> Result<()> {
        each_page(|cursor| self.members(database, set, cursor, PAGE), visit)
    }

    /// A page of them, through the set's own route where that can be, as a proxy can follow it.
    pub(crate) fn members(
        &self,
        database: u32,
        set: &Blob,
        cursor: Option<&str>,
        limit: u32,
    ) -> Result<Page<Member>, Error> {
        let api = self.api.in_database(database);
        match as_path(set) {
            Some(set) => api.members(set, cursor, limit),
            None => api.key_members(set, cursor, limit),
        }
    }
}

impl Reach {
    const TOO_OLD: &str = "this server is too old for; upgrade it";

    /// Why the routes for keys cannot be used, and what to do.
    pub fn obstacle(self) -> Option<&'static str> {
        match self {
            Self::All { .. } | Self::OneDatabase => None,
            Self::OneSet => {
                Some("the proxy that spreads sets cannot do; use the server's own address")
            }
            Self::SetsOnly => Some(Self::TOO_OLD),
        }
    }

    /// The same, for a key that passes the limits of a set's own routes, or has elements.
    pub fn obstacle_to_any_key(self) -> Option<&'static str> {
        self.obstacle().or((self == Self::OneDatabase).then_some(Self::TOO_OLD))
    }

    /// Fails if the server is known to lack this database.
    pub fn check_database(self, database: u32) -> Result<()> {
        match self {
            Self::All { databases } if database >= databases => bail!(
                "the server has no database {database}; start it with --databases {}",
                u64::from(database) + 1
            ),
            Self::OneDatabase | Self::SetsOnly if database != 0 => {
                bail!("there are keys for database {database}, which {}", Self::TOO_OLD)
            }
            _ => Ok(()),
        }
    }
}

impl From<blocking::Client> for Client {
    fn from(client: blocking::Client) -> Self {
        Self { api: client.with_timeout(TIMEOUT).with_patience(PATIENCE), reach: OnceLock::new() }
    }
}

fn describe(Key { name, content, ttl, .. }: Key) -> KeyInfo {
    let mut key = KeyInfo::new(name, Kind::Set);
    key.ttl = ttl;
    if let Content::String(value) = content {
        (key.kind, key.value) = (Kind::String, Some(value));
    }
    key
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

/// Repeats a write whose reply was lost, which the client leaves to those who know that it is
/// harmless. Adding the same members twice is.
pub fn insist<T>(notes: Notes<'_>, write: impl Fn() -> Result<T, Error>) -> Result<T, Error> {
    let (start, mut noted) = (Instant::now(), false);
    loop {
        let error = match write() {
            Err(error) if start.elapsed() < PATIENCE && is_passing(&error) => error,
            outcome => return outcome,
        };
        if !std::mem::replace(&mut noted, true) {
            notes(&format!("a batch is sent again, and may count as already present: {error}"));
        }
        thread::sleep(PAUSE);
    }
}

fn is_passing(error: &Error) -> bool {
    matches!(error, Error::Unanswered { .. }) || matches!(error.status(), Some(502..=504))
}
