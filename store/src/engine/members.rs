//! Changing one member: expiry, and the record, undo, size and timers that go with a change.
//! The caller is inside the gate, and has a way to the key.

use std::sync::Arc;

use super::attempt::Blocked;
use super::clock::Deadline;
use super::ranking::score_in;
use super::set::Set;
use super::undo::{Undo, Was};
use super::worker::{Mode, Worker};
use crate::kind::Kind;
use crate::lock::Intent;
use crate::record::Update;
use crate::structure::{Content, Edit, Key, Step, Summary};

/// Beyond this many shards, clearing the new heads would hold up a request, so the janitor does it.
const MANY_SHARDS: u64 = 1 << 19;

/// What a write did.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// The live member that it found.
    pub before: Option<Summary>,
    pub growth: i32,
}

impl Worker<'_> {
    /// Removes the node that holds `key` if it has expired, and returns any live one there.
    ///
    /// "Absent" may be answered only once that very node is gone. Otherwise a write that had read
    /// it in time could still go on to report the member as present, and a clock that is set back
    /// would revive it.
    #[cold]
    pub fn expire(&mut self, set: &Arc<Set>, key: Key) -> Option<Summary> {
        if self.engine.journal.is_following() {
            return None;
        } else if matches!(self.local.mode, Mode::Optimistic | Mode::Locked(Intent::Read)) {
            self.block_to_write();
            return None;
        }
        self.write(set, key, None, |_, _| Step::Leave).before
    }

    /// The same for the janitor, which has no way to the key yet.
    pub(super) fn try_expire(
        &mut self,
        set: &Arc<Set>,
        key: Key,
    ) -> Result<Option<Summary>, Blocked> {
        let guard = self.enter();
        let name = self.owner(&guard, set, key);
        let _shared = self.locker.share(name.id()).ok_or(Blocked)?;
        if self.leads_to(&guard, name, set) { Ok(self.expire(set, key)) } else { Err(Blocked) }
    }

    /// [`change`](Self::change), and then [`count`](Self::count).
    #[inline]
    pub fn write<'v>(
        &mut self,
        set: &Arc<Set>,
        key: Key,
        value: Option<&mut Vec<u8>>,
        decide: impl FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'v>,
    ) -> Change {
        let change = self.change(set, key, value, decide);
        self.count(set, change.growth);
        if change.growth > 0 || change.growth == 0 && change.before.is_some() {
            self.record_write(set, key, change.growth > 0);
        }
        change
    }

    /// Shows `decide` the live member, with its value in `value` if that is given, and takes the
    /// step atomically. An expired node counts as none, and does not outlast the call.
    #[inline]
    pub fn change<'v>(
        &mut self,
        set: &Set,
        key: Key,
        value: Option<&mut Vec<u8>>,
        mut decide: impl FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'v>,
    ) -> Change {
        let (moment, mut before) = (self.moment, None);
        let change = self.change_node(set, key, value, |node, buffer| {
            before = node.filter(|node| !moment.is_past(node.deadline));
            if before.is_none() {
                buffer.clear();
            }
            match decide(before, buffer) {
                Step::Leave if before.is_none() => Step::Remove,
                Step::Extend(deadline) if before.is_none() => Step::PutBuffered(deadline),
                step if moment.is_past(new_deadline(step).flatten()) => Step::Remove,
                step => step,
            }
        });
        Change { before, ..change }
    }

    /// Makes the member exactly `content`, or absent, whatever the time is.
    pub fn overwrite(&mut self, set: &Set, key: Key, content: Option<Content>) -> Change {
        self.change_node(set, key, None, |_, _| content.map_or(Step::Remove, Step::Put))
    }

    /// Takes the step that `decide` gives, whatever the time is. Every change to a member but an
    /// [edit](Self::edit) goes through here.
    #[inline]
    pub fn change_node<'v>(
        &mut self,
        set: &Set,
        key: Key,
        value: Option<&mut Vec<u8>>,
        mut decide: impl FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'v>,
    ) -> Change {
        let (journal, is_in_transaction) =
            (&self.engine.journal, self.is_writing() && !set.is_draft());
        let latch = (!is_in_transaction && journal.is_recording())
            .then(|| journal.latch(set.id, key.order()));
        let transaction = &mut self.local.transaction;
        let undo_from =
            (is_in_transaction && transaction.keeps_undo).then(|| transaction.undo.end());
        let (kind, mut old_score, mut scratch) = (set.kind(), 0.0, Vec::new());
        let reads_value = value.is_some() || undo_from.is_some() || kind == Kind::SortedSet;
        let buffer = value.unwrap_or(&mut scratch);

        let (mut old, mut step) = (None, Step::Leave);
        self.local.access.change(
            &set.heads,
            key,
            reads_value.then_some(&mut *buffer),
            &mut |node, value| {
                undo_from.inspect(|&start| transaction.undo.stage(start, key.member(), value));
                if kind == Kind::SortedSet {
                    old_score = score_in(value);
                }
                (old, step) = (node, decide(node, value));
                new_deadline(step).inspect(|&deadline| set.expect(key.order(), deadline));
                step
            },
        );
        let Some(update) = update_of(step, old, buffer) else {
            undo_from.inspect(|&start| transaction.undo.stage(start, &[], &[]));
            self.count_bytes(buffer.len());
            return Change { before: old, growth: 0 };
        };
        if let Some(latch) = latch {
            journal.record(latch, set.id, key.member(), update);
        } else if is_in_transaction {
            self.note(set, key, update, old.map_or(Was::Absent, Was::Whole));
        }
        let put =
            if let Step::Put(content) = step { content.value.map_or(0, <[u8]>::len) } else { 0 };
        self.count_bytes(key.member().len() + buffer.len() + put);

        if kind.is_ranked() {
            self.rerank(set, key, old.map(|_| old_score), update);
        }
        let packs = match update {
            Update::Put(content) => content.packs,
            Update::Renew(_) => old.and_then(|old| old.packs),
            Update::Remove | Update::Extend { .. } => None,
        };
        if packs != old.and_then(|old| old.packs) {
            self.count_packed(set, [(old.and_then(|old| old.packs), -1), (packs, 1)]);
        }
        let (was, is) = (old.map(|old| old.deadline), new_deadline(step));
        self.follow_up(set, key, was.flatten(), is.flatten());
        Change { before: old, growth: i32::from(is.is_some()) - i32::from(was.is_some()) }
    }

    fn rerank(&self, set: &Set, key: Key, old: Option<f64>, update: Update) {
        let new = match update {
            Update::Put(content) if set.kind() == Kind::SortedSet => {
                Some(score_in(content.value.unwrap_or_default()))
            }
            Update::Put(_) => Some(0.0),
            Update::Remove => None,
            Update::Renew(_) | Update::Extend { .. } => old,
        };
        let [before, after] = set.rerank(key.member(), old, new);
        if before != after {
            self.engine.catalog.add_bytes(after.wrapping_sub(before));
        }
    }

    fn count_packed(&self, strings: &Set, changes: [(Option<Kind>, i64); 2]) {
        let guard = self.enter();
        let keyspace = self.keyspace_in(&guard, strings.keyspace().slot());
        for (kind, change) in changes {
            kind.inspect(|kind| _ = keyspace.packed[kind.number()].add(self.local.number, change));
        }
    }

    /// Changes a member, which is `old`, in its node. Says whether it could: that takes a long
    /// value, room for what is appended, and the key to itself.
    pub fn edit(&mut self, set: &Set, key: Key, old: Summary, edit: Edit) -> bool {
        let (update, deadline) = match edit {
            Edit::Append(bytes) => {
                (Update::Extend { offset: old.length as usize, bytes }, old.deadline)
            }
            Edit::Deadline(deadline) => (Update::Renew(deadline), deadline),
        };
        if !old.is_editable()
            || !matches!(self.local.mode, Mode::Locked(Intent::Write) | Mode::Replaying)
        {
            return false;
        }
        set.expect(key.order(), deadline);
        // SAFETY: in both modes every other writer, the janitor too, is kept from this key.
        if !unsafe { self.local.access.edit(&set.heads, key, edit) } {
            return false;
        }
        let transaction = &mut self.local.transaction;
        if transaction.keeps_undo {
            transaction.undo.stage(transaction.undo.end(), key.member(), &[]);
        }
        self.note(set, key, update, Was::Edited(old));
        self.record_write(set, key, false);
        self.follow_up(set, key, old.deadline, deadline);
        true
    }

    /// Adds a change to the transaction's records, and to its undo log, where its bytes are staged.
    #[inline]
    fn note(&mut self, set: &Set, key: Key, update: Update, was: Was) {
        self.log(|out| {
            out.select(set.id);
            out.update(key.member(), update);
        });
        self.remember(|| Undo::Member {
            set: set.id,
            order: key.order(),
            length: key.member().len(),
            was,
        });
    }

    /// Tells the timers, the count of expiring strings and the watchers of a change.
    #[inline]
    fn follow_up(&mut self, set: &Set, key: Key, was: Option<Deadline>, is: Option<Deadline>) {
        if let Some(deadline) = is.filter(|&is| was.is_none_or(|was| is < was)) {
            self.engine.timers.arm(self.local.number, set, key.order(), deadline);
        }
        let guard = self.enter();
        if was.is_some() != is.is_some() && set.holds_strings() {
            let expiring = &self.keyspace_in(&guard, set.keyspace().slot()).expiring_strings;
            expiring.add(self.local.number, if is.is_some() { 1 } else { -1 });
        }
        if self.engine.watches.are_any() && !set.is_draft() {
            let name = self.owner(&guard, set, key);
            self.touch(name);
        }
    }

    /// Counts the growth of a set, before the caller lets go of its key.
    #[inline]
    pub fn count(&mut self, set: &Arc<Set>, growth: i32) {
        let size = match growth {
            0 => set.has_at_most(0).then_some(0),
            _ => set.count(self.local.number, growth),
        };
        match size {
            Some(size) if growth > 0 => self.grow(set, set.has_grown(size)),
            Some(size) if set.needs_review(size) => self.engine.nominees.add(set),
            _ => {}
        }
    }

    #[inline]
    fn grow(&self, set: &Arc<Set>, shards: u64) {
        if !self.engine.splits || shards <= set.heads.shards() {
        } else if shards <= MANY_SHARDS {
            self.split(set, shards);
        } else if set.set_crowded(true) {
            self.engine.crowded.push(set.clone());
        }
    }

    pub(super) fn split(&self, set: &Set, shards: u64) {
        self.engine.catalog.add_bytes(self.engine.nodes.grow(&set.heads, shards) as u64);
    }

    /// Gives a set the shards for `members` at once, and says whether that added any.
    pub fn reserve_shards(&self, set: &Set, members: u64) -> bool {
        let shards = if self.engine.splits { set.has_grown(members) } else { 1 };
        let grows = shards > set.heads.shards();
        self.split(set, shards);
        grows
    }
}

/// The deadline of the node that `step` puts, if it puts one.
#[inline]
fn new_deadline(step: Step) -> Option<Option<Deadline>> {
    match step {
        Step::Put(Content { deadline, .. })
        | Step::PutBuffered(deadline)
        | Step::Renew(deadline)
        | Step::Extend(deadline) => Some(deadline),
        Step::Leave | Step::Remove => None,
    }
}

/// What `step` has done to a place that held `old`, if anything. `buffer` is as the decision left it.
#[inline]
fn update_of<'a>(step: Step<'a>, old: Option<Summary>, buffer: &'a [u8]) -> Option<Update<'a>> {
    Some(match (step, old) {
        (Step::Leave, _) | (Step::Remove, None) => return None,
        (Step::Remove, _) => Update::Remove,
        (Step::Put(content), _) => Update::Put(content),
        (Step::Renew(deadline), Some(_)) => Update::Renew(deadline),
        (Step::Extend(_), Some(Summary { length, .. })) => {
            Update::Extend { offset: length as usize, bytes: &buffer[length as usize..] }
        }
        (Step::PutBuffered(deadline) | Step::Renew(deadline) | Step::Extend(deadline), _) => {
            Update::Put(Content { value: Some(buffer), deadline, packs: None })
        }
    })
}
