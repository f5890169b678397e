//! Reads the sets and strings of a live Redis, with commands that change nothing.

use std::collections::BTreeMap;
use std::str::FromStr;
use std::time::{Duration, SystemTime};

use anyhow::{Result, anyhow, bail};
use eraset_client::Blob;
use eraset_client::resp::{Address, Connection, Reply};
use tokio::runtime::{self, Runtime};

use crate::Notes;
use crate::record::{Home, MAX_NAME, MAX_VALUE, Record, check_length};

const TIMEOUT: Duration = Duration::from_secs(60);
/// About how many keys or members one command asks for. Redis serves nobody else meanwhile.
const STEP: &[u8] = b"256";

/// A Redis to copy from. It parses from `redis://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]`, or from
/// the same with `rediss://` for TLS.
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

/// Takes a record, or the reason why it cannot be had, with the name of its key.
type Visit<'a> = &'a mut dyn FnMut(&Blob, Result<Record>) -> Result<()>;

impl Redis {
    /// A key that is there throughout is visited at least once.
    pub(crate) fn records(&self, notes: Notes<'_>, visit: Visit<'_>) -> Result<()> {
        let runtime = runtime::Builder::new_current_thread().enable_all().build()?;
        let connection = runtime.block_on(Connection::open(&self.0, TIMEOUT));
        let connection = connection.map_err(|cause| anyhow!("cannot reach {}: {cause}", self.0))?;
        let link = Link { runtime, connection, address: &self.0 };
        let mut copier = Copier { link, visit, members_expire: false, others: BTreeMap::new() };
        copier.survey(notes)?;
        copier.keys()?;
        for (kind, count) in copier.others {
            notes(&format!("keys of the type {kind} are not copied, as eraset has none: {count}"));
        }
        Ok(())
    }
}

struct Copier<'a, 'v> {
    link: Link<'a>,
    visit: Visit<'v>,
    /// Whether the server has `FIELDTTL`, as Dragonfly does.
    members_expire: bool,
    /// How many keys there are of each type that is left out.
    others: BTreeMap<String, u64>,
}

impl Copier<'_, '_> {
    /// Says what a scan of this database will not see.
    fn survey(&mut self, notes: Notes<'_>) -> Result<()> {
        let [info, member_ttl] =
            self.link.ask([&[b"INFO"], &[b"FIELDTTL", b"eraset:probe", b"m"]])?;
        self.members_expire = matches!(member_ttl, Reply::Integer(_));
        let Reply::Bytes(info) = info else { return Ok(()) };
        for (name, value) in
            info.as_str().unwrap_or_default().lines().flat_map(|it| it.split_once(':'))
        {
            let database = name.strip_prefix("db").and_then(|number| number.parse::<u32>().ok());
            if let Some(other) = database.filter(|&number| number != self.link.address.database()) {
                notes(&format!(
                    "database {other} has keys too; to copy it, end the URL in /{other}"
                ));
            } else if (name, value) == ("cluster_enabled", "1") {
                notes("this is one node of a Redis cluster; copy each of its primaries in turn");
            }
        }
        Ok(())
    }

    fn keys(&mut self) -> Result<()> {
        let mut cursor = Some(Blob::from("0"));
        while let Some(at) = cursor {
            let [reply] = self.link.ask([&[b"SCAN", &at, b"COUNT", STEP]])?;
            let names;
            (cursor, names) = self.link.page(reply)?;
            let kinds = self.link.ask_each(&names, |name| [vec![b"TYPE", name]])?;
            let (mut strings, mut sets) = (Vec::new(), Vec::new());
            for (name, [kind]) in names.into_iter().zip(kinds) {
                let Reply::Bytes(kind) = kind else { return Err(self.link.unexpected(kind)) };
                match (&*kind, check_length("name", name.len(), MAX_NAME)) {
                    (b"none", _) => {}
                    (b"string" | b"set", Err(reason)) => {
                        (self.visit)(&name[..100].into(), Err(reason))?;
                    }
                    (b"string", _) => strings.push(name),
                    (b"set", _) => sets.push(name),
                    _ => *self.others.entry(format!("{kind:?}")).or_default() += 1,
                }
            }
            self.strings(strings)?;
            self.sets(&sets)?;
        }
        Ok(())
    }

    fn strings(&mut self, names: Vec<Blob>) -> Result<()> {
        // A value may have 512 MiB, so only those that fit are fetched.
        let lengths = self.link.ask_each(&names, |name| [vec![b"STRLEN", name]])?;
        let mut fitting = Vec::new();
        for (name, [length]) in names.into_iter().zip(lengths) {
            let length = if let Reply::Integer(length) = length { length as usize } else { 0 };
            match check_length("value", length, MAX_VALUE) {
                Ok(()) => fitting.push(name),
                Err(reason) => (self.visit)(&name, Err(reason))?,
            }
        }
        let now = SystemTime::now();
        let replies =
            self.link.ask_each(&fitting, |name| [vec![b"GET", name], vec![b"PTTL", name]])?;
        for (name, [value, ttl]) in fitting.iter().zip(replies) {
            let Life::Until(expires_at) = self.link.life(ttl, now, 1)? else { continue };
            let value = match value {
                Reply::Bytes(value) => Some(value),
                reply if is_gone(&reply) => continue,
                reply => return Err(self.link.unexpected(reply)),
            };
            let record = Record { home: Home::Strings, member: name.clone(), value, expires_at };
            (self.visit)(name, Ok(record))?;
        }
        Ok(())
    }

    /// Most sets are small, so their first pages are fetched together.
    fn sets(&mut self, names: &[Blob]) -> Result<()> {
        let now = SystemTime::now();
        let replies = self.link.ask_each(names, |name| {
            [vec![b"SSCAN", name, b"0", b"COUNT", STEP], vec![b"PTTL", name]]
        })?;
        for (name, [mut reply, ttl]) in names.iter().zip(replies) {
            let Life::Until(expires_at) = self.link.life(ttl, now, 1)? else { continue };
            let home = Home::Set { name: name.clone(), expires_at };
            while !is_gone(&reply) {
                let (cursor, members) = self.link.page(reply)?;
                self.members(name, &home, members)?;
                let Some(at) = cursor else { break };
                [reply] = self.link.ask([&[b"SSCAN", name, &at, b"COUNT", STEP]])?;
            }
        }
        Ok(())
    }

    fn members(&mut self, set: &Blob, home: &Home, members: Vec<Blob>) -> Result<()> {
        let now = SystemTime::now();
        let asked = if self.members_expire { &members[..] } else { &[] };
        let ttls = self.link.ask_each(asked, |member| [vec![b"FIELDTTL", set, member]])?;
        let mut ttls = ttls.into_iter();
        for member in members {
            let [ttl] = ttls.next().unwrap_or([Reply::Integer(-1)]);
            if let Life::Until(expires_at) = self.link.life(ttl, now, 1000)? {
                let record = Record { home: home.clone(), member, value: None, expires_at };
                (self.visit)(set, Ok(record))?;
            }
        }
        Ok(())
    }
}

/// Whether the key has been removed, or given another type, since it was listed.
fn is_gone(reply: &Reply) -> bool {
    *reply == Reply::Nil || matches!(reply, Reply::Error(error) if error.starts_with("WRONGTYPE"))
}

enum Life {
    Over,
    Until(Option<SystemTime>),
}

/// The connection, with calls that block.
struct Link<'a> {
    connection: Connection,
    runtime: Runtime,
    address: &'a Address,
}

impl Link<'_> {
    fn ask<const N: usize>(&mut self, commands: [&[&[u8]]; N]) -> Result<[Reply; N]> {
        let mut replies = self.ask_each(&[Blob::default()], |_| commands.map(Vec::from))?;
        Ok(replies.remove(0))
    }

    /// Sends `N` commands for each subject, all in one round trip.
    fn ask_each<'s, const N: usize>(
        &mut self,
        subjects: &'s [Blob],
        commands: impl Fn(&'s [u8]) -> [Vec<&'s [u8]>; N],
    ) -> Result<Vec<[Reply; N]>> {
        let all: Vec<_> = subjects.iter().flat_map(|subject| commands(subject)).collect();
        let replies = self.runtime.block_on(self.connection.pipeline(&all));
        // As text: a broken pipe must not pass for that of the standard output.
        let replies =
            replies.map_err(|cause| anyhow!("no answer from {}: {cause}", self.address))?;
        let mut replies = replies.into_iter();
        let mut next = |_| replies.next().expect("a pipeline answers every command");
        Ok(subjects.iter().map(|_| std::array::from_fn(&mut next)).collect())
    }

    /// A reply to `SCAN` or `SSCAN`: the cursor, unless this is the last page, and the names.
    fn page(&self, reply: Reply) -> Result<(Option<Blob>, Vec<Blob>)> {
        let Reply::Array(parts) = reply else { return Err(self.unexpected(reply)) };
        let Ok([Reply::Bytes(cursor), Reply::Array(names)]) = <[_; 2]>::try_from(parts) else {
            bail!("{} does not answer a scan as Redis does", self.address);
        };
        let names = names.into_iter().map(|name| match name {
            Reply::Bytes(name) => Ok(name),
            other => Err(self.unexpected(other)),
        });
        Ok((Some(cursor).filter(|cursor| *cursor != "0"), names.collect::<Result<_>>()?))
    }

    /// Reads a time to live that counts in units of `millis`.
    fn life(&self, ttl: Reply, asked_at: SystemTime, millis: u64) -> Result<Life> {
        Ok(match ttl {
            Reply::Integer(-1) => Life::Until(None),
            Reply::Integer(..-1) => Life::Over,
            Reply::Integer(left) => {
                let left = Duration::from_millis((left as u64).saturating_mul(millis));
                Life::Until(Some(asked_at + left))
            }
            reply if is_gone(&reply) => Life::Over,
            reply => return Err(self.unexpected(reply)),
        })
    }

    fn unexpected(&self, reply: Reply) -> anyhow::Error {
        anyhow::Error::msg(match reply {
            Reply::Error(error) if error.starts_with("NOAUTH") => {
                format!("{} needs a password; put it in REDISCLI_AUTH", self.address)
            }
            Reply::Error(error) => format!("{} answered {error:?}", self.address),
            _ => format!("{} does not answer as Redis does", self.address),
        })
    }
}
