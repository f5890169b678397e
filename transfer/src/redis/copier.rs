//! Reads the sets and strings of one database.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::Result;
use eraset_client::Blob;
use eraset_client::resp::Reply;

use super::link::{Life, Link, is_gone};
use crate::limits::{Limits, check_length};
use crate::record::{Home, Record};

/// About how many keys or members one command asks for. Redis serves nobody else meanwhile.
const STEP: &[u8] = b"256";
/// About how many bytes of strings are fetched together.
const FETCH: usize = 8 << 20;

/// Takes a record, or the reason why it cannot be had, with the name of its key.
type Visit<'a> = &'a mut dyn FnMut(&Blob, Result<Record>) -> Result<()>;

/// Visits each key that is there throughout at least once, as one of `database`, and counts the keys
/// of each other type in `others`.
pub fn copy(
    mut link: Link,
    database: u32,
    others: &mut BTreeMap<String, u64>,
    visit: Visit<'_>,
) -> Result<()> {
    let [member_ttl] = link.ask([&[b"FIELDTTL", b"eraset:probe", b"m"]])?;
    let members_expire = matches!(member_ttl, Reply::Integer(_));
    Copier { link, database, visit, members_expire, others }.keys()
}

struct Copier<'a, 'v> {
    link: Link,
    database: u32,
    visit: Visit<'v>,
    /// Whether the server has `FIELDTTL`, as Dragonfly does.
    members_expire: bool,
    others: &'a mut BTreeMap<String, u64>,
}

impl Copier<'_, '_> {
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
                match (&*kind, check_length("name", name.len(), Limits::KEYS.name)) {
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
        let (mut fitting, mut bytes) = (Vec::new(), 0);
        for (name, [length]) in names.into_iter().zip(lengths) {
            let length = if let Reply::Integer(length) = length { length as usize } else { 0 };
            if let Err(reason) = check_length("value", length, Limits::KEYS.value) {
                (self.visit)(&name, Err(reason))?;
                continue;
            }
            fitting.push(name);
            bytes += length;
            if bytes >= FETCH {
                self.values(&fitting)?;
                (fitting, bytes) = (Vec::new(), 0);
            }
        }
        self.values(&fitting)
    }

    fn values(&mut self, names: &[Blob]) -> Result<()> {
        let now = SystemTime::now();
        let replies =
            self.link.ask_each(names, |name| [vec![b"GET", name], vec![b"PTTL", name]])?;
        for (name, [value, ttl]) in names.iter().zip(replies) {
            let Life::Until(expires_at) = self.link.life(ttl, now, 1)? else { continue };
            let value = match value {
                Reply::Bytes(value) => Some(value),
                reply if is_gone(&reply) => continue,
                reply => return Err(self.link.unexpected(reply)),
            };
            let record = Record {
                database: self.database,
                home: Home::Strings,
                member: name.clone(),
                value,
                expires_at,
            };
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
                let record = Record {
                    database: self.database,
                    home: home.clone(),
                    member,
                    value: None,
                    expires_at,
                };
                (self.visit)(set, Ok(record))?;
            }
        }
        Ok(())
    }
}
