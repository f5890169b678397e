//! What a transaction has changed, latest last, so that it can be taken back.

use std::sync::Arc;

use super::catalog::{Catalog, Keyspace};
use super::clock::Deadline;
use super::gate::SharedGuard;
use super::names::Name;
use super::set::Set;
use super::worker::Worker;
use crate::structure::{Content, Key, Step, Summary};

/// The log counts towards the cap in steps of this, and keeps as much between transactions.
const CHARGED_BYTES: usize = 64 << 10;

pub(super) enum Undo {
    /// The member's bytes, and then its value's, are the last in the log's.
    Member {
        set: u32,
        order: u64,
        length: usize,
        was: Was,
    },
    Created(Arc<Set>),
    Dropped(Arc<Set>),
    Moved {
        set: Arc<Set>,
        database: u32,
        name: Box<[u8]>,
    },
    Deadline(Arc<Set>, Option<Deadline>),
    Cleared(Arc<Keyspace>),
    Swapped(u32, u32),
}

#[derive(Clone, Copy)]
pub(super) enum Was {
    Absent,
    /// The log has its value.
    Whole(Summary),
    /// Its node was edited in place, so its value was a prefix of what it is.
    Edited(Summary),
}

#[derive(Default)]
pub(super) struct UndoLog {
    entries: Vec<Undo>,
    bytes: Vec<u8>,
    charged: usize,
}

impl UndoLog {
    #[inline]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    /// Where the next member's bytes will start.
    #[inline]
    pub fn end(&self) -> usize {
        self.bytes.len()
    }

    /// Puts down a member and its value from `start` on, before it is known whether they change.
    #[inline]
    pub fn stage(&mut self, start: usize, member: &[u8], value: &[u8]) {
        self.bytes.truncate(start);
        self.bytes.extend_from_slice(member);
        self.bytes.extend_from_slice(value);
    }

    #[inline]
    pub fn push(&mut self, catalog: &Catalog, undo: Undo) {
        self.entries.push(undo);
        let held = self.bytes.len() + size_of_val(&*self.entries);
        if held > self.charged + CHARGED_BYTES {
            catalog.add_bytes((held - self.charged) as u64);
            self.charged = held;
        }
    }

    #[inline]
    pub fn clear(&mut self, catalog: &Catalog) {
        self.entries.clear();
        self.bytes.clear();
        if self.charged > 0 || self.bytes.capacity() > 2 * CHARGED_BYTES {
            catalog.sub_bytes(self.charged as u64);
            *self = Self::default();
        }
    }
}

impl Worker<'_> {
    #[inline]
    pub(super) fn remember(&mut self, undo: impl FnOnce() -> Undo) {
        if self.local.transaction.keeps_undo {
            self.local.transaction.undo.push(&self.engine.catalog, undo());
        }
    }

    /// Takes back all but the first `kept` changes, by ordinary writes.
    pub(super) fn undo_to(&mut self, kept: usize) {
        let mut log = std::mem::take(&mut self.local.transaction.undo);
        while log.entries.len() > kept {
            let guard = self.enter();
            match log.entries.pop().expect("it is not empty") {
                Undo::Member { set, order, length, was } => {
                    let value = if let Was::Whole(old) = was { old.length as usize } else { 0 };
                    let start = log.bytes.len() - value - length;
                    let (member, value) = log.bytes[start..].split_at(length);
                    self.restore(&guard, set, Key::new(order, member), was, value);
                    log.bytes.truncate(start);
                }
                Undo::Created(set) => self.drop_set(&guard, &set),
                Undo::Dropped(set) => self.revive(&guard, &set),
                Undo::Moved { set, database, name } => {
                    self.move_set(&guard, &set, Name { database, key: self.engine.key(&name) });
                }
                Undo::Deadline(set, deadline) => self.set_deadline(&guard, &set, deadline),
                Undo::Cleared(keyspace) => self.restore_keyspace(keyspace),
                Undo::Swapped(one, other) => self.swap_slots(one, other),
            }
        }
        self.local.transaction.undo = log;
    }

    fn restore(&mut self, guard: &SharedGuard, set: u32, key: Key, was: Was, value: &[u8]) {
        let set = self.engine.catalog.by_id(guard, set).expect("no set is dropped before the end");
        let change = match was {
            Was::Absent => self.overwrite(&set, key, None),
            Was::Whole(Summary { has_value, deadline, packs, .. }) => self.overwrite(
                &set,
                key,
                Some(Content { value: has_value.then_some(value), deadline, packs }),
            ),
            Was::Edited(old) => self.change_node(&set, key, Some(&mut Vec::new()), |_, value| {
                if value.len() == old.length as usize {
                    return Step::Renew(old.deadline);
                }
                value.truncate(old.length as usize);
                Step::PutBuffered(old.deadline)
            }),
        };
        self.count(&set, change.growth);
    }
}
