//! What every operation means, on keys of any bytes. Each [kind](Kind) has a module.
//!
//! Every operation is atomic, except that a batch is so for each member, and that listings promise
//! only what a scan does. Those on one member or one string are lock-free among themselves. The
//! others lock their keys, as [`Keys::atomically`] does for several operations together.
//!
//! ```
//! use std::time::Duration;
//!
//! use eraset_store::keyspace::{Condition, Expiry, Write};
//! use eraset_store::{Config, Store};
//!
//! let mut session = Store::open(Config::default())?.session();
//! let mut keys = session.keys();
//! let lease = Expiry::After(Duration::from_secs(30));
//! let take = |holder| Write::put(Some(holder), lease).when(Condition::Absent).fetching();
//!
//! assert!(keys.write(b"locks", b"report", take(b"ada"))?.applied);
//! let winner = keys.write(b"locks", b"report", take(b"bob"))?.before.unwrap();
//! assert_eq!(winner.value.unwrap(), b"ada");
//!
//! let release = |holder| Write::remove().when(Condition::Value(holder));
//! assert!(!keys.write(b"locks", b"report", release(b"bob"))?.applied);
//! assert!(keys.write(b"locks", b"report", release(b"ada"))?.applied);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod algebra;
mod collection;
mod databases;
mod elements;
mod hashes;
mod keys;
mod listing;
mod lists;
mod locking;
mod lookups;
mod members;
mod numbers;
mod random;
mod scans;
mod sorted_sets;
mod streams;
mod strings;
#[cfg(all(test, not(shuttle)))]
mod tests;
mod types;
mod wait;
mod walks;
mod watch;
mod write;

pub use self::algebra::Algebra;
pub use self::databases::Census;
pub use self::elements::Element;
pub use self::hashes::{Hash, Renewal};
pub use self::keys::ExpireIf;
pub use self::listing::{Found, Listing, SetInfo};
pub(crate) use self::listing::{largest_sets, sets_after};
pub use self::lists::{End, List};
pub use self::numbers::float;
pub use self::scans::KeyInfo;
pub use self::sorted_sets::{Aggregate, Scored, Scoring, Selection, SortedSet, Span};
pub use self::streams::{EntryId, Fields, History, Log};
pub use self::types::{Error, Expiry, Held, Member, Result};
pub use self::wait::Wait;
pub use self::watch::Watch;
pub use self::write::{Condition, Outcome, Write};
use crate::admission::Urgency;
pub use crate::engine::Attempt;
use crate::engine::{Name, Named, SharedGuard, Worker};
use crate::journal::Need;
pub use crate::kind::Kind;
pub use crate::lock::Intent;
use crate::{Admission, WriteError};

/// A [`Session`](crate::Session)'s way to keys of any bytes. No protection is held between calls.
///
/// While the store [follows](crate::stream::Stream::follow) another, what can fail is refused, and
/// the rest finds no keys.
pub struct Keys<'s> {
    pub(crate) worker: Worker<'s>,
    database: u32,
}

impl<'s> Keys<'s> {
    #[inline]
    pub(crate) fn new(worker: Worker<'s>) -> Self {
        Self { worker, database: 0 }
    }

    /// Milliseconds since 1970, which deadlines are compared with. It stands still in a
    /// transaction.
    pub fn now(&mut self) -> u64 {
        let _guard = self.worker.enter();
        self.worker.moment.now()
    }

    #[inline]
    fn name<'n>(&mut self, name: &'n [u8]) -> Name<'n> {
        self.worker.name(self.database, name)
    }

    #[inline]
    fn check(&self, need: Need) -> Result<()> {
        Ok(self.worker.engine.journal.check(need).map_err(WriteError::Disk)?)
    }

    /// Sets memory aside for `members`, and for their `set` if it is new. It may evict.
    #[inline]
    pub(crate) fn reserve<'m>(
        &mut self,
        set: Option<&[u8]>,
        members: impl IntoIterator<Item = Member<'m>>,
        urgency: Urgency,
    ) -> Result<Admission> {
        let database = self.database;
        self.worker.reserve(urgency, |worker| price(worker, database, set, members))
    }

    /// The set of that name, which may be empty.
    #[inline]
    fn find_set<'g>(&mut self, guard: &'g SharedGuard, name: Name) -> Result<Option<Named<'g>>> {
        match self.worker.find(guard, name)? {
            Some(set) if set.kind() == Kind::Set => Ok(Some(set)),
            Some(_) => self.live_set(guard, name)?.map_or(Ok(None), |_| Err(Error::WrongType)),
            None => self.confirm_no_set(guard, name).map(|()| None),
        }
    }

    /// Tells a missing set from the other reasons why a name leads to none.
    fn confirm_no_set(&mut self, guard: &SharedGuard, name: Name) -> Result<()> {
        self.check(Need::Admitted)?;
        self.worker.find_string(guard, name).map_or(Ok(()), |_| Err(Error::WrongType))
    }

    /// The header of that name, of any kind, if it has members. Only a lock can tell.
    #[inline]
    fn live_set<'g>(&mut self, guard: &'g SharedGuard, name: Name) -> Result<Option<Named<'g>>> {
        let Some(set) = self.worker.find(guard, name)? else { return Ok(None) };
        self.worker.require_lock()?;
        Ok((!self.worker.is_empty(&set)).then_some(set))
    }

    /// The same, and otherwise the name is left free of any header, and of an empty set's deadline.
    #[inline]
    fn live_set_or_vacate<'g>(
        &mut self,
        guard: &'g SharedGuard,
        name: Name,
    ) -> Result<Option<Named<'g>>> {
        let Some(set) = self.worker.find(guard, name)? else { return Ok(None) };
        self.worker.require_write()?;
        if self.worker.is_empty(&set) {
            self.worker.drop_set(guard, &set);
            return Ok(None);
        }
        Ok(Some(set))
    }
}

/// How many more bytes the store would hold with `members`, and with their `set` if it is new.
fn price<'m>(
    worker: &Worker,
    database: u32,
    set: Option<&[u8]>,
    members: impl IntoIterator<Item = Member<'m>>,
) -> u64 {
    let (engine, guard) = (worker.engine, worker.enter());
    let keyspace = worker.keyspace(&guard, database);
    let new_set = set.filter(|name| keyspace.find(&guard, engine.key(name)).is_none());
    engine.cost(members.into_iter().map(Member::outline))
        + new_set.map_or(0, |it| engine.cost_of_set(it))
}
