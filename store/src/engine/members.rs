//! What operations on members mean: expiry, replacement, and a set that is dropped meanwhile.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use eraset_schemes::Guard;

use super::Sets;
use super::intents::Intent;
use super::set::Set;
use crate::structure::{Algorithm, Copied, Key, LinkOf, Operation, Probe, Summary};
use crate::{Entry, IfPresent, Item};

/// The set has lost its name, and the operation has changed nothing that anyone can see. What it
/// found may be the janitor's doing, so it must be repeated under that name.
///
/// A write asks between its search and its CAS. If the set was still named then, the write takes
/// effect just before the drop.
#[derive(Debug)]
pub(crate) struct Dropped;

/// A run of operations on one set.
pub(crate) struct Members<'a, 'g, T: Algorithm, P: Probe = ()> {
    operation: Operation<'a, 'g, T, P>,
    sets: &'a Sets<LinkOf<T>>,
    set: &'a Arc<Set<LinkOf<T>>>,
    writer: &'a Writer,
    /// Members added less members removed, which goes into the set's size when the run ends.
    growth: i64,
}

/// What a thread needs for writing to sets without getting in the way of others.
pub(crate) struct Writer {
    /// Picks its stripe of a set's size.
    pub number: usize,
    pub intent: Arc<Intent>,
}

impl<T: Algorithm, P: Probe> Drop for Members<'_, '_, T, P> {
    #[inline]
    fn drop(&mut self) {
        self.writer.intent.withdraw();
        self.sets.resize(self.set, self.writer.number, self.growth);
    }
}

impl<'a, 'g, T: Algorithm, P: Probe> Members<'a, 'g, T, P> {
    #[inline]
    pub fn new(
        sets: &'a Sets<LinkOf<T>>,
        set: &'a Arc<Set<LinkOf<T>>>,
        writer: &'a Writer,
        guard: &'a mut Guard<'g, T::Scheme>,
        probe: &'a P,
    ) -> Self {
        Self { operation: Operation::new(&set.heads, guard, probe), sets, set, writer, growth: 0 }
    }

    #[inline]
    fn answer<R>(&self, answer: R) -> Result<R, Dropped> {
        if self.set.is_dropped() { Err(Dropped) } else { Ok(answer) }
    }

    #[inline]
    pub fn contains(&mut self, key: Key) -> Result<bool, Dropped> {
        let present = match self.operation.lookup(key) {
            Some(node) if self.sets.timers.has_expired(node) => self.expire(key),
            node => node.is_some(),
        };
        self.answer(present)
    }

    pub fn get(&mut self, key: Key) -> Result<Option<Entry>, Dropped> {
        loop {
            match self.operation.get(key) {
                Some(node) if self.sets.timers.has_expired(node.summary) => {
                    if !self.expire(key) {
                        return self.answer(None);
                    }
                }
                node => return self.answer(node.map(|node| self.entry(node))),
            }
        }
    }

    pub fn entry(&self, node: Copied) -> Entry {
        let text = |bytes| String::from_utf8(bytes).expect("nodes hold only text");
        Entry {
            member: text(node.member),
            value: node.summary.has_value.then(|| text(node.value)),
            ttl: node.summary.deadline.map(|deadline| self.sets.timers.time_left(deadline)),
        }
    }

    /// The first node at or above `key`, expired or not.
    pub fn seek(&mut self, key: Key, with_value: bool) -> Option<Copied> {
        self.operation.seek(key, with_value)
    }

    /// Says whether the member was absent.
    #[inline]
    pub fn add(&mut self, key: Key, item: &Item, if_present: IfPresent) -> Result<bool, Dropped> {
        let (set, timers) = (self.set, &self.sets.timers);
        let content = timers.content(item);
        let bare = item.value.is_none() && item.ttl.is_none();
        let outcome = self.operation.put(key, &content, |old| {
            if old.is_none() {
                self.writer.intent.declare(set.generation);
            }
            match old {
                _ if set.is_dropped() => Break(Err(Dropped)),
                Some(node) if !timers.has_expired(node) => {
                    let same = bare && !node.has_value && node.deadline.is_none();
                    if same || if_present == IfPresent::Keep {
                        Break(Ok(false))
                    } else {
                        Continue((old, false))
                    }
                }
                _ => Continue((old, true)),
            }
        });
        let (old, was_absent) = match outcome {
            Break(unchanged) => return unchanged,
            Continue(changed) => changed,
        };
        self.growth += i64::from(old.is_none());
        timers.record(set, key.order(), old.and_then(|old| old.deadline), -1);
        timers.record(set, key.order(), content.deadline, 1);
        Ok(was_absent)
    }

    /// Says whether the member was present.
    #[inline]
    pub fn remove(&mut self, key: Key) -> Result<bool, Dropped> {
        let (set, timers) = (self.set, &self.sets.timers);
        let decide = |node| {
            if set.is_dropped() {
                Break(Dropped)
            } else {
                Continue((node, timers.has_expired(node)))
            }
        };
        match self.operation.remove(key, decide) {
            None => self.answer(false),
            Some(Break(dropped)) => Err(dropped),
            Some(Continue((node, expired))) => {
                self.removed(key, node);
                Ok(!expired)
            }
        }
    }

    /// Removes the node that holds `key` if it has expired, and says whether a live one is there.
    ///
    /// "Absent" may be answered only once that very node is gone. Otherwise a write that had read
    /// it in time could still go on to report the member as present.
    #[cold]
    pub fn expire(&mut self, key: Key) -> bool {
        let timers = &self.sets.timers;
        let decide = |node| if timers.has_expired(node) { Continue(node) } else { Break(()) };
        let Some(decision) = self.operation.remove(key, decide) else { return false };
        let Continue(node) = decision else { return true };
        self.removed(key, node);
        if let (Some(hook), Ok(member)) = (self.sets.on_expiry.get(), str::from_utf8(key.member()))
        {
            hook(&self.set.name, member);
        }
        false
    }

    /// Removes a member of a set that has lost its name.
    pub fn evict(&mut self, key: Key) {
        if let Some(Continue(node)) = self.operation.remove(key, Continue::<(), Summary>) {
            self.removed(key, node);
        }
    }

    #[inline]
    fn removed(&mut self, key: Key, node: Summary) {
        self.growth -= 1;
        self.sets.timers.record(self.set, key.order(), node.deadline, -1);
    }
}
