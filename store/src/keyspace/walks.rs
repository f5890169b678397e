//! What the operations on whole sets share: walking one a slice at a time, showing its members to
//! the caller as they come, and building a result that gets its name only once it is complete.

use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use super::{Error, Intent, Keys, Kind, Result};
use crate::admission::Urgency;
use crate::engine::{Name, Set, Worker};
use crate::journal::Need;
use crate::structure::{Copied, Reach};

/// How many members a walk visits before it leaves the gate for a moment.
pub(super) const SLICE_MEMBERS: usize = 256;
/// So many bytes count as one more member.
const MEMBER_BYTES: usize = 512;
/// What a member takes beside its node, at most: the scheme's header, a head and a timer.
const MEMBER_OVERHEAD: u64 = 16;

/// It is called inside the gate.
pub(super) type Visit<'v> = &'v mut dyn FnMut(&mut Worker, &Copied) -> ControlFlow<()>;

/// Counts a node's bytes, and breaks if that makes an attempt long. Its owner forgets what a blocked
/// run has shown, which other callers would not.
pub(super) fn pace(worker: &mut Worker, node: &Copied) -> ControlFlow<()> {
    worker.count_bytes(node.member.len() + node.value.len());
    if !worker.local.may_wait && worker.spend(0).is_err() { Break(()) } else { Continue(()) }
}

/// Has `walk` show members to the caller's `visit`, until that fails. Returns how many it took.
pub(super) fn showing<E: From<Error>>(
    visit: &mut impl FnMut(&[u8]) -> std::result::Result<(), E>,
    walk: impl FnOnce(Visit) -> Result<()>,
) -> std::result::Result<u64, E> {
    let (mut count, mut outcome) = (0, Ok(()));
    walk(&mut |worker, node| {
        pace(worker, node)?;
        outcome = visit(&node.member);
        count += 1;
        if outcome.is_ok() { Continue(()) } else { Break(()) }
    })?;
    outcome.map(|()| count)
}

impl Keys<'_> {
    /// Shows `visit` every member of `set` as it is at one moment, and returns their number. The
    /// first error stops it.
    pub fn members<E: From<Error>>(
        &mut self,
        set: &[u8],
        mut visit: impl FnMut(&[u8]) -> std::result::Result<(), E>,
    ) -> std::result::Result<u64, E> {
        let name = self.name(set);
        self.lock_unguarded(&[name], Intent::Read, |keys| {
            let Some(set) = keys.set_to_walk(name)? else { return Ok(0) };
            keys.spend(set.size() as usize)?;
            showing(&mut visit, |visit| keys.each_member(&set, false, visit))
        })
    }

    /// The set of that name, for a transaction that will not be blocked in the middle of it.
    pub(super) fn set_to_walk(&mut self, name: Name) -> Result<Option<Arc<Set>>> {
        let guard = self.worker.enter();
        let set = self.find_set(&guard, name)?.map(|set| Arc::clone(&set));
        if set.as_ref().is_some_and(|set| set.is_timed()) {
            self.worker.require_write()?;
        }
        self.worker.record_reads(name, set.is_some(), 1);
        Ok(set)
    }

    /// Between two slices. Long work ends here when the store begins to follow another.
    pub(super) fn pause(&mut self) -> Result<()> {
        self.check(Need::Admitted)?;
        if self.worker.is_writing() { self.wait_for_room() } else { Ok(()) }
    }

    /// Shows `visit` each live member of a locked set, until it breaks.
    pub(super) fn each_member(
        &mut self,
        set: &Arc<Set>,
        with_value: bool,
        visit: Visit,
    ) -> Result<()> {
        let (mut next, mut is_stopped) = (Some(0), false);
        while let Some(first) = next.filter(|_| !is_stopped) {
            self.pause()?;
            let (_guard, reach) = (self.worker.enter(), Reach::slice(set, first, with_value));
            next = self.worker.walk_slice(
                set,
                first,
                reach,
                &mut { SLICE_MEMBERS },
                |worker, node| {
                    is_stopped = is_stopped
                        || pace(worker, node).is_break()
                        || worker.is_alive(set, node) && visit(worker, node).is_break();
                    if is_stopped {
                        usize::MAX
                    } else {
                        1 + (node.member.len() + node.value.len()) / MEMBER_BYTES
                    }
                },
            );
        }
        Ok(())
    }

    /// Has a locked key of any kind become the set of the members that `walk` shows, of which
    /// there are at least `expected`, or else changes nothing. Under a cap it walks twice, as the
    /// whole result is priced before any of it is made.
    pub(super) fn store_set(
        &mut self,
        name: Name,
        (kind, expected): (Kind, u64),
        mut walk: impl FnMut(&mut Self, Visit) -> Result<()>,
    ) -> Result<Arc<Set>> {
        let engine = self.worker.engine;
        let price = |node: &Copied| {
            engine.nodes.footprint(node.member.len(), node.content()) + MEMBER_OVERHEAD
        };
        let goes_on =
            |worker: &mut Worker| if worker.spend(0).is_ok() { Continue(()) } else { Break(()) };
        let mut needed = 0;
        if engine.budget.is_some() {
            walk(self, &mut |worker, node| {
                needed += price(node);
                worker.count_bytes(node.member.len() + node.value.len());
                goes_on(worker)
            })?;
            self.spend(0)?;
        }
        let header = if needed > 0 { engine.cost_of_set(name.key.member()) } else { 0 };
        let mut admission = self.worker.reserve(Urgency::Growth, |_| needed + header)?;

        let draft = self.worker.make_draft(&self.worker.enter(), name, kind, expected);
        let filled = walk(self, &mut |worker, node| {
            let change = worker.overwrite(&draft, node.key(), Some(node.content()));
            worker.count(&draft, change.growth);
            admission.release(if needed > 0 { price(node) } else { 0 });
            goes_on(worker)
        });
        let guard = self.worker.enter();
        let outcome = filled.and_then(|()| self.spend(0)).and_then(|()| self.vacate(&guard, name));
        if outcome.is_ok() && draft.size() > 0 {
            self.worker.name_draft(&guard, &draft);
        } else {
            self.worker.discard_draft(draft.clone());
        }
        outcome.map(|_| draft)
    }
}
