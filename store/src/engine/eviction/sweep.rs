//! One move of the hand, and the removal of the cold keys that it passes.
//!
//! An eviction is an ordinary remove, which is logged and replicated like any other. It is no part
//! of the transaction that needed the room, and stays if that is undone. A key that is in use, by
//! that transaction or another, is passed over.

use std::ops::ControlFlow::Continue;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Evictor;
use super::usage::Sector;
use crate::engine::{Keyspace, Name, Set, SharedGuard, Worker};
use crate::journal::Need;
use crate::structure::{Key, Reach, Step};

pub struct Swept {
    pub evicted: i64,
    pub turns: f64,
}

/// Which keys of a sector go.
struct Victims<'a> {
    evictor: &'a Evictor,
    sector: &'a Sector<'a>,
    takes_hot_keys: bool,
}

impl Victims<'_> {
    fn include(&self, order: u64, expires: bool) -> bool {
        (expires || !self.evictor.policy.only_expiring)
            && (self.takes_hot_keys || self.sector.is_cold(order))
    }
}

impl Worker<'_> {
    /// Returns nothing if there is no key that may be evicted.
    pub(super) fn sweep(&mut self, evictor: &Evictor, takes_hot_keys: bool) -> Option<Swept> {
        let (engine, guard) = (self.engine, self.enter());
        if engine.journal.check(Need::Remove).is_err() || engine.locks.is_store_locked() {
            return None;
        }
        let caches = || {
            let databases =
                (0..engine.databases).filter(|&database| evictor.policy.covers(database));
            databases.filter_map(|it| {
                Some((it, engine.catalog.keyspace(&guard, engine.catalog.slot_of(it))?))
            })
        };
        let keys: u64 = caches().map(|(_, it)| it.sets() + it.strings.size()).sum();
        if keys == 0 || evictor.policy.only_expiring && caches().all(|(_, it)| it.expiring() == 0) {
            return None;
        }

        let sector = evictor.usage.advance(keys);
        let (victims, mut evicted) = (Victims { evictor, sector: &sector, takes_hot_keys }, 0);
        self.outside_transaction(|worker| {
            for (database, keyspace) in caches() {
                evicted += worker.evict_strings(&guard, database, &keyspace.strings, &victims);
                evicted += worker.evict_sets(&guard, keyspace, &victims);
            }
        });
        evictor.evicted.add(self.local.number, evicted);
        let turns = sector.turns();
        sector.cool();
        Some(Swept { evicted, turns })
    }

    fn evict_strings(
        &mut self,
        guard: &SharedGuard,
        database: u32,
        strings: &Arc<Set>,
        victims: &Victims,
    ) -> i64 {
        if strings.size() == 0 {
            return 0;
        }
        let ((first, last), mut evicted) = (victims.sector.orders().into_inner(), 0);
        self.walk::<()>(
            strings,
            Key::start_of(first),
            Reach { last, with_value: false },
            |worker, node| {
                let name = Name { database, key: node.key() };
                if victims.include(node.order, node.summary.deadline.is_some())
                    && let Some(_shared) = worker.locker.share(name.id())
                    && worker.leads_to(guard, name, strings)
                {
                    // It may have been written since the walk saw it.
                    let change = worker.change(strings, name.key, None, |old, _| {
                        let goes = old
                            .is_some_and(|old| victims.include(node.order, old.deadline.is_some()));
                        if goes { Step::Remove } else { Step::Leave }
                    });
                    worker.count(strings, change.growth);
                    evicted += i64::from(change.before.is_some() && change.growth < 0);
                }
                Continue(())
            },
        );
        evicted
    }

    fn evict_sets(&mut self, guard: &SharedGuard, keyspace: &Keyspace, victims: &Victims) -> i64 {
        let (orders, mut evicted) = (victims.sector.orders(), 0);
        let expected = (keyspace.sets() as f64 * victims.sector.turns()) as usize;
        let mut next = (keyspace.sets() > 0).then_some(*orders.start());
        while let Some(first) = next.filter(|first| orders.contains(first)) {
            let (last, sets) = keyspace.range(guard, first, 1 + expected / 4);
            for (order, set) in sets.iter().filter(|(order, _)| orders.contains(order)) {
                let goes = || set.size() > 0 && victims.include(*order, set.deadline().is_some());
                evicted += i64::from(goes() && self.evict_set(guard, victims.evictor, set, goes));
            }
            next = last.checked_add(1);
        }
        evicted
    }

    fn evict_set(
        &mut self,
        guard: &SharedGuard,
        evictor: &Evictor,
        set: &Arc<Set>,
        goes: impl Fn() -> bool,
    ) -> bool {
        let mut is_evicted = false;
        let _ = self.try_drop_set(set, |worker| {
            is_evicted = goes();
            if is_evicted {
                let bytes = worker.memory_of(guard, set);
                evictor.dying_bytes.fetch_add(bytes, Relaxed);
                evictor.dying.lock().unwrap().insert(set.id, bytes);
            }
            is_evicted
        });
        is_evicted
    }
}
