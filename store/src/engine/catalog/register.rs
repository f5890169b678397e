//! Who owns the sets: every shell by id until it is buried, and the bound ones in order of name.

use std::borrow::Borrow;
use std::cmp::Ordering;
use std::collections::{BTreeSet, HashMap};
use std::ops::Bound;
use std::sync::Arc;

use crate::engine::Set;

#[derive(Default)]
pub struct Register {
    by_id: Vec<Option<Arc<Set>>>,
    /// Gaps in `by_id`, but for those that replay has left by picking its own ids.
    gaps: BTreeSet<u32>,
    /// Dropped sets whose ids were taken before their burial, by address.
    displaced: HashMap<usize, Arc<Set>>,
    by_name: BTreeSet<ByName>,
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
        self.by_id.iter().flatten().chain(self.displaced.values())
    }

    /// About how many sets there are, with those that await burial.
    pub fn ids_in_use(&self) -> usize {
        self.by_id.len().saturating_sub(self.gaps.len() + 1)
    }

    /// The lowest, so that the list can shrink.
    pub fn free_id(&mut self) -> u32 {
        let gap = self.gaps.pop_first();
        gap.unwrap_or_else(|| self.by_id.len().try_into().expect("fewer than 2^32 sets"))
    }

    pub fn find_gaps(&mut self) {
        let ids = (0..).zip(&self.by_id);
        self.gaps = ids.filter(|(_, set)| set.is_none()).map(|(id, _)| id).collect();
    }

    pub fn insert(&mut self, set: Arc<Set>) {
        let id = set.id as usize;
        if id >= self.by_id.len() {
            self.by_id.resize(id + 1, None);
        }
        self.gaps.remove(&set.id);
        if let Some(dropped) = self.by_id[id].replace(set) {
            self.displaced.insert(Arc::as_ptr(&dropped).addr(), dropped);
        }
    }

    /// Says whether it still had its id.
    pub fn remove(&mut self, set: &Arc<Set>) -> bool {
        if self.displaced.remove(&Arc::as_ptr(set).addr()).is_some() {
            return false;
        }
        self.by_id[set.id as usize] = None;
        self.gaps.insert(set.id);
        while self.by_id.pop_if(|last| last.is_none()).is_some() {
            self.gaps.remove(&(self.by_id.len() as u32));
        }
        if self.by_id.len() < self.by_id.capacity() / 4 {
            self.by_id.shrink_to(2 * self.by_id.len());
        }
        true
    }

    pub fn bind(&mut self, set: &Arc<Set>) {
        self.by_name.insert(ByName(set.clone()));
    }

    pub fn unbind(&mut self, name: &[u8]) {
        self.by_name.remove(name);
    }

    pub fn unbind_all(&mut self) {
        self.by_name.clear();
    }

    pub fn bound(&self) -> usize {
        self.by_name.len()
    }

    pub fn bound_after(&self, after: Option<&[u8]>) -> impl Iterator<Item = (&[u8], &Set)> {
        let range = (after.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        self.by_name.range::<[u8], _>(range).map(|set| (set.name(), &*set.0))
    }
}

struct ByName(Arc<Set>);

impl ByName {
    fn name(&self) -> &[u8] {
        // SAFETY: a set is not renamed while it is bound.
        unsafe { self.0.name_unchecked() }
    }
}

impl Borrow<[u8]> for ByName {
    fn borrow(&self) -> &[u8] {
        self.name()
    }
}

impl Ord for ByName {
    fn cmp(&self, other: &Self) -> Ordering {
        self.name().cmp(other.name())
    }
}

impl PartialOrd for ByName {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for ByName {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for ByName {}
