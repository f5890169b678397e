//! Reading members. Batches hash a slice first and fetch ahead, so that cache misses overlap.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;

use super::{Held, Intent, Keys, Kind, Result};
use crate::engine::{Name, Named, SLICE, Set, SharedGuard, Slice};
use crate::structure::Key;

/// Up to this size, members that have expired are left out of a set's size at once.
const COUNTED: i32 = 128;

impl Keys<'_> {
    /// Whether `member` is in `set`.
    #[inline]
    pub fn contains(&mut self, set: &[u8], member: &[u8]) -> Result<bool> {
        let (name, key) = (self.name(set), self.worker.engine.key(member));
        Ok(self.read_set(name, 1, |keys, set| keys.worker.lookup(set, key))?.flatten().is_some())
    }

    /// What `member` holds, if it is in `set`.
    pub fn get(&mut self, set: &[u8], member: &[u8]) -> Result<Option<Held>> {
        let (name, key) = (self.name(set), self.worker.engine.key(member));
        Ok(self.read_set(name, 1, |keys, set| keys.held(set, key))?.flatten())
    }

    /// Reads so many members of a set, if there is one.
    #[inline]
    fn read_set<R>(
        &mut self,
        name: Name,
        members: usize,
        read: impl Fn(&mut Self, &Arc<Set>) -> R,
    ) -> Result<Option<R>> {
        let found = self.read_key(name, |keys, guard| {
            Ok(keys.find_set(guard, name)?.map(|set| read(keys, &set)))
        })?;
        self.worker.record_reads(name, found.is_some(), members);
        Ok(found)
    }

    pub(super) fn held(&mut self, set: &Arc<Set>, key: Key) -> Option<Held> {
        self.worker.with_buffer(|worker, node| {
            let is_present = worker.read(set, key, node);
            worker.count_bytes(node.value.len());
            is_present.then(|| Held::take(worker.moment, node))
        })
    }

    /// How many members `set` has. A large set counts those that have just expired, until the
    /// background thread has come to them.
    pub fn size(&mut self, set: &[u8]) -> Result<u64> {
        let name = self.name(set);
        self.lock_keys(&[name], Intent::Read, &mut |keys, guard| {
            let size = keys.find_set(guard, name)?.map_or(0, |set| keys.size_of(&set));
            keys.worker.record_reads(name, size > 0, 1);
            Ok(size)
        })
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
        self.spend(keys.len())?;
        let name = self.name(set);
        let present = self.read_set(name, keys.len(), |this, set| {
            this.worker.lookup_all(keys.iter().map(|&key| (set, key)))
        })?;
        let present = present.unwrap_or([false; SLICE]);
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
                let answered = self.contains_scattered(&names, &keys, results);
                results.extend(
                    slice[answered..].iter().map(|&(set, member)| self.contains(set, member)),
                );
            } else if let Err(error) =
                self.contains_slice(first, &keys, &mut |present| results.push(Ok(present)))
            {
                results.extend(slice.iter().map(|_| Err(error.clone())));
            }
        }
    }

    /// Answers as many as it can optimistically, from the first on, and returns their number.
    fn contains_scattered(
        &mut self,
        names: &[Key],
        keys: &[Key],
        results: &mut Vec<Result<bool>>,
    ) -> usize {
        if !self.is_idle() {
            return 0;
        }
        let (guard, locks, database) =
            (self.worker.enter(), &self.worker.engine.locks, self.database);
        let name = |&key| Name { database, key };
        let versions: Slice<_> =
            names.iter().map_while(|key| locks.observe(name(key).id())).collect();
        let (names, start) = (&names[..versions.len()], results.len());
        let outcome = self.optimistically(|this| {
            let sets = this.find_all(&guard, names);
            let moment = this.worker.moment;
            if sets
                .iter()
                .flatten()
                .any(|it| it.kind() != Kind::Set || moment.is_past(it.deadline()))
            {
                this.worker.block();
            }
            let mut present = this.worker.lookup_all(paired(&sets, keys)).into_iter();
            results.extend(sets.iter().zip(names).map(|(set, key)| match set {
                Some(_) => Ok(present.next() == Some(true)),
                None => this.confirm_no_set(&guard, name(key)).map(|()| false),
            }));
            sets
        });
        let valid =
            names.iter().zip(versions).take_while(|&(key, at)| locks.validate(name(key).id(), at));
        let answered = outcome.as_ref().map_or(0, |_| valid.count());
        for (set, key) in outcome.iter().flatten().zip(names).take(answered) {
            self.worker.record_reads(name(key), set.is_some(), 1);
        }
        results.truncate(start + answered);
        answered
    }

    /// The headers of these names, whatever their deadlines.
    fn find_all<'g>(&self, guard: &'g SharedGuard, names: &[Key]) -> Slice<Option<Named<'g>>> {
        let keyspace = self.worker.keyspace(guard, self.database);
        keyspace.prefetch(guard, names.iter().map(|name| name.order()));
        names.iter().map(|&name| keyspace.find(guard, name)).collect()
    }

    /// Starts fetching what operations on these will read: a set's member, or without a set, a key.
    pub fn prefetch<'k>(&mut self, wanted: impl Iterator<Item = (Option<&'k [u8]>, &'k [u8])>) {
        let (engine, guard) = (self.worker.engine, self.worker.enter());
        let (mut names, mut members, mut whole) = (Slice::new(), Slice::new(), Slice::new());
        for (set, member) in wanted.take(SLICE) {
            let name = self.name(set.unwrap_or(member));
            engine.locks.prefetch(name.id());
            self.worker.prefetch_use(name);
            if set.is_some() {
                names.push(name.key);
                members.push(engine.key(member));
            } else {
                whole.push(name.key);
            }
        }
        self.prefetch_keys(&guard, &whole);
        let sets = self.find_all(&guard, &names);
        self.worker.prefetch(paired(&sets, &members).map(|(set, key)| (&**set, key)));
    }

    /// The same for a slice of keys of any kind.
    pub(super) fn prefetch_keys(&self, guard: &SharedGuard, names: &[Key]) {
        let keyspace = self.worker.keyspace(guard, self.database);
        if !names.is_empty() && keyspace.strings.was_ever_used() {
            self.worker.prefetch(names.iter().map(|&name| (&*keyspace.strings, name)));
        }
        keyspace.prefetch(guard, names.iter().map(|name| name.order()));
    }
}

/// Leaves out the keys whose sets are missing.
fn paired<'a>(
    sets: &'a [Option<Named>],
    keys: &'a [Key],
) -> impl Iterator<Item = (&'a Arc<Set>, Key<'a>)> + Clone {
    sets.iter().zip(keys).filter_map(|(set, &key)| Some((&**set.as_ref()?, key)))
}
