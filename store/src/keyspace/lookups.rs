//! Reading members. Batches hash a slice first and fetch ahead, so that cache misses overlap.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use super::{Held, Keys, Result};
use crate::engine::{Named, Pass, SLICE, Set, Slice};
use crate::structure::Key;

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
        let present = match self.find_set(&pass, set)? {
            Some(set) => self.worker.lookup_all(keys.iter().map(|&key| (&*set, key))),
            None => [false; SLICE],
        };
        present[..keys.len()].iter().copied().for_each(answer);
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
        let mut present = self.worker.lookup_all(paired(&sets, keys)).into_iter();
        for (set, &name) in sets.iter().zip(names) {
            results.push(match set {
                Some(_) => Ok(present.next() == Some(true)),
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
        let (unnamed, sets) = (engine.catalog.strings(&pass), self.find_all(&pass, &names));
        let members = paired(&sets, &members).map(|(set, key)| (&**set, key));
        self.worker.prefetch(strings.iter().map(|&key| (&**unnamed, key)).chain(members));
    }
}

/// Leaves out the keys whose sets are missing.
fn paired<'a>(
    sets: &'a [Option<Named>],
    keys: &'a [Key],
) -> impl Iterator<Item = (&'a Arc<Set>, Key<'a>)> + Clone {
    sets.iter().zip(keys).filter_map(|(set, &key)| Some((&**set.as_ref()?, key)))
}
