//! How to ask a Redis for the elements of a hash, a sorted set, a list or a stream, a page at a time.

use anyhow::{Context, Result};
use eraset_client::resp::Reply;
use eraset_client::{Blob, Element, EntryId, Kind};

use super::link::Link;

/// About how many elements one command asks for. Redis serves nobody else meanwhile.
const STEP: u64 = 256;

/// Where a key's next page begins.
pub enum Cursor {
    Hash(Blob),
    SortedSet(Blob),
    List(u64),
    Stream(EntryId),
}

impl Cursor {
    pub fn start(kind: Kind) -> Option<Self> {
        match kind {
            Kind::Hash => Some(Self::Hash("0".into())),
            Kind::SortedSet => Some(Self::SortedSet("0".into())),
            Kind::List => Some(Self::List(0)),
            Kind::Stream => Some(Self::Stream(EntryId::default())),
            _ => None,
        }
    }

    /// The command for this page, and its words after the key.
    pub fn command(&self) -> (&'static [u8], Vec<Blob>) {
        let (count, step) = (Blob::from("COUNT"), Blob::from(STEP.to_string()));
        match self {
            Self::Hash(at) => (b"HSCAN", vec![at.clone(), count, step]),
            Self::SortedSet(at) => (b"ZSCAN", vec![at.clone(), count, step]),
            Self::List(first) => {
                (b"LRANGE", [*first, first + STEP - 1].map(|it| it.to_string().into()).into())
            }
            Self::Stream(id) => (b"XRANGE", vec![id.to_string().into(), "+".into(), count, step]),
        }
    }

    /// The elements in the reply to that command, and the next cursor unless they are the last.
    pub fn read(&self, link: &Link, reply: Reply) -> Result<(Vec<Element>, Option<Self>)> {
        match *self {
            Self::Hash(_) => {
                let (next, words) = link.page(reply)?;
                let fields = pairs(words).map(|(field, value)| Element::Field(field, value, None));
                Ok((fields.collect(), next.map(Self::Hash)))
            }
            Self::SortedSet(_) => {
                let (next, words) = link.page(reply)?;
                let members = pairs(words).map(|(member, score)| {
                    let score = score.to_string().parse().context("a score is not a number")?;
                    Ok(Element::Member(member, score))
                });
                Ok((members.collect::<Result<_>>()?, next.map(Self::SortedSet)))
            }
            Self::List(first) => {
                let values = link.strings(reply)?;
                let next = (values.len() as u64 == STEP).then_some(Self::List(first + STEP));
                let items = (first..).zip(values).map(|(index, value)| Element::Item(index, value));
                Ok((items.collect(), next))
            }
            Self::Stream(_) => {
                let entries = link.array(reply)?.into_iter().map(|it| entry(link, it));
                let entries: Vec<_> = entries.collect::<Result<_>>()?;
                let next = match entries.get(STEP as usize - 1) {
                    Some(&Element::Entry(id, _)) => after(id).map(Self::Stream),
                    _ => None,
                };
                Ok((entries, next))
            }
        }
    }
}

/// A stream's history and its number of consumer groups, from the reply to `XINFO STREAM`. Before
/// Redis 7, that has only the last id.
pub fn history(link: &Link, reply: Reply) -> Result<(Element, u64)> {
    let (mut last_id, mut max_deleted_id, mut entries_added, mut groups) = Default::default();
    for pair in pairs(link.array(reply)?) {
        match pair {
            (Reply::Bytes(name), Reply::Bytes(id)) if name == "last-generated-id" => {
                last_id = parse_id(&id)?;
            }
            (Reply::Bytes(name), Reply::Bytes(id)) if name == "max-deleted-entry-id" => {
                max_deleted_id = parse_id(&id)?;
            }
            (Reply::Bytes(name), Reply::Integer(count)) if name == "entries-added" => {
                entries_added = count as u64;
            }
            (Reply::Bytes(name), Reply::Integer(count)) if name == "groups" => {
                groups = count as u64
            }
            _ => {}
        }
    }
    Ok((Element::History { last_id, max_deleted_id, entries_added }, groups))
}

fn entry(link: &Link, reply: Reply) -> Result<Element> {
    match pairs(link.array(reply)?).next() {
        Some((Reply::Bytes(id), words)) => Ok(Element::Entry(parse_id(&id)?, link.strings(words)?)),
        _ => Err(link.unexpected(Reply::Nil)),
    }
}

fn parse_id(id: &Blob) -> Result<EntryId> {
    id.to_string().parse().map_err(anyhow::Error::msg)
}

fn after(EntryId(millis, sequence): EntryId) -> Option<EntryId> {
    match sequence.checked_add(1) {
        Some(sequence) => Some(EntryId(millis, sequence)),
        None => Some(EntryId(millis.checked_add(1)?, 0)),
    }
}

fn pairs<T>(items: Vec<T>) -> impl Iterator<Item = (T, T)> {
    let mut items = items.into_iter();
    std::iter::from_fn(move || items.next().zip(items.next()))
}
