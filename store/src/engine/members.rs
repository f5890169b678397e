//! Changing one member: expiry, and the size, timers and marks that follow a change.
//! The caller is inside the gate.

use std::sync::Arc;

use super::clock::Deadline;
use super::set::{Flag, STRINGS, Set};
use super::worker::Worker;
use crate::structure::{Content, Key, Step, Summary};

/// Beyond this many shards, clearing the new heads would hold up a request, so the janitor does it.
const MANY_SHARDS: u64 = 1 << 19;

/// What a write did.
#[derive(Clone, Copy, Default)]
pub(crate) struct Change {
    /// The live member that it found.
    pub before: Option<Summary>,
    /// Whether a node came or went, if only an expired one.
    pub happened: bool,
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
        if self.engine.backlog.is_following() {
            return None;
        }
        self.write(set, key, None, |_, _| Step::Leave).before
    }

    /// [`change`](Self::change), and then [`record`](Self::record).
    #[inline]
    pub fn write<'v>(
        &mut self,
        set: &Arc<Set>,
        key: Key,
        value: Option<&mut Vec<u8>>,
        decide: impl FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'v>,
    ) -> Change {
        let change = self.change(set, key, value, decide);
        self.record(set, &[key][..usize::from(change.happened)], change.growth);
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

    #[inline]
    fn change_node<'v>(
        &mut self,
        set: &Set,
        key: Key,
        value: Option<&mut Vec<u8>>,
        mut decide: impl FnMut(Option<Summary>, &mut Vec<u8>) -> Step<'v>,
    ) -> Change {
        let (mut old, mut step) = (None, Step::Leave);
        self.local.access.change(&set.heads, key, value, &mut |node, buffer| {
            (old, step) = (node, decide(node, buffer));
            new_deadline(step).inspect(|&deadline| set.expect(key.order(), deadline));
            step
        });
        if matches!((step, old), (Step::Leave, _) | (Step::Remove, None)) {
            return Change { before: old, ..Change::default() };
        }
        let (was, is) = (old.map(|old| old.deadline), new_deadline(step));
        self.retime(set, key, was.flatten(), is.flatten());
        let growth = i32::from(is.is_some()) - i32::from(was.is_some());
        Change { before: old, happened: true, growth }
    }

    #[inline]
    fn retime(&self, set: &Set, key: Key, was: Option<Deadline>, is: Option<Deadline>) {
        if let Some(deadline) = is.filter(|&is| was.is_none_or(|was| is < was)) {
            self.engine.timers.arm(self.local.number, set, key.order(), deadline);
        }
        if set.id == STRINGS && was.is_some() != is.is_some() {
            self.engine.expiring_strings.add(self.local.number, if is.is_some() { 1 } else { -1 });
        }
    }

    /// Marks the members that have changed, and counts the growth, before the pass ends.
    #[inline]
    pub fn record(&mut self, set: &Arc<Set>, changed: &[Key], growth: i32) {
        self.engine.backlog.mark(set, changed);
        let size = match growth {
            0 => set.has_at_most(0).then_some(0),
            _ => set.count(self.local.number, growth),
        };
        match size {
            Some(size) if growth > 0 => self.grow(set, set.has_grown(size)),
            Some(size) if set.needs_review(size) => self.nominate(set),
            _ => {}
        }
    }

    #[inline]
    fn grow(&self, set: &Arc<Set>, shards: u64) {
        if !self.engine.splits || shards <= set.heads.shards() {
        } else if shards <= MANY_SHARDS {
            self.split(set, shards);
        } else if set.raise(Flag::Crowded) {
            self.engine.crowded.push(set.clone());
        }
    }

    pub(super) fn split(&self, set: &Set, shards: u64) {
        self.engine.catalog.add_bytes(self.engine.nodes.grow(&set.heads, shards) as u64);
    }

    /// Gives a set the shards for `members` at once, and says whether that added any.
    pub fn reserve(&self, set: &Set, members: u64) -> bool {
        let shards = if self.engine.splits { set.has_grown(members) } else { 1 };
        let grows = shards > set.heads.shards();
        self.split(set, shards);
        grows
    }

    fn nominate(&self, set: &Arc<Set>) {
        if !set.is(Flag::Nominated) && set.raise(Flag::Nominated) {
            self.engine.nominees.push(set.clone());
        }
    }
}

/// The deadline of the node that `step` puts, if it puts one.
#[inline]
fn new_deadline(step: Step) -> Option<Option<Deadline>> {
    match step {
        Step::Put(Content { deadline, .. }) | Step::PutBuffered(deadline) => Some(deadline),
        Step::Leave | Step::Remove => None,
    }
}
