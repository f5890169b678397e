//! Reads the keys of one database.

use std::collections::BTreeMap;
use std::time::SystemTime;

use anyhow::{Context, Result};
use eraset_client::resp::Reply;
use eraset_client::{Blob, Element, Kind};

use super::elements::{Cursor, history};
use super::link::{Life, Link, is_gone};
use crate::limits::{Limits, check_length};
use crate::record::{Home, Record};

/// About how many keys or members one command asks for. Redis serves nobody else meanwhile.
const STEP: &[u8] = b"256";
/// About how many bytes of strings are fetched together.
const FETCH: usize = 8 << 20;

/// Takes a record, or the reason why it cannot be had, with the name of its key.
type Visit<'a> = &'a mut dyn FnMut(&Blob, Result<Record>) -> Result<()>;

/// Visits each key that is there throughout at least once, as one of `database`, and counts what
/// eraset does not have in `others`.
pub fn copy(
    mut link: Link,
    database: u32,
    others: &mut BTreeMap<String, u64>,
    visit: Visit<'_>,
) -> Result<()> {
    let [member_ttl] = link.ask([&[b"FIELDTTL", b"eraset:probe", b"m"]])?;
    let members_expire = matches!(member_ttl, Reply::Integer(_));
    let [field_ttl] = link.ask([&[b"HPTTL", b"eraset:probe", b"FIELDS", b"1", b"f"]])?;
    let fields_expire = !matches!(field_ttl, Reply::Error(_));
    Copier { link, database, visit, members_expire, fields_expire, others }.keys()
}

struct Copier<'a, 'v> {
    link: Link,
    database: u32,
    visit: Visit<'v>,
    /// Whether the server has `FIELDTTL`, as Dragonfly does.
    members_expire: bool,
    /// Whether it has `HPTTL`, as Redis 7.4 does.
    fields_expire: bool,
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
            let mut by_kind = BTreeMap::<_, Vec<_>>::new();
            for (name, [kind]) in names.into_iter().zip(kinds) {
                let Reply::Bytes(kind) = kind else { return Err(self.link.unexpected(kind)) };
                let known = kind.as_str().and_then(Kind::named);
                match (known, check_length("name", name.len(), Limits::KEYS.name)) {
                    (Some(_), Err(reason)) => (self.visit)(&name[..100].into(), Err(reason))?,
                    (Some(kind), Ok(())) => by_kind.entry(kind).or_default().push(name),
                    (None, _) if kind == "none" => {}
                    (None, _) => self.skip(format!("keys of the type {kind:?}"), 1),
                }
            }
            for (kind, names) in by_kind {
                match kind {
                    Kind::String => self.strings(names)?,
                    Kind::Set => self.sets(&names)?,
                    _ => self.collections(kind, &names)?,
                }
            }
        }
        Ok(())
    }

    fn skip(&mut self, what: String, count: u64) {
        *self.others.entry(what).or_default() += count;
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
                value,
                expires_at,
                ..Record::new(self.database, Home::Strings, name.clone())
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
                let record =
                    Record { expires_at, ..Record::new(self.database, home.clone(), member) };
                (self.visit)(set, Ok(record))?;
            }
        }
        Ok(())
    }

    /// Their first pages are fetched together too.
    fn collections(&mut self, kind: Kind, names: &[Blob]) -> Result<()> {
        let start = Cursor::start(kind).with_context(|| format!("cannot copy a {kind:?}"))?;
        let (now, (verb, words)) = (SystemTime::now(), start.command());
        let replies =
            self.link.ask_each(names, |name| [command(verb, name, &words), vec![b"PTTL", name]])?;
        for (name, [mut reply, ttl]) in names.iter().zip(replies) {
            let Life::Until(expires_at) = self.link.life(ttl, now, 1)? else { continue };
            let (home, mut cursor) =
                (Home::Collection { kind, name: name.clone(), expires_at }, None);
            while !is_gone(&reply) {
                let elements;
                (elements, cursor) = cursor.as_ref().unwrap_or(&start).read(&self.link, reply)?;
                self.elements(name, &home, elements)?;
                let Some((verb, words)) = cursor.as_ref().map(Cursor::command) else { break };
                [reply] = self.link.ask([&command(verb, name, &words)])?;
            }
            if kind == Kind::Stream {
                self.history(name, &home)?;
            }
        }
        Ok(())
    }

    fn elements(&mut self, name: &Blob, home: &Home, elements: Vec<Element>) -> Result<()> {
        let now = SystemTime::now();
        let mut ttls = self.field_ttls(name, &elements)?.into_iter();
        for element in elements {
            let ttl = ttls.next().unwrap_or(Reply::Integer(-1));
            if let Life::Until(expires_at) = self.link.life(ttl, now, 1)? {
                let record = Record::of_element(self.database, home.clone(), element, now);
                (self.visit)(name, Ok(Record { expires_at, ..record }))?;
            }
        }
        Ok(())
    }

    /// One for each element, or none if they cannot have any.
    fn field_ttls(&mut self, hash: &Blob, elements: &[Element]) -> Result<Vec<Reply>> {
        let fields = Vec::from_iter(elements.iter().filter_map(|element| match element {
            Element::Field(field, ..) if self.fields_expire => Some(&**field),
            _ => None,
        }));
        if fields.is_empty() {
            return Ok(Vec::new());
        }
        let count = fields.len().to_string();
        match self
            .link
            .ask([&[&[b"HPTTL", &**hash, b"FIELDS", count.as_bytes()], &*fields].concat()])?
        {
            [reply] if is_gone(&reply) => Ok(fields.iter().map(|_| Reply::Nil).collect()),
            [reply] => self.link.array(reply),
        }
    }

    fn history(&mut self, stream: &Blob, home: &Home) -> Result<()> {
        let [reply] = self.link.ask([&[b"XINFO", b"STREAM", stream]])?;
        if is_gone(&reply) || reply == Reply::Error("ERR no such key".into()) {
            return Ok(());
        }
        let (history, groups) = history(&self.link, reply)?;
        if groups > 0 {
            self.skip("consumer groups".into(), groups);
        }
        self.elements(stream, home, vec![history])
    }
}

fn command<'a>(verb: &'a [u8], key: &'a [u8], rest: &'a [Blob]) -> Vec<&'a [u8]> {
    [verb, key].into_iter().chain(rest.iter().map(|word| &**word)).collect()
}
