//! Who owns the sets: every key header, by id, until it is freed.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use crate::engine::set::Set;

pub struct Register {
    /// Id 0 is not a named set's, and stays empty.
    by_id: Vec<Option<Arc<Set>>>,
    /// Gaps in `by_id`, but for those that replay has left by picking its own ids.
    gaps: BTreeSet<u32>,
    /// By address: the sets of strings, and dropped sets whose ids were taken before they were freed.
    others: HashMap<usize, Arc<Set>>,
}

impl Default for Register {
    fn default() -> Self {
        Self { by_id: vec![None], gaps: BTreeSet::new(), others: HashMap::new() }
    }
}

impl Register {
    pub fn get(&self, id: u32) -> Option<&Arc<Set>> {
        self.by_id.get(id as usize)?.as_ref().filter(|set| !set.is_dropped())
    }

    /// The sets that have not been dropped, in order of id.
    pub fn live_from(&self, id: u32) -> impl Iterator<Item = &Arc<Set>> {
        self.by_id.iter().skip(id as usize).flatten().filter(|set| !set.is_dropped())
    }

    pub fn all(&self) -> impl Iterator<Item = &Arc<Set>> {
        self.by_id.iter().flatten().chain(self.others.values())
    }

    /// About how many sets there are, with those that are yet to be freed.
    pub fn ids_in_use(&self) -> usize {
        self.by_id.len().saturating_sub(self.gaps.len() + 1)
    }

    /// The lowest, so that the list can shrink.
    pub fn free_id(&mut self) -> u32 {
        let gap = self.gaps.pop_first();
        gap.unwrap_or_else(|| self.by_id.len().try_into().expect("fewer than 2^32 sets"))
    }

    pub fn find_gaps(&mut self) {
        let ids = (0..).zip(&self.by_id).skip(1);
        self.gaps = ids.filter(|(_, set)| set.is_none()).map(|(id, _)| id).collect();
    }

    pub fn insert(&mut self, set: Arc<Set>) {
        if set.holds_strings() {
            return drop(self.others.insert(Arc::as_ptr(&set).addr(), set));
        }
        let id = set.id as usize;
        if id >= self.by_id.len() {
            self.by_id.resize(id + 1, None);
        }
        self.gaps.remove(&set.id);
        if let Some(dropped) = self.by_id[id].replace(set) {
            self.others.insert(Arc::as_ptr(&dropped).addr(), dropped);
        }
    }

    /// Says whether it still had its id.
    pub fn remove(&mut self, set: &Arc<Set>) -> bool {
        if self.others.remove(&Arc::as_ptr(set).addr()).is_some() {
            return false;
        }
        self.by_id[set.id as usize] = None;
        self.gaps.insert(set.id);
        while self.by_id.len() > 1 && self.by_id.pop_if(|last| last.is_none()).is_some() {
            self.gaps.remove(&(self.by_id.len() as u32));
        }
        if self.by_id.len() < self.by_id.capacity() / 4 {
            self.by_id.shrink_to(2 * self.by_id.len());
        }
        true
    }
}
