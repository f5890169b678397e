//! One thread's side of the engine: from a set's name and a member to an operation under a guard.

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use eraset_schemes::Handle;

use super::Core;
use super::members::{Dropped, Members, Writer};
use super::set::Set;
use crate::stall::Park;
use crate::structure::{Algorithm, Key, LinkOf, Probe};
use crate::{BadCursor, Cursor, Entry, IfPresent, Item, Page};

/// How many operations of a batch are fetched ahead together, and share one guard.
const SLICE: usize = 32;

/// What a registered thread can ask. [`Session`](crate::Session) describes each call.
pub(crate) trait Worker {
    fn contains(&mut self, set: &str, member: &str) -> bool;
    fn get(&mut self, set: &str, member: &str) -> Option<Entry>;
    fn add(&mut self, set: &str, item: &Item, if_present: IfPresent) -> bool;
    fn remove(&mut self, set: &str, member: &str) -> bool;
    fn contains_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>);
    fn add_batch(
        &mut self,
        set: &str,
        items: &[Item],
        if_present: IfPresent,
        results: &mut Vec<bool>,
    );
    fn remove_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>);
    fn scan(&mut self, set: &str, cursor: Option<&Cursor>, limit: usize)
    -> Result<Page, BadCursor>;
    fn flush(&mut self) -> bool;
    /// Looks up the first member of `set`, parking on the way.
    fn stalled_lookup(&mut self, set: &str, park: &Park) -> bool;
}

/// Whether an operation may make its set. Any other finds a missing set empty.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Access {
    Existing,
    Create,
}

pub(crate) struct Registered<T: Algorithm> {
    pub thread: Thread<T>,
    /// The last set used, which spares most calls the catalog's lock.
    recent: Option<Arc<Set<LinkOf<T>>>>,
}

/// A thread's registration with an engine.
pub(crate) struct Thread<T: Algorithm> {
    pub handle: Handle<T::Scheme>,
    pub core: Arc<Core<T>>,
    writer: Writer,
}

impl<T: Algorithm> Thread<T> {
    pub fn new(core: Arc<Core<T>>) -> Self {
        static THREADS: AtomicUsize = AtomicUsize::new(0);
        let (number, intent) = (THREADS.fetch_add(1, Relaxed), core.sets.intents.register());
        Self { handle: core.domain.register(), core, writer: Writer { number, intent } }
    }

    /// Runs `work` on `set` under one guard.
    #[inline]
    pub fn enter<P: Probe, R>(
        &mut self,
        set: &Arc<Set<LinkOf<T>>>,
        probe: &P,
        work: impl FnOnce(&mut Members<T, P>) -> R,
    ) -> R {
        let mut guard = self.handle.enter();
        work(&mut Members::new(&self.core.sets, set, &self.writer, &mut guard, probe))
    }
}

impl<T: Algorithm> Registered<T> {
    pub fn new(core: Arc<Core<T>>) -> Self {
        Self { thread: Thread::new(core), recent: None }
    }

    /// Runs `work` on the set called `name`, and again if that is dropped under it. Returns `None`
    /// if there is no such set.
    #[inline]
    pub(super) fn on_set<R>(
        &mut self,
        name: &str,
        access: Access,
        mut work: impl FnMut(&mut Thread<T>, &Arc<Set<LinkOf<T>>>) -> Result<R, Dropped>,
    ) -> Option<R> {
        if self.recent.as_ref().is_none_or(|set| *set.name != *name) {
            self.switch_to(name, access);
        }
        loop {
            match work(&mut self.thread, self.recent.as_ref()?) {
                Ok(result) => return Some(result),
                Err(Dropped) => self.switch_to(name, access),
            }
        }
    }

    #[inline(never)]
    fn switch_to(&mut self, name: &str, access: Access) {
        self.let_go();
        let sets = &self.thread.core.sets;
        self.recent = match access {
            Access::Existing => sets.get(name),
            Access::Create => Some(sets.get_or_create(name)),
        };
    }

    fn let_go(&mut self) {
        if let Some(set) = self.recent.take() {
            self.thread.core.sets.nominate(&set);
        }
    }

    #[inline]
    fn one<R: Default>(
        &mut self,
        name: &str,
        access: Access,
        member: &str,
        operate: impl Fn(&mut Members<T>, Key) -> Result<R, Dropped>,
    ) -> R {
        let key = self.thread.core.key(member);
        self.on_set(name, access, |thread, set| {
            thread.enter(set, &(), |members| operate(members, key))
        })
        .unwrap_or_default()
    }

    /// Hashes a slice first and fetches its heads, then its first nodes, so that the cache misses of
    /// its operations overlap.
    #[inline]
    fn batch<I>(
        &mut self,
        name: &str,
        access: Access,
        inputs: &[I],
        member: impl Fn(&I) -> &str,
        results: &mut Vec<bool>,
        operate: impl Fn(&mut Members<T>, Key, &I) -> Result<bool, Dropped>,
    ) {
        let (start, end) = (results.len(), results.len() + inputs.len());
        results.reserve(inputs.len());
        self.on_set(name, access, |thread, set| {
            for slice in inputs[results.len() - start..].chunks(SLICE) {
                let mut keys = [Key::start_of(0); SLICE];
                for (key, input) in keys.iter_mut().zip(slice) {
                    *key = thread.core.key(member(input));
                    set.heads.prefetch_head(key.order());
                }
                keys[..slice.len()].iter().for_each(|key| set.heads.prefetch_node(key.order()));
                thread.enter(set, &(), |members| {
                    keys.iter().zip(slice).try_for_each(|(&key, input)| {
                        operate(members, key, input).map(|result| results.push(result))
                    })
                })?;
            }
            Ok(())
        });
        results.resize(end, false);
    }
}

impl<T: Algorithm> Worker for Registered<T> {
    fn contains(&mut self, set: &str, member: &str) -> bool {
        self.one(set, Access::Existing, member, |members, key| members.contains(key))
    }

    fn get(&mut self, set: &str, member: &str) -> Option<Entry> {
        self.one(set, Access::Existing, member, |members, key| members.get(key))
    }

    fn add(&mut self, set: &str, item: &Item, if_present: IfPresent) -> bool {
        self.one(set, Access::Create, item.member, |members, key| {
            members.add(key, item, if_present)
        })
    }

    fn remove(&mut self, set: &str, member: &str) -> bool {
        self.one(set, Access::Existing, member, |members, key| members.remove(key))
    }

    fn contains_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>) {
        self.batch(set, Access::Existing, members, |m| m, results, |set, key, _| set.contains(key));
    }

    fn add_batch(
        &mut self,
        set: &str,
        items: &[Item],
        if_present: IfPresent,
        results: &mut Vec<bool>,
    ) {
        let add = |set: &mut Members<T>, key: Key, item: &Item| set.add(key, item, if_present);
        self.batch(set, Access::Create, items, |item| item.member, results, add);
    }

    fn remove_batch(&mut self, set: &str, members: &[&str], results: &mut Vec<bool>) {
        self.batch(set, Access::Existing, members, |m| m, results, |set, key, _| set.remove(key));
    }

    fn scan(
        &mut self,
        set: &str,
        cursor: Option<&Cursor>,
        limit: usize,
    ) -> Result<Page, BadCursor> {
        if cursor.is_some_and(|cursor| cursor.store != self.thread.core.identity) {
            return Err(BadCursor);
        }
        let page =
            self.on_set(set, Access::Existing, |thread, set| thread.scan(set, cursor, limit));
        Ok(page.unwrap_or_default())
    }

    fn flush(&mut self) -> bool {
        self.let_go();
        self.thread.handle.flush()
    }

    fn stalled_lookup(&mut self, set: &str, park: &Park) -> bool {
        let mut first = None;
        let found = self.on_set(set, Access::Create, |thread, set| {
            let first = first.get_or_insert_with(|| {
                thread.enter(set, &(), |members| members.seek(Key::start_of(0), false))
            });
            let key = first.as_ref().map_or(Key::start_of(0), |first| first.key());
            thread.enter(set, park, |members| members.contains(key))
        });
        found == Some(true)
    }
}

impl<T: Algorithm> Drop for Registered<T> {
    fn drop(&mut self) {
        self.let_go();
    }
}
