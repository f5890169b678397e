//! From records to memory. It takes them as they are, whatever the time and the memory cap.

use std::sync::Arc;

use super::record::{Malformed, Record, Records};
use crate::engine::{Deadline, STRINGS, Set, Slice, Thread, Worker};
use crate::structure::{Content, Key};

/// How many shards are opened in one pass.
const SHARDS_AT_ONCE: usize = 4096;

type Pending<'a> = Slice<(Key<'a>, Option<Content<'a>>)>;

/// One thread's way to change a store that [follows](super::Stream::follow).
pub struct Applier(Thread);

impl Applier {
    pub(super) fn new(thread: Thread) -> Self {
        Self(thread)
    }

    /// Applies a round, or a payload of a scan. After an error, a part may have been applied.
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
        assert!(worker.engine.backlog.is_following(), "only a follower applies changes");
        let (mut selected, mut pending) = (None, Pending::new());
        for record in Records(payload) {
            let record = record?;
            if pending.is_full() || !matches!(record, Record::Member(..)) {
                overwrite(worker, selected.as_ref(), &mut pending);
            }
            match record {
                Record::Member(member, _) if !wanted(member) => {}
                Record::Member(member, content) => {
                    pending.push((worker.engine.key(member), content))
                }
                Record::Select(id) => selected = worker.engine.catalog.register().get(id).cloned(),
                Record::Set { id, name, deadline } => {
                    selected = Some(describe(worker, id, name, deadline));
                }
                Record::Drop(id) => {
                    selected = None;
                    drop_set(worker, id);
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
        let worker = self.0.worker();
        worker.clear(&worker.alone());
    }

    /// Reclaims what this thread has removed. Call it before a long pause.
    pub fn flush(&mut self) {
        while self.0.flush() {}
    }
}

fn overwrite(worker: &mut Worker, set: Option<&Arc<Set>>, pending: &mut Pending) {
    if let Some(set) = set.filter(|_| !pending.is_empty()) {
        let pass = worker.enter();
        if set.id == STRINGS {
            worker.strings_to_write(&pass);
        }
        worker.prefetch(pending.iter().map(|&(key, _)| (&**set, key)));
        let changes = pending.iter().map(|&(key, content)| worker.overwrite(set, key, content));
        let growth = changes.map(|change| change.growth).sum();
        worker.record(set, &[], growth);
    }
    pending.clear();
}

fn describe(worker: &Worker, id: u32, name: &[u8], deadline: Option<Deadline>) -> Arc<Set> {
    let set = worker.set_with_id(id, name);
    if !set.is_called(&worker.enter(), name) {
        worker.rename_set(&worker.alone(), &set, worker.engine.key(name));
    }
    if set.deadline() != deadline {
        worker.change_deadline(&worker.enter(), &set, |_| Some(deadline));
    }
    set
}

fn drop_set(worker: &Worker, id: u32) {
    if id == STRINGS {
        return worker.clear_strings(&worker.alone());
    }
    let set = worker.engine.catalog.register().get(id).cloned();
    if let Some(set) = set {
        worker.drop_set(&worker.enter(), &set);
    }
}

/// Heads are linked in far faster in their own order than as members ask for them.
fn reserve(worker: &mut Worker, set: &Set, members: u64) {
    let mut next = {
        let _pass = worker.enter();
        worker.reserve(set, members).then_some(u64::MAX)
    };
    while let Some(last) = next {
        let _pass = worker.enter();
        next = worker.open_shards(set, last, SHARDS_AT_ONCE);
    }
}
