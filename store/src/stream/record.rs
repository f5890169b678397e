//! The bytes of rounds and checkpoints in format 2: records, each a tag and its fields.
//!
//! A number is LEB128, and bytes follow their length. A deadline is milliseconds since 1970, or zero
//! for none. Sets go by ids, and the string keys are the members of set 0.
//!
//! | Tag | Fields | Meaning |
//! | --- | --- | --- |
//! | 1 | id | The members that follow are this set's. If there is none, they are passed over. |
//! | 2 | id, name, deadline | The set exists, and is like this. The members that follow are its. |
//! | 3 | id | The set is gone, and its id is free. Set 0 becomes empty. |
//! | 4 | count | A hint: the set is about to have this many members. |
//! | 5 | member | The member is absent. |
//! | 8 to 11 | member, value, deadline | The member is like this. 1 in the tag means that it has a value, and 2 a deadline. |

use crate::engine::{Deadline, STRINGS};
use crate::limits;
use crate::structure::Content;

const SELECT: u8 = 1;
const SET: u8 = 2;
const DROP: u8 = 3;
const SIZE: u8 = 4;
const REMOVE: u8 = 5;
const PUT: u8 = 8;
const HAS_VALUE: u8 = 1;
const HAS_DEADLINE: u8 = 2;

/// A set this small needs no hint.
const UNHINTED: u64 = 32;

/// The bytes are not a round, nor part of a checkpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a record is malformed")]
#[non_exhaustive]
pub struct Malformed;

pub(super) enum Record<'a> {
    Select(u32),
    Set { id: u32, name: &'a [u8], deadline: Option<Deadline> },
    Drop(u32),
    Size(u64),
    Member(&'a [u8], Option<Content<'a>>),
}

/// Appends records to one payload.
pub(crate) struct Encoder<'b> {
    bytes: &'b mut Vec<u8>,
    selected: Option<u32>,
}

impl<'b> Encoder<'b> {
    pub fn new(bytes: &'b mut Vec<u8>) -> Self {
        Self { bytes, selected: None }
    }

    pub fn len(&self) -> usize {
        self.bytes.len()
    }

    /// Describes a set, and selects it.
    pub fn set(&mut self, id: u32, name: &[u8], deadline: Option<u64>, size_hint: u64) {
        if id == STRINGS {
            self.select(id);
        } else {
            self.start(SET, id.into());
            self.field(name);
            self.number(deadline.unwrap_or(0));
            self.selected = Some(id);
        }
        if size_hint > UNHINTED {
            self.start(SIZE, size_hint);
        }
    }

    pub(super) fn select(&mut self, id: u32) {
        if self.selected.replace(id) != Some(id) {
            self.start(SELECT, id.into());
        }
    }

    pub(super) fn drop_set(&mut self, id: u32) {
        self.start(DROP, id.into());
        self.selected = None;
    }

    #[inline]
    pub fn put(&mut self, member: &[u8], value: Option<&[u8]>, deadline: Option<u64>) {
        self.bytes
            .push(PUT | value.map_or(0, |_| HAS_VALUE) | deadline.map_or(0, |_| HAS_DEADLINE));
        self.field(member);
        if let Some(value) = value {
            self.field(value);
        }
        if let Some(deadline) = deadline {
            self.number(deadline.max(1));
        }
    }

    pub(super) fn remove(&mut self, member: &[u8]) {
        self.bytes.push(REMOVE);
        self.field(member);
    }

    fn start(&mut self, tag: u8, number: u64) {
        self.bytes.push(tag);
        self.number(number);
    }

    #[inline]
    fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    #[inline]
    fn field(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.bytes.extend_from_slice(bytes);
    }
}

/// What is left of a payload.
pub(super) struct Records<'a>(pub &'a [u8]);

impl<'a> Records<'a> {
    #[inline]
    fn record(&mut self, tag: u8) -> Option<Record<'a>> {
        Some(match tag {
            SELECT => Record::Select(self.id()?),
            SET => Record::Set {
                id: self.id().filter(|&id| id != STRINGS)?,
                name: self.field(limits::SET_NAME)?,
                deadline: Deadline::new(self.number()?),
            },
            DROP => Record::Drop(self.id()?),
            SIZE => Record::Size(self.number()?),
            REMOVE => Record::Member(self.field(limits::MEMBER)?, None),
            _ if tag & !(HAS_VALUE | HAS_DEADLINE) == PUT => {
                let (member, mut content) = (self.field(limits::MEMBER)?, Content::default());
                if tag & HAS_VALUE != 0 {
                    content.value = Some(self.field(limits::VALUE)?);
                }
                if tag & HAS_DEADLINE != 0 {
                    content.deadline = Some(Deadline::new(self.number()?)?);
                }
                Record::Member(member, Some(content))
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
