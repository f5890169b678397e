//! The server, as import and export see it.

use std::sync::OnceLock;
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;
use eraset_client::{Content, Endpoint, Error, Key, Page, blocking};

use crate::Notes;

pub const PAGE: u32 = 10_000;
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
    All,
    /// Those that name one set, by a proxy that spreads sets.
    OneSet,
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
        let reach = match self.api.keys(None, 1) {
            Ok(_) => Reach::All,
            Err(error) if error.code() == Some("not_one_set") => Reach::OneSet,
            Err(error) if error.status() == Some(404) => Reach::SetsOnly,
            Err(error) => return Err(error.into()),
        };
        Ok(*self.reach.get_or_init(|| reach))
    }

    /// Every set, without its members, and every string key.
    pub(crate) fn each_key(&self, mut visit: impl FnMut(Vec<Key>) -> Result<()>) -> Result<()> {
        if self.reach()? != Reach::SetsOnly {
            return each_page(|cursor| self.api.keys(cursor, PAGE), visit);
        }
        let key = |name| Key::new(name, Content::Set(Vec::new()), None);
        each_page(
            |cursor| self.api.sets(cursor, PAGE),
            |sets| visit(sets.into_iter().map(|set| key(set.name)).collect()),
        )
    }
}

impl Reach {
    /// Why the other routes cannot be used, and what to do.
    pub fn obstacle(self) -> Option<&'static str> {
        match self {
            Self::All => None,
            Self::OneSet => {
                Some("the proxy that spreads sets cannot do; use the server's own address")
            }
            Self::SetsOnly => Some("this server is too old for; upgrade it"),
        }
    }
}

impl From<blocking::Client> for Client {
    fn from(client: blocking::Client) -> Self {
        Self { api: client.with_timeout(TIMEOUT).with_patience(PATIENCE), reach: OnceLock::new() }
    }
}

pub fn each_page<T>(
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
