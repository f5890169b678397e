//! From records to memory. It takes them as they are, whatever the time and the memory cap.

use std::sync::Arc;

use crate::engine::{Set, Slice, Thread, Worker};
use crate::record::{Malformed, Record, Records, Update, slot_of_strings};
use crate::structure::{Content, Edit, Key, Step};

/// How many shards are opened under one guard.
const SHARDS_AT_ONCE: usize = 4096;

type Pending<'a> = Slice<(Key<'a>, Option<Content<'a>>)>;

/// One thread's way to change a store that [follows](super::Stream::follow).
pub struct Applier(Thread);

impl Applier {
    pub(super) fn new(thread: Thread) -> Self {
        Self(thread)
    }

    /// Applies a commit batch, or a payload of a scan. After an error, a part may have been applied.
    ///
    /// # Panics
    ///
    /// If the store does not follow.
    pub fn apply(&mut self, payload: &[u8]) -> Result<(), Malformed> {
        self.apply_some(payload, |_| true)
    }

    /// The same, passing over the members that are not `wanted`.
    pub(super) fn apply_some(
        &mut self,
        payload: &[u8],
        wanted: impl Fn(&[u8]) -> bool,
    ) -> Result<(), Malformed> {
        let worker = &mut self.0.worker();
        assert!(worker.engine.journal.is_following(), "only a follower applies changes");
        let (mut selected, mut pending) = (None, Pending::new());
        for record in Records(payload) {
            let record = record?;
            if pending.is_full()
                || !matches!(record, Record::Member(_, Update::Put(_) | Update::Remove))
            {
                overwrite(worker, selected.as_ref(), &mut pending);
            }
            match record {
                Record::Member(member, _) if !wanted(member) => {}
                Record::Member(member, Update::Put(content)) => {
                    pending.push((worker.engine.key(member), Some(content)))
                }
                Record::Member(member, Update::Remove) => {
                    pending.push((worker.engine.key(member), None))
                }
                Record::Member(member, Update::Renew(deadline)) => {
                    selected
                        .iter()
                        .for_each(|set| edit(worker, set, member, None, Edit::Deadline(deadline)));
                }
                Record::Member(member, Update::Extend { offset, bytes }) => {
                    selected.iter().for_each(|set| {
                        edit(worker, set, member, Some(offset), Edit::Append(bytes))
                    });
                }
                Record::Select(id) => selected = select(worker, id),
                Record::Key(header) => selected = Some(worker.replay_header(header)),
                Record::Draft(id, kind) => {
                    selected = Some(worker.replay_draft(&worker.enter(), id, kind, &[]))
                }
                Record::Drop(id) => {
                    selected = None;
                    worker.replay_drop(id);
                }
                Record::Database { number, slot } => worker.replay_database(number, slot),
                Record::Clear(keyspace) => {
                    selected = None;
                    worker.replay_clear(keyspace);
                }
                Record::Size(members) => {
                    selected.iter().for_each(|set| reserve(worker, set, members))
                }
            }
        }
        overwrite(worker, selected.as_ref(), &mut pending);
        Ok(())
    }

    /// Removes everything, to start again from a checkpoint.
    pub fn clear(&mut self) {
        self.0.worker().reset();
    }

    /// Reclaims what this thread has removed. Call it before a long pause.
    pub fn flush(&mut self) {
        while self.0.flush() {}
    }
}

fn select(worker: &Worker, id: u32) -> Option<Arc<Set>> {
    let guard = worker.enter();
    match slot_of_strings(id) {
        Some(slot) => Some(worker.strings_to_write(worker.keyspace_in(&guard, slot)).clone()),
        None => worker.engine.catalog.by_id(&guard, id),
    }
}

fn overwrite(worker: &mut Worker, set: Option<&Arc<Set>>, pending: &mut Pending) {
    if let Some(set) = set.filter(|_| !pending.is_empty()) {
        worker.replay_members(false, |worker| {
            worker.prefetch(pending.iter().map(|&(key, _)| (&**set, key)));
            let changes = pending.iter().map(|&(key, content)| worker.overwrite(set, key, content));
            let growth = changes.map(|change| change.growth).sum();
            worker.count(set, growth);
        });
    }
    pending.clear();
}

/// Edits the member's value as it was up to `offset`. One that is absent or shorter is from a
/// checkpoint that saw a later change, whose record is still to come.
fn edit(worker: &mut Worker, set: &Set, member: &[u8], offset: Option<usize>, edit: Edit) {
    let key = worker.engine.key(member);
    worker.replay_members(true, |worker| {
        let Some(old) = worker.local.access.lookup(&set.heads, key) else { return };
        let offset = offset.unwrap_or(old.length as usize);
        if offset > old.length as usize
            || offset == old.length as usize && worker.edit(set, key, old, edit)
        {
            return;
        }
        worker.change_node(set, key, Some(&mut Vec::new()), |_, value| match edit {
            Edit::Deadline(deadline) if old.has_value => Step::Renew(deadline),
            Edit::Deadline(deadline) => Step::Put(Content { value: None, deadline, packs: None }),
            Edit::Append(bytes) => {
                value.truncate(offset);
                value.extend_from_slice(bytes);
                Step::PutBuffered(old.deadline)
            }
        });
    });
}

/// Heads are linked in far faster in their own order than as members ask for them.
fn reserve(worker: &mut Worker, set: &Set, members: u64) {
    let mut next = {
        let _guard = worker.enter();
        worker.reserve_shards(set, members).then_some(u64::MAX)
    };
    while let Some(last) = next {
        let _guard = worker.enter();
        next = worker.open_shards(set, last, SHARDS_AT_ONCE);
    }
}
