//! How an operation gets at its keys. One on a single member tries the cheapest way first, and moves
//! up when its work is [blocked](crate::engine::Blocked), which it must be before it changes anything.
//! Inside a transaction, every operation only makes sure that its keys are locked.

use std::time::Duration;
use std::{mem, thread};

use smallvec::SmallVec;

use super::{Error, Intent, Keys, Result};
use crate::engine::{Mode, Name, Savepoint, SharedGuard};
use crate::journal::Need;
use crate::lock::KeyId;

/// The longest that a write waits for the stream to catch up. The stream may be waiting for its keys.
const PATIENCE: Duration = Duration::from_secs(1);

/// Work on one key, inside the gate.
type OnKey<'w, 's, R> = &'w mut dyn FnMut(&mut Keys<'s>, &SharedGuard) -> Result<R>;

impl<'s> Keys<'s> {
    /// Runs `work` as one step, with `keys` locked: each a database and a name. If it fails, all that
    /// it has changed is undone. Otherwise its changes reach the disk whole or not at all. The clock
    /// stands still meanwhile.
    ///
    /// `work` may use other keys too, write though it meant to read, or take long. Then an operation
    /// may fail with [`Error::Blocked`], and `work` is undone and run again. So it should change
    /// nothing outside the store that a second run would not set right, and must reach the store
    /// only through its argument.
    ///
    /// ```
    /// use eraset_store::keyspace::{Error, Intent};
    /// use eraset_store::{Config, Store};
    ///
    /// let mut session = Store::open(Config::default())?.session();
    /// let mut keys = session.keys();
    /// keys.append(b"savings", b"plenty")?;
    ///
    /// let accounts = [(0, &b"current"[..]), (0, b"savings")];
    /// let transfer = keys.atomically(accounts, Intent::Write, |keys| {
    ///     keys.increment(b"current", -10)?;
    ///     keys.increment(b"savings", 10)
    /// });
    /// assert!(matches!(transfer, Err(Error::NotAnInteger)));
    /// assert_eq!(keys.string(b"current")?, None);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn atomically<'n, R, E: From<Error>>(
        &mut self,
        keys: impl IntoIterator<Item = (u32, &'n [u8])> + Clone,
        intent: Intent,
        mut work: impl FnMut(&mut Self) -> std::result::Result<R, E>,
    ) -> std::result::Result<R, E> {
        let claim = |this: &mut Self| {
            for (database, name) in keys.clone() {
                if database < this.worker.engine.databases {
                    let name = this.worker.name(database, name);
                    this.claim(name.id())?;
                }
            }
            Ok(())
        };
        self.transact(intent, claim, |this| {
            let mut undoable =
                Undoable { start: Some((this.worker.save(), this.database)), keys: this };
            let result = work(undoable.keys);
            if result.is_ok() && !undoable.keys.worker.local.attempt.is_blocked {
                undoable.keep();
            }
            result
        })
    }

    /// Whether this is inside [`atomically`](Self::atomically) or a
    /// [transaction](crate::Session::transaction).
    pub fn is_in_transaction(&self) -> bool {
        self.worker.is_in_transaction()
    }

    /// Counts work that is about to be done beside the store's own, in steps of about a quarter of
    /// a microsecond. It fails with [`Error::Blocked`] if that makes a transaction or an
    /// [attempt](crate::Session::attempt) long, or if an earlier operation of it was blocked.
    #[inline]
    pub fn spend(&mut self, steps: usize) -> Result<()> {
        Ok(self.worker.spend(steps)?)
    }

    /// Whether the work under way is long, and so may take its time.
    pub fn is_long(&self) -> bool {
        self.worker.local.attempt.is_long()
    }

    /// Fails with [`Error::Blocked`] unless it is, so that it is run again as long work.
    pub fn become_long(&mut self) -> Result<()> {
        Ok(self.worker.become_long()?)
    }

    /// Runs `work` once, with the whole store locked and nothing to undo.
    pub(crate) fn on_store<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        self.worker.engine.journal.wait_for_room(PATIENCE);
        self.worker.begin_on_store();
        let result = work(Open(self).0);
        self.worker.local.attempt.finish();
        result
    }

    /// Whether an operation may begin without a lock.
    #[inline]
    pub(super) fn is_idle(&self) -> bool {
        !self.worker.is_in_transaction() && !self.worker.local.attempt.is_blocked
    }

    /// Runs `work` with no way to write, and returns its result unless it has needed one.
    #[inline]
    pub(super) fn optimistically<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> Option<R> {
        self.worker.local.mode = Mode::Optimistic;
        let result = work(self);
        self.worker.local.mode = Mode::Shared;
        (!mem::take(&mut self.worker.local.attempt.is_blocked)).then_some(result)
    }

    /// Reads members of one key.
    #[inline]
    pub(super) fn read_key<R>(
        &mut self,
        name: Name,
        mut work: impl FnMut(&mut Self, &SharedGuard) -> Result<R>,
    ) -> Result<R> {
        if self.is_idle() {
            let (guard, locks) = (self.worker.enter(), &self.worker.engine.locks);
            if let Some(version) = locks.observe(name.id())
                && let Some(result) = self.optimistically(|keys| work(keys, &guard))
                && locks.validate(name.id(), version)
            {
                return result;
            }
        }
        self.read_key_again(name, &mut work)
    }

    #[inline(never)]
    fn read_key_again<R>(&mut self, name: Name, work: OnKey<'_, 's, R>) -> Result<R> {
        self.share(name, Intent::Read, work)
    }

    /// Changes members of one key, each in a step of its own.
    #[inline]
    pub(super) fn change_key<R>(
        &mut self,
        name: Name,
        need: Need,
        mut work: impl FnMut(&mut Self, &SharedGuard) -> Result<R>,
    ) -> Result<R> {
        self.wait_for_room()?;
        self.share(name, Intent::Write, |keys, guard| {
            keys.check(need)?;
            work(keys, guard)
        })
    }

    #[inline]
    fn share<R>(
        &mut self,
        name: Name,
        intent: Intent,
        mut work: impl FnMut(&mut Self, &SharedGuard) -> Result<R>,
    ) -> Result<R> {
        if self.is_idle() {
            let guard = self.worker.enter();
            if let Some(_shared) = self.worker.locker.share(name.id()) {
                let result = work(self, &guard);
                if !mem::take(&mut self.worker.local.attempt.is_blocked) {
                    return result;
                }
            }
        }
        self.lock_keys(&[name], intent, &mut work)
    }

    /// Runs work that is always brief on a few keys.
    #[inline(never)]
    pub(super) fn lock_keys<R>(
        &mut self,
        names: &[Name],
        intent: Intent,
        work: OnKey<'_, 's, R>,
    ) -> Result<R> {
        self.lock_unguarded(names, intent, |keys| work(keys, &keys.worker.enter()))
    }

    /// Runs work that enters the gate by itself, a slice at a time, since it may be long.
    pub(super) fn lock_unguarded<R, E: From<Error>>(
        &mut self,
        names: &[Name],
        intent: Intent,
        work: impl FnMut(&mut Self) -> std::result::Result<R, E>,
    ) -> std::result::Result<R, E> {
        self.transact(intent, |keys| names.iter().try_for_each(|name| keys.claim(name.id())), work)
    }

    /// The same for any number of keys of this database, and work that takes about `steps`.
    pub(super) fn lock_all<'n, R, E: From<Error>>(
        &mut self,
        names: impl Iterator<Item = &'n [u8]>,
        (intent, steps): (Intent, usize),
        mut work: impl FnMut(&mut Self, &[Name<'n>]) -> std::result::Result<R, E>,
    ) -> std::result::Result<R, E> {
        // An attempt leaves its worker before it hashes a million names. Others count once locked.
        let counts_later = self.worker.local.may_wait && !self.worker.is_in_transaction();
        self.spend(steps)?;
        let (engine, database) = (self.worker.engine, self.database);
        let names =
            SmallVec::<[_; 16]>::from_iter(names.map(|it| Name { database, key: engine.key(it) }));
        self.lock_unguarded(&names, intent, |keys| {
            keys.spend(if counts_later { steps } else { 0 })?;
            work(keys, &names)
        })
    }

    /// Runs `work` with the whole store locked.
    pub(super) fn lock_store<R>(
        &mut self,
        intent: Intent,
        work: impl FnMut(&mut Self) -> Result<R>,
    ) -> Result<R> {
        self.transact(intent, |keys| Ok(keys.worker.claim_store()?), work)
    }

    #[inline]
    pub(super) fn claim(&mut self, key: KeyId) -> Result<()> {
        Ok(self.worker.claim(key)?)
    }

    /// Runs `work` with the keys locked that `claim` names. Unless it has made a savepoint, `work`
    /// must not be blocked once it has changed something.
    #[inline]
    pub(super) fn transact<R, E: From<Error>>(
        &mut self,
        intent: Intent,
        claim: impl Fn(&mut Self) -> Result<()>,
        mut work: impl FnMut(&mut Self) -> std::result::Result<R, E>,
    ) -> std::result::Result<R, E> {
        let is_outermost = !self.worker.is_in_transaction();
        loop {
            let result = self.prepare(intent, &claim).map_err(E::from).and_then(|_guard| {
                let mut open = None;
                work(if is_outermost { &mut *open.insert(Open(self)).0 } else { self })
            });
            let is_blocked = self.worker.local.attempt.is_blocked;
            if !is_outermost || !self.worker.should_retry() {
                return if is_blocked { Err(Error::Blocked.into()) } else { result };
            }
        }
    }

    /// Begins a transaction, or makes sure that the one under way will do.
    #[inline]
    fn prepare(
        &mut self,
        intent: Intent,
        claim: impl Fn(&mut Self) -> Result<()>,
    ) -> Result<Option<SharedGuard<'s>>> {
        if self.worker.is_in_transaction() {
            self.spend(1)?;
            if intent == Intent::Write {
                self.worker.require_write()?;
            }
            return claim(self).map(|()| None);
        }
        if self.worker.local.may_wait {
            self.worker.local.attempt.begin_run();
        }
        self.spend(1)?;
        if intent == Intent::Write {
            self.wait_for_room()?;
        }
        claim(self)?;
        Ok(self.worker.begin(intent)?)
    }

    /// Holds a writer back while the stream is far behind, unless it is in brief work.
    #[inline]
    pub(super) fn wait_for_room(&mut self) -> Result<()> {
        let journal = &self.worker.engine.journal;
        if journal.is_full()
            && self.worker.is_outside_gate()
            && !self.worker.local.attempt.is_impatient
        {
            if !self.worker.local.may_wait {
                self.worker.become_long()?;
            }
            let is_in_vain = !journal.wait_for_room(PATIENCE);
            self.worker.local.attempt.is_impatient =
                is_in_vain && self.worker.local.attempt.is_long();
        }
        Ok(())
    }
}

/// A transaction, which ends when this is dropped, even by a panic.
struct Open<'k, 's>(&'k mut Keys<'s>);

impl Drop for Open<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        self.0.worker.settle_reads();
        self.0.worker.commit();
        if thread::panicking() {
            self.0.worker.local.attempt.finish();
        }
    }
}

/// Changes that are undone when this is dropped, unless they are kept.
struct Undoable<'k, 's> {
    keys: &'k mut Keys<'s>,
    /// With the database that was selected.
    start: Option<(Savepoint, u32)>,
}

impl Undoable<'_, '_> {
    #[inline]
    fn keep(&mut self) {
        if let Some((savepoint, _)) = self.start.take() {
            self.keys.worker.release(savepoint);
        }
    }
}

impl Drop for Undoable<'_, '_> {
    #[inline]
    fn drop(&mut self) {
        if let Some((savepoint, database)) = self.start {
            self.keys.worker.roll_back(savepoint);
            self.keys.database = database;
        }
    }
}
