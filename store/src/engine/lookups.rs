//! Reading members: the filter, the structure, and then the clock. The caller is inside the gate.

use std::sync::Arc;

use arrayvec::ArrayVec;

use super::set::Set;
use super::worker::Worker;
use crate::structure::{Copied, Key, RawHeads, Summary};

/// How many operations of a batch are fetched ahead together, and share one guard.
pub(crate) const SLICE: usize = 32;

/// One slice's worth, on the stack.
pub(crate) type Slice<T> = ArrayVec<T, SLICE>;

#[inline]
fn is_ruled_out(set: &Set, key: Key) -> bool {
    set.filter().is_some_and(|filter| filter.rules_out(key.order()))
}

#[inline]
fn prefetch_filter(set: &Set, key: Key) {
    set.filter().inspect(|filter| filter.prefetch(key.order()));
}

impl Worker<'_> {
    #[inline]
    pub fn lookup(&mut self, set: &Arc<Set>, key: Key) -> Option<Summary> {
        if is_ruled_out(set, key) {
            return None;
        }
        let found = self.local.access.lookup(&set.heads, key);
        self.if_alive(set, key, found)
    }

    /// Whether each member of a slice is present. Their cache misses overlap.
    #[inline]
    pub fn lookup_all<'a>(
        &mut self,
        wanted: impl Iterator<Item = (&'a Arc<Set>, Key<'a>)> + Clone,
    ) -> [bool; SLICE] {
        wanted.clone().for_each(|(set, key)| prefetch_filter(set, key));
        let (mut asked, mut targets) = (Slice::new(), Slice::new());
        for (index, (set, key)) in wanted.enumerate() {
            if !is_ruled_out(set, key) {
                asked.push((index, set));
                targets.push((&set.heads, key));
            }
        }
        let (mut found, mut present) = ([None; SLICE], [false; SLICE]);
        self.local.access.lookup_all(&targets, &mut found);
        for ((&(index, set), &(_, key)), &found) in asked.iter().zip(&targets).zip(&found) {
            present[index] = self.if_alive(set, key, found).is_some();
        }
        present
    }

    /// Starts fetching what operations on a slice of members will read first.
    #[inline]
    pub fn prefetch<'a>(&self, wanted: impl Iterator<Item = (&'a Set, Key<'a>)>) {
        let wanted = wanted.inspect(|&(set, key)| prefetch_filter(set, key));
        let targets: Slice<(&RawHeads, Key)> = wanted.map(|(set, key)| (&set.heads, key)).collect();
        self.local.access.prefetch(&targets);
    }

    /// What is there in truth, given that a lookup has just `found` this.
    #[inline]
    fn if_alive(&mut self, set: &Arc<Set>, key: Key, found: Option<Summary>) -> Option<Summary> {
        match found {
            Some(node) if self.moment.is_past(node.deadline) => return self.expire(set, key),
            Some(_) => {}
            None => self.count_miss(set),
        }
        found
    }

    /// Copies out the member, if it is there.
    pub fn read(&mut self, set: &Arc<Set>, key: Key, into: &mut Copied) -> bool {
        if is_ruled_out(set, key) {
            return false;
        }
        while self.local.access.read(&set.heads, key, into) {
            if !self.moment.is_past(into.summary.deadline) {
                return true;
            }
            if self.expire(set, key).is_none() {
                return false;
            }
        }
        self.count_miss(set);
        false
    }

    /// Whoever has chosen fixed shards or the tree wants to see them searched, and gets no filter.
    #[inline]
    fn count_miss(&self, set: &Arc<Set>) {
        let filter = set.filter().filter(|_| self.engine.splits && set.is_large());
        if filter.is_some_and(|filter| filter.count_miss(|| set.size())) {
            self.engine.unfiltered.push(set.clone());
        }
    }
}
