//! What hashes, sorted sets, lists and streams are made of: members with values, in one of two forms.
//!
//! A small one is [packed] in a single node among the strings, and replaced whole. A large one has a
//! key header and a node for each member, as a set has, so a change to it costs and logs one member.
//! It stays large until it is empty. Either way its memory is retired through the scheme.

pub(super) mod packed;

use std::mem;
use std::ops::ControlFlow::{self, Break, Continue};
use std::ops::Range;
use std::sync::Arc;

use self::packed::Packed;
use super::listing::{cursor_at, order_at};
use super::types::check_name;
use super::{Error, Expiry, Keys, Kind, Member, Result};
use crate::admission::Urgency;
use crate::engine::ranking::{compare, score_in, try_each};
use crate::engine::{Deadline, Name, Set, Worker};
use crate::journal::Need;
use crate::structure::{Content, Copied, Reach, Step};

/// It is shown a member and its value.
pub(super) type Visit<'v> = &'v mut dyn FnMut(&[u8], &[u8]) -> ControlFlow<()>;

/// Defines the method of [`Keys`] that lends a type's handle to a closure.
macro_rules! opener {
    ($(#[$doc:meta])* $method:ident, $handle:ident, $kind:ident) => {
        impl<'s> $crate::keyspace::Keys<'s> {
            $(#[$doc])*
            ///
            /// `work` runs as in [`atomically`](Self::atomically): in one step, undone if it fails,
            /// and perhaps more than once.
            pub fn $method<R, E: From<$crate::keyspace::Error>>(
                &mut self,
                name: &[u8],
                intent: $crate::keyspace::Intent,
                mut work: impl FnMut(&mut $handle<'_, 's>) -> std::result::Result<R, E>,
            ) -> std::result::Result<R, E> {
                self.atomically([(self.database(), name)], intent, |keys| {
                    let collection = Collection::open(keys, name, $crate::keyspace::Kind::$kind)?;
                    let mut handle = $handle::new(collection)?;
                    let result = work(&mut handle)?;
                    Ok(handle.close().map(|()| result)?)
                })
            }
        }
    };
}
pub(super) use opener;

/// Has `walk` call the caller's `visit`, until that fails.
pub(super) fn until_error<T, E: From<Error>>(
    mut visit: impl FnMut(&[u8], &[u8]) -> std::result::Result<(), E>,
    walk: impl FnOnce(Visit) -> Result<T>,
) -> std::result::Result<T, E> {
    let mut outcome = Ok(());
    let walked = walk(&mut |member, value| {
        outcome = visit(member, value);
        if outcome.is_ok() { Continue(()) } else { Break(()) }
    });
    outcome.and_then(|()| Ok(walked?))
}

/// The indexes from `first` to `last` among `length`, where negative ones count from the end.
pub(super) fn indexes(first: i64, last: i64, length: usize) -> Range<usize> {
    let resolve = |index: i64| if index < 0 { index.saturating_add(length as i64) } else { index };
    let end = resolve(last).saturating_add(1).clamp(0, length as i64);
    resolve(first).clamp(0, end) as usize..end as usize
}

enum Form {
    Packed(Packed),
    Large(Arc<Set>),
}

/// A locked key, in a transaction that can be undone. One that does not exist is empty.
pub(super) struct Collection<'k, 's> {
    pub keys: &'k mut Keys<'s>,
    name: Name<'k>,
    kind: Kind,
    form: Form,
    /// Of the packed node.
    deadline: Option<Deadline>,
    packed_bytes: usize,
    /// The member that was read last, from a large one.
    node: Copied,
}

impl<'k, 's> Collection<'k, 's> {
    pub fn open(keys: &'k mut Keys<'s>, name: &'k [u8], kind: Kind) -> Result<Self> {
        keys.check(Need::Admitted)?;
        let (name, guard, mut node) =
            (keys.name(name), keys.worker.enter(), keys.worker.take_buffer());
        let mut deadline = None;
        let header = match keys.worker.is_writing() {
            true => keys.live_set_or_vacate(&guard, name)?,
            false => keys.live_set(&guard, name)?,
        };
        let form = if let Some(set) = header {
            if set.kind() != kind {
                return Err(Error::WrongType);
            } else if set.is_timed() {
                keys.worker.require_write()?;
            }
            Form::Large(Arc::clone(&set))
        } else {
            let strings = &keys.worker.keyspace(&guard, name.database).strings;
            if !keys.worker.read(strings, name.key, &mut node) {
                node.value.clear();
            } else if node.summary.packs == Some(kind) {
                deadline = node.summary.deadline;
            } else {
                return Err(Error::WrongType);
            }
            Form::Packed(Packed::new(mem::take(&mut node.value)))
        };
        let packed_bytes = if let Form::Packed(packed) = &form { packed.bytes.len() } else { 0 };
        let exists = packed_bytes > 0 || matches!(form, Form::Large(_));
        if !keys.worker.is_writing() {
            keys.worker.record_reads(name, exists, 1);
        } else if exists {
            keys.worker.record_use(name, false);
        }
        keys.spend(0).map(|()| Self { keys, name, kind, form, deadline, packed_bytes, node })
    }

    /// Stores a packed one that has changed, and removes an empty one.
    pub fn close(mut self) -> Result<()> {
        let (guard, keys, name) = (self.keys.worker.enter(), self.keys, self.name);
        match self.form {
            Form::Packed(packed) => {
                if packed.is_changed && packed.len() == 0 {
                    keys.vacate(&guard, name)?;
                } else if packed.is_changed {
                    check_name(name.key.member())?;
                    let member = Member::new(
                        name.key.member(),
                        Some(&packed.bytes),
                        Expiry::at(self.deadline),
                    );
                    let grows = packed.bytes.len() > self.packed_bytes;
                    let _admission =
                        grows.then(|| keys.reserve(None, [member], Urgency::Growth)).transpose()?;
                    let content = Content {
                        value: member.value,
                        deadline: self.deadline,
                        packs: Some(self.kind),
                    };
                    keys.put_content(&guard, name, content);
                }
                self.node.value = packed.bytes;
            }
            Form::Large(set) if set.size() == 0 && keys.worker.is_writing() => {
                keys.worker.drop_set(&guard, &set)
            }
            Form::Large(_) => {}
        }
        keys.worker.give_buffer(self.node);
        Ok(())
    }

    /// How many members it has. A large hash may count those that have just expired.
    pub fn len(&self) -> usize {
        match &self.form {
            Form::Packed(packed) => packed.len(),
            Form::Large(set) => set.size() as usize,
        }
    }

    /// The same without those that have expired.
    pub fn live_len(&mut self) -> usize {
        let Form::Large(set) = &self.form else { return self.len() };
        let _guard = self.keys.worker.enter();
        self.keys.size_of(set) as usize
    }

    pub fn packed(&mut self) -> Option<&mut Packed> {
        if let Form::Packed(packed) = &mut self.form { Some(packed) } else { None }
    }

    /// Comes before each change.
    #[inline]
    pub fn prepare(&mut self, need: Need) -> Result<()> {
        self.keys.worker.require_write()?;
        self.keys.spend(1).and_then(|()| self.keys.check(need))
    }

    /// A member's value and deadline.
    #[inline]
    pub fn get(&mut self, member: &[u8]) -> Result<Option<(&[u8], Option<Deadline>)>> {
        self.keys.spend(1)?;
        Ok(match &self.form {
            Form::Packed(packed) => packed.find(member).map(|index| (packed.entry(index).1, None)),
            Form::Large(set) => {
                let (worker, node) = (&mut self.keys.worker, &mut self.node);
                let _guard = worker.enter();
                let is_present = worker.read(set, worker.engine.key(member), node);
                worker.count_bytes(node.value.len());
                is_present.then_some((&node.value[..], node.summary.deadline))
            }
        })
    }

    /// Adds or replaces a member, and says whether it was absent.
    pub fn put(&mut self, member: &[u8], value: &[u8], deadline: Option<Deadline>) -> Result<bool> {
        self.prepare(Need::Add)?;
        Member::new(member, Some(value), Expiry::Never).check()?;
        let kind = self.kind;
        match &mut self.form {
            Form::Packed(packed)
                if deadline.is_none() && packed.has_room_for(member.len() + value.len()) =>
            {
                let old = packed.find(member).inspect(|&index| packed.remove(index));
                let new = (score(kind, value), member);
                let is_before =
                    |&(other, value): &_| compare((score(kind, value), other), new).is_lt();
                let index = match kind.is_ranked() {
                    true => packed.entries().take_while(is_before).count(),
                    false => old.unwrap_or(packed.len()),
                };
                packed.insert(index, member, value);
                Ok(old.is_none())
            }
            _ => self.put_large(member, value, deadline, Urgency::Growth),
        }
    }

    pub fn put_large(
        &mut self,
        member: &[u8],
        value: &[u8],
        deadline: Option<Deadline>,
        urgency: Urgency,
    ) -> Result<bool> {
        if let Form::Packed(_) = self.form {
            self.unpack(|_, member| member.to_vec())?;
        }
        let Form::Large(set) = &self.form else { unreachable!("it has been unpacked") };
        let _admission = self.keys.reserve(
            None,
            [Member::new(member, Some(value), Expiry::at(deadline))],
            urgency,
        )?;
        let (worker, content) =
            (&mut self.keys.worker, Content { value: Some(value), deadline, packs: None });
        let _guard = worker.enter();
        Ok(worker
            .write(set, worker.engine.key(member), None, |_, _| Step::Put(content))
            .before
            .is_none())
    }

    /// Makes a packed one large. `rename` is given each entry's index and member.
    pub fn unpack(&mut self, rename: impl Fn(usize, &[u8]) -> Vec<u8>) -> Result<()> {
        let (guard, name) = (self.keys.worker.enter(), self.name);
        check_name(name.key.member())?;
        let _admission = self.keys.reserve(Some(name.key.member()), [], Urgency::Growth)?;
        self.keys.vacate(&guard, name)?;
        let set = self.keys.worker.make_set(&guard, name, self.kind);
        if self.deadline.is_some() {
            self.keys.worker.set_deadline(&guard, &set, self.deadline);
        }
        let Form::Packed(packed) = mem::replace(&mut self.form, Form::Large(set)) else {
            return Ok(());
        };
        for (index, (member, value)) in packed.entries().enumerate() {
            self.put_large(&rename(index, member), value, None, Urgency::Growth)?;
        }
        Ok(())
    }

    /// Gives a member that is present another deadline, and logs only that.
    pub fn renew(&mut self, member: &[u8], deadline: Option<Deadline>) -> Result<()> {
        self.prepare(Need::Add)?;
        if let Form::Packed(_) = self.form {
            self.unpack(|_, member| member.to_vec())?;
        }
        let Form::Large(set) = &self.form else { unreachable!("it has been unpacked") };
        let _admission = self.keys.reserve(
            None,
            [Member::new(member, None, Expiry::at(deadline))],
            Urgency::Upkeep,
        )?;
        let (worker, buffer) = (&mut self.keys.worker, Some(&mut self.node.value));
        let _guard = worker.enter();
        worker.write(set, worker.engine.key(member), buffer, |old, _| {
            old.map_or(Step::Leave, |_| Step::Renew(deadline))
        });
        Ok(())
    }

    /// Says whether it was there.
    pub fn remove(&mut self, member: &[u8]) -> Result<bool> {
        self.prepare(Need::Remove)?;
        Ok(match &mut self.form {
            Form::Packed(packed) => packed.find(member).map(|index| packed.remove(index)).is_some(),
            Form::Large(set) => {
                let (_guard, worker) = (self.keys.worker.enter(), &mut self.keys.worker);
                worker
                    .write(set, worker.engine.key(member), None, |_, _| Step::Remove)
                    .before
                    .is_some()
            }
        })
    }

    /// Removes every member at once.
    pub fn clear(&mut self) -> Result<()> {
        self.prepare(Need::Remove)?;
        self.keys.vacate(&self.keys.worker.enter(), self.name)?;
        (self.form, self.deadline, self.packed_bytes) =
            (Form::Packed(Packed::new(Vec::new())), None, 0);
        Ok(())
    }

    /// Shows `visit` every member, in no particular order.
    pub fn each(&mut self, visit: Visit) -> Result<()> {
        self.keys.spend(self.len())?;
        match &self.form {
            Form::Packed(packed) => {
                _ = packed.entries().try_for_each(|(member, value)| visit(member, value))
            }
            Form::Large(set) => {
                self.keys.each_member(set, true, &mut |worker, node| show(worker, node, visit))?
            }
        }
        self.keys.spend(0)
    }

    /// Shows `visit` about `count` more members, and returns the next cursor. Zero starts and ends.
    pub fn scan(&mut self, cursor: u64, mut count: usize, visit: Visit) -> Result<u64> {
        let Form::Large(set) = &self.form else { return self.each(visit).map(|()| 0) };
        self.keys.spend(count.min(set.size() as usize))?;
        let (mut next, mut flow) = (order_at(cursor), Continue(()));
        while let Some(first) = next.filter(|_| count > 0 && flow.is_continue()) {
            let (_guard, mut slice) = (self.keys.worker.enter(), count.min(256));
            count -= slice;
            next = self.keys.worker.walk_slice(
                set,
                first,
                Reach::slice(set, first, true),
                &mut slice,
                |worker, node| {
                    if flow.is_continue() && worker.is_alive(set, node) {
                        flow = show(worker, node, visit);
                    }
                    1
                },
            );
        }
        self.keys.spend(0).map(|()| cursor_at(next))
    }

    /// Shows `visit` that many members at random. If they are to be `distinct`, there may be fewer.
    pub fn sample(&mut self, count: usize, distinct: bool, visit: Visit) -> Result<()> {
        match &self.form {
            Form::Packed(packed) if packed.len() == 0 => {}
            Form::Packed(packed) => {
                let mut all = Vec::from_iter(packed.entries());
                self.keys.spend(if distinct { all.len() } else { count })?;
                fastrand::shuffle(&mut all);
                let pick = |index| if distinct { all.get(index) } else { fastrand::choice(&all) };
                _ = (0..count)
                    .map_while(pick)
                    .try_for_each(|&(member, value)| visit(member, value));
            }
            Form::Large(set) => self.keys.sample(set, count, distinct, &mut |worker, node| {
                worker.read(set, node.key(), &mut self.node);
                show(worker, &self.node, visit)
            })?,
        }
        self.keys.spend(0)
    }

    /// Of a ranked one: how many members are `is_before`, which holds for a first part of them.
    pub fn count_while(&self, is_before: impl Fn(f64, &[u8]) -> bool) -> usize {
        match &self.form {
            Form::Packed(packed) => packed
                .entries()
                .take_while(|&(member, value)| is_before(score(self.kind, value), member))
                .count(),
            Form::Large(set) => set.with_ranking(|ranking| ranking.count_while(is_before)),
        }
    }

    /// Of a ranked one: shows `visit` the members with these ranks, each with its score for a value.
    pub fn each_ranked(
        &mut self,
        ranks: Range<usize>,
        backwards: bool,
        visit: Visit,
    ) -> Result<()> {
        self.keys.spend(ranks.len())?;
        let (worker, kind) = (&mut self.keys.worker, self.kind);
        let mut visit = |score: f64, member: &[u8]| {
            worker.count_bytes(member.len());
            if worker.spend(0).is_ok() { visit(member, &score.to_le_bytes()) } else { Break(()) }
        };
        _ = match &self.form {
            Form::Packed(packed) => try_each(ranks, backwards, |rank| {
                let (member, value) = packed.entry(rank);
                visit(score(kind, value), member)
            }),
            Form::Large(set) => {
                set.with_ranking(|ranking| ranking.each(ranks, backwards, &mut visit))
            }
        };
        self.keys.spend(0)
    }

    /// Of a ranked one: the member with this rank, and its score.
    pub fn ranked(&mut self, rank: usize, member: &mut Vec<u8>) -> Result<f64> {
        let mut score = 0.0;
        self.each_ranked(rank..rank + 1, false, &mut |found, value| {
            member.clear();
            member.extend_from_slice(found);
            score = score_in(value);
            Continue(())
        })?;
        Ok(score)
    }
}

/// A stream's entries are ranked by their ids alone.
#[inline]
fn score(kind: Kind, value: &[u8]) -> f64 {
    if kind == Kind::SortedSet { score_in(value) } else { 0.0 }
}

fn show(worker: &mut Worker, node: &Copied, visit: Visit) -> ControlFlow<()> {
    worker.count_bytes(node.member.len() + node.value.len());
    if worker.spend(0).is_ok() { visit(&node.member, &node.value) } else { Break(()) }
}
