//! Work under key locks. It changes memory in place, and keeps back until its end what others must
//! not act on: its records, the freeing of what it has dropped, and the news for watchers.
//!
//! Only a scan of memory can see such changes early. So if one is under way, a transaction that is
//! undone logs its changes and their undoing, and otherwise nothing.

use std::mem;

use super::attempt::Blocked;
use super::catalog::Retired;
use super::gate::SharedGuard;
use super::names::Name;
use super::undo::UndoLog;
use super::worker::{Mode, Worker};
use crate::lock::{Intent, KeyId, Request, Ticket};
use crate::record::Encoder;
use crate::sync::Ordering::{AcqRel, Acquire, SeqCst};
use crate::sync::atomic::{AtomicU64, AtomicUsize, fence};

/// What the buffers keep room for between transactions.
const KEPT_BYTES: usize = 64 << 10;
const KEPT_KEYS: usize = 1024;

#[derive(Default)]
pub(super) struct Transaction {
    request: Request,
    declared: Vec<KeyId>,
    pub records: Encoder,
    pub undo: UndoLog,
    pub keeps_undo: bool,
    pub dropped: Vec<Retired>,
    touched: Vec<(KeyId, Box<[u8]>)>,
}

/// A point that a transaction can go back to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Savepoint {
    undo: usize,
    records: usize,
    touched: usize,
    kept_undo: bool,
}

/// Between the transactions that are undone and the scans that may have seen them.
#[derive(Default)]
pub(crate) struct Rollbacks {
    finished: AtomicU64,
    logged_for: AtomicUsize,
}

impl Rollbacks {
    /// How many there have been. One is counted before its keys are unlocked.
    pub fn count(&self) -> u64 {
        self.finished.load(Acquire)
    }

    /// Has them logged for as long as the result lives.
    pub fn log(&self) -> impl Sized {
        struct Logged<'r>(&'r AtomicUsize);

        impl Drop for Logged<'_> {
            fn drop(&mut self) {
                self.0.fetch_sub(1, AcqRel);
            }
        }

        self.logged_for.fetch_add(1, SeqCst);
        // Pairs with the fence in `are_logged`: a scan that is missed there finds all restored.
        fence(SeqCst);
        Logged(&self.logged_for)
    }

    fn are_logged(&self) -> bool {
        fence(SeqCst);
        self.logged_for.load(SeqCst) > 0
    }
}

impl<'t> Worker<'t> {
    /// Names a key for the transaction that is about to [begin](Self::begin), or makes sure that
    /// the one under way has it locked.
    #[inline]
    pub fn claim(&mut self, key: KeyId) -> Result<(), Blocked> {
        if self.is_in_transaction() {
            return self.cover(key);
        }
        self.engine.locks.prefetch(key);
        self.local.transaction.declared.push(key);
        Ok(())
    }

    /// The same for the whole store.
    pub fn claim_store(&mut self) -> Result<(), Blocked> {
        self.local.attempt.takes_store = true;
        let is_late = self.is_in_transaction() && self.local.transaction.request != Request::Store;
        if is_late { Err(self.block()) } else { Ok(()) }
    }

    /// Locks the declared keys. Brief work is given the guard that it must hold until its end.
    pub fn begin(&mut self, intent: Intent) -> Result<Option<SharedGuard<'t>>, Blocked> {
        let mut keys = mem::take(&mut self.local.transaction.declared);
        keys.extend_from_slice(&self.local.attempt.keys);
        keys.sort_unstable();
        keys.dedup();
        let (request, intent) =
            (self.local.attempt.request(), intent.max(self.local.attempt.intent));
        let guard = match request {
            Request::Brief => self.lock_briefly(&keys, intent).map(Some),
            _ => self.lock_by_ticket(&keys, request, intent).map(|()| None),
        };
        keys.clear();
        keys.shrink_to(KEPT_KEYS);
        self.local.transaction.declared = keys;
        guard.inspect(|_| self.open(request, intent))
    }

    fn open(&mut self, request: Request, intent: Intent) {
        self.moment.forget();
        (self.local.mode, self.local.transaction.request) = (Mode::Locked(intent), request);
        self.count_long_run();
    }

    #[inline]
    fn count_long_run(&self) {
        if self.local.transaction.request == Request::Long {
            self.local.attempt.ticket.iter().for_each(Ticket::count_run);
        }
    }

    #[inline]
    fn lock_briefly(&mut self, keys: &[KeyId], intent: Intent) -> Result<SharedGuard<'t>, Blocked> {
        let guard = self.enter();
        if self.locker.lock(keys, intent) {
            return Ok(guard);
        }
        drop(guard);
        self.local.attempt.ticket = Some(self.engine.locks.enqueue(Request::Brief, intent, keys));
        Err(self.block())
    }

    fn lock_by_ticket(
        &mut self,
        keys: &[KeyId],
        request: Request,
        intent: Intent,
    ) -> Result<(), Blocked> {
        let (engine, attempt) = (self.engine, &mut self.local.attempt);
        attempt.ticket.take_if(|ticket| !ticket.is_for(request, intent));
        let ticket =
            attempt.ticket.get_or_insert_with(|| engine.locks.enqueue(request, intent, keys));
        if !ticket.is_granted() {
            return Err(self.block());
        }
        if request == Request::Store {
            self.locker.lock_store(ticket);
            engine.gate.grace().wait();
        } else if !keys.iter().all(|&key| self.locker.lock_long(ticket, key)) {
            self.locker.unlock();
            return Err(self.block_for_keys(keys.to_vec()));
        }
        Ok(())
    }

    /// Locks the whole store, and waits for that. The caller [commits](Self::commit).
    pub fn begin_on_store(&mut self) {
        let attempt = &mut self.local.attempt;
        (attempt.takes_store, attempt.is_long) = (true, true);
        while self.begin(Intent::Write).is_err() {
            self.should_retry();
            self.local.attempt.begin_run();
        }
    }

    /// For the janitor: locks one key if that takes no waiting. The caller [commits](Self::commit).
    pub(super) fn try_begin(&mut self, _: &SharedGuard, key: KeyId) -> bool {
        let is_locked = self.locker.lock(&[], Intent::Write) && self.locker.extend(key);
        if is_locked {
            self.open(Request::Brief, Intent::Write);
        } else {
            self.locker.unlock();
        }
        is_locked
    }

    #[inline]
    fn cover(&mut self, key: KeyId) -> Result<(), Blocked> {
        let mut keys = match (self.local.transaction.request, &self.local.attempt.ticket) {
            (Request::Store, _) => return Ok(()),
            (Request::Long, Some(ticket)) if self.locker.lock_long(ticket, key) => return Ok(()),
            (Request::Long, Some(ticket)) => ticket.keys(),
            _ if self.locker.extend(key) => return Ok(()),
            _ => self.locker.keys(),
        };
        keys.push(key);
        Err(self.block_for_keys(keys))
    }

    /// Makes sure that this is a transaction that may write.
    #[inline]
    pub fn require_write(&mut self) -> Result<(), Blocked> {
        if self.is_writing() { Ok(()) } else { Err(self.block_to_write()) }
    }

    /// Makes sure that this is a transaction.
    #[inline]
    pub fn require_lock(&mut self) -> Result<(), Blocked> {
        if self.is_in_transaction() { Ok(()) } else { Err(self.block()) }
    }

    #[inline]
    pub fn is_writing(&self) -> bool {
        self.local.mode == Mode::Locked(Intent::Write)
    }

    /// Adds to the transaction's records, if changes are recorded.
    #[inline]
    pub(super) fn log(&mut self, write: impl FnOnce(&mut Encoder)) {
        if self.engine.journal.is_recording() {
            write(&mut self.local.transaction.records);
        }
    }

    /// Tells those who watch the key that it has changed: now, or at a transaction's end.
    pub(super) fn touch(&mut self, name: Name) {
        let (watches, touched) = (&self.engine.watches, &mut self.local.transaction.touched);
        let (id, name) = (name.id(), name.key.member());
        if !watches.may_include(id) {
        } else if self.local.mode != Mode::Locked(Intent::Write) {
            watches.touch(id, name);
        } else if touched.last().is_none_or(|last| (last.0, &*last.1) != (id, name)) {
            touched.push((id, name.into()));
        }
    }

    /// Whether changes are being kept to be undone.
    pub fn keeps_undo(&self) -> bool {
        self.local.transaction.keeps_undo
    }

    /// From here on, changes can be undone.
    #[inline]
    pub fn save(&mut self) -> Savepoint {
        let Transaction { records, undo, keeps_undo, touched, .. } = &mut self.local.transaction;
        let kept_undo = mem::replace(keeps_undo, true);
        Savepoint { undo: undo.len(), records: records.len(), touched: touched.len(), kept_undo }
    }

    /// Keeps the changes since `savepoint`, unless an earlier one is gone back to.
    #[inline]
    pub fn release(&mut self, savepoint: Savepoint) {
        self.local.transaction.keeps_undo = savepoint.kept_undo;
        if !savepoint.kept_undo {
            self.local.transaction.undo.clear(&self.engine.catalog);
        }
    }

    /// Undoes the changes since `savepoint`.
    #[cold]
    pub fn roll_back(&mut self, savepoint: Savepoint) {
        self.local.transaction.keeps_undo = false;
        if self.local.transaction.undo.len() > savepoint.undo {
            self.undo_to(savepoint.undo);
            self.engine.rollbacks.finished.fetch_add(1, AcqRel);
            let transaction = &mut self.local.transaction;
            // No scan runs while the store is locked.
            if transaction.request == Request::Store || !self.engine.rollbacks.are_logged() {
                transaction.records.truncate(savepoint.records, usize::MAX);
            }
            transaction.touched.truncate(savepoint.touched);
        }
        self.release(savepoint);
    }

    /// Ends the transaction, and unlocks its keys.
    pub fn commit(&mut self) {
        let (engine, transaction) = (self.engine, &mut self.local.transaction);
        if engine.journal.is_recording() {
            for retired in &transaction.dropped {
                if let Retired::Set(set) = retired {
                    transaction.records.drop_key(set.id);
                }
            }
        }
        if transaction.records.len() > 0 {
            engine
                .journal
                .publish(self.local.number, |out| out.splice(None, transaction.records.bytes()));
            transaction.records.truncate(0, KEPT_BYTES);
        }
        // Only now may their ids pass to other sets.
        if !transaction.dropped.is_empty() {
            transaction.dropped.drain(..).for_each(|retired| engine.catalog.retire(retired));
            transaction.dropped.shrink_to(KEPT_KEYS);
        }
        if !transaction.touched.is_empty() {
            mem::take(&mut transaction.touched)
                .iter()
                .for_each(|(id, name)| engine.watches.touch(*id, name));
        }
        self.local.mode = Mode::Shared;
        self.locker.unlock();
        self.count_long_run();
    }
}
