//! Reading members. Batches hash a slice first and fetch ahead, so that cache misses overlap.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use arrayvec::ArrayVec;

use super::{Held, Keys, Result};
use crate::engine::{Named, Pass, SLICE, Set};
use crate::structure::{Key, RawHeads};

/// One slice's worth, on the stack.
pub(super) type Slice<T> = ArrayVec<T, SLICE>;

/// Up to this size, members that have expired are left out of a set's size at once.
const COUNTED: i32 = 128;

impl Keys<'_> {
    /// Whether `member` is in `set`.
    #[inline]
    pub fn contains(&mut self, set: &[u8], member: &[u8]) -> Result<bool> {
        let (key, pass) = (self.worker.engine.key(member), self.worker.enter());
        let set = self.find_set(&pass, set)?;
        Ok(set.is_some_and(|set| self.worker.lookup(&set, key).is_some()))
    }

    /// What `member` holds, if it is in `set`.
    pub fn get(&mut self, set: &[u8], member: &[u8]) -> Result<Option<Held>> {
        let (key, pass) = (self.worker.engine.key(member), self.worker.enter());
        Ok(self.find_set(&pass, set)?.and_then(|set| self.held(&set, key)))
    }

    pub(super) fn held(&mut self, set: &Arc<Set>, key: Key) -> Option<Held> {
        self.worker.with_buffer(|worker, node| {
            worker.read(set, key, node).then(|| Held::take(worker.moment, node))
        })
    }

    /// How many members `set` has. A large set counts those that have just expired, until the
    /// background thread has come to them.
    pub fn size(&mut self, set: &[u8]) -> Result<u64> {
        let pass = self.worker.enter();
        Ok(self.find_set(&pass, set)?.map_or(0, |set| self.size_of(&set)))
    }

    pub(super) fn size_of(&mut self, set: &Arc<Set>) -> u64 {
        if set.is_timed() && set.has_at_most(COUNTED) {
            self.worker.each::<()>(set, false, |_, _| Continue(()));
        }
        set.live_size(self.worker.moment)
    }

    /// Appends the result of [`contains`](Self::contains) for each member.
    pub fn contains_batch(
        &mut self,
        set: &[u8],
        members: &[impl AsRef<[u8]>],
        results: &mut Vec<bool>,
    ) -> Result<()> {
        results.reserve(members.len());
        members.chunks(SLICE).try_for_each(|slice| {
            let keys = self.keys_of(slice.iter().map(AsRef::as_ref));
            self.contains_slice(set, &keys, &mut |present| results.push(present))
        })
    }

    #[inline]
    pub(super) fn keys_of<'m>(&self, members: impl Iterator<Item = &'m [u8]>) -> Slice<Key<'m>> {
        members.map(|member| self.worker.engine.key(member)).collect()
    }

    #[inline]
    fn contains_slice(
        &mut self,
        set: &[u8],
        keys: &[Key],
        answer: &mut impl FnMut(bool),
    ) -> Result<()> {
        let pass = self.worker.enter();
        let Some(set) = self.find_set(&pass, set)? else {
            keys.iter().for_each(|_| answer(false));
            return Ok(());
        };
        let mut found = [None; SLICE];
        self.worker.local.access.lookup_all(&targets(&set, keys), &mut found);
        for (&key, found) in keys.iter().zip(found) {
            answer(self.worker.if_alive(&set, key, found).is_some());
        }
        Ok(())
    }

    /// Appends the result of [`contains`](Self::contains) for each pair of a set and a member.
    pub fn contains_each(&mut self, lookups: &[(&[u8], &[u8])], results: &mut Vec<Result<bool>>) {
        for slice in lookups.chunks(SLICE) {
            let keys = self.keys_of(slice.iter().map(|&(_, member)| member));
            let (first, _) = slice[0];
            if slice.iter().any(|&(set, _)| set != first) {
                let names = self.keys_of(slice.iter().map(|&(set, _)| set));
                self.contains_scattered(&names, &keys, results);
            } else if let Err(error) =
                self.contains_slice(first, &keys, &mut |present| results.push(Ok(present)))
            {
                results.extend(slice.iter().map(|_| Err(error.clone())));
            }
        }
    }

    fn contains_scattered(&mut self, names: &[Key], keys: &[Key], results: &mut Vec<Result<bool>>) {
        let pass = self.worker.enter();
        let sets = self.find_all(&pass, names);
        let mut found = [None; SLICE];
        self.worker.local.access.lookup_all(&scattered_targets(&sets, keys), &mut found);
        let mut found = found.into_iter();
        for ((set, &name), &key) in sets.iter().zip(names).zip(keys) {
            results.push(match set {
                Some(set) => Ok(self.worker.if_alive(set, key, found.next().flatten()).is_some()),
                None => self.confirm_no_set(&pass, name).map(|()| false),
            });
        }
    }

    fn find_all<'p>(&mut self, pass: &'p Pass, names: &[Key]) -> Slice<Option<Named<'p>>> {
        self.worker.engine.catalog.prefetch(pass, names.iter().map(|name| name.order()));
        names.iter().map(|&name| self.worker.find_by_key(pass, name)).collect()
    }

    /// Starts fetching what operations on these will read: a set's member, or without a set, a key.
    pub fn prefetch<'k>(&mut self, wanted: impl Iterator<Item = (Option<&'k [u8]>, &'k [u8])>) {
        let (engine, pass) = (self.worker.engine, self.worker.enter());
        let (mut names, mut members, mut strings) = (Slice::new(), Slice::new(), Slice::new());
        for (set, member) in wanted.take(SLICE) {
            let Some(set) = set else {
                strings.push(engine.key(member));
                continue;
            };
            let last = names.last().copied().filter(|last: &Key| last.member() == set);
            names.push(last.unwrap_or_else(|| engine.key(set)));
            members.push(engine.key(member));
        }
        self.worker.local.access.prefetch(&targets(&engine.catalog.strings(&pass), &strings));
        let sets = self.find_all(&pass, &names);
        self.worker.local.access.prefetch(&scattered_targets(&sets, &members));
    }
}

#[inline]
pub(super) fn targets<'a>(set: &'a Set, keys: &[Key<'a>]) -> Slice<(&'a RawHeads, Key<'a>)> {
    keys.iter().map(|&key| (&set.heads, key)).collect()
}

/// Leaves out the keys whose sets are missing.
fn scattered_targets<'a>(
    sets: &'a [Option<Named>],
    keys: &[Key<'a>],
) -> Slice<(&'a RawHeads, Key<'a>)> {
    sets.iter().zip(keys).filter_map(|(set, &key)| Some((&set.as_ref()?.heads, key))).collect()
}
