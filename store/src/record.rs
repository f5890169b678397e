//! The bytes of commit batches and checkpoints: records, each a tag and its fields.
//!
//! A number is LEB128, and bytes follow their length. A deadline is milliseconds since 1970, or zero
//! for none. Keys go by ids. The strings of a [keyspace](KeyspaceId) are the members of the set whose
//! id is minus its slot. Format 2 has tags 1 to 5 and 8 to 11, and only keyspace 0.
//!
//! | Tag | Fields | Meaning |
//! | --- | --- | --- |
//! | 1 | id | The members that follow are this key's. If there is none, they are passed over. |
//! | 2 | id, name, deadline | Tag 6, for a set in keyspace 0. |
//! | 3 | id | The key is gone, and its id is free. With id 0, tag 15 for keyspace 0. |
//! | 4 | count | A hint: the key is about to have this many members. |
//! | 5 | member | The member is absent. |
//! | 6 | id, keyspace, type, name, deadline | The key exists, and is like this. The members that follow are its. |
//! | 7 | id, type | The same for a draft: a result that has no name yet, and goes unless it gets one. |
//! | 8 to 11 | member, value, deadline | The member is like this. 1 in the tag means that it has a value, and 2 a deadline. |
//! | 12 | member, deadline | The member, if it is there, has this deadline. |
//! | 13 | member, offset, bytes | The member's value, if it is that long, ends with these bytes from the offset on. |
//! | 14 | number, slot | The database with this number is in this slot. |
//! | 15 | keyspace | Its slot begins this generation: the strings go, and so do the keys of earlier ones. |
//! | 16 | name, type, value, deadline | Among the strings, this name is a small key of that type, packed in its value. |
//!
//! Types 0 to 4 are sets, hashes, sorted sets, lists and streams. The elements of all are members: a
//! field, a member with its score, a position that does not shift, or an entry's id.
//!
//! A checkpoint may already hold what later records did. So each record either sets something
//! outright, or is followed by one that does if it meets a later state.

use std::borrow::BorrowMut;
use std::num::NonZeroU64 as Deadline;

use crate::kind::Kind;
use crate::limits::{DATABASES, LONGEST_MEMBER, LONGEST_NAME, LONGEST_VALUE};
use crate::structure::Content;

const SELECT: u8 = 1;
const FIRST_KEYSPACE_SET: u8 = 2;
const DROP: u8 = 3;
const SIZE: u8 = 4;
const REMOVE: u8 = 5;
const KEY: u8 = 6;
const DRAFT: u8 = 7;
const PUT: u8 = 8;
const HAS_VALUE: u8 = 1;
const HAS_DEADLINE: u8 = 2;
const RENEW: u8 = 12;
const EXTEND: u8 = 13;
const DATABASE: u8 = 14;
const CLEAR: u8 = 15;
const PACK: u8 = 16;

/// A set this small needs no hint.
const UNHINTED: u64 = 32;

/// The bytes are not a commit batch, nor part of a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a record is malformed")]
#[non_exhaustive]
pub struct Malformed;

/// The keys of one database between two flushes: a slot, which a swap gives another number, and
/// above it a generation, which a flush raises.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct KeyspaceId(pub u32);

impl KeyspaceId {
    #[inline]
    pub fn slot(self) -> u32 {
        self.0 % DATABASES
    }

    pub fn next(self) -> Self {
        Self(self.0.wrapping_add(DATABASES))
    }

    /// Whether it is an earlier generation of the same slot.
    pub fn precedes(self, other: Self) -> bool {
        self.slot() == other.slot() && other.0.wrapping_sub(self.0).cast_signed() > 0
    }

    pub fn strings_id(self) -> u32 {
        self.slot().wrapping_neg()
    }
}

/// The slot whose strings have this id, if it is not a named key's.
#[inline]
pub(crate) fn slot_of_strings(id: u32) -> Option<u32> {
    Some(id.wrapping_neg()).filter(|&slot| slot < DATABASES)
}

/// All of a key but its members.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Header<'a> {
    pub id: u32,
    pub keyspace: KeyspaceId,
    pub kind: Kind,
    pub name: &'a [u8],
    pub deadline: Option<Deadline>,
}

/// What has become of a member.
#[derive(Clone, Copy)]
pub(crate) enum Update<'a> {
    Put(Content<'a>),
    Remove,
    Renew(Option<Deadline>),
    Extend { offset: usize, bytes: &'a [u8] },
}

pub(crate) enum Record<'a> {
    Select(u32),
    Key(Header<'a>),
    Draft(u32, Kind),
    Drop(u32),
    Size(u64),
    Member(&'a [u8], Update<'a>),
    Database { number: u32, slot: u32 },
    Clear(KeyspaceId),
}

/// Appends records to one payload.
#[derive(Default)]
pub(crate) struct Encoder<B = Vec<u8>> {
    bytes: B,
    selected: Option<u32>,
}

impl<B: BorrowMut<Vec<u8>>> Encoder<B> {
    pub fn new(bytes: B) -> Self {
        Self { bytes, selected: None }
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        self.bytes.borrow()
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes().len()
    }

    /// Takes back the records from `length` on, and gives back room beyond `kept`.
    #[inline]
    pub fn truncate(&mut self, length: usize, kept: usize) {
        self.bytes.borrow_mut().truncate(length);
        self.bytes.borrow_mut().shrink_to(kept);
        self.selected = None;
    }

    /// Adds records that were encoded elsewhere: those of the members of `set`, or else any.
    #[inline]
    pub fn splice(&mut self, set: Option<u32>, records: &[u8]) {
        match set {
            Some(id) => self.select(id),
            None => self.selected = None,
        }
        self.bytes.borrow_mut().extend_from_slice(records);
    }

    /// Describes a set of keyspace 0, and selects it.
    pub fn set(&mut self, id: u32, name: &[u8], deadline: Option<u64>, size_hint: u64) {
        let deadline = deadline.and_then(Deadline::new);
        self.key(Header { id, keyspace: KeyspaceId::default(), kind: Kind::Set, name, deadline });
        self.size_hint(size_hint);
    }

    /// Describes a key, and selects it.
    pub fn key(&mut self, Header { id, keyspace, kind, name, deadline }: Header) {
        if keyspace == KeyspaceId::default() && kind == Kind::Set {
            self.start(FIRST_KEYSPACE_SET, id.into());
        } else {
            self.start(KEY, id.into());
            self.number(keyspace.0.into());
            self.number(kind.number() as u64);
        }
        self.field(name);
        self.number(deadline.map_or(0, Deadline::get));
        self.selected = Some(id);
    }

    pub fn draft(&mut self, id: u32, kind: Kind) {
        self.start(DRAFT, id.into());
        self.number(kind.number() as u64);
        self.selected = Some(id);
    }

    pub fn size_hint(&mut self, members: u64) {
        if members > UNHINTED {
            self.start(SIZE, members);
        }
    }

    #[inline]
    pub fn select(&mut self, id: u32) {
        if self.selected.replace(id) != Some(id) {
            self.start(SELECT, id.into());
        }
    }

    pub fn drop_key(&mut self, id: u32) {
        self.start(DROP, id.into());
        self.selected = None;
    }

    pub fn database(&mut self, number: u32, slot: u32) {
        self.start(DATABASE, number.into());
        self.number(slot.into());
    }

    pub fn clear(&mut self, keyspace: KeyspaceId) {
        self.start(CLEAR, keyspace.0.into());
        self.selected = None;
    }

    #[inline]
    pub fn update(&mut self, member: &[u8], update: Update) {
        match update {
            Update::Put(Content { value, deadline, packs: Some(kind) }) => {
                self.member(PACK, member);
                self.number(kind.number() as u64);
                self.field(value.unwrap_or_default());
                self.number(deadline.map_or(0, Deadline::get));
            }
            Update::Put(Content { value, deadline, .. }) => {
                self.put(member, value, deadline.map(Deadline::get));
            }
            Update::Remove => self.member(REMOVE, member),
            Update::Renew(deadline) => {
                self.member(RENEW, member);
                self.number(deadline.map_or(0, Deadline::get));
            }
            Update::Extend { offset, bytes } => {
                self.member(EXTEND, member);
                self.number(offset as u64);
                self.field(bytes);
            }
        }
    }

    #[inline]
    pub fn put(&mut self, member: &[u8], value: Option<&[u8]>, deadline: Option<u64>) {
        self.member(
            PUT | value.map_or(0, |_| HAS_VALUE) | deadline.map_or(0, |_| HAS_DEADLINE),
            member,
        );
        if let Some(value) = value {
            self.field(value);
        }
        if let Some(deadline) = deadline {
            self.number(deadline.max(1));
        }
    }

    #[inline]
    fn member(&mut self, tag: u8, member: &[u8]) {
        self.bytes.borrow_mut().push(tag);
        self.field(member);
    }

    #[inline]
    fn start(&mut self, tag: u8, number: u64) {
        self.bytes.borrow_mut().push(tag);
        self.number(number);
    }

    #[inline]
    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.borrow_mut().push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.borrow_mut().push(number as u8);
    }

    #[inline]
    fn field(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.bytes.borrow_mut().extend_from_slice(bytes);
    }
}

/// What is left of a payload.
pub(crate) struct Records<'a>(pub &'a [u8]);

impl<'a> Records<'a> {
    #[inline]
    fn record(&mut self, tag: u8) -> Option<Record<'a>> {
        Some(match tag {
            SELECT => Record::Select(self.id()?),
            FIRST_KEYSPACE_SET | KEY => {
                let (id, mut keyspace, mut kind) =
                    (self.named_id()?, KeyspaceId::default(), Kind::Set);
                if tag == KEY {
                    keyspace = KeyspaceId(self.id()?);
                    kind = self.kind()?;
                }
                let (name, deadline) = (self.field(LONGEST_NAME)?, Deadline::new(self.number()?));
                Record::Key(Header { id, keyspace, kind, name, deadline })
            }
            DRAFT => Record::Draft(self.named_id()?, self.kind()?),
            PACK => {
                let (name, packs) =
                    (self.field(LONGEST_NAME)?, Some(Kind::packed(self.number()?)?));
                let (value, deadline) =
                    (Some(self.field(LONGEST_VALUE)?), Deadline::new(self.number()?));
                Record::Member(name, Update::Put(Content { value, deadline, packs }))
            }
            DROP => match self.id()? {
                0 => Record::Clear(KeyspaceId::default()),
                id => Record::Drop(Some(id).filter(|&id| slot_of_strings(id).is_none())?),
            },
            SIZE => Record::Size(self.number()?),
            DATABASE => Record::Database { number: self.database()?, slot: self.database()? },
            CLEAR => Record::Clear(KeyspaceId(self.id()?)),
            REMOVE => Record::Member(self.field(LONGEST_MEMBER)?, Update::Remove),
            RENEW => Record::Member(
                self.field(LONGEST_MEMBER)?,
                Update::Renew(Deadline::new(self.number()?)),
            ),
            EXTEND => {
                let (member, offset) =
                    (self.field(LONGEST_MEMBER)?, self.number()?.try_into().ok()?);
                let bytes = self.field(LONGEST_VALUE.checked_sub(offset)?)?;
                Record::Member(member, Update::Extend { offset, bytes })
            }
            _ if tag & !(HAS_VALUE | HAS_DEADLINE) == PUT => {
                let (member, mut content) = (self.field(LONGEST_MEMBER)?, Content::default());
                if tag & HAS_VALUE != 0 {
                    content.value = Some(self.field(LONGEST_VALUE)?);
                }
                if tag & HAS_DEADLINE != 0 {
                    content.deadline = Some(Deadline::new(self.number()?)?);
                }
                Record::Member(member, Update::Put(content))
            }
            _ => return None,
        })
    }

    #[inline]
    fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let &byte = self.0.split_off_first()?;
            number |= u64::from(byte & 0x7f).checked_mul(1 << shift)?;
            if byte < 0x80 {
                return Some(number);
            }
        }
        None
    }

    fn id(&mut self) -> Option<u32> {
        self.number()?.try_into().ok()
    }

    fn named_id(&mut self) -> Option<u32> {
        self.id().filter(|&id| slot_of_strings(id).is_none())
    }

    fn database(&mut self) -> Option<u32> {
        self.id().filter(|&number| number < DATABASES)
    }

    fn kind(&mut self) -> Option<Kind> {
        Kind::COLLECTIONS.get(usize::try_from(self.number()?).ok()?).copied()
    }

    #[inline]
    fn field(&mut self, limit: usize) -> Option<&'a [u8]> {
        let length = self.number().filter(|&length| length <= limit as u64)?;
        self.0.split_off(..length as usize)
    }
}

impl<'a> Iterator for Records<'a> {
    type Item = Result<Record<'a>, Malformed>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        let &tag = self.0.split_off_first()?;
        Some(self.record(tag).ok_or(Malformed))
    }
}
